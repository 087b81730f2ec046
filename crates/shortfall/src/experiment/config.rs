//! A config, read and checked as far as it can be without running it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{Fault, Source, decode};
use super::figure::Figure;
use super::job::{Expander, Job};
use super::table::Table;

/// The keys at the top of a config that are not defaults for its questions.
const OWN_KEYS: [&str; 6] = ["title", "note", "table", "figure", "question", "study"];
const LONGEST_NAME: usize = 100;

pub(super) struct Config {
    pub(super) title: String,
    pub(super) note: Option<String>,
    /// The questions, then the studies.
    pub(super) groups: Vec<Group>,
    pub(super) tables: Vec<Table>,
    pub(super) figures: Vec<Figure>,
    pub(super) out: PathBuf,
}

/// One question or study, with a job for each point of its sweep.
pub(super) struct Group {
    pub(super) name: Spanned<String>,
    pub(super) jobs: Vec<Job>,
}

#[derive(Deserialize)]
struct Presentation {
    title: Option<String>,
    note: Option<String>,
    #[serde(default)]
    table: Vec<Table>,
    #[serde(default)]
    figure: Vec<Figure>,
}

impl Config {
    pub(super) fn parse(source: &Source, out: PathBuf) -> Result<Self, Fault> {
        let document =
            DeTable::parse(&source.text).map_err(|error| Fault::of_syntax(&error, &source.text))?;
        let mut defaults = document.into_inner();
        if defaults.is_empty() {
            return Err(Fault::unplaced(
                "the config is empty; `shortfall example` writes one to start from",
            ));
        }
        let (mut questions, studies) =
            (entries(&mut defaults, "question")?, entries(&mut defaults, "study")?);
        let presentation: Presentation = decode(take(&mut defaults, &OWN_KEYS, 0..0), &[])?;
        if questions.is_empty() && studies.is_empty() {
            let first = defaults.keys().next().map(Spanned::span).unwrap_or_default();
            questions.push(Spanned::new(first, DeTable::new()));
        }
        let folder = source.path.parent().unwrap_or(Path::new(""));
        let mut expander = Expander::new(defaults, &OWN_KEYS, folder, &out)?;
        let mut groups = Vec::new();
        for (kind, entries) in [("question", questions), ("study", studies)] {
            for (position, mut entry) in entries.into_iter().enumerate() {
                let name = match entry.get_mut().remove("name") {
                    Some(name) => decode(name, &[])?,
                    None => Spanned::new(entry.span(), format!("{kind}-{}", position + 1)),
                };
                check_name(&name)?;
                groups.push(Group {
                    jobs: expander.jobs(name.get_ref(), entry, kind == "study")?,
                    name,
                });
            }
        }
        let Presentation { title, note, table: mut tables, figure: figures } = presentation;
        if tables.is_empty() {
            tables = groups.iter().map(|group| Table::plain(&group.name)).collect();
        }
        let title = title.unwrap_or_else(|| {
            source.path.file_stem().unwrap_or_default().to_string_lossy().into()
        });
        let config = Self { title, note, groups, tables, figures, out };
        config.check_names()?;
        config.check_files(&source.path)?;
        Ok(config)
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
        let known = || self.groups.iter().map(|group| group.name.get_ref().as_str());
        let series =
            self.figures.iter().flat_map(|figure| &figure.series).map(|series| &series.from);
        let mut sources = self.tables.iter().flat_map(|table| &table.from).chain(series);
        if let Some(name) = sources.find(|name| !known().any(|known| known == name.get_ref())) {
            return Err(Fault::unknown("question or study", name, known()));
        }
        self.tables.iter().try_for_each(|table| check_name(&table.name))?;
        self.figures.iter().try_for_each(|figure| check_name(&figure.name))
    }

    /// Fails if one file would be written twice, or over one that the experiment reads.
    fn check_files(&self, config: &Path) -> Result<(), Fault> {
        let named = |name: &Spanned<String>, extension: &str| {
            (self.out.join(format!("{}.{extension}", name.get_ref())), name.span())
        };
        let tables =
            self.tables.iter().flat_map(|table| ["csv", "md"].map(|kind| named(&table.name, kind)));
        let figures = self.figures.iter().map(|figure| named(&figure.name, "svg"));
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

/// Moves `keys` out of `table`, into a table of their own at `span`.
pub(super) fn take<'a>(
    table: &mut DeTable<'a>,
    keys: &[&str],
    span: std::ops::Range<usize>,
) -> Spanned<DeValue<'a>> {
    let (taken, left) = std::mem::take(table)
        .into_iter()
        .partition(|(key, _)| keys.contains(&key.get_ref().as_ref()));
    *table = left;
    Spanned::new(span, DeValue::Table(taken))
}

/// The tables under `key`, which is taken out of `table`.
fn entries<'a>(table: &mut DeTable<'a>, key: &str) -> Result<Vec<Spanned<DeTable<'a>>>, Fault> {
    let Some(value) = table.remove(key) else { return Ok(Vec::new()) };
    let entries = value.get_ref().as_array().map_or(std::slice::from_ref(&value), |array| array);
    let entry = |entry: &Spanned<DeValue<'a>>| match entry.get_ref() {
        DeValue::Table(table) => Ok(Spanned::new(entry.span(), table.clone())),
        _ => Err(Fault::at(entry.span(), format!("begin each {key} with a line [[{key}]]"))),
    };
    entries.iter().map(entry).collect()
}

/// Whether `letter` may be part of a file's name.
pub(super) fn is_safe(letter: char) -> bool {
    letter.is_alphanumeric() || "-_.".contains(letter)
}

fn check_name(name: &Spanned<String>) -> Result<(), Fault> {
    let text = name.get_ref();
    if text.starts_with(char::is_alphanumeric)
        && text.chars().all(is_safe)
        && text.len() <= LONGEST_NAME
    {
        return Ok(());
    }
    Err(Fault::at(
        name.span(),
        format!(
            "a name is used for files, so it takes up to {LONGEST_NAME} letters, digits, `-`, `_` and `.`, \
             and begins with a letter or a digit; other text can go in a title"
        ),
    ))
}
