//! The second step: each question and study, with the defaults and its sweep, as requests.

mod expander;
mod job;
mod sweep;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use toml::Spanned;

use expander::Expander;
pub(super) use job::{Group, Job};

use super::config::{Presentation, Questions};
use super::error::Fault;

/// A config that is checked as far as it can be without running it.
pub(super) struct Experiment {
    /// The questions, then the studies.
    pub(super) groups: Vec<Group>,
    pub(super) presentation: Presentation,
    /// The folder that it writes into.
    pub(super) out: PathBuf,
}

impl Experiment {
    /// The jobs of the `questions` of the file `config`.
    pub(super) fn new(
        config: &Path,
        questions: Questions,
        presentation: Presentation,
        out: PathBuf,
    ) -> Result<Self, Fault> {
        let mut expander =
            Expander::new(questions.defaults, config.parent().unwrap_or(Path::new("")), &out)?;
        let groups = questions
            .entries
            .into_iter()
            .map(|entry| expander.group(entry))
            .collect::<Result<_, _>>()?;
        let experiment = Self { groups, presentation, out };
        experiment.check_names()?;
        experiment.check_files(config)?;
        Ok(experiment)
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.groups.iter().flat_map(|group| &group.jobs)
    }

    fn check_names(&self) -> Result<(), Fault> {
        let mut taken = HashSet::new();
        for group in &self.groups {
            let mut names: HashSet<_> =
                group.jobs.iter().map(|job| job.name.to_lowercase()).collect();
            names.insert(group.name.get_ref().to_lowercase());
            if !names.into_iter().all(|name| taken.insert(name)) {
                return Err(Fault::at(
                    group.name.span(),
                    "an earlier question has this name; choose another",
                ));
            }
        }
        Ok(())
    }

    /// Fails if one file would be written twice, or over one that the experiment reads.
    fn check_files(&self, config: &Path) -> Result<(), Fault> {
        let named = |name: &Spanned<String>, extension: &str| {
            (self.out.join(format!("{}.{extension}", name.get_ref())), name.span())
        };
        let tables = self
            .presentation
            .tables
            .iter()
            .flat_map(|table| ["csv", "md"].map(|kind| named(&table.name, kind)));
        let figures = self.presentation.figures.iter().map(|figure| named(&figure.name, "svg"));
        let saved = self.jobs().flat_map(|job| {
            job.request.outputs().map(|(_, path)| (path.to_owned(), job.span.clone()))
        });
        let saved: Vec<_> = saved.collect();
        let made: HashSet<_> = saved.iter().map(|(path, _)| path.as_path()).collect();
        let read: HashSet<_> =
            self.jobs().flat_map(|job| job.request.inputs()).chain([config]).collect();
        let read: HashSet<_> =
            read.difference(&made).filter_map(|path| path.canonicalize().ok()).collect();
        let identity = |path: &Path| path.to_string_lossy().to_lowercase();
        let mut written = HashSet::from([identity(&self.out.join("index.html"))]);
        for (path, span) in saved.iter().cloned().chain(tables).chain(figures) {
            let problem = if !written.insert(identity(&path)) {
                "would be written twice"
            } else if path.canonicalize().is_ok_and(|path| read.contains(&path)) {
                "is an input, and would be overwritten"
            } else {
                continue;
            };
            return Err(Fault::at(
                span,
                format!("{} {problem}; choose another name", path.display()),
            ));
        }
        Ok(())
    }
}
