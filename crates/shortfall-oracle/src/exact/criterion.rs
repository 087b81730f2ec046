//! What the oracle can be asked.

use crate::number::Q;

/// A figure of a policy, for a total R and a target x.
#[derive(Clone, Debug, PartialEq)]
pub enum Criterion {
    /// P(R < x), minimised.
    Risk,
    /// The same, but until a goal only over the policies that surely arrive.
    RiskOfArriving,
    /// E\[R\], maximised.
    Total,
    /// E\[R\] − k·P(R < x), maximised.
    Penalty(Q),
    /// E\[(x − R)⁺\], minimised.
    Shortfall,
    /// The probability of ending in the goal, maximised.
    Arrival,
    /// The probability of not ending in the goal, minimised.
    NeverArrives,
}

impl Criterion {
    pub(super) fn is_risk(&self) -> bool {
        matches!(self, Self::Risk | Self::RiskOfArriving)
    }

    pub(super) fn is_about_arrival(&self) -> bool {
        matches!(self, Self::Arrival | Self::NeverArrives)
    }

    pub(super) fn is_probability(&self) -> bool {
        self.is_risk() || self.is_about_arrival()
    }

    /// Whether, until a goal, only the policies that surely arrive count.
    pub(super) fn needs_arrival(&self) -> bool {
        *self != Self::Risk && !self.is_about_arrival()
    }

    /// The figure that a `gain` of the product stands for.
    pub(super) fn figure(&self, gain: Q) -> Q {
        match self {
            Self::Total | Self::Penalty(_) => gain,
            Self::Arrival => Q::ONE + gain,
            _ => -gain,
        }
    }

    /// The figure of an infinite gain, for the criteria that are no probabilities.
    pub(super) fn unbounded(&self) -> f64 {
        if *self == Self::Shortfall { f64::NEG_INFINITY } else { f64::INFINITY }
    }
}
