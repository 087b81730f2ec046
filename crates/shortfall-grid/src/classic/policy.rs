//! From a choice for each cell to the policy of Theorem 8, g(s, x) = g⁺(s, ⌈x⌉).

use shortfall_core::{ChoiceId, Control, Error, Horizon, Limit, Model, expected};

use super::Levels;
use super::operator::{Operator, Weights};
use crate::product::total_after;
use crate::{Plan, Rule};

/// The plan that takes, at any remaining target, the choice of the next level up.
pub(super) fn plan(operator: &Operator, levels: &Levels, policy: &[usize]) -> Plan {
    Plan::stationary(Rule::new((0..operator.states).map(|state| {
        let count = if operator.choices(state).is_empty() { 0 } else { operator.levels };
        let choice = move |level: usize| ChoiceId::new(policy[level * operator.states + state]);
        (1..count).map(move |level| (levels.all()[level], choice(level)))
    })))
}

/// For each choice, the best expected total of the runs that begin with it.
pub(super) fn merits(
    model: &Model,
    horizon: &Horizon,
    control: &Control,
) -> Result<Vec<f64>, Error> {
    let settings = expected::Settings::default().with_control(control.clone());
    let values = expected::solve(model, horizon, &settings)?.values;
    let merit = |choice| total_after(model, horizon, &values, choice);
    Ok(model.states().flat_map(|state| model.choices(state)).map(merit).collect())
}

/// How to pick among choices whose losses differ by rounding errors only.
pub(super) struct Ties<'a> {
    /// By choice; the greatest wins.
    pub(super) merits: &'a [f64],
    /// Whether nearness to the choice of the level below counts before merit (§5.1).
    pub(super) smooth: bool,
    /// The greatest difference that is a tie.
    pub(super) margin: f64,
}

/// For each cell, a choice that is best against `values`.
pub(super) fn greedy(
    operator: &Operator,
    weights: Weights,
    values: &[f64],
    ties: &Ties,
    control: &Control,
) -> Result<Vec<usize>, Limit> {
    let mut policy = vec![0usize; values.len()];
    for level in 0..operator.levels {
        let (earlier, rest) = policy.split_at_mut(level * operator.states);
        let below = earlier.rchunks(operator.states).next().filter(|_| ties.smooth);
        operator.sweep(level, &mut rest[..operator.states], control, |_, state| {
            let good_enough = operator.least(weights, values, level, state) + ties.margin;
            let tied = operator
                .choices(state)
                .filter(|&choice| operator.value(weights, values, level, choice) <= good_enough);
            let distance = |choice: usize| below.map(|below| below[state].abs_diff(choice));
            let best = tied.min_by(|&one, &other| {
                distance(one)
                    .cmp(&distance(other))
                    .then(ties.merits[other].total_cmp(&ties.merits[one]))
            });
            best.unwrap_or(0)
        })?;
    }
    Ok(policy)
}
