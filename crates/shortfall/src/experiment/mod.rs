//! Experiments: a TOML config in, tables and figures out.
//!
//! The work runs one way: config → jobs → results → tables and figures → files. A config's questions and
//! studies are expanded by their sweeps into jobs. Each job gives rows of named fields, and perhaps curves and
//! a policy, from which the tables and figures select.

mod config;
mod error;
mod figures;
mod files;
mod folders;
mod jobs;
mod record;
mod results;
mod tables;

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use shortfall_core::Control;

use crate::Request;
use crate::display::printable;
pub use error::Error;
use error::{Fault, Source};
use jobs::Experiment;

/// What experiments gave. It displays as their tables, and serialises to what `--json` prints.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// For each run, its `name`, its swept `parameters`, and what `--json` gives for its question.
    pub runs: Vec<serde_json::Value>,
    /// The files that were written, each config's index page first.
    pub files: Vec<PathBuf>,
    /// Whether every answer met its tolerance.
    pub converged: bool,
    /// Notes and warnings, for standard error.
    #[serde(skip)]
    pub notes: Vec<String>,
    #[serde(skip)]
    paragraphs: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.paragraphs.join("\n\n"))
    }
}

/// Runs each of `configs`. One config writes into `out`, several into a folder each under it;
/// without `out`, a config writes into `results/NAME`. All are checked before any runs.
pub fn run(configs: &[PathBuf], out: Option<&Path>, control: &Control) -> Result<Summary, Error> {
    let mut experiments: Vec<(Source, Experiment)> = Vec::new();
    for path in configs {
        let folder = match out {
            Some(out) if configs.len() == 1 => out.to_owned(),
            _ => out.unwrap_or("results".as_ref()).join(path.file_stem().unwrap_or_default()),
        };
        let source = Source::read(path)?;
        let clash = experiments.iter().any(|(_, earlier)| earlier.out == folder).then(|| {
            Fault::unplaced(format!(
                "two configs would write into {}; rename one",
                folder.display()
            ))
        });
        let experiment = clash
            .map_or_else(|| prepare(&source, folder), Err)
            .map_err(|fault| source.explain(fault))?;
        experiments.push((source, experiment));
    }
    let mut summary = Summary { converged: true, ..Summary::default() };
    for (source, experiment) in &experiments {
        run_one(experiment, control, &mut summary).map_err(|fault| source.explain(fault))?;
    }
    Ok(summary)
}

/// The requests that the questions of `config` stand for, one for each point of a sweep, in order.
///
/// Their names are distinct and safe as file names, and the files that they write lie in `out`.
/// Studies, tables and figures are checked, but are no part of the result.
pub fn jobs(config: &Path, out: &Path) -> Result<Vec<(String, Request)>, Error> {
    let source = Source::read(config)?;
    let experiment = prepare(&source, out.to_owned()).map_err(|fault| source.explain(fault))?;
    let jobs = experiment.groups.into_iter().flat_map(|group| group.jobs);
    Ok(jobs.filter(|job| job.study.is_none()).map(|job| (job.name, job.request)).collect())
}

fn prepare(source: &Source, out: PathBuf) -> Result<Experiment, Fault> {
    let (questions, presentation) = config::parse(source)?;
    Experiment::new(&source.path, questions, presentation, out)
}

fn run_one(experiment: &Experiment, control: &Control, summary: &mut Summary) -> Result<(), Fault> {
    let results = results::run(experiment, control)?;
    let tables = experiment.presentation.tables.iter().map(|table| table.fill(&results));
    let tables = tables.collect::<Result<Vec<_>, _>>()?;
    let figures = experiment.presentation.figures.iter().map(|figure| figure.draw(&results));
    let figures = figures.collect::<Result<Vec<_>, _>>()?;
    let notes = results.notes();
    let files = files::write(experiment, &tables, figures, &notes)?;
    summary.paragraphs.extend(tables.iter().map(tables::Filled::text));
    let index = printable(&files[0].display().to_string());
    summary.paragraphs.push(format!("Wrote {} files; open {index}", files.len()));
    summary.files.extend(files);
    summary.notes.extend(notes);
    summary.converged &= results.runs().all(|run| run.converged);
    summary.runs.extend(results.runs().map(|run| run.json.clone()));
    Ok(())
}
