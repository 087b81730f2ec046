//! The rows of an answer as a table for the terminal.

use comfy_table::{CellAlignment, Table, presets};
use shortfall_core::Bounds;

use super::{Alternative, Answer, Row};
use crate::Command;
use crate::display::{amount, number, percent, printable, promise};

/// One line of the table: a heading and a text for each cell that it has.
type Line = Vec<(&'static str, String)>;

/// The columns that hold words, and so are aligned to the left.
const WORDS: [&str; 5] = ["Property", "State", "Start", "Policy", "First action"];

const NOT_KNOWN: &str = "(not known)";

impl Answer {
    /// The cells under their headings, with two spaces between columns.
    pub(super) fn table(&self) -> String {
        let (headings, cells) = self.cells();
        let mut table = Table::new();
        table.load_preset(presets::NOTHING).set_header(&headings).add_rows(cells);
        for (column, heading) in table.column_iter_mut().zip(&headings) {
            column.set_padding((0, 2));
            if !WORDS.contains(heading) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        table.trim_fmt()
    }

    /// The headings, and a text under each of them for every line.
    pub(crate) fn cells(&self) -> (Vec<&'static str>, Vec<Vec<String>>) {
        let lines = self.lines();
        let mut headings = Vec::new();
        for &(heading, _) in lines.iter().flatten() {
            if !headings.contains(&heading) {
                headings.push(heading);
            }
        }
        headings.sort_by_key(|&heading| heading == "First action");
        let under = |line: &Line, wanted: &str| {
            let cell = line.iter().find(|(heading, _)| *heading == wanted);
            cell.map(|(_, text)| text.clone()).unwrap_or_default()
        };
        let fill = |line| headings.iter().map(|heading| under(line, heading)).collect();
        let cells = lines.iter().map(fill).collect();
        (headings, cells)
    }

    /// A line for each row, and one for each policy that it is compared with.
    fn lines(&self) -> Vec<Line> {
        if self.command == Command::Query {
            return self.results.iter().map(Row::verdict).collect();
        }
        let needs_name =
            |row: &Row| row.average.is_some() || row.is_mixed() || self.is_unproven(row);
        let compared = self.results.iter().any(needs_name);
        let mut lines = Vec::new();
        for (position, row) in self.results.iter().enumerate() {
            let mut line = self.place(position, row);
            line.extend(compared.then(|| ("Policy", self.policy_name(row).into())));
            line.extend(self.figures(row));
            lines.push(line);
            let unmixed = row.unmixed.as_ref().filter(|_| row.is_mixed());
            lines.extend(unmixed.map(|other| self.beside("without a coin toss", row, other)));
            lines.extend(
                row.average.as_ref().map(|other| self.beside("best on average", row, other)),
            );
        }
        lines
    }

    /// The cells that tell a row from the others.
    fn place(&self, position: usize, row: &Row) -> Line {
        if self.command == Command::Frontier {
            return vec![("Vertex", (position + 1).to_string())];
        }
        if self.results.len() == 1 {
            return Vec::new();
        }
        let target = row.target.filter(|_| self.command.is_given_targets());
        let heading = if self.costs { "Budget" } else { "Target" };
        let mut line = vec![("Start", printable(&row.state))];
        line.extend(target.map(|target| (heading, number(target))));
        line
    }

    fn policy_name(&self, row: &Row) -> &'static str {
        match self.command {
            Command::Evaluate => "yours",
            _ if self.is_unproven(row) => "not proven within the limit",
            _ if row.is_mixed() => "with a coin toss",
            _ if self.asked.risk.is_some() => "within the limit",
            _ if self.asked.penalty.is_some() => "with the penalty",
            _ => "safest",
        }
    }

    fn expected_heading(&self) -> &'static str {
        if self.costs { "Expected cost" } else { "Expected total" }
    }

    fn figures(&self, row: &Row) -> Line {
        let shown = |bounds: Option<Bounds>, show: fn(Bounds) -> String| bounds.map(show);
        let until = |end: Option<Bounds>| end.map_or("infinity".into(), amount);
        let cells = [
            ("Penalty from", row.penalties.map(|penalties| amount(penalties.from))),
            ("Penalty to", row.penalties.map(|penalties| until(penalties.to))),
            ("Objective", shown(row.objective, amount)),
            ("Quantile", shown(row.quantile, promise)),
            ("CVaR", shown(row.cvar, amount)),
            ("Aim at", row.cvar.and(row.target).map(number)),
            ("Risk", shown(row.risk, percent)),
            (self.expected_heading(), shown(row.expected.or(row.value), amount)),
            ("First action", Some(row.first_action())),
        ];
        cells.into_iter().filter_map(|(heading, text)| Some((heading, text?))).collect()
    }

    fn beside(&self, name: &str, row: &Row, other: &Alternative) -> Line {
        vec![
            ("Policy", name.into()),
            ("Risk", percent(other.risk)),
            (self.expected_heading(), amount(other.expected)),
            (
                "First action",
                if other.undecided { NOT_KNOWN.into() } else { row.shown(other.action.as_deref()) },
            ),
        ]
    }
}

impl Row {
    fn is_mixed(&self) -> bool {
        !self.mixture.is_empty()
    }

    /// The line of a property.
    fn verdict(&self) -> Line {
        vec![
            ("Property", printable(self.property.as_deref().unwrap_or_default())),
            ("Value", self.finding()),
            ("State", printable(&self.state)),
        ]
    }

    /// The value of a property, or whether it holds.
    pub(super) fn finding(&self) -> String {
        let truth = || self.holds.flatten().map_or(NOT_KNOWN.into(), |truth| truth.to_string());
        self.value.map_or_else(truth, amount)
    }

    fn shown(&self, name: Option<&str>) -> String {
        if self.is_random && name.is_none() { "(by start)".into() } else { action(name) }
    }

    /// The action, or each side of a coin toss where they differ.
    pub(super) fn first_action(&self) -> String {
        if self.undecided {
            return NOT_KNOWN.into();
        }
        if self.mixture.iter().all(|part| part.action == self.action) {
            return self.shown(self.action.as_deref());
        }
        let sides = self.mixture.iter().map(|part| {
            format!("{} ({})", action(part.action.as_deref()), percent(Bounds::exact(part.weight)))
        });
        sides.collect::<Vec<_>>().join(" or ")
    }
}

fn action(name: Option<&str>) -> String {
    name.map_or("(the run is over)".into(), printable)
}
