//! A question in the form that the kernels solve.
//!
//! Level j stands for the cell of remaining targets ((j − 1)δ, jδ]. With W(s, j) the least loss from
//! state s, and G(s', y) the loss on arriving in s' with y still to earn, every kernel solves
//!
//! ```text
//! W(s, j) = min over choices of  cost + Σ p · G(s', j − shift)
//! G(s', y) = ending(s', y) + go(s') · W(s', y/α)
//! ```
//!
//! A shift is a reward in levels. On a lattice it is exact. Otherwise the lower side rounds in the
//! planner's favour and the upper side against it, so that each bounds the whole cell (Theorem 8).

mod arrival;
mod baseline;
mod ending;
mod envelope;
mod extremes;
mod lags;
mod mask;
mod scale;
mod sheet;
mod shifts;
mod spans;
mod task;

pub(crate) use arrival::surely_arrives;
pub(crate) use baseline::Baseline;
pub(crate) use ending::{Ending, Endings};
pub(crate) use envelope::{Envelope, Zones};
pub(crate) use extremes::{Extremes, secured_levels};
pub(crate) use lags::Drift;
pub(crate) use mask::Mask;
pub(crate) use scale::{FAR, Scale, Side};
pub(crate) use sheet::{Edge, Sheet, Table, fill_rising};
pub(crate) use shifts::{Shifts, Term};
pub(crate) use spans::{Span, Spans};
pub(crate) use task::{Objective, Status, Task};

use shortfall_core::{ChoiceId, StateId};

/// One side of a task on one scale.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) task: &'a Task<'a>,
    pub(crate) shifts: &'a Shifts<'a>,
    pub(crate) side: Side,
    pub(crate) objective: Objective,
    pub(crate) envelope: &'a Envelope,
    pub(crate) zones: Zones,
    /// The levels at which each choice may be taken; all of them without a mask.
    pub(crate) mask: Option<&'a Mask>,
    /// The levels at which each choice may still be best, if earlier bounds have ruled some out.
    pub(crate) shortlist: Option<&'a Mask>,
    /// Whether a cell can land in two cells, at its shift and one level below. It can under a given
    /// policy, whose loss need not rise with the target, after a reward between two levels.
    pub(crate) straddles: bool,
}

impl Problem<'_> {
    pub(crate) fn scale(&self) -> Scale {
        self.shifts.scale
    }

    /// Whether the loss is known to rise with the target. That of a given policy need not.
    pub(crate) fn monotone(&self) -> bool {
        self.mask.is_none()
    }

    /// Whether a cell takes the worst of its choices: it bounds a policy that changes inside the cell.
    pub(crate) fn takes_worst(&self) -> bool {
        !self.monotone() && self.side == Side::Upper && self.task.plan.is_some()
    }

    /// Whether `choice` is known not to be best at any of `levels`.
    #[inline(always)]
    pub(crate) fn eliminates(&self, choice: ChoiceId, levels: Span) -> bool {
        self.shortlist
            .is_some_and(|shortlist| shortlist.spans(choice).within(levels).next().is_none())
    }

    /// The running loss of `choice`.
    pub(crate) fn cost(&self, choice: ChoiceId) -> f64 {
        if self.objective.reward == 0.0 {
            0.0
        } else {
            -self.objective.reward * self.task.model.mean_reward(choice)
        }
    }

    /// What one more level of target adds to a loss that is linear in it.
    pub(crate) fn slope(&self) -> f64 {
        if self.objective.linear { self.scale().step() } else { 0.0 }
    }

    /// The choices of `state` that can be taken at some level.
    pub(crate) fn choices(&self, state: StateId) -> impl Iterator<Item = ChoiceId> {
        self.task
            .choices(state)
            .filter(|&choice| self.mask.is_none_or(|mask| !mask.spans(choice).is_empty()))
    }

    /// The least and the greatest level that a remaining target in cell `level` has after discounting.
    pub(crate) fn discounted(&self, level: i64) -> (i64, i64) {
        Scale::discounted(level, self.task.horizon.discount())
    }
}
