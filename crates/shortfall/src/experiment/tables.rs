//! The fourth step, for tables: their cells from the results, as CSV, Markdown and text.

use shortfall_core::Bounds;
use toml::Spanned;

use super::config::{Column, ListedColumn, Table};
use super::error::Fault;
use super::record::Value;
use super::results::{Results, Row};
use crate::display::{amount, number, printable};

/// The rows of a table that are printed in a terminal.
const MOST_PRINTED_ROWS: usize = 40;

/// A table with its cells.
pub(super) struct Filled {
    pub(super) name: String,
    pub(super) title: String,
    pub(super) note: Option<String>,
    columns: Vec<Cells>,
}

struct Cells {
    title: String,
    digits: Option<u8>,
    values: Vec<Option<Value>>,
}

impl Table {
    pub(super) fn fill(&self, results: &Results) -> Result<Filled, Fault> {
        let field = |entry: &Spanned<ListedColumn>| {
            Spanned::new(entry.span(), entry.get_ref().0.field.clone())
        };
        let fields: Vec<_> = self.columns.iter().map(field).collect();
        let rows = results.select(&self.from, &self.filter, fields.iter())?;
        let columns =
            if self.columns.is_empty() { main_columns(&rows) } else { self.chosen_columns(&rows)? };
        let name = self.name.get_ref().clone();
        Ok(Filled {
            title: self.title.clone().unwrap_or(name.clone()),
            name,
            note: self.note.clone(),
            columns,
        })
    }

    fn chosen_columns(&self, rows: &[Row]) -> Result<Vec<Cells>, Fault> {
        let called = self.reference.as_deref().unwrap_or("reference");
        let (mut columns, mut agreement) = (Vec::new(), None::<Vec<bool>>);
        for entry in &self.columns {
            let ListedColumn(column) = entry.get_ref();
            let cells = column.cells(rows);
            if let Some(reference) = &column.reference {
                if reference.len() != rows.len() {
                    let counts = format!(
                        "{} reference figures, but the table has {} rows",
                        reference.len(),
                        rows.len()
                    );
                    return Err(Fault::at(
                        entry.span(),
                        format!("this column has {counts}; write nan where there is none"),
                    ));
                }
                let agreement = agreement.get_or_insert_with(|| vec![true; rows.len()]);
                for ((agrees, value), &figure) in
                    agreement.iter_mut().zip(&cells.values).zip(reference)
                {
                    *agrees &= figure.is_nan() || column.agrees(value.as_ref(), figure);
                }
                let values = reference
                    .iter()
                    .map(|&figure| (!figure.is_nan()).then_some(Value::Number(figure)))
                    .collect();
                columns.push(Cells {
                    title: format!("{}, {called}", cells.title),
                    digits: cells.digits,
                    values,
                });
            }
            columns.push(cells);
        }
        columns.extend(agreement.map(|agreement| {
            Cells {
                title: format!("agrees with {called}"),
                digits: None,
                values: agreement
                    .iter()
                    .map(|&agrees| Some(Value::Text(if agrees { "yes" } else { "no" }.into())))
                    .collect(),
            }
        }));
        Ok(columns)
    }
}

fn main_columns(rows: &[Row]) -> Vec<Cells> {
    let mut fields = Vec::new();
    for (field, _) in rows.iter().flat_map(|row| row.main.fields()) {
        if !fields.contains(&field) {
            fields.push(field);
        }
    }
    fields
        .into_iter()
        .map(|field| Column { field: field.into(), ..Column::default() }.cells(rows))
        .collect()
}

impl Column {
    fn cells(&self, rows: &[Row]) -> Cells {
        Cells {
            title: self.title.clone().unwrap_or_else(|| self.field.clone()),
            digits: self.digits,
            values: rows.iter().map(|row| row.all.get(&self.field)).collect(),
        }
    }

    /// Whether all of `value` is near `figure`: by default, within half of the last digit shown.
    fn agrees(&self, value: Option<&Value>, figure: f64) -> bool {
        let shown =
            self.digits.map_or(1e-6 * figure.abs(), |digits| 0.5 * 0.1f64.powi(digits.into()));
        let is_near = |end: f64| (end - figure).abs() <= self.within.unwrap_or(shown);
        value
            .and_then(Value::bounds)
            .is_some_and(|bounds| is_near(bounds.lower) && is_near(bounds.upper))
    }
}

