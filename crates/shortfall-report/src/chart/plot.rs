//! Laying out and drawing a chart.

use super::series::{Kind, Series, Side};
use super::thin::thin;
use super::{Chart, Place, probe};
use crate::draw::canvas::{Area, Canvas, Pen, Point};
use crate::draw::frame::{Frame, Key};
use crate::draw::palette::{AREAS, DISTINCT, GRID, MUTED};
use crate::draw::scale::{Range, Scale};
use crate::draw::text::{shorten, width};
use crate::number::{interval, position};

const LANE: f64 = 34.0;
const MARK_DASHES: [&str; 3] = ["2 3", "8 3 2 3", "12 4"];

/// The place of `item` among the distinct ones `seen` so far, to which it is added if new.
fn place_of<'a>(seen: &mut Vec<&'a str>, item: &'a str) -> usize {
    seen.iter().position(|&earlier| earlier == item).unwrap_or_else(|| {
        seen.push(item);
        seen.len() - 1
    })
}

impl Chart {
    pub(crate) fn draw(&self, figure_width: f64) -> String {
        let mut lanes = Vec::new();
        let lane_of: Vec<_> =
            self.series.iter().map(|s| s.lane().map(|lane| place_of(&mut lanes, lane))).collect();
        let only_rugs = !lanes.is_empty() && lane_of.iter().all(Option::is_some);
        let height = if only_rugs { 0.0 } else { (0.47 * figure_width).max(230.0).round() };

        let x_range = self.x_extent();
        let y_range = self.y_extent(x_range);
        let y_ticks = if only_rugs { vec![] } else { y_range.ticks(7) };
        let lanes: Vec<_> = lanes.iter().map(|lane| shorten(lane, figure_width / 4.0)).collect();
        let names = y_ticks.iter().map(|&tick| position(tick)).chain(lanes.iter().cloned());
        let room = names.map(|name| width(&name)).fold(0.0, f64::max);
        let mut frame =
            Frame::new(&self.labels, figure_width, height + LANE * lanes.len() as f64, room);

        let plot = frame.plot;
        let x = x_range.between(plot.left, plot.right);
        let y = y_range.between(plot.top + height, plot.top);
        let lane_middle = |lane: usize| plot.top + height + (lane as f64 + 0.5) * LANE;
        let rows = y_ticks.iter().map(|&tick| (y.pixel(tick), position(tick)));
        grid(&mut frame, x, rows.chain((0..).map(lane_middle).zip(lanes)));
        frame.x_axis(x_range);

        let (pens, mark_keys) = (self.pens(), self.mark_keys());
        frame.canvas.clipped(plot, |canvas| {
            self.draw_marks(canvas, &mark_keys, plot, (x, y));
            for ((series, &pen), lane) in self.series.iter().zip(&pens).zip(&lane_of) {
                match lane {
                    Some(lane) => draw_rug(canvas, series, pen, x, lane_middle(*lane)),
                    None if series.is_curve() => draw_curve(canvas, series, pen, plot, (x, y)),
                    None => {}
                }
            }
        });
        probe::draw(&mut frame.canvas, self, plot, x);
        for (series, &pen) in self.series.iter().zip(&pens) {
            if series.kind == Kind::Scatter {
                self.draw_dots(&mut frame.canvas, series, pen, (x, y));
            }
        }
        frame.legend(&self.legend(&pens, &mark_keys));
        frame.finish()
    }

    fn x_extent(&self) -> Range {
        if let Some(ends) = self.x.ends {
            return Range::around(ends, self.x.log);
        }
        let marks = self.marks.iter().flat_map(|mark| match mark.place {
            Place::X(x) => vec![x],
            Place::Span(from, to) => vec![from, to],
            Place::Y(_) => vec![],
        });
        let points = self.series.iter().flat_map(|series| &series.points).map(|point| point.0);
        Range::around(points.chain(marks), self.x.log).padded(0.02)
    }

    /// The range of the values that are seen within `x_range`.
    fn y_extent(&self, x_range: Range) -> Range {
        let marks = self.marks.iter().filter_map(|mark| match mark.place {
            Place::Y(y) => Some(y),
            _ => None,
        });
        let values =
            self.series.iter().filter(|series| series.lane().is_none()).flat_map(|series| {
                let (points, beyond) = (&series.points, usize::from(series.is_curve()));
                let first = points.partition_point(|point| x_range.share(point.0) < 0.0);
                let end = points.partition_point(|point| x_range.share(point.0) <= 1.0);
                points[first.saturating_sub(beyond)..(end + beyond).min(points.len())]
                    .iter()
                    .flat_map(|point| [point.1.lower, point.1.upper])
            });
        match self.y.ends {
            Some(ends) => Range::around(ends, self.y.log),
            None => Range::around(values.chain(marks), self.y.log),
        }
        .padded(0.03)
    }

    fn pens(&self) -> Vec<Pen> {
        let mut labels = Vec::new();
        let pens = self.series.iter().map(|series| {
            let index = series.color.unwrap_or_else(|| place_of(&mut labels, &series.label));
            // Once the colours are used up, dots tell their second use from the first.
            let dashes = match (series.dashed, index / DISTINCT.len() % 2) {
                (false, 0) => "",
                (true, 0) => "6 4",
                (false, _) => "2 2",
                (true, _) => "6 2 2 2",
            };
            Pen { color: DISTINCT[index % DISTINCT.len()], width: 1.8, dashes }
        });
        pens.collect()
    }

