//! A model from the user's function, explored breadth first on the calling thread.
//!
//! It does not go through core's search: that holds the next states of a whole block, and Python is much
//! faster where each result is dropped before the next call.

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList, PyTuple};
use shortfall_core::{ActionId, Control, ModelBuilder, Outcome, StateId};

use crate::arrays::{Sense, build};
use crate::errors::{failed, invalid};
use crate::interner::{Interned, Interner};
use crate::model::Model;
use crate::plain::{self, exactly};
use crate::progress::Bar;
use crate::recorder::Recorder;

/// The label of the states without moves.
const DONE: &str = "done";
/// The most outcomes, or so many for each state that a model may have.
const FREE_OUTCOMES: usize = 250_000_000;
const OUTCOMES_PER_STATE: usize = 50;
/// The outcomes between two looks at the clock and at signals, where one state has that many.
const STRIDE: usize = 1 << 16;

type Values<'py> = Vec<Bound<'py, PyAny>>;

/// The model of all that can be reached from the `known` states and the starts, with its states, its actions, and
/// the names for the states without moves. `limits` are the most states and the most seconds.
#[pyfunction]
pub(crate) fn explore<'py>(
    states: (Values<'py>, Values<'py>),
    moves: &Bound<'py, PyAny>,
    sense: Sense,
    limits: (usize, Option<f64>),
) -> PyResult<(Model, Interned<'py>, Interned<'py>, Vec<String>)> {
    let (py, (known, starts)) = (moves.py(), states);
    let seconds = limits.1.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let mut search = Search {
        builder: ModelBuilder::new(),
        recorder: Recorder::new()?,
        states: Interner::new(py, "state")?,
        actions: Interner::new(py, "action")?,
        reward_names: None,
        rewards: Vec::new(),
        outcomes: 0,
        most_states: limits.0,
        control: Control::default().with_time_limit(seconds.unwrap_or(Duration::MAX)),
        as_number: py.import("shortfall_mdp._values")?.getattr("number")?,
    };
    // The builder must know each action by its name.
    search.actions.leave_plain(|_| 0)?;
    for state in &known {
        search.state(state)?;
    }
    for start in &starts {
        let start = search.state(start)?;
        search.builder.initial(start);
    }
    let ends = search.run(moves)?;
    let Search { mut builder, recorder, states, actions, .. } = search;
    recorder.finish(&mut builder)?;
    let is_taken = states.has_name(DONE);
    let end_names = match (is_taken, ends.is_empty()) {
        (false, false) => vec![DONE.into()],
        _ => ends.iter().map(|end| states.name(end.index())).collect(),
    };
    if !is_taken && !ends.is_empty() {
        builder.label(DONE, ends);
    }
    let (is_plain, states) = (states.is_plain(), states.finish());
    if is_plain {
        let names = states.1.clone();
        builder.spell_states(states.0.len(), move |state, text| names.spell(state, text));
    }
    Ok((build(py, sense, || Ok(builder))?, states, actions.finish(), end_names))
}

struct Search<'py> {
    builder: ModelBuilder,
    recorder: Recorder,
    states: Interner<'py>,
    actions: Interner<'py>,
    /// The keys of the first reward, once there is one; none if that is a plain number.
    reward_names: Option<Values<'py>>,
    rewards: Vec<f64>,
    outcomes: usize,
    most_states: usize,
    control: Control,
    as_number: Bound<'py, PyAny>,
}

impl<'py> Search<'py> {
    /// Gives the states without moves.
    fn run(&mut self, moves: &Bound<'py, PyAny>) -> PyResult<Vec<StateId>> {
        let (py, mut bar, mut ends) = (moves.py(), Bar::new(), Vec::new());
        // The clock is read less often where the function is quick.
        let (mut stride, mut next_look, mut looked) = (1, 0, std::time::Instant::now());
        for position in 0.. {
            let Some(state) = self.states.values.get(position) else { break };
            let (found, before) = (moves.call1((state,)), self.outcomes);
            let found = found.inspect_err(|error| {
                let note =
                    format!("while finding the moves of the state {}", self.states.name(position));
                drop(error.value(py).call_method1("add_note", (note,)));
            })?;
            self.add_moves(StateId::new(position), &found)?;
            ends.extend((self.outcomes == before).then_some(StateId::new(position)));
            if position == next_look {
                let spent = std::mem::replace(&mut looked, std::time::Instant::now()).elapsed();
                stride = if spent < Duration::from_millis(1) { (2 * stride).min(32) } else { 1 };
                next_look += stride;
                self.check(py)?;
                bar.show(py, "exploring", position as f64 / self.states.values.len() as f64)?;
            }
        }
        Ok(ends)
    }

    fn check(&self, py: Python<'py>) -> PyResult<()> {
        py.check_signals()?;
        let most = FREE_OUTCOMES.max(OUTCOMES_PER_STATE * self.most_states);
        if self.outcomes > most {
            return Err(self.too_large(format!("{most} transitions")));
        }
        let count = self.states.values.len();
        self.control.check().map_err(|limit| {
            failed(format!("{limit} after {count} states were found; raise time_limit"))
        })
    }

    #[cold]
    fn too_large(&self, size: String) -> PyErr {
        let edge = self.states.name(self.states.values.len() - 1);
        invalid(format!(
            "the model has more than {size}, and may be endless; one at the edge is {edge}. Bound what grows there, \
             or raise max_states"
        ))
    }

    #[inline(always)]
    fn state(&mut self, state: &Bound<'py, PyAny>) -> PyResult<StateId> {
        let number = self.states.number(state, |name| self.builder.state(name).index())?;
        if number >= self.most_states {
            return Err(self.too_large(format!("{} states", self.most_states)));
        }
        Ok(StateId::new(number))
    }

