//! How far the window must reach beyond the targets, with gains and losses.
//!
//! Under a fixed rule, the chance of ever gaining d falls like exp(−θ⁺d) and that of ever losing d like
//! exp(−θ⁻d), where θ± make the growth rate of E exp(±θ · reward) equal to 1. These rates only size the
//! window. The bounds hold whatever they are, and the window is widened if they prove too hopeful.

use std::sync::OnceLock;

use shortfall_core::{Bounds, ChoiceId, Error};

use super::Job;
use crate::problem::{Extremes, Objective, Status, Task};

/// The steps over which a growth rate is measured, after as many to settle.
const STEPS: usize = 24;

/// What sizes the windows of a job, computed on first use.
#[derive(Default)]
pub(super) struct Margins {
    rates: OnceLock<(f64, f64)>,
    extremes: OnceLock<Option<Extremes>>,
}

impl Margins {
    /// The margins below and above, in units of reward.
    pub(super) fn around(&self, job: &Job, exact: bool) -> Result<(f64, f64), Error> {
        let task = job.task;
        let rule = match task.plan {
            Some(plan) => task
                .model
                .states()
                .map(|state| plan.rule(usize::MAX).choice(state, job.target_range().1))
                .collect(),
            None => task.baseline()?.rule.clone(),
        };
        let &(gaining, losing) =
            self.rates.get_or_init(|| (decay(task, &rule, 1.0), decay(task, &rule, -1.0)));
        let size = if task.objective.is_probability() {
            1.0
        } else {
            task.objective.miss + 30.0 * task.typical_reward()
        };
        let digits =
            (8.0 * size / job.allowed_gap(Bounds::exact(size), exact)).ln().clamp(2.0, 42.0);
        // To matter to a least loss, a run must reach an edge and come back from it. To a given policy's, only reach it.
        let (below, above) = if task.plan.is_some() {
            (gaining, losing)
        } else {
            (gaining + losing, gaining + losing)
        };
        // Without stopping, a rule that drifts for ever has no rate, however soon the run leaves it.
        let widest =
            if task.horizon.must_arrive() { 256.0 * task.typical_reward() } else { f64::INFINITY };
        let margin = |rate: f64| (digits / rate).min(widest) + task.typical_reward();
        Ok((margin(below), margin(above)))
    }

    /// The range of the totals, for the risk under a discount.
    pub(super) fn extremes(&self, task: &Task) -> Option<&Extremes> {
        let applies = task.horizon.discount() < 1.0
            && task.objective == Objective::MISS
            && task.horizon.steps().is_none();
        self.extremes.get_or_init(|| applies.then(|| Extremes::new(task))).as_ref()
    }
}

/// About the greatest θ at which E exp(sign · θ · reward) does not grow under `rule`.
fn decay(task: &Task, rule: &[Option<ChoiceId>], sign: f64) -> f64 {
    let (mut low, mut high) = (1e-4 / task.typical_reward(), 8.0 / task.typical_reward());
    while high > 1.15 * low && task.control.stop().is_none() {
        let middle = (low * high).sqrt();
        *if grows(task, rule, sign * middle) { &mut high } else { &mut low } = middle;
    }
    low
}

fn grows(task: &Task, rule: &[Option<ChoiceId>], rate: f64) -> bool {
    let (mut first, mut terms) = (vec![0], Vec::new());
    for state in task.model.states() {
        let choice = rule[state.index()].filter(|_| task.status(state) == Status::Live);
        let outcomes = choice.into_iter().flat_map(|choice| task.model.outcomes(choice));
        terms.extend(
            outcomes
                .map(|to| (to.next.index(), to.probability * (rate * to.reward).min(300.0).exp())),
        );
        first.push(terms.len());
    }
    let (mut moments, mut growth) = (vec![1.0; rule.len()], 0.0);
    for step in 0..2 * STEPS {
        let sum = |range: &[usize]| {
            terms[range[0]..range[1]].iter().map(|&(next, weight)| weight * moments[next]).sum()
        };
        moments = first.windows(2).map(sum).collect();
        let greatest = moments.iter().copied().fold(0.0, f64::max);
        if greatest == 0.0 {
            return false;
        }
        moments.iter_mut().for_each(|moment| *moment /= greatest);
        if step >= STEPS {
            growth += (task.horizon.continuation() * greatest).ln();
        }
    }
    growth > 1e-9
}
