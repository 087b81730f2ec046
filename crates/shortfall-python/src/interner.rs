//! Numbers and names for the user's states and actions.
//!
//! While all values are made of whole numbers and texts, their keys decide which are equal, and their names differ.
//! From the first other value on, a dict decides.

use std::fmt::Write;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList, PyString, PyTuple};

use crate::errors::invalid;
use crate::keys::{ByKey, Keys, exactly, whole};

pub(crate) struct Interner<'py> {
    /// What the values are, for messages.
    kind: &'static str,
    pub(crate) values: Vec<Bound<'py, PyAny>>,
    positions: Bound<'py, PyDict>,
    by_key: ByKey,
    keys: Keys<'py>,
    names: Texts,
    /// Whether the dict is still empty, and no name has been registered.
    pub(crate) is_plain: bool,
    /// The name that Python gives any value.
    name_of: Bound<'py, PyAny>,
    text: String,
}

impl<'py> Interner<'py> {
    pub(crate) fn new(py: Python<'py>, kind: &'static str) -> PyResult<Self> {
        let name_of = py.import("shortfall_mdp._values")?.getattr("name")?;
        let (values, by_key, names, text) = Default::default();
        Ok(Self {
            kind,
            values,
            positions: PyDict::new(py),
            keys: Keys::new(py),
            by_key,
            names,
            is_plain: true,
            name_of,
            text,
        })
    }

    /// The number of `value`. A new one is named, and `register` gives the number that a name has.
    #[inline(always)]
    pub(crate) fn number(
        &mut self,
        value: &Bound<'py, PyAny>,
        register: impl FnMut(&str) -> usize,
    ) -> PyResult<usize> {
        let key = self.keys.key(value);
        match key.and_then(|key| self.by_key.get(key)) {
            Some(number) => Ok(number),
            None => self.number_anew(value, key, register),
        }
    }

    #[inline(never)]
    fn number_anew(
        &mut self,
        value: &Bound<'py, PyAny>,
        key: Option<u64>,
        register: impl FnMut(&str) -> usize,
    ) -> PyResult<usize> {
        let number = self.look_further(value, key.is_some(), register)?;
        key.inspect(|&key| self.by_key.insert(key, number));
        Ok(number)
    }

    fn look_further(
        &mut self,
        value: &Bound<'py, PyAny>,
        has_key: bool,
        mut register: impl FnMut(&str) -> usize,
    ) -> PyResult<usize> {
        if self.is_plain {
            self.text.clear();
            let is_spelt =
                has_key && spell(value, false, &mut self.text).is_some() && self.text.is_ascii();
            let is_text = value.is_exact_instance_of::<PyString>();
            if is_spelt
                && is_text == self.text.starts_with(char::is_alphabetic)
                && !self.text.is_empty()
            {
                return Ok(self.push(value));
            }
            self.leave_plain(&mut register)?;
        }
        match self.positions.get_item(value).map_err(|error| self.unhashable(value, error))? {
            Some(number) => number.extract(),
            None => self.add(value, register),
        }
    }

    /// Fills the dict, and registers the names so far.
    pub(crate) fn leave_plain(&mut self, mut register: impl FnMut(&str) -> usize) -> PyResult<()> {
        self.is_plain = false;
        self.values.iter().enumerate().try_for_each(|(number, value)| {
            register(self.name(number));
            self.positions.set_item(value, number)
        })
    }

    /// Keeps `value` under the name in `text`.
    fn push(&mut self, value: &Bound<'py, PyAny>) -> usize {
        self.names.push(&self.text);
        self.values.push(value.clone());
        self.values.len() - 1
    }

    fn add(
        &mut self,
        value: &Bound<'py, PyAny>,
        mut register: impl FnMut(&str) -> usize,
    ) -> PyResult<usize> {
        let (number, text) = (self.values.len(), &mut self.text);
        text.clear();
        if spell(value, false, text).is_none() {
            *text = self.name_of.call1((value,))?.cast::<PyString>()?.to_string_lossy().into();
        }
        text.push_str(if text.is_empty() { "''" } else { "" });
        // Objects may all print alike, so the suffix that is tried first is already unique.
        let (length, mut suffix) = (text.len(), number);
        while register(text) != number {
            text.truncate(length);
            let _ = write!(text, "#{suffix}");
            suffix += 1;
        }
        self.positions.set_item(value, number)?;
        Ok(self.push(value))
    }

    #[cold]
    fn unhashable(&self, value: &Bound<'py, PyAny>, error: PyErr) -> PyErr {
        if !error.is_instance_of::<pyo3::exceptions::PyTypeError>(value.py()) {
            return error;
        }
        invalid(format!(
            "the {} {value} is not hashable; use a tuple for a list, and a frozenset for a set",
            self.kind
        ))
    }

    pub(crate) fn name(&self, number: usize) -> &str {
        self.names.get(number)
    }

    pub(crate) fn finish(self) -> Interned<'py> {
        (self.values, Names(Arc::new(self.names)))
    }
}

/// The values and their names.
pub(crate) type Interned<'py> = (Vec<Bound<'py, PyAny>>, Names);

/// Names, which become Python's texts only when they are asked for.
#[pyclass(frozen, module = "shortfall_mdp._native")]
pub(crate) struct Names(pub(crate) Arc<Texts>);

#[pymethods]
impl Names {
    fn to_list<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        PyList::new(py, (0..self.0.ends.len()).map(|number| self.0.get(number)))
    }
}

#[derive(Default)]
pub(crate) struct Texts {
    /// One after another.
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    fn push(&mut self, text: &str) {
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
    }

    pub(crate) fn get(&self, number: usize) -> &str {
        &self.joined[number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]]
    }
}

/// Appends the name that Python would give, if `value` is of the plainest kinds.
fn spell(value: &Bound<'_, PyAny>, is_part: bool, text: &mut String) -> Option<()> {
    if let Some(number) = whole(value) {
        text.push_str(itoa::Buffer::new().format(number));
    } else if let Some(tuple) = exactly::<PyTuple>(value) {
        text.push('(');
        for (position, part) in tuple.iter_borrowed().enumerate() {
            text.push_str(if position == 0 { "" } else { ", " });
            spell(&part, true, text)?;
        }
        text.push_str(if tuple.len() == 1 { ",)" } else { ")" });
    } else if let Some(string) = exactly::<PyString>(value) {
        match string.to_str().ok()? {
            own if !is_part => text.push_str(own),
            own if own.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
                text.extend(["'", own, "'"])
            }
            _ => text.push_str(value.repr().ok()?.to_str().ok()?),
        }
    } else if let Some(truth) = exactly::<PyBool>(value) {
        text.push_str(if truth.is_true() { "True" } else { "False" });
    } else {
        text.push_str(value.is_none().then_some("None")?);
    }
    Some(())
}
