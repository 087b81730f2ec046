//! Plain reachability: until a goal, and without rewards.
//!
//! Every total is then 0, so there are no levels to tell apart. The risk is that of never arriving if the
//! target is at most 0, and else 1.

use shortfall_core::numerics::OWN_DIGITS;
use shortfall_core::reachability::{self, Aim, Reached};
use shortfall_core::shortest_path::Effort;
use shortfall_core::{Bounds, Error, Limit, StateId};

use crate::plan::{Plan, Rule};
use crate::product::{Process, Query};
use crate::solution::{Entry, Resolution, Solution};

/// Whether `query` is of this kind.
pub(super) fn suits(query: &Query) -> bool {
    let Process { model, horizon, .. } = *query.process;
    horizon.must_arrive()
        && query.process.is_least_risk()
        && query.options.curve.is_none()
        && model.reward_range() == (0.0, 0.0)
        && model.terminal_range() == (0.0, 0.0)
}

pub(super) fn solve(query: &Query) -> Result<Solution, Error> {
    log::debug!("plain reachability, since there are no rewards");
    let Process { model, horizon, control, .. } = *query.process;
    let goal = horizon.goal_mask(model)?;
    let effort =
        Effort { absolute: query.least_gap(true) / 16.0, ..Effort::relative(OWN_DIGITS, control) };
    let aim = Aim { maximize: false, endless: 1.0 };
    let Reached { values, rule, limit } =
        reachability::solve(model, |state| goal[state].then_some(0.0), aim, &effort);
    let choice = |state: StateId| rule[state.index()];
    let entries: Vec<Entry> = query
        .pairs()
        .map(|(state, target)| {
            let value = if target > 0.0 { Bounds::exact(1.0) } else { values[state.index()] };
            Entry { state, target, value, choice: choice(state) }
        })
        .collect();
    let is_wide = entries.iter().any(|entry| query.excess(entry.value, true) > 1.0);
    Ok(Solution {
        entries,
        curves: Vec::new(),
        totals: Vec::new(),
        plan: query.options.plan.then(|| Plan::stationary(Rule::plain(model.states().map(choice)))),
        limit: is_wide.then(|| limit.unwrap_or(Limit::Precision)),
        resolution: Resolution::new(1.0, 1, true),
    })
}
