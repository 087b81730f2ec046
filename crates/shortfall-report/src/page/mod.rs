//! A page of text, tables and figures, as one HTML file.

mod form;

use askama::Template;
pub use form::Form;

use crate::Figure;
use crate::draw::canvas::{NARROW, WIDE};

/// The most rows of a table that a page shows.
const MAX_ROWS: usize = 500;

/// A report or an index: one HTML file that needs no network and no other file.
///
/// Parts appear in the order in which they are added, and all their text is escaped. A page with
/// more than six headings starts with a list of them.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    parts: Vec<Part>,
}

#[derive(Clone, Debug)]
enum Part {
    Lead(String),
    Heading(String),
    Paragraph(String),
    Warning(String),
    Table(Table),
    Figure(Figure),
    Files(Vec<String>),
    Form(Form),
}

/// A header and rows of text. Of more than 500 rows, a page shows the first 500 and says so.
#[derive(Clone, Debug)]
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    left_out: usize,
}

fn texts(cells: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    cells.into_iter().map(Into::into).collect()
}

impl Table {
    /// A table with these column names, which may be none, and no rows yet.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: texts(header), rows: Vec::new(), left_out: 0 }
    }

    /// Adds a row at the foot.
    pub fn row(mut self, cells: impl IntoIterator<Item = impl Into<String>>) -> Self {
        if self.rows.len() < MAX_ROWS {
            self.rows.push(texts(cells));
        } else {
            self.left_out += 1;
        }
        self
    }
}

impl Page {
    /// A page with nothing but its title.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), parts: Vec::new() }
    }

    fn with(mut self, part: Part) -> Self {
        self.parts.push(part);
        self
    }

    /// Adds a sentence in large type.
    pub fn lead(self, text: impl Into<String>) -> Self {
        self.with(Part::Lead(text.into()))
    }

    /// Starts a section.
    pub fn heading(self, text: impl Into<String>) -> Self {
        self.with(Part::Heading(text.into()))
    }

    /// Adds plain text.
    pub fn paragraph(self, text: impl Into<String>) -> Self {
        self.with(Part::Paragraph(text.into()))
    }

    /// Adds text that the reader must not miss.
    pub fn warning(self, text: impl Into<String>) -> Self {
        self.with(Part::Warning(text.into()))
    }

    /// Adds a table.
    pub fn table(self, table: Table) -> Self {
        self.with(Part::Table(table))
    }

    /// Adds a figure, laid out once for wide screens and once for narrow ones.
    pub fn figure(self, figure: impl Into<Figure>) -> Self {
        self.with(Part::Figure(figure.into()))
    }

    /// Adds links to files, given by their paths from the page with `/` between folders.
    pub fn files(self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(Part::Files(texts(paths)))
    }

    /// Adds a form that looks up what a policy does.
    pub fn form(self, form: Form) -> Self {
        self.with(Part::Form(form))
    }

    /// The page as an HTML document.
    pub fn html(&self) -> String {
        let headings = self.parts.iter().enumerate().filter_map(|(index, part)| match part {
            Part::Heading(text) => Some((index, text.as_str())),
            _ => None,
        });
        let (wide, narrow) = (WIDE, NARROW);
        Html { page: self, headings: headings.collect(), wide, narrow }.to_string()
    }
}

#[derive(Template)]
#[template(path = "page.html")]
struct Html<'a> {
    page: &'a Page,
    /// Each with its place among the parts.
    headings: Vec<(usize, &'a str)>,
    wide: f64,
    narrow: f64,
}

impl Html<'_> {
    /// Whether the list of headings stands before the part at `place`.
    fn has_contents_at(&self, place: &usize) -> bool {
        self.headings.len() > 6 && self.headings[0].0 == *place
    }
}
