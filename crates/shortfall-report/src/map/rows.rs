//! The layout that policy maps and heat maps share.

use crate::draw::canvas::{Align, Area, Canvas, Pen};
use crate::draw::frame::{Frame, Labels};
use crate::draw::palette::{Color, INK, PAPER};
use crate::draw::scale::{Range, Scale};
use crate::draw::text::{FONT_SIZE, shorten, width};
use crate::number::position;

/// More rows than this would be under two pixels high.
const MAX_ROWS: usize = 240;
/// Past about this many cells, a browser is slow to show the figure.
const MAX_CELLS: usize = 8000;
const MAX_HEIGHT: f64 = 640.0;

#[derive(Clone, Debug)]
pub(super) struct Cell<T> {
    from: f64,
    to: f64,
    value: T,
}

#[derive(Clone, Debug)]
pub(super) struct Row<T> {
    label: String,
    cells: Vec<Cell<T>>,
}

#[derive(Clone, Debug)]
pub(super) struct Rows<T> {
    pub labels: Labels,
    pub ends: Option<[f64; 2]>,
    pub marks: Vec<f64>,
    rows: Vec<Row<T>>,
}

/// How the value of a cell is shown.
pub(super) trait Paint<T> {
    fn color(&self, value: &T) -> Color;
    fn text(&self, value: &T) -> String;
    /// What the values are, such as "action".
    fn name(&self) -> &str;
    fn legend(&self, frame: &mut Frame);
}

impl<T: PartialEq> Rows<T> {
    pub(super) fn new(title: String, x: String, y: String) -> Self {
        Self { labels: Labels { title, x, y }, ends: None, marks: vec![], rows: vec![] }
    }

    pub(super) fn push(&mut self, label: String, cells: impl Iterator<Item = (f64, f64, T)>) {
        let mut cells: Vec<_> = cells
            .filter(|cell| cell.0 < cell.1)
            .map(|(from, to, value)| Cell { from, to, value })
            .collect();
        cells.sort_by(|a, b| a.from.total_cmp(&b.from));
        cells.dedup_by(|next, kept| {
            let joins = kept.to == next.from && kept.value == next.value;
            if joins {
                kept.to = next.to;
            }
            joins
        });
        self.rows.push(Row { label, cells });
    }

    fn range(&self) -> Range {
        let cells = || self.rows.iter().flat_map(|row| &row.cells);
        let ends = cells().flat_map(|cell| [cell.from, cell.to]).chain(self.marks.iter().copied());
        let open = cells().any(|cell| cell.from.is_infinite() || cell.to.is_infinite());
        match self.ends {
            Some(ends) => Range::around(ends, false),
            None => Range::around(ends, false).padded(if open { 0.1 } else { 0.0 }),
        }
    }

    /// The rows that are drawn, evenly spaced, each with its cells inside `range`.
    fn shown(&self, range: Range) -> Vec<(&str, &[Cell<T>])> {
        let rows = self.rows.iter().step_by(self.stride()).map(|Row { label, cells }| {
            let first = cells.iter().take_while(|cell| range.share(cell.to) <= 0.0).count();
            let count = cells[first..].partition_point(|cell| range.share(cell.from) < 1.0);
            (label.as_str(), &cells[first..first + count])
        });
        rows.collect()
    }

    fn stride(&self) -> usize {
        self.rows.len().div_ceil(MAX_ROWS).max(1)
    }

    /// The value of each cell that is drawn, with the share of the axis that it takes.
    pub(super) fn values(&self) -> impl Iterator<Item = (&T, f64)> {
        let range = self.range();
        let axis = range.between(0.0, 1.0);
        let cells = self.shown(range).into_iter().flat_map(|(_, cells)| cells);
        cells.map(move |cell| {
            (&cell.value, axis.pixel_inside(cell.to) - axis.pixel_inside(cell.from))
        })
    }

