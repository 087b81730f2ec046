//! Numbers and names for the user's states and actions.
//!
//! While all values are made of whole numbers and texts, their keys decide which are equal, and their names differ.
//! From the first other value on, a dict decides.

use std::fmt::Write;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};
use shortfall_core::Texts;

use crate::by_key::ByKey;
use crate::errors::invalid;
use crate::keys::{Key, Keys, Speller};
use crate::plain::{exactly, whole};
use crate::spelling::spell;

pub(crate) struct Interner<'py> {
    /// What the values are, for messages.
    kind: &'static str,
    pub(crate) values: Vec<Bound<'py, PyAny>>,
    positions: Bound<'py, PyDict>,
    by_key: ByKey,
    keys: Keys<'py>,
    names: Stored,
    /// The name that Python gives any value.
    name_of: Bound<'py, PyAny>,
    text: String,
}

impl<'py> Interner<'py> {
    pub(crate) fn new(py: Python<'py>, kind: &'static str) -> PyResult<Self> {
        let name_of = py.import("shortfall_mdp._values")?.getattr("name")?;
        let (values, by_key, text) = Default::default();
        Ok(Self {
            kind,
            values,
            positions: PyDict::new(py),
            keys: Keys::new(py),
            by_key,
            names: Stored::Keys(Vec::new()),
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
        match key.and_then(|key| self.by_key.get(key.bits)) {
            Some(number) => Ok(number),
            None => self.number_anew(value, key, register),
        }
    }

    #[inline(never)]
    fn number_anew(
        &mut self,
        value: &Bound<'py, PyAny>,
        key: Option<Key>,
        register: impl FnMut(&str) -> usize,
    ) -> PyResult<usize> {
        let number = self.look_further(value, key, register)?;
        key.inspect(|key| self.by_key.insert(key.bits, number));
        Ok(number)
    }

    fn look_further(
        &mut self,
        value: &Bound<'py, PyAny>,
        key: Option<Key>,
        mut register: impl FnMut(&str) -> usize,
    ) -> PyResult<usize> {
        if let Stored::Keys(keys) = &mut self.names {
            // A text that begins with a letter has the name of no number and no tuple.
            let is_word = |text: &Bound<'_, PyString>| {
                text.to_str().is_ok_and(|text| text.starts_with(char::is_alphabetic))
            };
            let is_plain = |key: &Key| {
                key.is_tuple() || whole(value).is_some() || exactly(value).is_some_and(is_word)
            };
            if let Some(key) = key.filter(|key| self.keys.can_spell && is_plain(key)) {
                keys.push(key);
                self.values.push(value.clone());
                return Ok(self.values.len() - 1);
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
        let mut texts = Texts::default();
        for (number, value) in self.values.iter().enumerate() {
            texts.push_with(|text| self.names.spell(&self.keys.speller, number, text));
            register(texts.get(number));
            self.positions.set_item(value, number)?;
        }
        self.names = Stored::Texts(texts);
        Ok(())
    }

    /// Whether the dict is still empty, and no name has been registered.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.names, Stored::Keys(_))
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
        self.values.push(value.clone());
        if let Stored::Texts(texts) = &mut self.names {
            texts.push(text);
        }
        Ok(number)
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

    pub(crate) fn name(&self, number: usize) -> String {
        let mut name = String::new();
        self.names.spell(&self.keys.speller, number, &mut name);
        name
    }

    /// Whether some value has this `name`, which is that of a text.
    pub(crate) fn has_name(&self, name: &str) -> bool {
        match &self.names {
            Stored::Keys(keys) => {
                (0..keys.len()).any(|number| keys[number].is_other() && self.name(number) == name)
            }
            Stored::Texts(texts) => texts.iter().any(|own| own == name),
        }
    }

    pub(crate) fn finish(self) -> Interned<'py> {
        let (count, shared) = (self.values.len(), Arc::new((self.names, self.keys.speller)));
        (self.values, Names { count, shared })
    }
}

/// The values and their names.
pub(crate) type Interned<'py> = (Vec<Bound<'py, PyAny>>, Names);

/// What is kept of each name.
enum Stored {
    Keys(Vec<Key>),
    Texts(Texts),
}

impl Stored {
    fn spell(&self, speller: &Speller, number: usize, text: &mut String) {
        match self {
            Self::Keys(keys) => speller.spell(keys[number], text),
            Self::Texts(texts) => text.push_str(texts.get(number)),
        }
    }
}

/// Names, which are spelt only when they are asked for.
#[pyclass(frozen, module = "shortfall_mdp._native")]
#[derive(Clone)]
pub(crate) struct Names {
    count: usize,
    shared: Arc<(Stored, Speller)>,
}

impl Names {
    pub(crate) fn spell(&self, number: usize, text: &mut String) {
        self.shared.0.spell(&self.shared.1, number, text);
    }
}

#[pymethods]
impl Names {
    fn to_list<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        let mut name = String::new();
        let spelt = |number| {
            name.clear();
            self.spell(number, &mut name);
            PyString::new(py, &name)
        };
        PyList::new(py, (0..self.count).map(spelt))
    }
}
