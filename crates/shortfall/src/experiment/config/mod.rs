//! The first step: the text of a config, as its questions and as what is to be shown of their answers.

mod figure;
mod filter;
mod keys;
mod names;
mod study;
mod table;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub(super) use figure::{Draw, Figure, Series};
pub(super) use filter::Filter;
pub(super) use keys::{merged, take};
use names::check_name;
pub(super) use names::is_safe;
pub(super) use study::Study;
pub(super) use table::{Column, ListedColumn, Table};

use super::error::{Fault, Source, decode};

/// The keys at the top of a config that are not defaults for its questions.
pub(super) const OWN_KEYS: [&str; 6] = ["title", "note", "table", "figure", "question", "study"];

/// What a config asks. Its keys are decoded only once a sweep has set its own.
pub(super) struct Questions<'a> {
    pub(super) defaults: DeTable<'a>,
    /// The questions, then the studies.
    pub(super) entries: Vec<Entry<'a>>,
}

/// One `[[question]]` or `[[study]]`.
pub(super) struct Entry<'a> {
    pub(super) name: Spanned<String>,
    pub(super) is_study: bool,
    pub(super) keys: Spanned<DeTable<'a>>,
}

/// What a config shows.
#[derive(Deserialize)]
pub(super) struct Presentation {
    pub(super) title: Option<String>,
    pub(super) note: Option<String>,
    #[serde(default, rename = "table")]
    pub(super) tables: Vec<Table>,
    #[serde(default, rename = "figure")]
    pub(super) figures: Vec<Figure>,
}

pub(super) fn parse(source: &Source) -> Result<(Questions<'_>, Presentation), Fault> {
    let document =
        DeTable::parse(&source.text).map_err(|error| Fault::of_syntax(&error, &source.text))?;
    let mut defaults = document.into_inner();
    if defaults.is_empty() {
        return Err(Fault::unplaced(
            "the config is empty; `shortfall example` writes one to start from",
        ));
    }
    let (mut questions, studies) =
        (tables(&mut defaults, "question")?, tables(&mut defaults, "study")?);
    let mut presentation: Presentation = decode(take(&mut defaults, &OWN_KEYS, 0..0), &[])?;
    if questions.is_empty() && studies.is_empty() {
        let first = defaults.keys().next().map(Spanned::span).unwrap_or_default();
        questions.push(Spanned::new(first, DeTable::new()));
    }
    let mut entries = Vec::new();
    for (kind, tables) in [("question", questions), ("study", studies)] {
        for (position, mut keys) in tables.into_iter().enumerate() {
            let name = match keys.get_mut().remove("name") {
                Some(name) => decode(name, &[])?,
                None => Spanned::new(keys.span(), format!("{kind}-{}", position + 1)),
            };
            check_name(&name)?;
            entries.push(Entry { name, is_study: kind == "study", keys });
        }
    }
    if presentation.tables.is_empty() {
        presentation.tables = entries.iter().map(|entry| Table::plain(&entry.name)).collect();
    }
    presentation.title.get_or_insert_with(|| {
        source.path.file_stem().unwrap_or_default().to_string_lossy().into()
    });
    presentation.check(&entries)?;
    Ok((Questions { defaults, entries }, presentation))
}

impl Presentation {
    /// Fails if a table or a figure has an unfit name, or draws on none of `entries`.
    fn check(&self, entries: &[Entry]) -> Result<(), Fault> {
        let known = || entries.iter().map(|entry| entry.name.get_ref().as_str());
        let mut sources = self
            .tables
            .iter()
            .flat_map(|table| &table.from)
            .chain(self.series().map(|series| &series.from));
        if let Some(name) = sources.find(|name| !known().any(|known| known == name.get_ref())) {
            return Err(Fault::unknown("question or study", name, known()));
        }
        self.tables.iter().try_for_each(|table| check_name(&table.name))?;
        self.figures.iter().try_for_each(|figure| check_name(&figure.name))
    }

    /// The series of all figures.
    pub(super) fn series(&self) -> impl Iterator<Item = &Series> {
        self.figures.iter().flat_map(|figure| &figure.series)
    }
}

/// The tables under `key`, which is taken out of `table`.
fn tables<'a>(table: &mut DeTable<'a>, key: &str) -> Result<Vec<Spanned<DeTable<'a>>>, Fault> {
    let Some(value) = table.remove(key) else { return Ok(Vec::new()) };
    let entries = value.get_ref().as_array().map_or(std::slice::from_ref(&value), |array| array);
    let entry = |entry: &Spanned<DeValue<'a>>| match entry.get_ref() {
        DeValue::Table(table) => Ok(Spanned::new(entry.span(), table.clone())),
        _ => Err(Fault::at(entry.span(), format!("begin each {key} with a line [[{key}]]"))),
    };
    entries.iter().map(entry).collect()
}
