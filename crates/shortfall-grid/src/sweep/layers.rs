//! Backward induction: one sweep for each step, from the last to the first.
//!
//! It serves a fixed horizon, a policy that depends on the step, and a discounted penalty, whose
//! reward counts α^t at step t while its risk counts in full.

use shortfall_core::Limit;

use super::Sweeper;
use crate::problem::{Endings, Mask, Objective, Problem, Sheet, Span};

/// The steps that are computed.
pub(crate) struct Schedule {
    /// The levels that matter at each step, and after the last.
    pub(crate) windows: Vec<Span>,
    /// Whether the run ends after the last step. If not, the sheet that comes in bounds the rest.
    pub(crate) ends: bool,
}

impl Schedule {
    pub(crate) fn steps(&self) -> usize {
        self.windows.len() - 1
    }
}

/// One step, ready to be evaluated.
pub(crate) struct Layer<'a> {
    pub(crate) step: usize,
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) endings: &'a Endings,
    /// Its sheet is that of the step after.
    pub(crate) sweeper: &'a Sweeper,
    pub(crate) window: &'a Span,
}

/// The objective as it counts from `step` on.
pub(crate) fn objective_at(problem: &Problem, step: usize) -> Objective {
    let objective = problem.objective;
    let weight =
        if objective.miss > 0.0 { problem.task.horizon.discount().powf(step as f64) } else { 1.0 };
    Objective { reward: objective.reward * weight, ..objective }
}

/// The endings after `step`.
pub(crate) fn endings_after(problem: &Problem, schedule: &Schedule, step: usize) -> Endings {
    if schedule.ends && step + 1 == schedule.steps() {
        Endings::last(problem)
    } else {
        Endings::new(problem)
    }
}

impl Sweeper {
    /// Replaces the sheet by that of one step earlier, on `window`, once the field is prepared.
    pub(crate) fn step_back(&mut self, problem: &Problem, window: &Span) -> Result<(), Limit> {
        self.update(problem, |_| window.clone())?;
        self.sheet.window = window.clone();
        Ok(())
    }
}

/// The sheet of step 0, from that after the last step. `visit` sees each step before it is computed.
pub(crate) fn solve(
    problem: &Problem,
    schedule: &Schedule,
    last: Sheet,
    mut visit: impl FnMut(&Layer) -> Result<(), Limit>,
) -> Result<Sheet, Limit> {
    let Problem { task, shifts, .. } = problem;
    let mut sweeper = Sweeper::new(problem, last, true);
    for step in (0..schedule.steps()).rev() {
        task.control.report("solving", 1.0 - step as f64 / schedule.steps() as f64);
        task.control.stop().map_or(Ok(()), Err)?;
        let own_rule =
            task.plan.filter(|plan| step + 1 < plan.rules().len()).map(|plan| plan.rule(step));
        let mask = own_rule.map(|rule| Mask::of_rule(task.model, shifts, rule));
        let problem = &Problem {
            objective: objective_at(problem, step),
            mask: mask.as_ref().or(problem.mask),
            ..*problem
        };
        let (endings, window) = (&endings_after(problem, schedule, step), &schedule.windows[step]);
        sweeper.prepare(problem, endings, window);
        visit(&Layer { step, problem, endings, sweeper: &sweeper, window })?;
        sweeper.step_back(problem, window)?;
    }
    Ok(sweeper.sheet)
}
