//! The rule that achieves the upper bound of a process without a last step.

use rayon::prelude::*;
use shortfall_core::numerics::LAST_DIGITS;
use shortfall_core::{ChoiceId, Error, Limit, StateId};

use crate::bellman::Sweeper;
use crate::bellman::greedy::{self, EQUALLY_RICH, Rival};
use crate::bellman::select::{self, Selection};
use crate::iterate::rounds::Iteration;
use crate::pass::{self, Traversal};
use crate::plan::Rule;
use crate::product::{
    Beyond, Decisions, Mask, Objective, Process, Product, Side, Span, Table, ValueFunction,
    contested, hull, overlap,
};

/// How an upper bound was found.
#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    /// The direction of its pass, if it had one.
    pub(crate) sign: Option<i64>,
    /// What the shortest path solver decided, if it had the last word on every loop.
    pub(crate) decisions: Option<&'a Decisions>,
    /// Whether iteration stopped long before the last digits, so that hardly any tie is a true one.
    pub(crate) is_rough: bool,
    /// By state, the levels that a run can come to, if only those were solved.
    pub(crate) reach: &'a [Span],
}

/// The rule that achieves `values`, unless a limit comes first.
pub(crate) fn rule(
    product: &Product,
    values: ValueFunction,
    evidence: Evidence,
    smooth: bool,
) -> Result<Result<Rule, Limit>, Error> {
    let (process, window) = (product.process, values.window.clone());
    let states = || process.model.states();
    let neutral = process.risk_neutral()?;
    let fallbacks: Vec<_> = states().map(|state| process.fallback(neutral, state)).collect();
    let known_below = matches!(values.below, Beyond::Known(_));
    // Until a goal, the richest of the safest policies need not arrive, or may earn without bound.
    let seeks_richest = product.scale().exact
        && product.objective.reward == 0.0
        && !(smooth || evidence.is_rough || process.horizon.must_arrive())
        && (evidence.sign.is_some() || !process.may_linger());
    let best = best_choices(product, values, evidence, &fallbacks, smooth || seeks_richest)
        .and_then(|ties| {
            let outside = || neutral.values.iter().map(|total| -total.lower).collect();
            match seeks_richest.then(|| tied_levels(process, &ties)).filter(|span| !span.is_empty())
            {
                Some(tied) => richest(product, ties, outside(), (&window, &tied), evidence.sign),
                None => Ok(ties),
            }
        });
    let best = match best {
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
    Ok(Ok(select::solved_on(product, rule, evidence.reach)))
}

/// The choices of which any may be taken, at each level of the window. Unless `all` are wanted, those that
/// only tie with the fallback may be left out.
fn best_choices(
    product: &Product,
    mut values: ValueFunction,
    evidence: Evidence,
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
        Sweeper::new(product, values, is_surcharged && process.horizon.discount() == 1.0);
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

/// The least span that holds every level at which two choices of some state tie.
fn tied_levels(process: &Process, ties: &Mask) -> Span {
    let spans = |state| process.choices(state).flat_map(|choice| ties.spans(choice).iter());
    hull(process.live_states().map(|state| contested(spans(state).collect())))
}

/// Narrows `ties` to the choices of the policy that earns the most among all that keep to them. Beyond
/// the window, minus its total is `outside`.
fn richest(
    product: &Product,
    mut ties: Mask,
    outside: Vec<f64>,
    (window, tied): (&Span, &Span),
    sign: Option<i64>,
) -> Result<Mask, Limit> {
    let product =
        &Product { objective: Objective::TOTAL, side: Side::Lower, mask: Some(&ties), ..*product };
    // The totals of a pass are not needed after its last tie.
    let window = match sign {
        Some(1) => window.start..tied.end,
        Some(_) => tied.start..window.end,
        None => window.clone(),
    };
    let (margin, beyond) =
        (EQUALLY_RICH * product.process.scale().typical, Beyond::Known(outside.clone()));
    let mut table = Table::of_all(outside.len(), window.clone());
    let values = if let Some(sign) = sign {
        let traversal =
            Traversal { beyond, gap: f64::MAX, ..Traversal::new(sign, window.clone(), outside) };
        let passed = pass::solve(product, &traversal, table);
        passed.limit.map_or(Ok(passed.values), Err)?
    } else {
        table.lines_mut().for_each(|(state, line)| line.fill(outside[state.index()]));
        let values =
            ValueFunction { table, window: window.clone(), below: beyond.clone(), above: beyond };
        // Totals that have not come to rest still rank the ties, only less well.
        Iteration::new(product, values, (0.0, 0.0)).come_to_rest(margin / 10.0)
    };
    let mut sweeper = Sweeper::new(product, values, false);
    sweeper.share(|_| window.clone());
    let richest = greedy::choices(&sweeper, Some(&ties), Rival::Best((LAST_DIGITS, margin)))?;
    drop(sweeper);
    ties.replace(&window, richest);
    Ok(ties)
}
