//! The SVG elements that figures are made of. All text passes through here, and is escaped here.

use super::palette::{Color, INK, PAPER};
use super::text::{FONT_SIZE, escape};

/// The width of a figure in a file or on a desktop screen, in pixels.
pub(crate) const WIDE: f64 = 720.0;
/// The width of a figure on a phone, where a shrunken wide one could not be read.
pub(crate) const NARROW: f64 = 360.0;

pub(crate) type Point = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Area {
    pub(crate) fn width(self) -> f64 {
        self.right - self.left
    }

    pub(crate) fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub(crate) fn center(self) -> Point {
        (self.left.midpoint(self.right), self.top.midpoint(self.bottom))
    }

    fn attributes(self) -> String {
        let [x, y, width, height] = [self.left, self.top, self.width(), self.height()].map(pixel);
        format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pen {
    pub color: Color,
    pub width: f64,
    /// Lengths of dashes and gaps; empty for a solid line.
    pub dashes: &'static str,
}

impl Pen {
    pub(crate) const fn thin(color: Color) -> Self {
        Self { color, width: 1.0, dashes: "" }
    }
}

/// How a text lies around its point, which is at half its height.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Align {
    Start,
    Middle,
    End,
    Upward,
    Title,
}

fn pixel(coordinate: f64) -> f64 {
    (coordinate * 100.0).round() / 100.0 + 0.0
}

fn path(points: &[Point]) -> String {
    let pairs: Vec<_> = points.iter().map(|&(x, y)| format!("{},{}", pixel(x), pixel(y))).collect();
    format!("M{}", pairs.join(" "))
}

/// What a viewer shows while the pointer rests on the element that holds it.
fn tooltip(tip: &str) -> String {
    if tip.is_empty() { String::new() } else { format!("<title>{}</title>", escape(tip)) }
}

#[derive(Default)]
pub(crate) struct Canvas {
    elements: Vec<String>,
}

impl Canvas {
    pub(crate) fn line(&mut self, points: &[Point], Pen { color, width, dashes }: Pen) {
        if points.is_empty() {
            return;
        }
        let dashes = if dashes.is_empty() { "none" } else { dashes };
        self.elements.push(format!(
            r#"<path d="{}" fill="none" stroke="{color}" stroke-width="{width}" stroke-dasharray="{dashes}"/>"#,
            path(points)
        ));
    }

    /// A see-through polygon.
    pub(crate) fn shade(&mut self, points: &[Point], color: Color) {
        if !points.is_empty() {
            let outline = path(points);
            self.elements.push(format!(r#"<path d="{outline}Z" fill="{color}" opacity="0.2"/>"#));
        }
    }

    pub(crate) fn shade_area(&mut self, Area { left, top, right, bottom }: Area, color: Color) {
        self.shade(&[(left, top), (right, top), (right, bottom), (left, bottom)], color);
    }

    pub(crate) fn block(&mut self, area: Area, color: Color, tip: &str) {
        let (place, tip) = (area.attributes(), tooltip(tip));
        self.elements.push(format!(
            r#"<rect {place} fill="{color}" shape-rendering="crispEdges">{tip}</rect>"#
        ));
    }

    /// An unseen area that shows `tip` under the pointer.
    pub(crate) fn hover(&mut self, area: Area, tip: &str) {
        let (place, tip) = (area.attributes(), tooltip(tip));
        self.elements.push(format!(r#"<rect class="probe" {place} opacity="0">{tip}</rect>"#));
    }

    pub(crate) fn dot(&mut self, (x, y): Point, color: Color, tip: &str) {
        let (x, y, tip) = (pixel(x), pixel(y), tooltip(tip));
        self.elements.push(format!(
            r#"<circle cx="{x}" cy="{y}" r="4" fill="{color}" stroke="{PAPER}" stroke-width="0.5">{tip}</circle>"#
        ));
    }

    pub(crate) fn text(&mut self, at: Point, align: Align, text: &str) {
        self.colored_text(at, align, INK, text);
    }

    pub(crate) fn colored_text(&mut self, (x, y): Point, align: Align, color: Color, text: &str) {
        let (x, y) = (pixel(x), pixel(y));
        let style = match align {
            Align::Start => String::new(),
            Align::Middle => r#" text-anchor="middle""#.into(),
            Align::End => r#" text-anchor="end""#.into(),
            Align::Upward => format!(r#" text-anchor="middle" transform="rotate(-90 {x} {y})""#),
            Align::Title => r#" font-size="15" font-weight="bold""#.into(),
        };
        self.elements.push(format!(
            r#"<text x="{x}" y="{y}" dy="0.35em" fill="{color}" pointer-events="none"{style}>{}</text>"#,
            escape(text)
        ));
    }

    /// Cuts off at the edge of `area` whatever `draw` adds.
    pub(crate) fn clipped(&mut self, area: Area, draw: impl FnOnce(&mut Self)) {
        // A nested viewport clips without an id, so several figures can share a page.
        let [x, y, width, height] = [area.left, area.top, area.width(), area.height()].map(pixel);
        let place = area.attributes();
        self.elements.push(format!(r#"<svg {place} viewBox="{x} {y} {width} {height}">"#));
        draw(self);
        self.elements.push("</svg>".into());
    }

    /// The SVG document, with `name` for screen readers.
    pub(crate) fn finish(self, width: f64, height: f64, name: &str) -> String {
        let (height, name, elements) = (height.ceil(), escape(name), self.elements.join("\n"));
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" aria-label="{name}" font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}" stroke-linejoin="round">
<rect width="{width}" height="{height}" fill="{PAPER}"/>
{elements}
</svg>
"#
        )
    }
}
