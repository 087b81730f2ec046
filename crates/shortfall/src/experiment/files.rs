//! The last step: the tables, the figures and the index page, as files.

use std::path::{Path, PathBuf};

use shortfall_formats::write_atomically;
use shortfall_report::{Figure, Page, Table};

use super::error::Fault;
use super::folders::make_folder_of;
use super::jobs::Experiment;
use super::tables::Filled;

/// Writes the tables, the figures and the index page. Returns every file of the experiment, that page first.
pub(super) fn write(
    experiment: &Experiment,
    tables: &[Filled],
    figures: Vec<Figure>,
    notes: &[String],
) -> Result<Vec<PathBuf>, Fault> {
    let Experiment { presentation, out, .. } = experiment;
    let index = out.join("index.html");
    make_folder_of(&index)?;
    let mut files = vec![index.clone()];
    let mut save = |name: String, text: String| {
        files.push(out.join(&name));
        write_atomically(&out.join(&name), text.as_bytes()).map(|()| name)
    };
    let mut page = presentation
        .note
        .iter()
        .fold(Page::new(presentation.title.as_deref().unwrap_or_default()), Page::paragraph);
    for table in tables {
        let names = [
            save(format!("{}.csv", table.name), table.csv())?,
            save(format!("{}.md", table.name), table.markdown())?,
        ];
        let mut rows = table.shown().into_iter();
        let header = Table::new(rows.next().unwrap_or_default());
        page = page.heading(&table.title).table(rows.fold(header, Table::row));
        page = table.note.iter().fold(page, Page::paragraph).files(names);
    }
    for (wanted, figure) in presentation.figures.iter().zip(figures) {
        let name = save(format!("{}.svg", wanted.name.get_ref()), figure.svg())?;
        page = wanted
            .note
            .iter()
            .fold(page.heading(wanted.title()).figure(figure), Page::paragraph)
            .files([name]);
    }
    let saved = experiment.jobs().flat_map(|job| job.request.outputs()).map(|(_, path)| path);
    let saved: Vec<_> = saved.filter(|path| path.exists()).collect();
    let links = saved.iter().filter_map(|path| path.strip_prefix(out).ok());
    let links: Vec<_> =
        links.map(|path| path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")).collect();
    if !links.is_empty() {
        page = page.heading("Saved files").files(links);
    }
    if !notes.is_empty() {
        page = notes.iter().fold(page.heading("Notes"), Page::paragraph);
    }
    write_atomically(&index, page.html().as_bytes())?;
    files.extend(saved.into_iter().map(Path::to_owned));
    Ok(files)
}
