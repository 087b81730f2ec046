//! The class `Model`, and models from files, tables and inventory items.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyType;
use shortfall_formats::{Loaded, ReadOptions};

use crate::commands::from_keywords;
use crate::errors::raised;
use crate::{snapshot, worker};

/// A validated Markov decision process. It cannot be changed, and can be pickled.
///
/// Make one with `read`, `from_pandas`, `from_quantecon`, `from_mdptoolbox` or `inventory_model`.
#[pyclass(frozen, module = "shortfall_mdp")]
pub(crate) struct Model {
    /// Its numbers are as the user gave them, even if they are costs.
    pub inner: shortfall::Model,
    /// Whether its numbers are costs, so that every question about it is in costs.
    #[pyo3(get)]
    pub costs: bool,
    /// What you should know about how it was read.
    #[pyo3(get)]
    pub notes: Vec<String>,
}

impl Model {
    fn from_loaded(loaded: Loaded, costs: bool) -> Self {
        Self { inner: loaded.model, costs: costs || loaded.costs, notes: loaded.notes }
    }

    /// Puts its own note on rescaled probabilities among the `notes` of an answer. Unlike the inner
    /// model's, that one names the line and survives pickling.
    pub(crate) fn pass_on_rescaling(&self, notes: &mut Vec<String>) {
        notes.retain(|note| !tells_of_rescaling(note));
        notes.splice(..0, self.notes.iter().filter(|note| tells_of_rescaling(note)).cloned());
    }
}

fn tells_of_rescaling(note: &str) -> bool {
    note.contains(" and were rescaled, ")
}

#[pymethods]
impl Model {
    /// The names of the states, in order.
    #[getter]
    fn states(&self) -> Vec<&str> {
        self.inner.states().map(|state| self.inner.state_name(state)).collect()
    }

    /// The names of the actions of `state`.
    fn actions(&self, state: &Bound<'_, PyAny>) -> PyResult<Vec<&str>> {
        let state = self.inner.state(&state.to_string()).map_err(raised)?;
        Ok(self.inner.choices(state).map(|choice| self.inner.action_name(choice)).collect())
    }

    /// This model with `rewards`, by state, for ending the run there. Other states get 0.
    fn with_terminal(&self, rewards: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut terminal = Vec::new();
        for item in rewards.call_method0("items")?.try_iter()? {
            let (state, reward): (Bound<'_, PyAny>, f64) = item?.extract()?;
            terminal.push((self.inner.state(&state.to_string()).map_err(raised)?, reward));
        }
        let inner = self.inner.with_terminal_rewards(terminal).map_err(raised)?;
        Ok(Self { inner, costs: self.costs, notes: self.notes.clone() })
    }

    fn __repr__(&self) -> String {
        format!(
            "<Model of {}: states={}, choices={}, transitions={}>",
            if self.costs { "costs" } else { "rewards" },
            self.inner.state_count(),
            self.inner.choice_count(),
            self.inner.transition_count()
        )
    }

    fn _to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        py.detach(|| snapshot::write(self))
    }

    #[classmethod]
    fn _from_bytes(class: &Bound<'_, PyType>, bytes: &[u8]) -> PyResult<Self> {
        class.py().detach(|| snapshot::read(bytes))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Vec<u8>,))> {
        Ok((py.get_type::<Self>().getattr("_from_bytes")?, (self._to_bytes(py)?,)))
    }
}

/// The flags that say how a model is read.
#[derive(FromPyObject)]
pub(crate) struct Reading(Option<String>, Option<u64>, bool);

impl Reading {
    fn options(self, control: &shortfall::Control) -> ReadOptions {
        let mut options = ReadOptions::default();
        Self(options.reward, options.outcome, options.normalize) = self;
        options.control = control.clone();
        options
    }
}

#[pyfunction]
pub(crate) fn read_model(
    py: Python<'_>,
    path: PathBuf,
    how: Reading,
    costs: bool,
) -> PyResult<Model> {
    worker::run(py, |control| {
        let loaded = shortfall_formats::read_model(&path, &how.options(control));
        Ok(Model::from_loaded(loaded.map_err(raised)?, costs))
    })
}

/// The model of a data frame, whose `content` is CSV with one line of headings.
#[pyfunction]
pub(crate) fn parse_model(
    py: Python<'_>,
    content: &[u8],
    how: Reading,
    costs: bool,
) -> PyResult<Model> {
    worker::run(py, |control| {
        let loaded = shortfall_formats::parse_model(content, &how.options(control));
        let mut model = Model::from_loaded(loaded.map_err(raised)?, costs);
        let by_row =
            model.inner.rescaling_note(|line| Some(format!("row {}", line.checked_sub(2)?)));
        model.notes.retain(|note| !tells_of_rescaling(note));
        model.notes.extend(by_row);
        Ok(model)
    })
}

/// The model of an inventory item, whose keys are given as JSON.
#[pyfunction]
pub(crate) fn build_inventory(py: Python<'_>, item: &str) -> PyResult<Model> {
    let item: shortfall::Item = from_keywords(item)?;
    worker::run(py, |_| {
        let built = item.build().map_err(raised)?;
        let inner = built.model.map_rewards(|reward| -reward).map_err(raised)?;
        Ok(Model { inner, costs: true, notes: built.notes })
    })
}
