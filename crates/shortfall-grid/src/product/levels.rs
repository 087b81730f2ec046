//! The levels at which the target is met, or missed, whatever is done (Proposition 2).

use shortfall_core::Horizon;

use super::process::Process;
use super::scale::{FAR, Scale, is_counted};

/// The levels that need no solving.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AprioriLevels {
    /// The highest level that every total meets.
    pub(crate) secured: i64,
    /// The lowest level that every total misses.
    pub(crate) lost: i64,
    /// For each of the two, the probability of the runs that are too long for that to hold.
    pub(crate) exceptions: [f64; 2],
    /// The most levels that a step can lose and gain, each with the most that an ending can.
    extents: [(i64, i64); 2],
}

impl AprioriLevels {
    /// The levels at the start of a run. From them no run can reach a [breakpoint](Process::breakpoints), except
    /// for the longest runs, whose probability is at most `cutoffs`: one for `secured`, one for `lost`.
    pub(crate) fn new(process: &Process, scale: Scale, cutoffs: [f64; 2]) -> Self {
        let (horizon, (least, most)) = (process.horizon, process.breakpoints());
        // Discounting rounds once more, in either direction.
        let rounding = if horizon.discount() < 1.0 { 2 } else { 0 };
        // Under a given policy, rounding can move a run down a level at any step. So the lost levels begin higher.
        let slip = if process.plan.is_some() && !scale.exact { 64 } else { 0 };
        let extents = [
            ((-scale.floor(process.rewards.0)).max(0) + rounding, -scale.floor(least)),
            (scale.ceil(process.rewards.1).max(0) + rounding, scale.ceil(most) + slip),
        ];
        let all = Self { secured: 0, lost: 0, exceptions: [0.0; 2], extents }.after(horizon, 0);
        let ending = horizon.stopping() + horizon.lapsing();
        let likely = |end: usize| (cutoffs[end].ln() / (-ending.min(1.0)).ln_1p()).ceil() + 1.0;
        let [down, up] = [0, 1].map(|end| all.reach(horizon, end, likely(end)));
        let may_cut = |end: usize| ending > 0.0 && cutoffs[end] > 0.0;
        let cut = [may_cut(0) && down < -all.secured, may_cut(1) && up + 1 < all.lost];
        Self {
            secured: if cut[0] { -down } else { all.secured },
            lost: if cut[1] { up + 1 } else { all.lost },
            exceptions: [0, 1].map(|end| if cut[end] && ending < 1.0 { cutoffs[end] } else { 0.0 }),
            extents,
        }
    }

    /// The levels for all runs, once `taken` steps have been taken.
    pub(crate) fn after(self, horizon: &Horizon, taken: u32) -> Self {
        let steps = horizon.steps().map_or(f64::INFINITY, |steps| (steps - taken).into());
        let [down, up] = [0, 1].map(|end| self.reach(horizon, end, steps));
        Self { secured: -down, lost: up + 1, ..self }
    }

    /// The most levels that a run of `steps` steps can lose (for `end` 0) or gain.
    fn reach(self, horizon: &Horizon, end: usize, steps: f64) -> i64 {
        let (discount, (step, ending)) = (horizon.discount(), self.extents[end]);
        let weight =
            if discount < 1.0 { (1.0 - discount.powf(steps)) / (1.0 - discount) } else { steps };
        let total = if step > 0 { (step as f64 * weight).ceil() } else { 0.0 };
        // What is too far to count must not be reached by a target or a reward that is too large to count.
        Some(total.min(FAR as f64) as i64 + ending)
            .filter(|&levels| is_counted(levels))
            .unwrap_or(2 * FAR)
    }
}
