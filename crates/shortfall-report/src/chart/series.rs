//! The data of a chart.

use shortfall_core::Bounds;

use crate::draw::canvas::Point;

/// What a function does between two neighbouring points at which it is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Between {
    /// It has the value of the right one. It is left-continuous, like the risk P(R < x).
    Right,
    /// It has the value of the left one. It is right-continuous, like P(R ≤ x).
    Left,
    /// It lies between the least and the greatest value of the two, as a monotone function does.
    Either,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Line,
    Steps(Between),
    Scatter,
    Rug { lane: String },
}

/// One named set of points in a [`Chart`](crate::Chart). Points with a NaN are left out.
#[derive(Clone, Debug)]
pub struct Series {
    pub(super) label: String,
    pub(super) kind: Kind,
    pub(super) points: Vec<(f64, Bounds)>,
    pub(super) color: Option<usize>,
    pub(super) dashed: bool,
    pub(super) listed: bool,
    pub(super) side: Option<Side>,
}

/// The side from which a line bounds something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

fn exact((x, y): Point) -> (f64, Bounds) {
    (x, Bounds::exact(y))
}

impl Series {
    fn new(label: String, kind: Kind, points: impl Iterator<Item = (f64, Bounds)>) -> Self {
        let mut points: Vec<_> =
            points.filter(|(x, y)| !(x.is_nan() || y.lower.is_nan() || y.upper.is_nan())).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { label, kind, points, color: None, dashed: false, listed: true, side: None }
    }

    /// Points joined by straight lines, from left to right.
    pub fn line(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(label.into(), Kind::Line, points.into_iter().map(exact))
    }

    /// A step function. A point at an infinite x carries it to the edge of the chart.
    pub fn steps(
        label: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
        between: Between,
    ) -> Self {
        Self::band(label, points.into_iter().map(exact), between)
    }

    /// A step function known by its bounds, with the gap between them shaded.
    pub fn band(
        label: impl Into<String>,
        points: impl IntoIterator<Item = (f64, Bounds)>,
        between: Between,
    ) -> Self {
        Self::new(label.into(), Kind::Steps(between), points.into_iter())
    }

    /// A dot at each point.
    pub fn scatter(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(label.into(), Kind::Scatter, points.into_iter().map(exact))
    }

    /// A tick at each position, in the lane called `lane` just above the x axis. Rugs may share a
    /// lane, and are then told apart by their labels.
    pub fn rug(
        label: impl Into<String>,
        lane: impl Into<String>,
        positions: impl IntoIterator<Item = f64>,
    ) -> Self {
        let points = positions.into_iter().map(|x| exact((x, 0.0)));
        Self::new(label.into(), Kind::Rug { lane: lane.into() }, points)
    }

    /// Takes the palette's colour number `index`, so that related series can share one. Without it,
    /// each new label takes the next colour.
    pub fn color(mut self, index: usize) -> Self {
        self.color = Some(index);
        self
    }

    /// Draws the line with dashes.
    pub fn dashed(mut self) -> Self {
        self.dashed = true;
        self
    }

    /// Leaves the series out of the legend. Its label still shows under the pointer.
    pub fn unlisted(mut self) -> Self {
        self.listed = false;
        self
    }

    /// Says that the line is a lower bound: where it is thinned, it moves only down.
    pub fn lower_bound(mut self) -> Self {
        self.side = Some(Side::Lower);
        self
    }

    /// Says that the line is an upper bound: where it is thinned, it moves only up.
    pub fn upper_bound(mut self) -> Self {
        self.side = Some(Side::Upper);
        self
    }

    pub(super) fn lane(&self) -> Option<&str> {
        if let Kind::Rug { lane } = &self.kind { Some(lane) } else { None }
    }

    pub(super) fn is_curve(&self) -> bool {
        matches!(self.kind, Kind::Line | Kind::Steps(_))
    }

    /// The value of a step function at `x`, or of a line at one of its points.
    pub(super) fn value_at(&self, x: f64) -> Option<Bounds> {
        let noise = 1e-12 * x.abs();
        let next = self.points.partition_point(|point| point.0 < x - noise);
        let right = self.points.get(next)?;
        match self.kind {
            _ if right.0 <= x + noise => Some(right.1),
            Kind::Steps(between) => Some(stretch(between, self.points[..next].last()?.1, right.1)),
            _ => None,
        }
    }

    /// The corners of the lower or the upper edge, from left to right.
    pub(super) fn edge(&self, side: Side) -> Vec<Point> {
        let of = |value: Bounds| if side == Side::Lower { value.lower } else { value.upper };
        let mut corners: Vec<Point> = self.points.iter().take(1).map(|p| (p.0, of(p.1))).collect();
        for pair in self.points.windows(2) {
            let ((from, left), (to, right)) = (pair[0], pair[1]);
            if let Kind::Steps(between) = self.kind {
                let level = of(stretch(between, left, right));
                corners.extend([(from, level), (to, level)]);
            }
            corners.push((to, of(right)));
        }
        corners.dedup();
        corners
    }
}

/// The value strictly between two points.
fn stretch(between: Between, left: Bounds, right: Bounds) -> Bounds {
    match between {
        Between::Right => right,
        Between::Left => left,
        Between::Either => Bounds::new(left.lower.min(right.lower), left.upper.max(right.upper)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POINTS: [Point; 2] = [(0.0, 0.25), (2.0, 0.75)];

    #[test]
    fn a_left_continuous_function_jumps_just_after_a_point() {
        let series = Series::steps("", POINTS, Between::Right);
        assert_eq!(series.edge(Side::Upper), [(0.0, 0.25), (0.0, 0.75), (2.0, 0.75)]);
        let values = [-1.0, 0.0, 0.1, 2.0, 3.0].map(|x| series.value_at(x).map(|y| y.lower));
        assert_eq!(values, [None, Some(0.25), Some(0.75), Some(0.75), None]);
    }

    #[test]
    fn a_monotone_function_is_enclosed_between_its_points() {
        let series = Series::steps("", POINTS, Between::Either);
        assert_eq!(series.edge(Side::Lower), [(0.0, 0.25), (2.0, 0.25), (2.0, 0.75)]);
        assert_eq!(series.value_at(1.0), Some(Bounds::new(0.25, 0.75)));
    }
}
