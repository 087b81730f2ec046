//! What the engine returns.

use shortfall_core::ndarray::Array2;
use shortfall_core::{Bounds, ChoiceId, Limit, StateId};

use crate::plan::Plan;

/// The value at one start and target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Entry {
    /// The start.
    pub state: StateId,
    /// The target.
    pub target: f64,
    /// The least loss, or the measure of the given policy.
    pub value: Bounds,
    /// What to do first; none where the run is already over.
    pub choice: Option<ChoiceId>,
}

/// The value of one start against the target.
///
/// A least loss rises with the target, so between two points it lies between the lower bound of the
/// left one and the upper bound of the right one. On an exact lattice, a risk or a penalty has the
/// value of the right one.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Curve {
    /// The start.
    pub state: StateId,
    /// Targets in rising order, each with bounds on its value. The first and the last enclose the
    /// range that was asked for, and points inside a flat stretch are left out.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub points: Vec<(f64, Bounds)>,
}

impl Curve {
    /// The [`points`](Self::points), with a row (target, lower, upper) for each.
    pub fn to_array(&self) -> Array2<f64> {
        Vec::from_iter(
            self.points.iter().map(|&(target, value)| [target, value.lower, value.upper]),
        )
        .into()
    }

    /// Adds a point, and leaves out the one before if that lies inside a flat stretch.
    pub(crate) fn push(&mut self, target: f64, value: Bounds) {
        if matches!(self.points[..], [.., (_, before), (_, last)] if before == value && last == value)
        {
            self.points.pop();
        }
        self.points.push((target, value));
    }
}

/// The levels of the remaining target that an answer was computed on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Resolution {
    /// The distance between neighbouring levels.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub step: f64,
    /// How many levels there were.
    pub levels: u64,
    /// Whether every remaining target falls on a level, so that nothing was rounded.
    pub exact: bool,
    /// Whether the tolerance was that of a rounded problem all the same, since all digits would take long.
    #[doc(hidden)]
    pub is_rough: bool,
    /// About how many outcomes were evaluated on this grid.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub work: f64,
}

impl Resolution {
    pub(crate) fn new(step: f64, levels: u64, exact: bool) -> Self {
        Self { step, levels, exact, is_rough: false, work: 0.0 }
    }

    /// Whether the tolerance was that of a lattice.
    #[doc(hidden)]
    pub fn is_precise(self) -> bool {
        self.exact && !self.is_rough
    }
}

/// The answer to [`optimize`](crate::optimize) or [`evaluate`](crate::evaluate).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Solution {
    /// By start, then by target as given.
    pub entries: Vec<Entry>,
    /// One for each start, if asked for.
    pub curves: Vec<Curve>,
    /// A policy whose loss is at most the upper bound of every entry and curve point, if asked for.
    pub plan: Option<Plan>,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
    /// The grid that was used.
    pub resolution: Resolution,
    /// By entry, the expected total of the plan, if that was asked for and came with it; else empty.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub totals: Vec<Bounds>,
}

impl Solution {
    /// The values, with a row (lower, upper) for each of the [`entries`](Self::entries).
    pub fn value_array(&self) -> Array2<f64> {
        Bounds::array(self.entries.iter().map(|entry| entry.value))
    }
}
