//! Experiments: a TOML config in, tables and figures out.

use std::path::{Path, PathBuf};

use shortfall_core::Control;

/// Why an experiment failed. It displays as the whole message, with its place in the config.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    status: u8,
}

impl Error {
    /// The exit status: 2 for bad input, 3 for a question without an answer, else 1.
    pub fn exit_status(&self) -> u8 {
        self.status
    }
}

/// What an experiment wrote. It displays as text for people, and serialises for `--json`.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The files, the index page first.
    pub files: Vec<PathBuf>,
    /// Whether every answer met its tolerance.
    pub converged: bool,
    /// Notes and warnings, for standard error.
    #[serde(skip)]
    pub notes: Vec<String>,
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Wrote {} files.", self.files.len())
    }
}

/// Runs each of `configs`. One config writes into `out`, several into a folder each under it;
/// without `out`, a config writes into `results/NAME`.
pub fn run(_configs: &[PathBuf], _out: Option<&Path>, _: &Control) -> Result<Summary, Error> {
    Err(Error { message: "experiments are not built yet".into(), status: 1 })
}
