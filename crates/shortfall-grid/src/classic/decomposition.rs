//! Closed and absorbing sets of levels (§3.4.4).
//!
//! The level after a step rises with the level before it. So the graph of levels falls into
//! intervals, cut wherever no step crosses in one of the two directions, and each interval needs
//! only those solved before it. For gains this is the order of Algorithm 6, for both signs that of
//! Algorithm 7, and for losses the mirror image of Algorithm 6; their blocks are split further
//! wherever the graph allows.

use std::ops::Range;

use shortfall_core::{Control, Error, Horizon, Model};

use super::operator::Operator;
use super::{Levels, Prior, Rounding};

/// How a rounded operator falls apart. Positions are those of [`Levels::finite`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Decomposition {
    /// How many of the lowest levels form a 0-absorbing set: their risk is 0 (Proposition 4).
    pub secured: usize,
    /// How many of the highest levels form a 1-absorbing set; j** when rounding up.
    pub lost: usize,
    /// How many of the highest levels are never left for a lower one; j* when rounding up.
    pub closed_at_top: usize,
    /// How many of the lowest levels are never left for a lower one; j*** when rounding up.
    pub closed_at_bottom: usize,
    /// The other levels, in the order of solving. Each block is closed together with the earlier
    /// ones and the absorbing sets.
    pub blocks: Vec<Range<usize>>,
}

impl Decomposition {
    /// The decomposition of `model` on `levels`.
    pub fn new(
        model: &Model,
        horizon: &Horizon,
        levels: &Levels,
        rounding: Rounding,
        control: &Control,
    ) -> Result<Self, Error> {
        Prior::new(model, horizon)?;
        Ok(Self::of(&Operator::new(model, horizon, levels, rounding, control)?))
    }

    pub(super) fn of(operator: &Operator) -> Self {
        let (infinite, uncertain) = (operator.levels - 1, operator.uncertain());
        let never_falls = |&level: &usize| operator.reach(level).0 >= level;
        let never_rises = |&level: &usize| operator.reach(level).1 <= level;
        let secured = (1..uncertain.start).rfind(never_rises).unwrap_or(0);
        let first_lost = (uncertain.end..infinite).find(never_falls).unwrap_or(infinite);
        let essential = blocks(operator, secured + 1..first_lost);
        Self {
            secured,
            lost: infinite - first_lost,
            closed_at_top: (1..infinite).rev().take_while(never_falls).count(),
            closed_at_bottom: (1..infinite).take_while(never_falls).count(),
            blocks: essential.into_iter().map(|block| block.start - 1..block.end - 1).collect(),
        }
    }
}

/// `levels` in blocks, each of which leads only into itself, earlier blocks and other levels.
pub(super) fn blocks(operator: &Operator, levels: Range<usize>) -> Vec<Range<usize>> {
    let (mut upward, mut downward, mut start) = (Vec::new(), Vec::new(), levels.start);
    for level in levels.clone() {
        let rises = operator.reach(level).1 > level;
        if rises && level + 1 < levels.end && operator.reach(level + 1).0 <= level {
            continue;
        }
        (if rises { &mut downward } else { &mut upward }).push(start..level + 1);
        start = level + 1;
    }
    upward.extend(downward.into_iter().rev());
    upward
}
