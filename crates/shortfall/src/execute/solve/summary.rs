//! `check`: what a model is like.

use shortfall_core::graph::reachable;
use shortfall_core::{Horizon, Model, StateId};

use crate::execute::read::Inputs;
use crate::{Error, Request, Summary};

pub(super) fn describe(request: &Request, inputs: &Inputs) -> Result<Summary, Error> {
    let model = &inputs.model;
    let horizon = request.has_horizon().then(|| inputs.horizon(request)).transpose()?;
    let goal = horizon.as_ref().map_or(&[][..], Horizon::goal);
    let lattice = model.lattice();
    let clean = |x: f64| shortfall_core::Lattice::snap(lattice, x);
    let (least, greatest) = model.reward_range();
    let (least, greatest) = match (clean(least), clean(greatest)) {
        (least, greatest) if inputs.costs => (0.0 - greatest, 0.0 - least),
        range => range,
    };
    let solver = match &horizon {
        Some(horizon) => shortfall_grid::describe(model, horizon).into(),
        None => {
            format!(
                "for a random end: {}",
                shortfall_grid::describe(model, &Horizon::geometric(0.9)?)
            )
        }
    };
    let name = |state: StateId| model.state_name(state).to_owned();
    Ok(Summary {
        states: model.state_count(),
        choices: model.choice_count(),
        transitions: model.transition_count(),
        least_reward: least,
        greatest_reward: greatest,
        signs: match (least < 0.0, greatest > 0.0) {
            (true, true) => "mixed",
            (true, false) => "negative",
            (false, true) => "positive",
            (false, false) => "zero",
        },
        lattice: lattice.map(|lattice| lattice.unit()),
        absorbed_noise: lattice.is_some_and(|lattice| lattice.absorbed_noise()),
        starts: inputs.starts.iter().copied().map(name).collect(),
        labels: model.labels().map(|(label, _)| label.into()).collect(),
        unreachable: unreachable(model, &inputs.starts, goal).map(name).collect(),
        dead_ends: inputs.dead_ends(goal).into_iter().map(Into::into).collect(),
        solver,
    })
}

/// The states that no run from `starts` comes to, if it ends in `goal`.
fn unreachable(
    model: &Model,
    starts: &[StateId],
    goal: &[StateId],
) -> impl Iterator<Item = StateId> {
    let mut goes_on = vec![true; model.choice_count()];
    goal.iter().for_each(|&state| goes_on[model.choice_range(state)].fill(false));
    let reached =
        reachable(model, starts.iter().map(|start| start.index()), |choice| goes_on[choice]);
    model.states().filter(move |state| !reached[state.index()])
}
