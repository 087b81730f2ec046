//! The proof that a run will never arrive, so that it need not be followed for ever.

use std::collections::HashSet;

use shortfall_core::{Bounds, Model, StateId};
use shortfall_grid::Rule;

/// Whether a search of at most `budget` outcomes shows that `rule` cannot lead from `start` to `goal`.
///
/// The remaining target lies in `ahead`. That range opens downward once the search meets a gain and
/// upward once it meets a loss, and the search then starts again with the actions that this adds.
pub(super) fn never_arrives(
    model: &Model,
    rule: &Rule,
    goal: &[bool],
    start: StateId,
    ahead: Bounds,
    mut budget: u64,
) -> bool {
    let (mut seen, mut pending, mut widened) = (HashSet::from([start]), vec![start], ahead);
    while let Some(state) = pending.pop() {
        let inside = rule.intervals(state).iter().filter(|&&(end, _)| ahead.holds(end, 0.0));
        let ends = inside.map(|&(end, _)| end).chain([ahead.lower, ahead.upper]);
        let mut choices: Vec<_> = ends.filter_map(|end| rule.choice(state, end)).collect();
        choices.sort_unstable();
        choices.dedup();
        for outcome in choices.into_iter().flat_map(|choice| model.outcomes(choice)) {
            if goal[outcome.next.index()] || budget == 0 {
                return false;
            }
            budget -= 1;
            if outcome.reward > 0.0 {
                widened.lower = f64::NEG_INFINITY;
            } else if outcome.reward < 0.0 {
                widened.upper = f64::INFINITY;
            }
            if seen.insert(outcome.next) {
                pending.push(outcome.next);
            }
        }
    }
    widened == ahead || never_arrives(model, rule, goal, start, widened, budget)
}
