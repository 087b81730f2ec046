//! A model as bytes, for pickling: the version of the format, then a [`Snapshot`] in postcard.

use pyo3::PyResult;
use serde::{Deserialize, Serialize};
use shortfall_core::{ModelBuilder, Outcome, StateId};

use crate::errors::{failed, invalid, raised};
use crate::model::Model;

const VERSION: u8 = 1;

#[derive(Deserialize, Serialize)]
struct Snapshot<'a> {
    #[serde(borrow)]
    states: Vec<State<'a>>,
    labels: Vec<(&'a str, Vec<u32>)>,
    initial: Vec<u32>,
    costs: bool,
    notes: Vec<String>,
}

#[derive(Deserialize, Serialize)]
struct State<'a> {
    name: &'a str,
    terminal: f64,
    choices: Vec<Choice<'a>>,
}

#[derive(Deserialize, Serialize)]
struct Choice<'a> {
    action: &'a str,
    /// Next state, probability and reward.
    outcomes: Vec<(u32, f64, f64)>,
}

pub(crate) fn write(Model { inner: model, costs, notes }: &Model) -> PyResult<Vec<u8>> {
    let numbers = |states: &[StateId]| states.iter().map(|state| state.index() as u32).collect();
    let outcome = |at: Outcome| (at.next.index() as u32, at.probability, at.reward);
    let choice = |choice| Choice {
        action: model.action_name(choice),
        outcomes: model.outcomes(choice).map(outcome).collect(),
    };
    let state = |state| State {
        name: model.state_name(state),
        terminal: model.terminal_reward(state),
        choices: model.choices(state).map(choice).collect(),
    };
    let snapshot = Snapshot {
        states: model.states().map(state).collect(),
        labels: model.labels().map(|(name, states)| (name, numbers(states))).collect(),
        initial: numbers(model.initial_states()),
        costs: *costs,
        notes: notes.clone(),
    };
    postcard::to_extend(&snapshot, vec![VERSION]).map_err(failed)
}

pub(crate) fn read(bytes: &[u8]) -> PyResult<Model> {
    let content = bytes.strip_prefix(&[VERSION]).and_then(|rest| postcard::from_bytes(rest).ok());
    let Snapshot { states, labels, initial, costs, notes } = content.ok_or_else(|| {
        invalid("this pickled model is damaged, or from a newer release; make the model again")
    })?;
    let id = |number: u32| StateId::new(number as usize);
    let mut builder = ModelBuilder::new();
    let ids: Vec<_> = states.iter().map(|state| builder.state(state.name)).collect();
    for (state, &source) in states.iter().zip(&ids) {
        for choice in &state.choices {
            let action = builder.action(choice.action);
            for &(next, probability, reward) in &choice.outcomes {
                builder.add_outcome(
                    source,
                    action,
                    Outcome { probability, next: id(next), reward },
                );
            }
        }
    }
    for (name, states) in labels {
        builder.label(name, states.into_iter().map(id));
    }
    for state in initial {
        builder.initial(id(state));
    }
    let terminal = ids.into_iter().zip(states.iter().map(|state| state.terminal));
    let inner = builder.build().and_then(|model| model.with_terminal_rewards(terminal));
    Ok(Model { inner: inner.map_err(raised)?, costs, notes })
}
