//! The values that a chart shows under the pointer.
//!
//! The plot is covered with unseen upright strips. Each names one x and gives the value of every
//! curve there, from the full data and not from the thinned lines.

use super::series::Kind;
use super::{Chart, Place};
use crate::draw::canvas::{Area, Canvas};
use crate::draw::scale::Scale;
use crate::number::{interval, position};

/// The least distance between the positions of two strips, in pixels.
const SPACING: f64 = 3.0;

pub(super) fn draw(canvas: &mut Canvas, chart: &Chart, plot: Area, x: Scale) {
    let tips: Vec<(f64, String)> = positions(chart, plot, x)
        .into_iter()
        .filter_map(|at| Some((x.pixel(at), tip(chart, at)?)))
        .collect();
    let mut left = plot.left;
    for (index, (pixel, tip)) in tips.iter().enumerate() {
        let right = tips.get(index + 1).map_or(plot.right, |next| pixel.midpoint(next.0));
        canvas.hover(Area { left, right, ..plot }, tip);
        left = right;
    }
}

/// The marked positions; then, where there is room, the points of lines and round numbers.
fn positions(chart: &Chart, plot: Area, x: Scale) -> Vec<f64> {
    let marked = chart.marks.iter().filter_map(|mark| match mark.place {
        Place::X(at) => Some(at),
        _ => None,
    });
    let lines = chart.series.iter().filter(|series| series.kind == Kind::Line);
    let of_lines = lines.flat_map(|series| &series.points).map(|point| point.0);
    let round = x.range.ticks((plot.width() / SPACING) as usize);
    let mut kept = Vec::<f64>::new();
    for at in marked.chain(of_lines).chain(round).filter(|&at| x.shows(at)) {
        let place = kept.partition_point(|&other| other < at);
        let mut neighbours = kept[place.saturating_sub(1)..].iter().take(2);
        if neighbours.all(|&other| (x.pixel(other) - x.pixel(at)).abs() >= SPACING - 1e-6) {
            kept.insert(place, at);
        }
    }
    kept
}

fn tip(chart: &Chart, at: f64) -> Option<String> {
    let curves = chart.series.iter().filter(|series| series.is_curve());
    let values: String = curves
        .filter_map(|series| {
            let name = if series.label.is_empty() { &chart.labels.y } else { &series.label };
            Some(format!("\n{name}: {}", interval(series.value_at(at)?)))
        })
        .collect();
    (!values.is_empty()).then(|| format!("{}: {}{values}", chart.labels.x, position(at)))
}
