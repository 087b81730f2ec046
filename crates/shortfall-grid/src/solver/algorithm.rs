//! The choice of the algorithm, with its reason.

use crate::product::{Drift, Heights, Process, Query, Scale, Span};

/// So many pairs of a state and a step take chords a good part of a second, whatever their levels.
const MANY_VISITS: usize = 100_000;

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
        } else if is_discounted && objective.is_penalty() {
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

    /// Whether `query` can be solved state by state: no run comes to a state twice, and the step does not matter.
    pub(super) fn can_go_by_states(query: &Query) -> bool {
        let process @ &Process { horizon, objective, plan, .. } = query.process;
        let weighs_steps = horizon.discount() < 1.0 && objective.is_penalty();
        let fits = |heights: &Heights| {
            horizon.steps().is_none_or(|steps| steps as usize >= heights.longest())
                && (plan.is_none_or(|plan| plan.rules().len() == 1) || heights.steps.is_some())
        };
        !weighs_steps
            && query.reach.is_infinite()
            && query.heights().is_some_and(fits)
            && (objective.is_probability() || !process.may_be_lost())
    }

    /// Whether it can, and has so many states that this is far quicker than chords, which come back to each.
    pub(super) fn must_go_by_states(query: &Query) -> bool {
        let states = query.process.model.state_count();
        query.heights().is_some_and(|own| own.longest() * states > MANY_VISITS)
            && Self::can_go_by_states(query)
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
