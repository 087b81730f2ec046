//! A `[[figure]]`: its axes, and what each series draws.

use serde::Deserialize;
use toml::Spanned;

use super::filter::Filter;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Figure {
    pub(crate) name: Spanned<String>,
    pub(crate) title: Option<String>,
    pub(crate) note: Option<String>,
    pub(crate) x_label: Option<String>,
    pub(crate) y_label: Option<String>,
    pub(crate) x_range: Option<Spanned<[f64; 2]>>,
    pub(crate) y_range: Option<Spanned<[f64; 2]>>,
    #[serde(default)]
    pub(crate) log_x: bool,
    #[serde(default)]
    pub(crate) log_y: bool,
    pub(crate) series: Vec<Series>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Series {
    pub(crate) from: Spanned<String>,
    #[serde(default, rename = "where")]
    pub(crate) filter: Filter,
    pub(crate) draw: Draw,
    pub(crate) x: Option<Spanned<String>>,
    pub(crate) y: Option<Spanned<String>>,
    pub(crate) label: Option<String>,
    pub(crate) color: Option<usize>,
    #[serde(default)]
    pub(crate) dashed: bool,
    /// A factor for the heights.
    pub(crate) scale: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Draw {
    Line,
    Points,
    Mark,
    Curve,
    AverageCurve,
    Sample,
    Policy,
    Levels,
    ClosedSets,
}
