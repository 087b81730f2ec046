//! The third step: runs the jobs, and looks up what they gave.

mod question;
mod rows;
mod run;
mod study;

use rayon::prelude::*;
use serde_json::json;
use shortfall_core::{Control, Limit};
use toml::Spanned;

pub(super) use rows::Row;
use rows::rows;
use run::Run;

use super::config::{Draw, Filter};
use super::error::Fault;
use super::folders::make_folder_of;
use super::jobs::{Experiment, Job};
use super::record::Value;
use crate::ErrorKind;
use crate::display::printable;

pub(super) struct Results<'a> {
    experiment: &'a Experiment,
    /// By group, then by job.
    runs: Vec<Vec<Run>>,
}

/// Runs one question or study after another, and the points of a sweep in parallel.
pub(super) fn run<'a>(experiment: &'a Experiment, control: &Control) -> Result<Results<'a>, Fault> {
    let mut runs = Vec::new();
    for group in &experiment.groups {
        let series = experiment.presentation.series();
        let drawn: Vec<Draw> =
            series.filter(|series| series.from == group.name).map(|series| series.draw).collect();
        let outcomes: Vec<_> = group.jobs.par_iter().map(|job| one(job, &drawn, control)).collect();
        runs.push(outcomes.into_iter().collect::<Result<_, _>>()?);
    }
    Ok(Results { experiment, runs })
}

fn one(job: &Job, drawn: &[Draw], control: &Control) -> Result<Run, Fault> {
    if control.stop() == Some(Limit::Interrupt) {
        return Err(
            Fault::unplaced(format!("interrupted before {}", job.name)).of_kind(ErrorKind::Failure)
        );
    }
    job.request.outputs().try_for_each(|(_, path)| make_folder_of(path))?;
    let outcome = match &job.study {
        Some(study) => study::run(study, &job.request, drawn, control),
        None => question::run(&job.request, drawn, control),
    };
    let mut run = match outcome {
        Err(error) if error.kind() == ErrorKind::NoAnswer && !job.swept.is_empty() => Run {
            json: json!({ "results": [{ "no_answer": error.to_string() }] }),
            converged: true,
            notes: vec![error.to_string()],
            ..Run::default()
        },
        outcome => outcome.map_err(|error| job.fault(&error))?,
    };
    let parameter = |value: &Value| {
        if let Value::Number(number) = value { json!(number) } else { json!(value.to_string()) }
    };
    run.json["name"] = json!(job.name);
    run.json["parameters"] =
        job.swept.fields().map(|(key, value)| (key, parameter(value))).collect();
    Ok(run)
}

impl Results<'_> {
    pub(super) fn runs(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().flatten()
    }

    /// Each note once, after the name of the first job that made it.
    pub(super) fn notes(&self) -> Vec<String> {
        let mut seen = std::collections::HashSet::new();
        let notes = self
            .experiment
            .jobs()
            .zip(self.runs())
            .flat_map(|(job, run)| run.notes.iter().map(move |note| (job, note)));
        let notes = notes.filter(|&(job, note)| seen.insert((job.span.start, note)));
        notes.map(|(job, note)| printable(&format!("{}: {note}", job.name))).collect()
    }

    /// The rows of the groups named in `from` that `filter` admits. Fails if there is none, or if
    /// no row has one of the `fields`.
    pub(super) fn select<'b>(
        &self,
        from: &[Spanned<String>],
        filter: &Filter,
        fields: impl Iterator<Item = &'b Spanned<String>>,
    ) -> Result<Vec<Row<'_>>, Fault> {
        let groups = from.iter().flat_map(|name| {
            self.experiment
                .groups
                .iter()
                .zip(&self.runs)
                .filter(move |(group, _)| group.name == *name)
        });
        let mut rows: Vec<_> = groups
            .flat_map(|(group, runs)| group.jobs.iter().zip(runs))
            .flat_map(|(job, run)| rows(job, run))
            .collect();
        let is_unknown =
            |name: &Spanned<String>| rows.iter().all(|row| row.all.get(name.get_ref()).is_none());
        if let Some(name) = fields.cloned().chain(filter.names().cloned()).find(is_unknown) {
            return Err(Fault::unknown(
                "field",
                &name,
                rows.iter().flat_map(|row| row.all.fields()).map(|(name, _)| name),
            ));
        }
        rows.retain(|row| filter.admits(&row.all));
        match filter.names().next() {
            Some(name) if rows.is_empty() => Err(Fault::at(name.span(), "no row has these values")),
            _ => Ok(rows),
        }
    }
}