    pub(super) fn draw(&self, figure_width: f64, paint: &impl Paint<T>) -> String {
        let range = self.range();
        let rows = self.shown(range);
        let count = rows.len().max(1) as f64;
        let height = (MAX_HEIGHT / count).floor().min(26.0);
        let names: Vec<_> = rows.iter().map(|row| shorten(row.0, figure_width / 4.0)).collect();
        let room = names.iter().map(|name| width(name)).fold(0.0, f64::max);
        let mut frame = Frame::new(&self.labels, figure_width, count * height, room);
        let (plot, x) = (frame.plot, frame.x_axis(range));

        let crowded = rows.iter().map(|row| row.1.len()).sum::<usize>() > MAX_CELLS;
        let least_width =
            if crowded { plot.width() * count / MAX_CELLS as f64 } else { 0.0 }.max(1.0);
        let gap = if height > FONT_SIZE { 1.0 } else { 0.0 };
        let roomy = |every: &usize| *every as f64 * height >= FONT_SIZE + 2.0;
        let labelled_every = [1, 2, 5].into_iter().find(roomy).unwrap_or(10);
        let mut merged = false;
        for (index, &(label, cells)) in rows.iter().enumerate() {
            let top = plot.top + index as f64 * height;
            if index % labelled_every == 0 {
                frame.y_tick(top + height / 2.0, &names[index]);
            }
            let row = Area { top, bottom: top + height - gap, ..plot };
            for group in groups(cells, x, least_width) {
                merged |= group.len() > 1;
                self.draw_group(&mut frame.canvas, (label, row), group, x, paint);
            }
        }
        for &mark in self.marks.iter().filter(|&&mark| x.shows(mark)) {
            let ends = [(x.pixel(mark), plot.top - 5.0), (x.pixel(mark), plot.bottom)];
            frame.canvas.line(&ends, Pen { color: INK, width: 1.4, dashes: "2 3" });
        }
        paint.legend(&mut frame);
        if self.stride() > 1 {
            let (stride, all) = (self.stride(), self.rows.len());
            frame.note(&format!("One row in {stride} is shown, of {all}."));
        }
        if merged {
            frame.note("Intervals too narrow to draw share the colour of the widest among them.");
        }
        frame.finish()
    }

    fn draw_group(
        &self,
        canvas: &mut Canvas,
        (label, row): (&str, Area),
        group: &[Cell<T>],
        x: Scale,
        paint: &impl Paint<T>,
    ) {
        let (from, to) = (group[0].from, group[group.len() - 1].to);
        let area = Area { left: x.pixel_inside(from), right: x.pixel_inside(to), ..row };
        let length = |cell: &Cell<T>| cell.to - cell.from;
        let widest = group.iter().fold(&group[0], |a, b| if length(b) > length(a) { b } else { a });
        let (color, mut text) = (paint.color(&widest.value), paint.text(&widest.value));
        if group.len() > 1 {
            text = format!("changes {} times; longest: {text}", group.len() - 1);
        }
        let Labels { x: x_name, y: y_name, .. } = &self.labels;
        let (name, stretch) = (paint.name(), stretch(from, to));
        canvas.block(
            area,
            color,
            &format!("{y_name}: {label}\n{x_name}: {stretch}\n{name}: {text}"),
        );
        if area.height() >= FONT_SIZE && group.len() == 1 && width(&text) + 6.0 <= area.width() {
            canvas.colored_text(area.center(), Align::Middle, color.contrast(), &text);
            canvas.line(&[(area.left, area.top), (area.left, area.bottom)], Pen::thin(PAPER));
        }
    }
}

fn stretch(from: f64, to: f64) -> String {
    match (from.is_finite(), to.is_finite()) {
        (true, true) => format!("{} to {}", position(from), position(to)),
        (true, false) => format!("from {}", position(from)),
        (false, true) => format!("up to {}", position(to)),
        (false, false) => "any".into(),
    }
}

/// The cells one by one, but for runs of narrow ones, which are grouped to `least_width` pixels.
fn groups<T>(
    mut cells: &[Cell<T>],
    x: Scale,
    least_width: f64,
) -> impl Iterator<Item = &[Cell<T>]> {
    let narrow = move |from: f64, to: f64| x.pixel_inside(to) - x.pixel_inside(from) < least_width;
    std::iter::from_fn(move || {
        let start = cells.first()?.from;
        let joining = cells.windows(2).take_while(|pair| {
            pair[0].to == pair[1].from
                && narrow(start, pair[0].to)
                && narrow(pair[1].from, pair[1].to)
        });
        cells.split_off(..1 + joining.count())
    })
}
