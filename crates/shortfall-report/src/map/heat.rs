//! Numbers as colours.

use shortfall_core::Bounds;

use super::rows::{Paint, Rows};
use crate::draw::canvas::WIDE;
use crate::draw::frame::Frame;
use crate::draw::palette::Color;
use crate::draw::scale::Range;
use crate::number::interval;

/// A number for each row and interval of x, such as the order-up-to level by stock and budget.
///
/// Of more than 240 rows an even sample is drawn, and the figure says so.
#[derive(Clone, Debug)]
pub struct HeatMap {
    rows: Rows<f64>,
    value_label: String,
}

impl HeatMap {
    /// An empty map, whose colour bar is called `value_label`.
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
        value_label: impl Into<String>,
    ) -> Self {
        let rows = Rows::new(title.into(), x_label.into(), y_label.into());
        Self { rows, value_label: value_label.into() }
    }

    /// Adds a row under the earlier ones, from cells (from, to, value). Their ends may be infinite.
    pub fn row(
        mut self,
        label: impl Into<String>,
        cells: impl IntoIterator<Item = (f64, f64, f64)>,
    ) -> Self {
        self.rows.push(label.into(), cells.into_iter().filter(|cell| !cell.2.is_nan()));
        self
    }

    /// Marks `x` with an upright line.
    pub fn mark_x(mut self, x: f64) -> Self {
        self.rows.marks.push(x);
        self
    }

    /// Shows only this part of the x axis.
    pub fn x_range(mut self, low: f64, high: f64) -> Self {
        self.rows.ends = Some([low, high]);
        self
    }

    /// The map as an SVG document.
    pub fn svg(&self) -> String {
        self.draw(WIDE)
    }

    pub(crate) fn draw(&self, width: f64) -> String {
        let range = Range::around(self.rows.values().map(|(&value, _)| value), false);
        self.rows.draw(width, &Ramp { range, name: &self.value_label })
    }
}

struct Ramp<'a> {
    range: Range,
    name: &'a str,
}

impl Paint<f64> for Ramp<'_> {
    fn color(&self, value: &f64) -> Color {
        Color::ramp(self.range.share(*value))
    }

    fn text(&self, value: &f64) -> String {
        interval(Bounds::exact(*value))
    }

    fn name(&self) -> &str {
        self.name
    }

    fn legend(&self, frame: &mut Frame) {
        frame.color_bar(self.range, self.name);
    }
}
