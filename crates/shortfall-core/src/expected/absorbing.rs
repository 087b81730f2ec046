//! Models with an absorbing set (§2.2), and the random horizon as one of them (§2.3).
//!
//! The absorbing set is the goal of a horizon, and τ is the time of entrance into it. With
//! Hv(s) = max_a Σ p(s, a, s') v(s') over the states outside the set, H^t 1 = sup P(τ > t).

use ndarray::Array2;

use super::equation::{Scope, mean};
use crate::graph::Predecessors;
use crate::{ChoiceId, Control, Error, Horizon, Model, ModelBuilder, Outcome, StateId};

/// The test of assumption (AS): α^t ‖H^t 1‖ < 1 for some t.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Absorption {
    /// The least such t; none if (AS) fails.
    pub steps: Option<u32>,
    /// The states from which some policy surely never ends the run. With a discount, (AS) holds in
    /// spite of them.
    pub trapped: Vec<StateId>,
}

/// Tests (AS), under which the optimality equation has one solution and value iteration finds it
/// (Theorem 1). The test reads the graph alone, so it is exact.
pub fn absorption(model: &Model, horizon: &Horizon) -> Result<Absorption, Error> {
    let scope = Scope::new(model, horizon)?;
    let over: Vec<bool> = model.states().map(|state| has_ended(&scope, state)).collect();
    let steps = Predecessors::new(model, |_| true).steps_to_enter(&over, &scope.allowed);
    let sure_end = if horizon.continuation() < 1.0 { Some(1) } else { horizon.steps() };
    let trapped = model.states().filter(|state| sure_end.or(steps[state.index()]).is_none());
    let by_graph = steps.iter().try_fold(1, |most, steps| Some(most.max((*steps)?)));
    let by_discount = (horizon.discount() < 1.0).then_some(1);
    let least = [by_graph, by_discount, sure_end].into_iter().flatten().min();
    Ok(Absorption { steps: least.map(|steps| steps.max(1)), trapped: trapped.collect() })
}

/// The distribution of the entrance time: P(τ > t) for t = 0 to `steps`, each by start state.
///
/// Without a `rule` it is the greatest such probability over all policies, H^t 1. The list is shorter
/// if `control` stops the computation.
pub fn entrance_time(
    model: &Model,
    horizon: &Horizon,
    rule: Option<&[Option<ChoiceId>]>,
    steps: u32,
    control: &Control,
) -> Result<Vec<Vec<f64>>, Error> {
    let mut scope = Scope::new(model, horizon)?;
    if let Some(rule) = rule {
        scope = scope.following(rule)?;
    }
    let bytes = (model.state_count() * size_of::<f64>() + size_of::<Vec<f64>>()) as u64;
    if bytes.saturating_mul(u64::from(steps) + 1) > control.max_memory() {
        return Err(Error::TooLarge(format!(
            "the entrance time over {steps} steps does not fit the memory limit; ask for fewer steps"
        )));
    }
    let mut tails: Vec<Vec<f64>> = Vec::new();
    for time in (0..=steps).take_while(|_| control.stop().is_none()) {
        let tail = |state: StateId| match tails.last() {
            _ if has_ended(&scope, state) || horizon.steps().is_some_and(|last| time >= last) => {
                0.0
            }
            Some(before) if !scope.is_over(state) => {
                let choices = model.choices(state).filter(|choice| scope.allowed[choice.index()]);
                let stays = choices.map(|choice| mean(model.successors(model.row(choice)), before));
                horizon.continuation() * stays.fold(0.0, f64::max).min(1.0)
            }
            _ => 1.0,
        };
        tails.push(model.states().map(tail).collect());
    }
    Ok(tails)
}

/// As [`entrance_time`], with a row for each t and a column for each start state.
pub fn entrance_time_array(
    model: &Model,
    horizon: &Horizon,
    rule: Option<&[Option<ChoiceId>]>,
    steps: u32,
    control: &Control,
) -> Result<Array2<f64>, Error> {
    let tails = entrance_time(model, horizon, rule, steps, control)?;
    Ok(Array2::from_shape_fn((tails.len(), model.state_count()), |(time, state)| {
        tails[time][state]
    }))
}

/// Whether τ = 0 in `state`. A dead end never arrives where the run must.
fn has_ended(scope: &Scope<'_>, state: StateId) -> bool {
    scope.goal[state.index()] || (scope.is_over(state) && !scope.horizon.must_arrive())
}

/// The random `horizon` as a goal: `model` with one more state, into which each step leads with the
/// probability that the run ends, and the horizon that lasts until then.
///
/// States and choices keep their ids. The step into the new state also earns the terminal reward, so
/// every policy keeps the whole distribution of its total, and not only the mean.
pub fn with_absorbing_state(model: &Model, horizon: &Horizon) -> Result<(Model, Horizon), Error> {
    if horizon.continuation() == 1.0 || horizon.steps().is_some() {
        return Err(Error::Question(
            "only a random horizon can be turned into an absorbing state; give a geometric one"
                .into(),
        ));
    }
    let scope = Scope::new(model, horizon)?;
    let mut builder = ModelBuilder::new();
    for state in model.states() {
        builder.state(model.state_name(state));
    }
    let mut name = String::from("stopped");
    while model.states_called(&name).is_ok() {
        name.push('\'');
    }
    let stopped = builder.state(&name);
    for state in model.states() {
        for choice in model.choices(state) {
            let action = builder.action(model.action_name(choice));
            for Outcome { probability, next, reward } in model.outcomes(choice) {
                let with_terminal = reward + horizon.discount() * model.terminal_reward(next);
                for (share, next, reward) in [
                    (horizon.continuation(), next, reward),
                    (horizon.stopping(), stopped, with_terminal),
                    (horizon.lapsing(), stopped, reward),
                ] {
                    let probability = share * probability;
                    builder.add_outcome(state, action, Outcome { probability, next, reward });
                }
            }
        }
    }
    for (label, states) in model.labels() {
        builder.label(label, states.iter().copied());
    }
    for &state in model.initial_states() {
        builder.initial(state);
    }
    let over = model.states().filter(|&state| scope.is_over(state));
    let terminal = over.clone().map(|state| (state, model.terminal_reward(state)));
    let until = Horizon::until(over.chain([stopped]))?.discounted(horizon.discount())?;
    Ok((builder.build()?.with_terminal_rewards(terminal)?, until))
}
