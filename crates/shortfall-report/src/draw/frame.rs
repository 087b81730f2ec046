//! What surrounds the data, from the top down: title, axes, legend and notes.
//!
//! Each part takes its own lines of the figure, so that none can cover data.

use super::canvas::{Align, Area, Canvas, Pen, Point};
use super::palette::{Color, INK, MUTED};
use super::scale::{Range, Scale};
use super::text::{LINE, shorten, width, wrap};
use crate::number::position;

const MARGIN: f64 = 8.0;
const RIGHT_MARGIN: f64 = 20.0;
const KEY_WIDTH: f64 = 26.0;

/// A figure's title and the names of its axes.
#[derive(Clone, Debug)]
pub(crate) struct Labels {
    pub title: String,
    pub x: String,
    pub y: String,
}

/// How a legend entry shows what it names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Key {
    Line(Pen),
    Dot(Color),
    Tick(Color),
    Block(Color),
    Shade(Color),
}

pub(crate) struct Frame<'a> {
    pub canvas: Canvas,
    /// Where the data go.
    pub plot: Area,
    labels: &'a Labels,
    width: f64,
    /// The top of the next line under the plot.
    cursor: f64,
}

impl<'a> Frame<'a> {
    /// A frame around a plot of `height`, with `label_room` to its left for the y axis's ticks.
    pub(crate) fn new(labels: &'a Labels, width: f64, height: f64, label_room: f64) -> Self {
        let (mut canvas, mut top) = (Canvas::default(), MARGIN);
        // Titles are larger than other text, and bold.
        for line in wrap(&labels.title, (width - 2.0 * MARGIN) / 1.2) {
            canvas.text((MARGIN, top + LINE / 2.0), Align::Title, &line);
            top += LINE;
        }
        top += 10.0;
        let mut left = MARGIN;
        // Beside a low plot, the label may reach past its ends.
        for line in wrap(&labels.y, height + 60.0) {
            canvas.text((left + LINE / 2.0, top + height / 2.0), Align::Upward, &line);
            left += LINE;
        }
        let (left, right) = (left + label_room + 10.0, width - RIGHT_MARGIN);
        let plot = Area { left: left.min(0.6 * width), top, right, bottom: top + height };
        Self { canvas, plot, labels, width, cursor: plot.bottom }
    }

    /// Writes `label` left of the plot at the height `y`.
    pub(crate) fn y_tick(&mut self, y: f64, label: &str) {
        self.canvas.text((self.plot.left - 6.0, y), Align::End, label);
    }

    /// Draws the x axis under the plot, and returns its scale.
    pub(crate) fn x_axis(&mut self, range: Range) -> Scale {
        let Area { left, right, bottom, .. } = self.plot;
        self.canvas.line(&[(left, bottom), (right, bottom)], Pen::thin(INK));
        let scale = range.between(left, right);
        self.ticks(scale, &self.labels.x);
        scale
    }

    /// As many ticks of a scale across the plot as have room for their labels.
    pub(crate) fn x_ticks(&self, scale: Scale) -> Vec<f64> {
        let roomy = |ticks: &Vec<f64>| {
            ticks.windows(2).all(|pair| {
                let needed = width(&position(pair[0])).max(width(&position(pair[1]))) + 16.0;
                scale.pixel(pair[1]) - scale.pixel(pair[0]) >= needed
            })
        };
        (1..=10).rev().map(|gaps| scale.range.ticks(gaps)).find(roomy).unwrap_or_default()
    }

    fn ticks(&mut self, scale: Scale, name: &str) {
        for tick in self.x_ticks(scale) {
            let (x, label) = (scale.pixel(tick), position(tick));
            self.canvas.line(&[(x, self.cursor), (x, self.cursor + 4.0)], Pen::thin(INK));
            let inside = x.min(self.width - width(&label) / 2.0);
            self.canvas.text((inside, self.cursor + 14.0), Align::Middle, &label);
        }
        self.cursor += LINE + 4.0;
        for line in wrap(name, self.plot.width()) {
            let at = (self.plot.center().0, self.cursor + LINE / 2.0);
            self.canvas.text(at, Align::Middle, &line);
            self.cursor += LINE;
        }
        self.cursor += 6.0;
    }

    /// Draws the colour ramp over `range` as a bar with its own axis.
    pub(crate) fn color_bar(&mut self, range: Range, name: &str) {
        const SLICES: u32 = 64;
        let (start, slice) = (self.plot.left, self.plot.width() / f64::from(SLICES));
        for index in (0..SLICES).map(f64::from) {
            let left = start + index * slice;
            let area =
                Area { left, top: self.cursor, right: left + slice, bottom: self.cursor + 12.0 };
            self.canvas.block(area, Color::ramp((index + 0.5) / f64::from(SLICES)), "");
        }
        self.cursor += 12.0;
        self.ticks(range.between(start, self.plot.right), name);
    }

    /// Sets the entries side by side, on as many lines as they need.
    pub(crate) fn legend(&mut self, entries: &[(Key, &str)]) {
        let start = if self.width < 500.0 { MARGIN } else { self.plot.left };
        let end = self.width - MARGIN;
        let mut x = start;
        for &(key, label) in entries {
            let label = shorten(label, end - start - KEY_WIDTH - 6.0);
            let needed = KEY_WIDTH + 6.0 + width(&label);
            if x > start && x + needed > end {
                (x, self.cursor) = (start, self.cursor + LINE);
            }
            let y = self.cursor + LINE / 2.0;
            self.key(key, (x, y));
            self.canvas.text((x + KEY_WIDTH + 6.0, y), Align::Start, &label);
            x += needed + 16.0;
        }
        if !entries.is_empty() {
            self.cursor += LINE;
        }
    }

    fn key(&mut self, key: Key, (left, y): Point) {
        let area = Area { left, top: y - 6.0, right: left + KEY_WIDTH, bottom: y + 6.0 };
        let x = area.center().0;
        match key {
            Key::Line(pen) => self.canvas.line(&[(left, y), (area.right, y)], pen),
            Key::Dot(color) => self.canvas.dot((x, y), color, ""),
            Key::Tick(color) => {
                let pen = Pen { width: 2.0, ..Pen::thin(color) };
                self.canvas.line(&[(x, area.top), (x, area.bottom)], pen);
            }
            Key::Block(color) => self.canvas.block(area, color, ""),
            Key::Shade(color) => self.canvas.shade_area(area, color),
        }
    }

    /// Adds a remark at the foot.
    pub(crate) fn note(&mut self, note: &str) {
        for line in wrap(note, self.width - 2.0 * MARGIN) {
            self.canvas.colored_text(
                (MARGIN, self.cursor + LINE / 2.0),
                Align::Start,
                MUTED,
                &line,
            );
            self.cursor += LINE;
        }
    }

    pub(crate) fn finish(self) -> String {
        self.canvas.finish(self.width, self.cursor + MARGIN, &self.labels.title)
    }
}
