//! The totals that each state can guarantee, and can at best attain.
//!
//! These are games against chance: the planner picks the action, and the worst or the best outcome
//! follows. They say where the risk is exactly 0 or 1, which iteration alone would only approach.

use shortfall_core::{Outcome, StateId};

use super::{FAR, Problem, Status, Task, Term};

/// The most rounds that any of these iterations may take.
const ROUNDS: usize = 3000;

/// The range of discounted totals that matters for the risk.
pub(crate) struct Extremes {
    /// About the least, over states, of the total that can be guaranteed.
    pub(crate) floor: f64,
    /// For each state, a bound on every total.
    pub(crate) ceilings: Vec<f64>,
}

impl Extremes {
    /// For a task with a discount below 1.
    pub(crate) fn new(task: &Task) -> Self {
        let (rewards, ends) = (task.model.reward_range(), task.model.terminal_range());
        let length = (1.0 - task.horizon.discount()).recip();
        let floors = play(task, ends.0.min(rewards.0 * length), f64::min);
        Self {
            floor: task
                .live_states()
                .map(|state| floors[state.index()])
                .fold(f64::INFINITY, f64::min),
            ceilings: play(task, ends.1.max(rewards.1 * length), f64::max),
        }
    }
}

/// Iterates from the bound `start`, with chance choosing by `chance`. Every iterate is a bound too.
fn play(task: &Task, start: f64, chance: fn(f64, f64) -> f64) -> Vec<f64> {
    let (model, discount) = (task.model, task.horizon.discount());
    let mut totals = vec![start; model.state_count()];
    for _ in 0..ROUNDS.min((-9.0 / discount.ln()) as usize + 1) {
        for state in task.live_states() {
            let total = |Outcome { next, reward, .. }| {
                let end = model.terminal_reward(next);
                let later = match task.status(next) {
                    Status::Live if task.horizon.stopping() > 0.0 => {
                        chance(totals[next.index()], end)
                    }
                    Status::Live => totals[next.index()],
                    _ => end,
                };
                reward + discount * later
            };
            let by_choice = task
                .choices(state)
                .filter_map(|choice| model.outcomes(choice).map(total).reduce(chance));
            totals[state.index()] = by_choice.fold(f64::NEG_INFINITY, f64::max);
        }
        if task.control.stop().is_some() {
            break;
        }
    }
    totals
}

/// For each state, a level up to which the rounded problem can meet the target for sure: the
/// greatest fixed point below `highest`. Levels below `lowest` are given up.
pub(crate) fn secured_levels(problem: &Problem, lowest: i64, highest: i64) -> Option<Vec<i64>> {
    let Problem { task, shifts, .. } = problem;
    let endings = super::Endings::new(problem);
    let arrival = |state: StateId, secured: i64| {
        let ending = endings.of(state);
        let mut onward = if ending.go > 0.0 {
            (secured as f64 * task.horizon.discount()) as i64 + 1
        } else {
            FAR
        };
        while ending.go > 0.0 && secured > -FAR && problem.discounted(onward).1 > secured {
            onward -= 1;
        }
        ending
            .thresholds()
            .fold(if ending.go > 0.0 && secured == -FAR { -FAR } else { onward }, i64::min)
    };
    let mut secured = vec![highest; task.model.state_count()];
    let mut on_arrival: Vec<i64> =
        task.model.states().map(|state| arrival(state, highest)).collect();
    let rounds = if task.horizon.discount() < 1.0 {
        ROUNDS * 10
    } else {
        ((highest - lowest) as usize).min(ROUNDS / 10) + 10
    };
    for _ in 0..rounds {
        let mut settled = true;
        for state in task.live_states() {
            let level = |term: Term| on_arrival[term.next.index()] + term.shift;
            let sure =
                problem.choices(state).filter_map(|choice| shifts.terms(choice).map(level).min());
            let sure = if problem.monotone() { sure.max() } else { sure.min() };
            let sure = sure.filter(|&level| level >= lowest).unwrap_or(-FAR);
            if sure < secured[state.index()] {
                (secured[state.index()], on_arrival[state.index()], settled) =
                    (sure, arrival(state, sure), false);
            }
        }
        if settled {
            return Some(secured);
        }
        if task.control.stop().is_some() {
            break;
        }
    }
    None
}