    fn add_moves(&mut self, state: StateId, moves: &Bound<'py, PyAny>) -> PyResult<()> {
        if let Ok(moves) = moves.cast_exact::<PyDict>() {
            return moves
                .iter()
                .try_for_each(|(action, outcomes)| self.add_choice(state, &action, &outcomes));
        }
        if moves.hasattr("items")? {
            let plain = moves.py().get_type::<PyDict>().call1((moves.call_method0("items")?,))?;
            return self.add_moves(state, &plain);
        }
        if moves.is_none() || moves.len().is_ok_and(|length| length == 0) {
            return Ok(());
        }
        Err(invalid(format!(
            "state {}: moves gave a {}; give {{action: [(probability, next_state, reward), ...]}}",
            self.states.name(state.index()),
            moves.get_type().name()?
        )))
    }

    fn add_choice(
        &mut self,
        state: StateId,
        action: &Bound<'py, PyAny>,
        outcomes: &Bound<'py, PyAny>,
    ) -> PyResult<()> {
        let (py, before) = (action.py(), self.outcomes);
        let action =
            ActionId::new(self.actions.number(action, |name| self.builder.action(name).index())?);
        let mut add = |outcome: &Bound<'py, PyAny>| self.add_outcome(state, action, outcome);
        let added = match outcomes.cast_exact::<PyList>() {
            Ok(list) => list.iter().try_for_each(|outcome| add(&outcome)),
            Err(_) => match outcomes.try_iter() {
                Ok(mut all) => all.try_for_each(|outcome| add(&outcome?)),
                Err(_) => Err(invalid(format!(
                    "it has {outcomes}; give a list of (probability, next_state, reward)"
                ))),
            },
        };
        let error = match added {
            Ok(()) if self.outcomes > before => return Ok(()),
            Ok(()) => invalid("it has no outcomes; give it some, or leave it out"),
            Err(error) => error,
        };
        if !error.get_type(py).is(py.get_type::<pyo3::exceptions::PyValueError>())
            || self.states.values.len() > self.most_states
        {
            return Err(error);
        }
        let (state, action) = (self.states.name(state.index()), self.actions.name(action.index()));
        let placed = invalid(format!("state {state}, action {action}: {}", error.value(py)));
        placed.set_traceback(py, error.traceback(py));
        Err(placed)
    }

    #[inline(always)]
    fn add_outcome(
        &mut self,
        state: StateId,
        action: ActionId,
        outcome: &Bound<'py, PyAny>,
    ) -> PyResult<()> {
        let converted;
        let parts = match exactly::<PyTuple>(outcome) {
            Some(parts) => parts,
            None => {
                converted = as_tuple(outcome)?;
                &converted
            }
        };
        let mut parts = plain::parts(parts);
        let (Some(probability), Some(next), Some(reward), None) =
            (parts.next(), parts.next(), parts.next(), parts.next())
        else {
            return Err(misshapen(outcome));
        };
        let probability = self.number(&probability, "a probability")?;
        let reward = match (plain::number(&reward), &self.reward_names) {
            (Some(reward), Some(names)) if names.is_empty() => reward,
            _ => self.reward(&reward)?,
        };
        let next = if probability > 0.0 { self.state(&next)? } else { state };
        self.recorder.add(state, action, Outcome { probability, next, reward });
        self.outcomes += 1;
        if self.outcomes.is_multiple_of(STRIDE) { self.check(outcome.py()) } else { Ok(()) }
    }

    #[inline(always)]
    fn number(&self, value: &Bound<'py, PyAny>, what: &str) -> PyResult<f64> {
        plain::number(value).map_or_else(|| self.other_number(value, what), Ok)
    }

    #[inline(never)]
    fn other_number(&self, value: &Bound<'py, PyAny>, what: &str) -> PyResult<f64> {
        match value.is_instance_of::<PyFloat>() {
            true => value.extract(),
            false => self.as_number.call1((value, what))?.extract(),
        }
    }

    /// A number as it is, or what stands for a dict of them.
    #[inline(never)]
    fn reward(&mut self, reward: &Bound<'py, PyAny>) -> PyResult<f64> {
        let several = reward.cast::<PyDict>().ok();
        if self.reward_names.is_none() {
            let names: Values = several.iter().flat_map(|several| several.keys()).collect();
            self.builder.reward_models(
                names.iter().map(ToString::to_string).collect(),
                names.first().map(|_| 0),
            );
            self.reward_names = Some(names);
        }
        let names = self.reward_names.as_deref().unwrap_or_default();
        let unlike = || {
            invalid(format!(
                "a reward is {reward}, unlike the first; give each as a number, or each as a dict with the same names"
            ))
        };
        match several {
            None if names.is_empty() => return self.number(reward, "a reward"),
            Some(several) if several.len() == names.len() && !names.is_empty() => {
                self.rewards.clear();
                for name in names {
                    self.rewards.push(
                        self.number(&several.get_item(name)?.ok_or_else(unlike)?, "a reward")?,
                    );
                }
            }
            _ => return Err(unlike()),
        }
        Ok(self.builder.joint_reward(&self.rewards))
    }
}

/// The parts of an outcome that is a list, or a tuple of a class of its own.
fn as_tuple<'py>(outcome: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyTuple>> {
    match outcome.cast::<PyList>() {
        Ok(list) => Ok(list.to_tuple()),
        Err(_) => outcome.cast::<PyTuple>().cloned().map_err(|_| misshapen(outcome)),
    }
}

#[cold]
fn misshapen(outcome: &Bound<'_, PyAny>) -> PyErr {
    invalid(format!("an outcome is {outcome}; give a list of (probability, next_state, reward)"))
}
