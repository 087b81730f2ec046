//! The bounds from which the sweeps until a goal set out.

use shortfall_core::{Bounds, ChoiceId, Error, StateId};

use super::bound::Bound;
use crate::bellman::Line;
use crate::iterate::backward::Induced;
use crate::product::{Apriori, Query, Side};
use crate::solver::discretization::Discretization;
use crate::solver::refinement::{FIRST_GUESS, Refinement, apriori};

/// Finite bounds on the loss of `query` at every level, if some are known. Only the upper ones may be a guess. Where
/// a policy is wanted, they hold for each that is risk-neutral outside a window of about this `width`.
pub(super) fn apriori_bounds(
    query: &Query,
    grid: &Discretization,
    width: f64,
) -> Result<Option<Apriori>, Error> {
    let (process, mut known) = (query.process, apriori(query, grid, FIRST_GUESS)?);
    if process.objective.is_probability() {
        return Ok(Some(known));
    }
    let choices = || process.live_states().flat_map(|state| process.choices(state));
    let is_bounded = |state| {
        let Bounds { lower, upper } = known.anywhere(state);
        lower > -known.guess.unwrap_or(f64::INFINITY) && upper < f64::INFINITY
    };
    if !process.live_states().all(is_bounded) || process.may_be_lost() {
        return Ok(None);
    }
    if process.plan.is_none() && query.options.plan {
        let rule = &process.risk_neutral()?.rule;
        let has_rule =
            |state: StateId| process.choices(state).any(|own| Some(own) == rule[state.index()]);
        let moves = |choice: ChoiceId| process.model.mean_reward(choice) != 0.0;
        if process.has_both_signs() || !choices().all(moves) || !process.live_states().all(has_rule)
        {
            return Ok(None);
        }
        // A run then crosses the window once at most, with its margins and one reward more. Before and after that it
        // is risk-neutral. Each of those parts loses no more than the known magnitude, and the penalty twice that.
        known.allow_for(
            process,
            4.0 * known.magnitude()
                + width
                + 64.0 * process.reward_size().max(process.scale().typical),
        );
    }
    Ok(Some(known))
}

/// The lower bound of `steps` on a least loss, if they have kept it for all states. That loss rises with the target,
/// so the bound on a cell holds along the next chord too.
pub(super) fn lower_bound(steps: &Refinement) -> Option<Bound> {
    let values = steps.values.first().filter(|values| values.table.has_every_state())?;
    let product = steps.product(Side::Lower);
    let line = |state| {
        let cells = (values.window.start..=values.window.end)
            .map(|level| values.get(&product, state, level));
        let all: Vec<f64> =
            [steps.apriori.anywhere(state).lower].into_iter().chain(cells).collect();
        Line::of(values.window.start - 1 + product.shifts.potential(state), &all, 0.0)
    };
    let losses = product.process.model.states().map(line).collect();
    Some(Bound::of_lines(steps.grid.scale, Induced { losses, ..Induced::default() }))
}
