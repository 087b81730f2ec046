//! The choice of the algorithm, with its reason.

use crate::product::{Drift, Process, Scale, Span};

/// How a product is solved.
pub(crate) enum Algorithm {
    /// One pass over the levels.
    Pass(Drift),
    /// Interval iteration.
    Iteration,
    /// Backward induction, from the end of the run or from the a-priori bounds.
    Backward,
    /// Backward induction over the states, each on its own levels, which are empty where no run comes.
    Acyclic(Vec<Span>),
    /// Iteration for the last rule of a given policy, then backward induction for the rules before it.
    IterationThenBackward,
}

impl Algorithm {
    /// The algorithm for `process` on `scale`, and why.
    pub(crate) fn choose(process: &Process, scale: Scale) -> (Self, &'static str) {
        let Process { horizon, objective, plan, .. } = *process;
        let is_discounted = horizon.discount() < 1.0;
        if horizon.steps().is_some() {
            (Self::Backward, "the run has a last step")
        } else if plan.is_some_and(|plan| plan.rules().len() > 1) {
            (Self::IterationThenBackward, "the policy depends on the step")
        } else if is_discounted && objective.miss > 0.0 && objective.reward > 0.0 {
            (Self::Backward, "a discount weighs the rewards of each step, but not the penalty")
        } else if is_discounted
            && plan.is_none()
            && horizon.must_arrive()
            && !objective.is_probability()
        {
            (Self::Backward, "under a discount it can pay to put off the arrival")
        } else if is_discounted {
            (Self::Iteration, "a discount moves the remaining target both ways")
        } else if plan.is_some() && !scale.exact {
            (Self::Iteration, "off the lattice, a cell of a given policy can lead to two")
        } else if let Some(drift) = Drift::find(process, scale) {
            (Self::Pass(drift), "the remaining target only moves one way")
        } else {
            (Self::Iteration, "some loops gain and others lose")
        }
    }

    /// This algorithm in a few words, on a lattice if `exact`.
    pub(crate) fn describe(&self, process: &Process, exact: bool) -> &'static str {
        match (self, exact) {
            (Self::Pass(_), true) => "one pass, exact on the lattice",
            (Self::Pass(_), false) => "one pass, rounded both ways",
            (Self::Backward, true) => "backward induction, exact on the lattice",
            (Self::Backward, false) => "backward induction, rounded both ways",
            (Self::Acyclic(_), true) => "state by state, exact on the lattice",
            (Self::Acyclic(_), false) => "state by state, rounded both ways",
            _ if process.horizon.discount() < 1.0 => "discounted sweeps, rounded both ways",
            (_, true) => "sweeps in both directions, exact on the lattice",
            (_, false) => "sweeps in both directions, rounded both ways",
        }
    }

    /// The direction of a pass.
    pub(crate) fn sign(&self) -> Option<i64> {
        if let Self::Pass(drift) = self { Some(drift.sign) } else { None }
    }
}
