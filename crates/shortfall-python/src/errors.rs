//! The command line's errors as Python exceptions, with keywords for flags.

use std::fmt::Display;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::{PyErr, create_exception};
use shortfall::ErrorKind;

use crate::keywords::in_keywords;

create_exception!(
    shortfall_mdp,
    NoAnswerError,
    PyValueError,
    "The question is well formed but has no answer, such as a risk limit below the least risk."
);

/// The exception for `error`.
pub(crate) fn raised(error: impl Into<shortfall::Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    let message = in_keywords(message.strip_prefix("error: ").unwrap_or(&message));
    match error.kind() {
        ErrorKind::Input => PyValueError::new_err(message),
        ErrorKind::NoAnswer => NoAnswerError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

pub(crate) fn invalid(message: impl Display) -> PyErr {
    PyValueError::new_err(message.to_string())
}

pub(crate) fn failed(message: impl Display) -> PyErr {
    PyRuntimeError::new_err(message.to_string())
}

/// The error for a thread that has panicked.
pub(crate) fn own_fault() -> PyErr {
    failed("Shortfall met a fault of its own")
}
