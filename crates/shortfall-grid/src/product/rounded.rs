//! One side of the product, on one scale.

use shortfall_core::numerics::{CLEAR_LEAD, TIE};
use shortfall_core::{ChoiceId, StateId};

use super::apriori::Apriori;
use super::mask::Mask;
use super::objective::Objective;
use super::process::Process;
use super::scale::{Scale, Side};
use super::shifts::Shifts;

/// One side of a process on one scale.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a> {
    pub(crate) process: &'a Process<'a>,
    pub(crate) shifts: &'a Shifts<'a>,
    pub(crate) side: Side,
    pub(crate) objective: Objective,
    pub(crate) apriori: &'a Apriori,

    /// The levels at which each choice may be taken; all of them without a mask.
    pub(crate) mask: Option<&'a Mask>,

    /// Whether a cell can land in two cells, at its shift and one level below. It can under a given
    /// policy, whose loss need not rise with the target, after a reward between two levels.
    pub(crate) straddles: bool,
    /// Whether a value bounds the loss at its level and along the chord to the next, and not on its cell.
    pub(crate) has_chords: bool,
}

impl<'a> Product<'a> {
    /// The product whose bounds are chords. Its `shifts` only carry the scale.
    pub(crate) fn of_chords(
        process: &'a Process,
        shifts: &'a Shifts,
        side: Side,
        apriori: &'a Apriori,
    ) -> Self {
        let (objective, mask) = (process.objective, None);
        Self { process, shifts, side, objective, apriori, mask, straddles: false, has_chords: true }
    }

    pub(crate) fn scale(&self) -> Scale {
        self.shifts.scale
    }

    /// Whether the loss is known to rise with the target. That of a given policy need not.
    pub(crate) fn is_monotone(&self) -> bool {
        self.process.plan.is_none()
    }

    /// Whether a cell takes the worst of its choices: it bounds a policy that changes inside the cell.
    pub(crate) fn takes_worst(&self) -> bool {
        self.side == Side::Upper && !self.is_monotone()
    }

    /// The lines of G that a state has: one more for the rewards between two levels, if they need their own.
    pub(crate) fn lines_per_state(&self) -> usize {
        1 + usize::from(self.straddles || self.has_chords)
    }

    /// The a-priori bound on the cell at `level` of `state`.
    pub(crate) fn apriori_bound(&self, state: StateId, level: i64) -> f64 {
        self.apriori.bound(self.side, state, level + self.shifts.potential(state))
    }

    /// Losses that differ by at most this share of their size, plus this amount, are tied. A policy that
    /// takes the worse one at every step of a long run still keeps to the last digits of its bound.
    pub(crate) fn tie(&self) -> (f64, f64) {
        let steps = self.process.longest_run().min(1e5);
        let share = if self.process.may_linger() { TIE } else { TIE.min(CLEAR_LEAD / steps) };
        (share, share * self.objective.reward * self.process.scale().typical)
    }

    /// What iteration adds to the upper bound at each step where a run may linger and a policy is wanted,
    /// as a share of its size and an amount. A choice that still keeps to the bound then lowers it by more
    /// than rounding, so a policy of such choices neither circles for ever nor loses to a false tie.
    pub(crate) fn surcharge(&self) -> (f64, f64) {
        let Self { process, objective, apriori, .. } = self;
        let amount = match objective.is_probability() {
            true if process.horizon.must_arrive() => process.least_risk(),
            true => 0.0,
            // A shortfall has no terms that cancel, and where it is 0 no choice could lower it.
            false if objective.reward == 0.0 && !process.horizon.must_arrive() => 0.0,
            false => TIE * (apriori.magnitude() + process.scale().typical),
        };
        (TIE, amount)
    }

    /// The running loss of `choice`.
    pub(crate) fn cost(&self, choice: ChoiceId) -> f64 {
        let weight = self.objective.reward;
        if weight == 0.0 {
            self.uncounted_of(choice)
        } else {
            -weight * self.process.model.mean_reward(choice)
        }
    }

    /// The running loss of one outcome with this `reward`.
    pub(crate) fn cost_of(&self, reward: f64) -> f64 {
        self.uncounted(reward) - self.objective.reward * reward
    }

    /// What a linear loss has beyond its levels, after a `reward` so low that they are too many to count. It is at
    /// most the part that is left out, and all of that if the target is then lost.
    pub(super) fn uncounted(&self, reward: f64) -> f64 {
        let counts =
            self.objective.linear && (self.side == Side::Upper || self.apriori.is_lost_far_off());
        if counts { self.scale().beyond(-reward) } else { 0.0 }
    }

    /// The mean of that over the outcomes of `choice`.
    pub(crate) fn uncounted_of(&self, choice: ChoiceId) -> f64 {
        if self.uncounted(self.process.rewards.0) == 0.0 {
            return 0.0;
        }
        self.process
            .model
            .outcomes(choice)
            .map(|to| to.probability * self.uncounted(to.reward))
            .sum()
    }

    /// What one more level of target adds to a loss that is linear in it.
    pub(crate) fn slope(&self) -> f64 {
        if self.objective.linear { self.scale().step() } else { 0.0 }
    }

    /// What a line of G must be moved by before it continues with that slope, since a discount rounds its levels.
    pub(crate) fn rounding_of_slope(&self) -> f64 {
        let is_rounded = self.process.horizon.discount() < 1.0 && !self.has_chords;
        if is_rounded { self.side.pick(-1.0, 1.0) * self.slope() } else { 0.0 }
    }

    /// The choices of `state` that can be taken at some level.
    pub(crate) fn choices(&self, state: StateId) -> impl Iterator<Item = ChoiceId> {
        self.process
            .choices(state)
            .filter(|&choice| self.mask.is_none_or(|mask| !mask.spans(choice).is_empty()))
    }

    /// The least and the greatest level that a remaining target in cell `level` has after discounting.
    pub(crate) fn discounted(&self, level: i64) -> (i64, i64) {
        Scale::discounted(level, self.process.horizon.discount())
    }
}