impl Cells {
    /// The text of a cell for people. Bounds that differ in the digits shown are rounded outward.
    fn shown(&self, row: usize) -> String {
        let (bounds, digits) = match (&self.values[row], self.digits) {
            (None, _) => return String::new(),
            (&Some(Value::Number(value)), Some(digits)) => {
                (Bounds::exact(value), usize::from(digits))
            }
            (&Some(Value::Bounds(bounds)), Some(digits)) => (bounds, usize::from(digits)),
            (&Some(Value::Number(value)), None) if number(value).len() > 12 => {
                return amount(Bounds::exact(value));
            }
            (Some(value), _) => return value.to_string(),
        };
        let (lower, upper) =
            (format!("{:.digits$}", bounds.lower), format!("{:.digits$}", bounds.upper));
        if lower == upper {
            return lower;
        }
        let scale = 10f64.powi(digits as i32);
        format!(
            "{:.digits$} to {:.digits$}",
            (bounds.lower * scale).floor() / scale,
            (bounds.upper * scale).ceil() / scale
        )
    }

    /// The column in full precision under its title: two columns where it holds bounds.
    fn exact(&self) -> Vec<Vec<String>> {
        let column = |title: String, end: fn(Bounds) -> f64| {
            let cells = self.values.iter().map(|value| match value {
                Some(Value::Bounds(bounds)) => number(end(*bounds)),
                other => other.as_ref().map(Value::to_string).unwrap_or_default(),
            });
            [title].into_iter().chain(cells).collect()
        };
        if !self.values.iter().any(|value| matches!(value, Some(Value::Bounds(_)))) {
            return vec![column(self.title.clone(), Bounds::middle)];
        }
        vec![
            column(format!("{}.lower", self.title), |bounds| bounds.lower),
            column(format!("{}.upper", self.title), |bounds| bounds.upper),
        ]
    }
}

impl Filled {
    fn row_count(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    /// The header and then each row, for people.
    pub(super) fn shown(&self) -> Vec<Vec<String>> {
        let rows = (0..self.row_count())
            .map(|row| self.columns.iter().map(|column| column.shown(row)).collect());
        [self.columns.iter().map(|column| column.title.clone()).collect()]
            .into_iter()
            .chain(rows)
            .collect()
    }

    pub(super) fn csv(&self) -> String {
        let columns: Vec<_> = self.columns.iter().flat_map(Cells::exact).collect();
        shortfall_formats::csv_text(
            (0..=self.row_count()).map(|row| columns.iter().map(move |column| &column[row])),
        )
    }

    pub(super) fn markdown(&self) -> String {
        let line = |cells: &Vec<String>| {
            format!(
                "| {} |\n",
                cells.iter().map(|cell| escaped(cell)).collect::<Vec<_>>().join(" | ")
            )
        };
        let mut lines: Vec<_> = self.shown().iter().map(line).collect();
        lines.insert(1, format!("|{}\n", "---|".repeat(self.columns.len())));
        let note = self
            .note
            .as_deref()
            .map(|note| format!("\n{}\n", escaped(note.trim())))
            .unwrap_or_default();
        format!("# {}\n\n{}{note}", escaped(&self.title), lines.concat())
    }

    /// The title and the first rows, for a terminal.
    pub(super) fn text(&self) -> String {
        let mut table = comfy_table::Table::new();
        let rows = self.shown().into_iter().take(MOST_PRINTED_ROWS + 1);
        table.load_preset(comfy_table::presets::NOTHING);
        table.add_rows(rows.map(|row| row.iter().map(|cell| printable(cell)).collect::<Vec<_>>()));
        table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
        let more = self.row_count().saturating_sub(MOST_PRINTED_ROWS);
        let more = if more > 0 {
            format!("\nand {more} more in {}.csv", self.name)
        } else {
            String::new()
        };
        format!("{}\n{}{more}", printable(&self.title), table.trim_fmt())
    }
}

/// `text` on one line, with nothing that Markdown would act on.
fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for letter in printable(&text.replace('\n', " ")).chars() {
        let is_inside_word = letter == '_' && escaped.ends_with(char::is_alphanumeric);
        if "\\`*_[]<>|&~#$".contains(letter) && !is_inside_word {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}
