//! Configs and starter files.

use std::path::PathBuf;

use pyo3::prelude::*;
use shortfall::{Request, Source, experiment};

use crate::errors::{failed, raised};
use crate::model::Model;
use crate::requests::from_keywords;
use crate::worker;

/// Runs `configs`, and returns the text, the files, the notes and whether all answers converged.
#[pyfunction]
pub(crate) fn run(
    py: Python<'_>,
    configs: Vec<PathBuf>,
    out: Option<PathBuf>,
    resources: &str,
) -> PyResult<(String, Vec<PathBuf>, Vec<String>, bool)> {
    let resources: Request = from_keywords(resources)?;
    worker::run(py, |control| {
        let work = |control: &_| experiment::run(&configs, out.as_deref(), control);
        let outcome = shortfall::with_resources(&resources, control, work).map_err(raised)?;
        let summary = outcome.map_err(raised)?;
        Ok((summary.to_string(), summary.files, summary.notes, summary.converged))
    })
}

/// The questions of `config` with their sweeps spread out: each with its name, its keywords as JSON,
/// and its model if the config holds that itself.
#[pyfunction]
pub(crate) fn config_jobs(
    config: PathBuf,
    out: PathBuf,
) -> PyResult<Vec<(String, String, Option<Model>)>> {
    let job = |(name, mut request): (String, Request)| {
        let model = match request.model.take_if(|model| model.path().is_none()) {
            Some(Source::Memory(inner)) => Some(Model::new(inner, request.costs, Vec::new())),
            _ => None,
        };
        Ok((name, serde_json::to_string(&request).map_err(failed)?, model))
    };
    experiment::jobs(&config, &out).map_err(raised)?.into_iter().map(job).collect()
}

#[pyfunction]
pub(crate) fn write_example(name: Option<&str>, folder: PathBuf) -> PyResult<(PathBuf, PathBuf)> {
    Ok(shortfall::example::write(name, &folder).map_err(raised)?.files.into())
}
