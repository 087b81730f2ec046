//! The rule that achieves the upper bound of a process without a last step.

use shortfall_core::numerics::LAST_DIGITS;
use shortfall_core::{ChoiceId, Error, Limit, StateId};

use super::select;
use crate::bellman::greedy::{self, EQUALLY_RICH, Rival};
use crate::bellman::{Order, Sweeper};
use crate::iterate::interval::Iteration;
use crate::pass::{self, Traversal};
use crate::plan::Rule;
use crate::product::{
    Beyond, Decisions, Mask, Objective, Process, Product, Side, Spans, ValueFunction,
};

/// How an upper bound was found.
#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    /// The direction of its pass, if it had one.
    pub(crate) sign: Option<i64>,
    /// What the shortest path solver decided, if it had the last word on every loop.
    pub(crate) decisions: Option<&'a Decisions>,
}

/// The choice in `state` that achieves the a-priori upper bound.
pub(crate) fn fallback(process: &Process, state: StateId) -> Result<Option<ChoiceId>, Error> {
    let choice =
        process.risk_neutral()?.rule[state.index()].or(process.model.choices(state).next());
    Ok(choice.filter(|_| !process.is_over(state)))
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
    let fallbacks =
        states().map(|state| fallback(process, state)).collect::<Result<Vec<_>, _>>()?;
    let totals = process.risk_neutral()?.values.iter().map(|total| -total.lower).collect();
    let known_below = matches!(values.below, Beyond::Known(_));
    let best = best_choices(product, values, evidence, &fallbacks).and_then(|(ties, values)| {
        // Until a goal, the richest of the safest policies need not arrive, or may earn without bound.
        let is_quick = evidence.sign.is_some() || !process.may_linger();
        let has_room = product.scale().exact && product.objective.reward == 0.0 && !smooth;
        if has_room && is_quick && !process.horizon.must_arrive() && has_ties(process, &ties) {
            return richest(product, &ties, totals, values, evidence.sign);
        }
        Ok(ties)
    });
    let best = match best {
        Ok(best) => best,
        Err(limit) => return Ok(Err(limit)),
    };
    let intervals = |(state, fallback): (StateId, Option<ChoiceId>)| {
        let ranking = process.ranking(state)?;
        let mut selection = if smooth {
            select::smoothly(process.model, &best, &ranking, &window)
        } else {
            select::by_rank(&best, &ranking)
        };
        let below = fallback.filter(|_| known_below);
        selection.splice(..0, below.map(|choice| (window.start - 1..window.start, choice)));
        selection.extend(fallback.map(|choice| (window.end..window.end + 1, choice)));
        Ok(select::in_targets(product, state, selection))
    };
    Ok(Ok(Rule::new(states().zip(fallbacks).map(intervals).collect::<Result<Vec<_>, Error>>()?)))
}

/// The choices of which any may be taken, at each level of the window.
fn best_choices(
    product: &Product,
    mut values: ValueFunction,
    evidence: Evidence,
    fallbacks: &[Option<ChoiceId>],
) -> Result<(Mask, ValueFunction), Limit> {
    let (process, window) = (product.process, values.window.clone());
    process.control.check()?;
    if evidence.decisions.is_none() && !(product.scale().exact && evidence.sign.is_some()) {
        make_monotone(product, &mut values);
    }
    let is_surcharged = process.may_linger() && evidence.decisions.is_none();
    let order = if is_surcharged { Iteration::order(process) } else { Order::Jacobi };
    let Sweeper { values, operator } = Sweeper::prepared(product, values, order);
    let mut safe = evidence.decisions.map(|decisions| decisions.mask(product.shifts, &window));
    if is_surcharged {
        let (share, amount) = product.surcharge();
        let rival = Rival::Values(&values.table, (-share / 2.0, -amount / 2.0));
        let lowering = safe.insert(greedy::choices(product, &operator, &window, rival)?);
        // Where no choice lowers the bound, it is still the a-priori one.
        for state in process.live_states() {
            let own =
                fallbacks[state.index()].filter(|&own| process.choices(state).any(|c| c == own));
            own.or(process.choices(state).next())
                .into_iter()
                .for_each(|own| lowering.fill_with(own, process.choices(state), &window));
        }
    }
    let product = &Product { mask: safe.as_ref(), ..*product };
    Ok((greedy::choices(product, &operator, &window, Rival::Best(product.tie()))?, values))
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

/// Whether two choices of some state tie at some level.
fn has_ties(process: &Process, ties: &Mask) -> bool {
    process.live_states().any(|state| {
        let spans = || process.choices(state).map(|choice| ties.spans(choice));
        spans().map(Spans::len).sum::<i64>() > Spans::of(spans().flat_map(Spans::iter)).len()
    })
}

/// Narrows `ties` to the choices of the policy that earns the most among all that keep to them. Beyond
/// the window, minus its total is `outside`.
fn richest(
    product: &Product,
    ties: &Mask,
    outside: Vec<f64>,
    mut values: ValueFunction,
    sign: Option<i64>,
) -> Result<Mask, Limit> {
    let product =
        &Product { objective: Objective::TOTAL, side: Side::Lower, mask: Some(ties), ..*product };
    let (window, margin) = (values.window.clone(), EQUALLY_RICH * product.process.scale().typical);
    let beyond = Beyond::Known(outside.clone());
    let values = if let Some(sign) = sign {
        let traversal =
            Traversal { beyond, gap: f64::MAX, ..Traversal::new(sign, window.clone(), outside) };
        let passed = pass::solve(product, traversal, values.table);
        passed.limit.map_or(Ok(passed.values), Err)?
    } else {
        values.table.lines_mut().for_each(|(state, line)| line.fill(outside[state.index()]));
        let values = ValueFunction { below: beyond.clone(), above: beyond, ..values };
        // Totals that have not come to rest still rank the ties, only less well.
        Iteration::new(product, values, (0.0, 0.0)).come_to_rest(margin / 10.0)
    };
    let sweeper = Sweeper::prepared(product, values, Order::Jacobi);
    greedy::choices(product, &sweeper.operator, &window, Rival::Best((LAST_DIGITS, margin)))
}
