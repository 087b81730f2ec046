//! The rows of a run, as named fields.

use serde_json::Value as Json;

use super::run::Run;
use crate::experiment::jobs::Job;
use crate::experiment::record::Record;

/// One row of a run.
pub(crate) struct Row<'a> {
    pub(crate) job: &'a Job,
    pub(crate) run: &'a Run,
    /// Its place among the rows of the run.
    pub(crate) position: usize,
    /// The swept values and the row's own fields.
    pub(crate) main: Record,
    /// These, the keys that were given, and what the run says beside its rows.
    pub(crate) all: Record,
}

/// The rows under `results`. An answer without any, such as that of `check`, is itself the row.
pub(super) fn rows<'a>(job: &'a Job, run: &'a Run) -> Vec<Row<'a>> {
    let without = |keys: &[&str]| {
        let fields = run
            .json
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(key, _)| !keys.contains(&key.as_str()));
        Record::of_json(&Json::Object(
            fields.map(|(key, value)| (key.clone(), value.clone())).collect(),
        ))
    };
    let mut own: Vec<_> =
        run.json["results"].as_array().into_iter().flatten().map(Record::of_json).collect();
    if own.is_empty() {
        own.push(without(&["results", "parameters", "name", "seconds", "command", "converged"]));
    }
    let shared = job.given.clone().joined(&without(&["results", "parameters"]));
    let row = |(position, own): (usize, Record)| {
        let main = job.swept.clone().joined(&own);
        Row { job, run, position, all: shared.clone().joined(&main), main }
    };
    own.into_iter().enumerate().map(row).collect()
}
