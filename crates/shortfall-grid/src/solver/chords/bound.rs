//! One bound of chords, on one scale.

use shortfall_core::StateId;

use crate::bellman::chords;
use crate::iterate::backward::{Induced, Rules};
use crate::plan::Plan;
use crate::product::{Scale, Side};

/// Which bound is wanted.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub(super) side: Side,
    pub(super) scale: Scale,
    /// About how much it may give away, for the sake of leaving out tails.
    pub(super) slack: f64,
    /// The policy that it is about, or else the rules that are to come with it.
    pub(super) plan: Option<&'a Plan>,
    pub(super) rules: Rules,
    /// By state, a remaining target up to which the loss of that policy is 0; empty if there is none.
    pub(super) secured: &'a [f64],
}

pub(super) struct Bound {
    pub(super) scale: Scale,
    /// What the lines must be moved by.
    pub(super) offset: f64,
    /// What the loss gains with each level above a band.
    pub(super) slope: f64,
    /// Whether it is that of a policy with the choices that keep the target sure.
    pub(super) is_secured: bool,
    /// Whether runs can go on after the last of its rules.
    pub(super) goes_on: bool,
    pub(super) induced: Induced,
}

impl Bound {
    /// The bound that lines without slope give as they are.
    pub(super) fn of_lines(scale: Scale, induced: Induced) -> Self {
        Self { scale, offset: 0.0, slope: 0.0, is_secured: false, goes_on: true, induced }
    }

    /// The bound on the loss from a live start.
    pub(super) fn at(&self, start: StateId, target: f64) -> f64 {
        let line = &self.induced.losses[start.index()];
        chords::between(line, target / self.scale.step(), self.slope) + self.offset
    }

    /// The targets between which it varies.
    pub(super) fn band(&self, start: StateId) -> [f64; 2] {
        let band = self.induced.losses[start.index()].band();
        [band.start, band.end].map(|level| self.scale.value(level))
    }
}
