//! The orders as a table that fits a terminal: a sample of the stocks and of the budgets.

use std::fmt;

use comfy_table::{CellAlignment, Table, presets};

use super::Orders;
use super::orders::Line;
use crate::display::{number, round_above, tidy};

/// The most stocks, and about the most budgets, that are shown.
const ROWS: usize = 16;
const COLUMNS: f64 = 10.0;

impl fmt::Display for Orders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let budgets = self.columns();
        let headings = budgets.iter().map(|&budget| number(budget));
        let mut table = Table::new();
        table.load_preset(presets::NOTHING);
        table.set_header(
            ["Stock".into()]
                .into_iter()
                .chain(headings)
                .chain(self.rule.as_ref().map(|_| "Best on average".into())),
        );
        let stocks = self.shown().count();
        let stride = round_above(stocks as f64 / ROWS as f64).max(1.0) as i32;
        for lines in self.shown().filter(|lines| lines[0].stock % stride == 0) {
            let stock = lines[0].stock;
            let average =
                self.rule.iter().flat_map(|rule| &rule.levels).find(|level| level.stock == stock);
            let levels = budgets.iter().map(|&budget| level_at(lines, budget));
            let levels = levels.chain(average.map(|level| level.order_up_to));
            let cells =
                levels.map(|level| if level == stock { "-".into() } else { level.to_string() });
            table.add_row([stock.to_string()].into_iter().chain(cells));
        }
        for column in table.column_iter_mut() {
            column.set_padding((0, 2)).set_cell_alignment(CellAlignment::Right);
        }
        let changes = self.rule.as_ref().is_some_and(|rule| rule.changes_by_step);
        let when = if changes { " in the first period" } else { "" };
        writeln!(f, "The rule with the least expected cost{when}: {}.\n", self.rule_name())?;
        writeln!(f, "The level to order up to{}, by stock and remaining budget:\n", self.scope())?;
        writeln!(f, "{}\n", table.trim_fmt())?;
        write!(f, "A dash means no order. --save-table writes every stock and budget.")
    }
}

impl Orders {
    /// Round budgets across the window, and the first that was asked about.
    fn columns(&self) -> Vec<f64> {
        let step = round_above(self.window.width() / COLUMNS);
        let first = (self.window.lower / step).ceil();
        let round = (0..=COLUMNS as u8).map(|count| tidy((first + f64::from(count)) * step));
        let inside = round.filter(|&budget| self.window.holds(budget, 0.0));
        let mut budgets: Vec<f64> = inside.chain(self.budgets.first().copied()).collect();
        budgets.sort_by(f64::total_cmp);
        budgets.dedup();
        budgets
    }
}

/// The level at `budget`, among the `lines` of one stock.
fn level_at(lines: &[Line], budget: f64) -> i32 {
    let passed = |line: &Line| line.budget_to.is_some_and(|end| end - 1e-12 * end.abs() <= budget);
    lines[lines.partition_point(passed).min(lines.len() - 1)].order_up_to
}
