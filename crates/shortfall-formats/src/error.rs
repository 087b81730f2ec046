//! What can go wrong with a file.

use std::fmt;
use std::path::{Path, PathBuf};

use shortfall_core::Limit;

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file could not be opened or read.
    Read,
    /// Its content is malformed or ambiguous, or a kind of model that is not supported.
    Invalid,
    /// It is past a limit of size.
    TooLarge,
    /// The format to be written cannot hold all of the model.
    Lossy,
    /// The file could not be written.
    Write,
    /// The time limit passed, or the caller interrupted, before the file was read.
    Stopped,
}

/// A fault in reading or writing. Its message names the file, the line, the value and the mend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    path: Option<PathBuf>,
    line: Option<u64>,
    problem: String,
    /// Whether the problem has its own place, with a line of text shown below it.
    is_placed: bool,
}

impl Error {
    /// What kind of fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, problem: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            path: None,
            line: None,
            problem: problem.into(),
            is_placed: false,
        }))
    }

    pub(crate) fn invalid(problem: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, problem)
    }

    pub(crate) fn stopped(limit: Limit) -> Self {
        let mend = if limit == Limit::Time { "; raise `Control::with_time_limit`" } else { "" };
        Self::new(ErrorKind::Stopped, format!("{limit} before the file was read{mend}"))
    }

    pub(crate) fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// Places the fault at `line`, unless it has a place.
    pub(crate) fn at(mut self, line: u64) -> Self {
        if self.0.path.is_none() {
            self.0.line.get_or_insert(line);
        }
        self
    }

    /// Places the fault at `line`, or at no line, wherever it was.
    pub(crate) fn moved_to(mut self, line: Option<u64>) -> Self {
        self.0.line = line;
        self
    }

    /// Places the fault in the file `path`, unless it is in another.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.path.get_or_insert_with(|| path.into());
        self
    }

    /// Puts `subject` in front of the problem.
    pub(crate) fn about(mut self, subject: impl fmt::Display) -> Self {
        self.0.problem = format!("{subject}: {}", self.0.problem);
        self
    }

    /// Says that the fault is in the choice of `action` in `state`.
    pub(crate) fn in_choice(self, state: &str, action: &str) -> Self {
        self.about(format_args!("state {}, action {}", shown(state), shown(action)))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { path, line, problem, is_placed, .. } = &*self.0;
        if *is_placed {
            return f.write_str(problem);
        }
        let place = match (path, line) {
            (Some(path), Some(line)) => format!("{}, line {line}: ", path.display()),
            (Some(path), None) => format!("{}: ", path.display()),
            (None, Some(line)) => format!("line {line}: "),
            (None, None) => String::new(),
        };
        place.chars().chain(problem.chars()).try_for_each(|c| {
            if c.is_control() { write!(f, "{}", c.escape_default()) } else { write!(f, "{c}") }
        })
    }
}

impl std::error::Error for Error {}

impl From<shortfall_core::Error> for Error {
    fn from(error: shortfall_core::Error) -> Self {
        match error {
            shortfall_core::Error::Choice { line, state, action, problem, .. } => {
                Self::invalid(problem).in_choice(&state, &action).moved_to(line)
            }
            shortfall_core::Error::TooLarge(problem) => Self::new(ErrorKind::TooLarge, problem),
            shortfall_core::Error::Stopped(limit) => Self::stopped(limit),
            other => Self::invalid(other.to_string()),
        }
    }
}

impl From<shortfall_prism::Error> for Error {
    fn from(error: shortfall_prism::Error) -> Self {
        let kind = match error.kind() {
            shortfall_prism::ErrorKind::TooLarge => ErrorKind::TooLarge,
            shortfall_prism::ErrorKind::Stopped => ErrorKind::Stopped,
            _ => ErrorKind::Invalid,
        };
        let mut converted = Self::new(kind, error.to_string());
        converted.0.is_placed = error.is_placed();
        converted
    }
}

/// Runs `work`, and places its fault in the file `path`.
pub(crate) fn in_file<T>(path: &Path, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    work().map_err(|error| error.in_file(path))
}

/// `text` in quotes, and cut short if it is long.
pub(crate) fn shown(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of `names`, in quotes.
pub(crate) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut some: Vec<String> = names.into_iter().take(21).map(|n| shown(n.as_ref())).collect();
    match some.len() {
        0 => return "none".into(),
        21 => some[20] = "...".into(),
        _ => {}
    }
    some.join(", ")
}
