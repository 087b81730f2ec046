//! The class `Model`, and models from files, tables and inventory items.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyTuple, PyType};
use shortfall_formats::{Loaded, ReadOptions};

use crate::errors::raised;
use crate::keywords::in_keywords;
use crate::requests::from_keywords;
use crate::{pickle, worker};

/// The Python module that turns the user's values into names.
const NAMES: &str = "shortfall_mdp._names";

/// A validated Markov decision process. It cannot be changed, and can be pickled.
///
/// Make one with `read`, `inventory_model`, or `from_function` and the other `from_` functions.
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
    /// The user's own states and actions, if it was made from a function.
    #[pyo3(get, name = "_objects")]
    objects: Option<Py<PyAny>>,
}

impl Model {
    pub(crate) fn new(inner: shortfall::Model, costs: bool, notes: Vec<String>) -> Self {
        Self {
            inner,
            costs,
            notes: notes.iter().map(|note| in_keywords(note)).collect(),
            objects: None,
        }
    }

    fn loaded(Loaded { model, costs: called_costs, notes, .. }: Loaded, costs: bool) -> Self {
        Self::new(model, costs || called_costs, notes)
    }

    /// Its bytes, with its reward models if it has more than `fewest`.
    fn pickled(&self, py: Python<'_>, fewest: usize) -> PyResult<Vec<u8>> {
        let Self { inner, costs, notes, .. } = self;
        py.detach(|| pickle::write(inner, *costs, notes, inner.reward_models().len() > fewest))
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
    /// The states, in order: their names, or the values of a model from a function.
    #[getter]
    fn states<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py().import(NAMES)?.call_method1("states", (this,))
    }

    /// The actions of `state`.
    fn actions<'py>(
        this: &Bound<'py, Self>,
        state: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        this.py().import(NAMES)?.call_method1("actions", (this, state))
    }

    /// The names of its rewards, for `reward=` and `within=`.
    #[getter]
    fn reward_models(&self) -> Vec<&str> {
        self.inner.reward_models().collect()
    }

    /// This model with `rewards` for ending the run: a dict, an array or a function of the state. Other states get 0.
    fn with_terminal(this: &Bound<'_, Self>, rewards: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (py, Self { inner, costs, notes, objects }) = (this.py(), this.get());
        let named: Vec<(String, f64)> =
            py.import(NAMES)?.call_method1("terminal", (this, rewards))?.extract()?;
        let paid: Result<Vec<_>, _> =
            named.iter().map(|(name, reward)| Ok((inner.state(name)?, *reward))).collect();
        let inner = paid.and_then(|paid| inner.with_terminal_rewards(paid)).map_err(raised)?;
        Ok(Self {
            inner,
            costs: *costs,
            notes: notes.clone(),
            objects: objects.as_ref().map(|own| own.clone_ref(py)),
        })
    }

    fn _with_objects(&self, objects: Py<PyAny>) -> Self {
        Self {
            inner: self.inner.clone(),
            costs: self.costs,
            notes: self.notes.clone(),
            objects: Some(objects),
        }
    }

    fn _names(&self) -> Vec<&str> {
        self.inner.states().map(|state| self.inner.state_name(state)).collect()
    }

    fn _has(&self, state: &str) -> bool {
        self.inner.find_state(state).is_some()
    }

    fn _actions(&self, state: &str) -> PyResult<Vec<&str>> {
        let state = self.inner.state(state).map_err(raised)?;
        Ok(self.inner.choices(state).map(|choice| self.inner.action_name(choice)).collect())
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

    /// What tells it from other models, in a batch.
    fn _to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.pickled(py, 1)
    }

    #[classmethod]
    #[pyo3(signature = (bytes, objects = None))]
    fn _from_bytes(
        class: &Bound<'_, PyType>,
        bytes: &[u8],
        objects: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let (inner, (costs, notes)) = worker::run(class.py(), |_| pickle::read(bytes))?;
        Ok(Self { objects, ..Self::new(inner, costs, notes) })
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let bytes = self.pickled(py, 0)?;
        (py.get_type::<Self>().getattr("_from_bytes")?, (bytes, &self.objects)).into_pyobject(py)
    }
}

/// The flags that say how a model is read.
#[derive(FromPyObject)]
pub(crate) struct Reading(Option<String>, Option<u64>, bool);

impl Reading {
    /// Every reward model is kept, since any may be asked about later.
    fn options(self, costs: bool, control: &shortfall::Control) -> ReadOptions {
        let mut options = ReadOptions::default();
        Self(options.reward, options.outcome, options.normalize) = self;
        (options.keeps_all_rewards, options.costs) = (true, costs);
        options.with_control(control.clone())
    }
}

/// `exploring` has the keywords `const` and `max_states`, as JSON.
#[pyfunction]
pub(crate) fn read_model(
    py: Python<'_>,
    path: PathBuf,
    how: Reading,
    costs: bool,
    exploring: &str,
) -> PyResult<Model> {
    let request: shortfall::Request = from_keywords(exploring)?;
    worker::run(py, |control| {
        let constants = request.constant_values().map_err(raised)?;
        let options = how
            .options(costs, control)
            .with_constants(constants)
            .with_max_states(request.max_states);
        Ok(Model::loaded(shortfall_formats::read_model(&path, &options).map_err(raised)?, costs))
    })
}

/// The model of a data frame, from its `columns`, each with its heading first.
#[pyfunction]
pub(crate) fn parse_table(
    py: Python<'_>,
    columns: Vec<Vec<PyBackedStr>>,
    how: Reading,
    costs: bool,
) -> PyResult<Model> {
    worker::run(py, |control| {
        let length = columns.iter().map(Vec::len).min().unwrap_or(0);
        let text = shortfall_formats::csv_text(
            (0..length).map(|row| columns.iter().map(move |own| &*own[row])),
        );
        let loaded = shortfall_formats::parse_model(text.as_bytes(), &how.options(costs, control));
        let mut model = Model::loaded(loaded.map_err(raised)?, costs);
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
    worker::run(py, |control| {
        let built = item.build_under(control).map_err(raised)?;
        let inner = built.model.map_rewards(|reward| -reward).map_err(raised)?;
        Ok(Model::new(inner, true, built.notes))
    })
}
