//! The keys of a `[[study]]`, which looks inside a chosen grid.

use serde::Deserialize;

use crate::{Error, Request};

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Study {
    /// Where the first level is moved to, with all others.
    pub(crate) origin: Option<f64>,
    /// The printed stopping rule, whose figures are given beside the converged ones.
    pub(crate) stop_at_change: Option<f64>,
    /// Whether to leave out the j* highest levels, which are closed.
    pub(crate) skip_closed: bool,
    /// Whether to find the policies for all penalties.
    pub(crate) parametric: bool,
}

impl Study {
    /// The keys of a study beside those of a request.
    pub(crate) const KEYS: &[&str] = &["origin", "stop_at_change", "skip_closed", "parametric"];

    /// Whether a study takes this key of `solve`.
    pub(crate) fn takes(key: &str) -> bool {
        let is_output = key.starts_with("save_")
            || key.starts_with("keep_")
            || matches!(key, "report" | "compare");
        let is_resource = matches!(key, "threads" | "max_memory" | "time_limit");
        !(is_output
            || is_resource
            || matches!(key, "max_risk" | "avoid" | "within" | "start_weights"))
    }

    pub(crate) fn validate(&self, request: &Request) -> Result<(), Error> {
        let mut targeted = request.clone();
        targeted.target.push(0.0);
        targeted.validate()?;
        let problem = if !request.has_own_grid() {
            "a study needs a grid: set --grid to \"geometric\" or \"uniform\", or give --levels"
        } else if self.parametric && request.target.is_empty() {
            "--parametric needs a `target` at which to show each policy's figures"
        } else if self.parametric && request.penalty.is_some() {
            "--parametric covers every penalty; leave out `penalty`"
        } else if self.stop_at_change.is_some_and(|change| change.is_nan() || change <= 0.0) {
            "--stop-at-change must be above 0"
        } else {
            return Ok(());
        };
        Err(Error::input(problem))
    }
}
