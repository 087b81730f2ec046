//! The rule that achieves the upper bound of a process without a last step.

use rayon::prelude::*;
use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::richest::richest;
use crate::bellman::Sweeper;
use crate::bellman::greedy::{self, Rival};
use crate::bellman::select::{self, Selection};
use crate::plan::Rule;
use crate::product::{
    Beyond, Decisions, Mask, NotedTies, Product, Span, Table, ValueFunction, overlap,
};

/// How an upper bound was found.
pub(crate) struct Evidence<'a> {
    /// The direction of its pass, if it had one.
    pub(crate) sign: Option<i64>,
    /// What the shortest path solver decided, if it had the last word on every loop.
    pub(crate) decisions: Option<&'a Decisions>,
    /// Whether iteration stopped long before the last digits, so that hardly any tie is a true one.
    pub(crate) is_rough: bool,
    /// By state, the levels that a run can come to, if only those were solved.
    pub(crate) reach: &'a [Span],
    /// The best choices, if its pass has noted those.
    pub(crate) ties: Option<NotedTies>,
}

/// The rule that achieves `values`, unless a limit comes first. With it comes its expected total from each of the
/// `asked` states and levels, if breaking the ties has given those.
pub(crate) fn rule(
    product: &Product,
    values: ValueFunction,
    mut evidence: Evidence,
    smooth: bool,
    asked: &[(StateId, i64)],
) -> Result<Result<(Rule, Vec<Bounds>), Limit>, Error> {
    let process = product.process;
    let (ties, window) = evidence.ties.take().map(|noted| (noted.best, noted.levels)).unzip();
    let window = window.unwrap_or(values.window.clone());
    let states = || process.model.states();
    let neutral = process.risk_neutral()?;
    let fallbacks: Vec<_> = states().map(|state| process.fallback(neutral, state)).collect();
    let known_below =
        matches!(values.below, Beyond::Known(_)) || (ties.is_some() && evidence.sign == Some(1));
    // Until a goal, the richest of the safest policies need not arrive, or may earn without bound.
    let seeks_richest = product.scale().exact
        && product.objective.reward == 0.0
        && !(smooth || evidence.is_rough || process.horizon.must_arrive())
        && (evidence.sign.is_some() || !process.may_linger());
    let search = || best_choices(product, values, &evidence, &fallbacks, smooth || seeks_richest);
    let best = ties.map_or_else(search, Ok).and_then(|ties| match seeks_richest {
        true => richest(product, ties, &neutral.values, (&window, evidence.sign), asked),
        false => Ok((ties, Vec::new())),
    });
    let (best, totals) = match best {
        Ok(best) => best,
        Err(limit) => return Ok(Err(limit)),
    };
    let intervals = |marks: &mut Vec<u64>, (state, fallback): (usize, Option<ChoiceId>)| {
        let (model, state) = (process.model, StateId::new(state));
        let ranking = neutral.ranking(model, process.horizon, state, process.choices(state));
        let ties: Vec<_> = ranking.iter().map(|&choice| (choice, best.spans(choice))).collect();
        let levels = evidence
            .reach
            .get(state.index())
            .map_or(window.clone(), |reach| overlap(reach, &window));
        let is_cut = levels.start > window.start;
        let mut selection = Selection::from_iter(
            fallback
                .filter(|_| known_below || is_cut)
                .map(|choice| (levels.start.min(window.end), choice)),
        );
        if smooth {
            select::smoothly(model, &ties, &window, &mut selection);
        } else if !levels.is_empty() {
            select::by_rank(ties.into_iter(), &levels, marks, &mut selection);
        }
        selection.extend(fallback.map(|choice| (window.end + 1, choice)));
        selection
    };
    let selections: Vec<Selection> = fallbacks
        .into_par_iter()
        .enumerate()
        .with_min_len(16)
        .map_init(Vec::new, intervals)
        .collect();
    let rule = Rule::new(
        states().zip(&selections).map(|(state, own)| select::in_targets(product, state, own)),
    );
    Ok(Ok((select::solved_on(product, rule, evidence.reach), totals)))
}

/// The choices of which any may be taken, at each level of the window. Unless `all` are wanted, those that
/// only tie with the fallback may be left out.
fn best_choices(
    product: &Product,
    mut values: ValueFunction,
    evidence: &Evidence,
    fallbacks: &[Option<ChoiceId>],
    all: bool,
) -> Result<Mask, Limit> {
    let (process, window) = (product.process, values.window.clone());
    process.control.check()?;
    let decisions = evidence.decisions.filter(|decisions| !decisions.0.is_empty());
    if evidence.decisions.is_none() && !(product.scale().exact && evidence.sign.is_some()) {
        make_monotone(product, &mut values);
    }
    let is_surcharged = process.may_linger() && evidence.decisions.is_none();

    let mut sweeper =
        Sweeper::new(product, values, is_surcharged && process.horizon.discount() == 1.0)?;
    sweeper.reach = evidence.reach;
    if !is_surcharged {
        sweeper.values.table = Table::of_all(0, window.clone());
    }
    sweeper.share(|_| window.clone());
    let safe = if is_surcharged {
        let (share, amount) = product.surcharge();
        let rival = Rival::Values((-share / 2.0, -amount / 2.0));
        let mut lowering = greedy::choices(&sweeper, None, rival)?;
        // Where no choice lowers the bound, it is still the a-priori one.
        for state in process.live_states() {
            let own =
                fallbacks[state.index()].filter(|&own| process.choices(state).any(|c| c == own));
            own.or(process.choices(state).next())
                .into_iter()
                .for_each(|own| lowering.fill_with(own, process.choices(state), &window));
        }
        lowering
    } else if let Some(decisions) = decisions {
        decisions.mask(product.shifts, &window)
    } else {
        return greedy::best(&sweeper, Some(fallbacks).filter(|_| !all));
    };
    greedy::choices(&sweeper, Some(&safe), Rival::Best(product.tie()))
}

/// Lowers each level of an upper bound to the least at or above it, which is a bound too.
fn make_monotone(product: &Product, values: &mut ValueFunction) {
    for state in product.process.live_states() {
        let mut least = values.get(product, state, values.window.end);
        for level in values.window.clone().rev() {
            let value = values.table.at_mut(state, level);
            least = least.min(*value);
            *value = least;
        }
    }
}
