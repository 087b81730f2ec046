//! The risk that no target is low enough to remove, and the risk that none is high enough to exceed.
//!
//! The first is that of never arriving. For the second, take an end component in which some policy gains
//! on average. That policy surely raises the total above any target, and can then set out for the goal
//! with as much in hand as it likes. What is left is the risk of not getting there, or of failing after it.

use shortfall_core::graph::EndComponents;
use shortfall_core::numerics::OWN_DIGITS;
use shortfall_core::shortest_path::{Effort, Endless, Problem, Solver};
use shortfall_core::{Bounds, Control, Error, Horizon, Model, StateId, expected};

/// For each state, the least risk at the lowest targets.
pub(super) fn risk_floors(
    model: &Model,
    horizon: &Horizon,
    control: &Control,
) -> Result<Vec<Bounds>, Error> {
    if !horizon.must_arrive() {
        return Ok(vec![Bounds::exact(0.0); model.state_count()]);
    }
    Ok(expected::non_arrival(model, horizon, None, control)?.values)
}

/// For each state, a bound on the least risk at every target, if `floor` is the risk of setting out.
pub(super) fn risk_ceilings(
    model: &Model,
    horizon: &Horizon,
    control: &Control,
    floor: impl Fn(StateId) -> f64,
) -> Vec<f64> {
    if !horizon.must_arrive() || horizon.discount() < 1.0 || model.reward_range().1 <= 0.0 {
        return vec![1.0; model.state_count()];
    }
    // The least cost, if each reward of an `allowed` choice costs `weight` and one may `stop` anywhere.
    let least_costs = |allowed: &[bool], weight: f64, stop: &dyn Fn(StateId) -> f64| {
        let problem = Problem::of_model(model, allowed, weight, |state| Some(stop(state)));
        let mut solver = Solver::new(problem, Endless::Worst(f64::INFINITY));
        solver.solve(&Effort::relative(OWN_DIGITS, control));
        solver.values.iter().map(|cost| cost.upper).collect::<Vec<f64>>()
    };
    let mut running = vec![true; model.choice_count()];
    horizon.goal().iter().for_each(|&state| running[model.choice_range(state)].fill(false));
    let losses = least_costs(&EndComponents::new(model, running.clone()).inside, -1.0, &|_| 0.0);
    let gains = |state: StateId| losses[state.index()] == f64::NEG_INFINITY;
    least_costs(&running, 0.0, &|state| if gains(state) { floor(state) } else { 1.0 })
}