    fn mark_keys(&self) -> Vec<Key> {
        let (mut lines, mut spans) = (Vec::new(), Vec::new());
        let keys = self.marks.iter().map(|mark| match mark.place {
            Place::Span(..) => {
                Key::Shade(AREAS[(place_of(&mut spans, &mark.label) + 1) % AREAS.len()])
            }
            Place::X(_) | Place::Y(_) => {
                let dashes = MARK_DASHES[place_of(&mut lines, &mark.label) % MARK_DASHES.len()];
                Key::Line(Pen { color: MUTED, width: 1.4, dashes })
            }
        });
        keys.collect()
    }

    fn draw_marks(&self, canvas: &mut Canvas, keys: &[Key], plot: Area, (x, y): (Scale, Scale)) {
        for (mark, key) in self.marks.iter().zip(keys) {
            match (mark.place, *key) {
                (Place::X(at), Key::Line(pen)) if x.shows(at) => {
                    canvas.line(&[(x.pixel(at), plot.top), (x.pixel(at), plot.bottom)], pen);
                }
                (Place::Y(at), Key::Line(pen)) if y.shows(at) => {
                    canvas.line(&[(plot.left, y.pixel(at)), (plot.right, y.pixel(at))], pen);
                }
                (Place::Span(from, to), Key::Shade(color)) if from <= to => {
                    let (left, right) = (x.pixel_inside(from), x.pixel_inside(to));
                    canvas.shade_area(Area { left, right, ..plot }, color);
                }
                _ => {}
            }
        }
    }

    fn draw_dots(&self, canvas: &mut Canvas, series: &Series, pen: Pen, (x, y): (Scale, Scale)) {
        let mut taken = std::collections::HashSet::new();
        for &(at, value) in &series.points {
            let center = (x.pixel(at), y.pixel(value.lower));
            let cell = ((center.0 / 2.0) as i32, (center.1 / 2.0) as i32);
            if x.shows(at) && y.shows(value.lower) && taken.insert(cell) {
                let (names, at) = (&self.labels, interval(shortfall_core::Bounds::exact(at)));
                let tip = format!(
                    "{}\n{}: {at}\n{}: {}",
                    series.label,
                    names.x,
                    names.y,
                    interval(value)
                );
                canvas.dot(center, pen.color, tip.trim_start());
            }
        }
    }

    fn legend(&self, pens: &[Pen], mark_keys: &[Key]) -> Vec<(Key, &str)> {
        let of_series = self.series.iter().zip(pens).filter_map(|(series, &pen)| {
            let key = match &series.kind {
                _ if !series.listed => return None,
                Kind::Rug { lane } if *lane == series.label => return None,
                Kind::Rug { .. } => Key::Tick(pen.color),
                Kind::Scatter => Key::Dot(pen.color),
                Kind::Line | Kind::Steps(_) => Key::Line(pen),
            };
            Some((key, series.label.as_str()))
        });
        let of_marks = mark_keys.iter().zip(&self.marks).map(|(&key, m)| (key, m.label.as_str()));
        let mut entries = Vec::<(Key, &str)>::new();
        for entry in of_series.chain(of_marks) {
            if !entry.1.is_empty() && entries.iter().all(|earlier| earlier.1 != entry.1) {
                entries.push(entry);
            }
        }
        entries
    }
}

/// Draws the grid, with a label for each of the level `rows`.
fn grid(frame: &mut Frame, x: Scale, rows: impl Iterator<Item = (f64, String)>) {
    let Area { left, top, right, bottom } = frame.plot;
    for (y, label) in rows {
        frame.canvas.line(&[(left, y), (right, y)], Pen::thin(GRID));
        frame.y_tick(y, &label);
    }
    for tick in frame.x_ticks(x) {
        frame.canvas.line(&[(x.pixel(tick), top), (x.pixel(tick), bottom)], Pen::thin(GRID));
    }
}

fn draw_curve(canvas: &mut Canvas, series: &Series, pen: Pen, plot: Area, (x, y): (Scale, Scale)) {
    let pixels = |side: Side| -> Vec<Point> {
        series.edge(side).into_iter().map(|(at, value)| (x.pixel(at), y.pixel(value))).collect()
    };
    let (lower, upper) = (pixels(Side::Lower), pixels(Side::Upper));
    if lower == upper {
        return canvas.line(&thin(&upper, plot.left, plot.right, series.side), pen);
    }
    let lower = thin(&lower, plot.left, plot.right, Some(Side::Lower));
    let upper = thin(&upper, plot.left, plot.right, Some(Side::Upper));
    let outline: Vec<Point> = upper.iter().chain(lower.iter().rev()).copied().collect();
    canvas.shade(&outline, pen.color);
    canvas.line(&lower, Pen { width: 0.8, ..pen });
    canvas.line(&upper, pen);
}

fn draw_rug(canvas: &mut Canvas, series: &Series, pen: Pen, x: Scale, middle: f64) {
    let shown = series.points.iter().filter(|point| x.shows(point.0));
    let mut ticks: Vec<f64> = shown.map(|point| x.pixel(point.0)).collect();
    ticks.dedup_by(|next, kept| *next - *kept < 0.5);
    for tick in ticks {
        let ends = [(tick, middle - 0.3 * LANE), (tick, middle + 0.3 * LANE)];
        canvas.line(&ends, Pen { width: 1.2, ..Pen::thin(pen.color) });
    }
}
