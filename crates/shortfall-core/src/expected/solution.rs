//! What the solvers return.

use ndarray::Array2;

use crate::{Bounds, ChoiceId, Limit, StateId};

/// Bounds on the value of every state, and a policy that achieves the lower ones.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Solution {
    /// The value of each state.
    pub values: Vec<Bounds>,
    /// The decision rule of each step, by state; the last serves all later steps. There is one rule
    /// unless the horizon is fixed or a value is `unattained`. A state where the run is over has no choice.
    pub rules: Vec<Vec<Option<ChoiceId>>>,
    /// How many sweeps, or evaluations of a rule, were made.
    pub iterations: u64,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
    /// The states whose value no policy attains. With a discount and a goal as the only horizon, it
    /// can always pay to arrive one step later. The policy then waits until it is within the
    /// tolerance, and its last rule arrives.
    pub unattained: Vec<StateId>,
}

impl Solution {
    /// The [`values`](Self::values), with a row (lower, upper) for each state.
    pub fn value_array(&self) -> Array2<f64> {
        Bounds::array(self.values.iter().copied())
    }
}
