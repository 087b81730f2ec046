//! Series against two axes.

mod plot;
mod probe;
mod series;
mod thin;

pub use series::{Between, Series};

use crate::draw::canvas::WIDE;
use crate::draw::frame::Labels;

/// Lines, steps, bands, dots and rugs against two labelled axes, with a legend under them.
///
/// Series of any length may be given: they are thinned to what the pixels can show.
#[derive(Clone, Debug)]
pub struct Chart {
    labels: Labels,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    marks: Vec<Mark>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Axis {
    ends: Option<[f64; 2]>,
    log: bool,
}

#[derive(Clone, Debug)]
struct Mark {
    label: String,
    place: Place,
}

#[derive(Clone, Copy, Debug)]
enum Place {
    X(f64),
    Y(f64),
    Span(f64, f64),
}

impl Chart {
    /// An empty chart, whose axes will fit its data.
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        let labels = Labels { title: title.into(), x: x_label.into(), y: y_label.into() };
        Self { labels, x: Axis::default(), y: Axis::default(), series: vec![], marks: vec![] }
    }

    /// Draws `series` over the earlier ones. Series with one label share a colour and a legend entry,
    /// and an empty label has no entry.
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Marks `x`, such as a mean or a target, with an upright line.
    pub fn mark_x(self, label: impl Into<String>, x: f64) -> Self {
        self.mark(label.into(), Place::X(x))
    }

    /// Marks `y` with a level line.
    pub fn mark_y(self, label: impl Into<String>, y: f64) -> Self {
        self.mark(label.into(), Place::Y(y))
    }

    /// Shades the chart between two values of x, which may be infinite.
    pub fn span(self, label: impl Into<String>, from: f64, to: f64) -> Self {
        self.mark(label.into(), Place::Span(from.min(to), from.max(to)))
    }

    fn mark(mut self, label: String, place: Place) -> Self {
        self.marks.push(Mark { label, place });
        self
    }

    /// Shows only this part of the x axis.
    pub fn x_range(mut self, low: f64, high: f64) -> Self {
        self.x.ends = Some([low, high]);
        self
    }

    /// Shows this part of the y axis, and a small margin.
    pub fn y_range(mut self, low: f64, high: f64) -> Self {
        self.y.ends = Some([low, high]);
        self
    }

    /// Makes the x axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.x.log = true;
        self
    }

    /// Makes the y axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.y.log = true;
        self
    }

    /// The chart as an SVG document.
    pub fn svg(&self) -> String {
        self.draw(WIDE)
    }
}
