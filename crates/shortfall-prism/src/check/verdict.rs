//! From the value of each state to the rows of a property.

use shortfall_core::numerics::{INPUT_NOISE, UNDERFLOW};
use shortfall_core::{Bounds, StateId};

use crate::syntax::{Filter, Relation};

/// What a property gives in one state, or over the states of its filter.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Row {
    /// The name of the property, or else its text.
    pub property: String,
    /// The state. Under a filter it is one that has the least or the greatest value, or that decides the
    /// verdict, and none where there is no such state.
    pub state: Option<StateId>,
    /// The answer.
    pub finding: Finding,
}

/// The answer to a property.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Finding {
    /// A probability, an expected total or a count.
    Value(Bounds),
    /// Whether a threshold is kept; none where the bounds cannot tell.
    Holds(Option<bool>),
}

/// Whether a value within `bounds` stands in `relation` to `threshold`.
///
/// Bounds do not cover the last digits. So only a value that is exactly the threshold counts as equal to it,
/// and one that is off by no more than rounding decides nothing.
pub(super) fn compare(bounds: Bounds, relation: Relation, threshold: f64) -> Option<bool> {
    let noise =
        if bounds == Bounds::exact(threshold) { 0.0 } else { INPUT_NOISE * threshold.abs() };
    // A probability whose upper bound is at the floor of floats has underflowed, and is not 0.
    let is_tiny = threshold == 0.0
        && bounds.lower == 0.0
        && bounds.upper > 0.0
        && bounds.upper < 1e20 * UNDERFLOW;
    let lower = if is_tiny { bounds.upper } else { bounds.lower };
    let [low, high] =
        [lower - noise, bounds.upper + noise].map(|end| relation.holds(end, threshold));
    (low == high).then_some(low)
}

/// What `filter` makes of `findings`, of which there is at least one.
pub(super) fn filtered(
    filter: Filter,
    findings: &[(StateId, Finding)],
) -> (Option<StateId>, Finding) {
    let values = findings.iter().filter_map(|&(state, finding)| match finding {
        Finding::Value(value) => Some((state, value)),
        Finding::Holds(_) => None,
    });
    let with =
        |truth| findings.iter().filter(move |own| own.1 == Finding::Holds(truth)).map(|own| own.0);
    match filter {
        Filter::First | Filter::State => (Some(findings[0].0), findings[0].1),
        Filter::Min | Filter::Max => {
            let sign = if filter == Filter::Max { 1.0 } else { -1.0 };
            let best = values.map(|(state, value)| (state, value.scaled(sign))).reduce(|a, b| {
                let state = if b.1.lower > a.1.lower { b.0 } else { a.0 };
                (state, Bounds::new(a.1.lower.max(b.1.lower), a.1.upper.max(b.1.upper)))
            });
            (
                best.map(|best| best.0),
                best.map_or(findings[0].1, |best| Finding::Value(best.1.scaled(sign))),
            )
        }
        Filter::Sum | Filter::Average => {
            let sum = values.fold(Bounds::exact(0.0), |sum, (_, value)| sum + value);
            let count = if filter == Filter::Sum { 1.0 } else { findings.len() as f64 };
            (None, Finding::Value(Bounds::new(sum.lower / count, sum.upper / count)))
        }
        Filter::Count => {
            let sure = with(Some(true)).count() as f64;
            (None, Finding::Value(Bounds::new(sure, sure + with(None).count() as f64)))
        }
        Filter::ForAll | Filter::Exists => {
            let decisive = Some(filter == Filter::Exists);
            let found =
                [decisive, None].into_iter().find_map(|truth| Some((with(truth).next()?, truth)));
            let truth = found.map_or(Some(filter == Filter::ForAll), |found| found.1);
            (found.map(|found| found.0), Finding::Holds(truth))
        }
    }
}
