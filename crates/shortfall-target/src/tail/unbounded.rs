//! The starts from which every target can be met, so that there is no quantile.
//!
//! In an end component where some policy gains on average, that policy surely raises the total above
//! any target, and can then set out for the goal with as much in hand as it likes. So a quantile is
//! unbounded where the risk of not finding such a component, or of failing after it, is small enough.

use shortfall_core::graph::EndComponents;
use shortfall_core::numerics::OWN_DIGITS;
use shortfall_core::shortest_path::{Effort, Endless, Problem, Solver};
use shortfall_core::{Bounds, ChoiceId, StateId};

use super::share::Tail;

impl Tail<'_> {
    /// For each state, a bound on the least risk at every target, however high. `setting_out` is the risk
    /// that is left from a state when the target is as low as one likes.
    pub(super) fn risk_ceilings(&self, setting_out: impl Fn(StateId) -> f64) -> Vec<f64> {
        let (model, horizon) = (self.model, self.horizon);
        if !horizon.must_arrive() || horizon.discount() < 1.0 {
            return vec![1.0; model.state_count()];
        }
        let mut running = vec![true; model.choice_count()];
        horizon.goal().iter().for_each(|&state| running[model.choice_range(state)].fill(false));
        let inside = EndComponents::new(model, running.clone()).inside;
        let gains = self.stopping_costs(&inside, -1.0, |_| 0.0);
        let is_gaining = |state: StateId| gains[state.index()].upper == f64::NEG_INFINITY;
        let risk = |state| if is_gaining(state) { setting_out(state) } else { 1.0 };
        self.stopping_costs(&running, 0.0, risk).iter().map(|risk| risk.upper).collect()
    }

    /// The least cost, if each reward of an `allowed` choice costs `weight` and one can `stop` anywhere.
    fn stopping_costs(
        &self,
        allowed: &[bool],
        weight: f64,
        stop: impl Fn(StateId) -> f64,
    ) -> Vec<Bounds> {
        let (model, mut problem) = (self.model, Problem::default());
        for state in model.states() {
            for choice in model.choices(state).filter(|choice: &ChoiceId| allowed[choice.index()]) {
                for to in model.outcomes(choice) {
                    problem.add_edge(to.next.index(), to.probability, weight * to.reward);
                }
                problem.end_choice(0.0, 0.0);
            }
            problem.end_choice(1.0, stop(state));
            problem.end_node();
        }
        let mut solver = Solver::new(problem, Endless::Worst(f64::INFINITY));
        solver.solve(&Effort::relative(OWN_DIGITS, &self.settings.control));
        solver.values
    }
}
