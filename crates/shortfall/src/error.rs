//! Why a request got no answer.

use std::fmt::Display;

use crate::flags::with_flags;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A flag or a file is at fault.
    Input,
    /// The question is well formed but has no answer, such as a risk limit below the least risk.
    NoAnswer,
    /// Anything else, such as a full disk or a numerical failure.
    Failure,
}

/// A request that got no answer. Its message says what is wrong and how to mend it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// Turns a library's error into one that begins with the flag or the file at fault.
    pub(crate) fn about(place: impl Display) -> impl Fn(shortfall_core::Error) -> Self {
        move |error| Self::from(error).after(&place)
    }

    /// This error, after the flag or the file at fault.
    pub(crate) fn after(self, place: impl Display) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The status with which the command line exits: 2 for bad input, 3 for no answer, else 1.
    pub fn exit_status(&self) -> u8 {
        match self.kind {
            ErrorKind::Input => 2,
            ErrorKind::NoAnswer => 3,
            ErrorKind::Failure => 1,
        }
    }
}

impl From<shortfall_core::Error> for Error {
    fn from(error: shortfall_core::Error) -> Self {
        let kind = match error {
            shortfall_core::Error::NoAnswer(_) => ErrorKind::NoAnswer,
            shortfall_core::Error::Numerical(_) | shortfall_core::Error::Stopped(_) => {
                ErrorKind::Failure
            }
            _ => ErrorKind::Input,
        };
        Self::new(kind, with_flags(&error.to_string()))
    }
}

impl From<shortfall_formats::Error> for Error {
    fn from(error: shortfall_formats::Error) -> Self {
        use shortfall_formats::ErrorKind::{Stopped, Write};
        let failed = matches!(error.kind(), Write | Stopped);
        Self::new(
            if failed { ErrorKind::Failure } else { ErrorKind::Input },
            with_flags(&error.to_string()),
        )
    }
}

impl From<shortfall_prism::Error> for Error {
    fn from(error: shortfall_prism::Error) -> Self {
        shortfall_formats::Error::from(error).into()
    }
}
