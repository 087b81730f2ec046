//! Any of the crate's figures.

use crate::draw::canvas::WIDE;
use crate::{Chart, HeatMap, PolicyMap};

/// A figure of any kind, ready to be written as SVG or set in a [`Page`](crate::Page).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Figure {
    /// Series against two axes.
    Chart(Chart),
    /// Actions by state and remaining target.
    PolicyMap(PolicyMap),
    /// Numbers by row and interval.
    HeatMap(HeatMap),
}

impl Figure {
    /// The figure as an SVG document, 720 pixels wide, that needs no other file.
    pub fn svg(&self) -> String {
        self.draw(WIDE)
    }

    pub(crate) fn draw(&self, width: f64) -> String {
        match self {
            Self::Chart(chart) => chart.draw(width),
            Self::PolicyMap(map) => map.draw(width),
            Self::HeatMap(map) => map.draw(width),
        }
    }
}

impl From<Chart> for Figure {
    fn from(chart: Chart) -> Self {
        Self::Chart(chart)
    }
}

impl From<PolicyMap> for Figure {
    fn from(map: PolicyMap) -> Self {
        Self::PolicyMap(map)
    }
}

impl From<HeatMap> for Figure {
    fn from(map: HeatMap) -> Self {
        Self::HeatMap(map)
    }
}
