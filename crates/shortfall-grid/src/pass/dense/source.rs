//! The latest G values of all states, kept compactly for one width of block.
//!
//! This is all that the inner loop of the dense kernel reads at random, so it holds no more than
//! that loop needs: for each state the block, and as many earlier levels as an outcome reaches back.
//! Where those are many, a copy for each width would gain nothing, and all read the values of the narrowest.

use super::delays::{Delays, WIDEST};
use crate::buffer::Buffer;
use crate::pass::context::Pass;
use crate::product::Span;

pub(super) const WIDTHS: [usize; 6] = [1, 2, 4, 8, 16, WIDEST];
/// Above this many states, sources of the two greatest widths would only crowd the cache.
const FEW_STATES: usize = 4096;
/// With a longer history than this, the widths share their values.
const LONG_HISTORY: usize = 4 * WIDEST;

/// Evaluates `$body` with the width `$width` as the constant `$name`.
macro_rules! with_width {
    ($width:expr, $name:ident => $body:expr) => {
        with_width!($width, $name => $body; 1 2 4 8 16)
    };
    ($width:expr, $name:ident => $body:expr; $($narrow:literal)*) => {
        match $width {
            $($narrow => { const $name: usize = $narrow; $body })*
            _ => { const $name: usize = $crate::pass::dense::delays::WIDEST; $body }
        }
    };
}
pub(super) use with_width;

pub(super) struct Source {
    pub(super) width: usize,
    /// The delays of the entries that read it.
    pub(super) delays: Span,
    pub(super) history: usize,
    /// The length of each state's line.
    pub(super) stride: usize,
    /// How far the block lies past the history. When a line is full, its history moves to the front.
    pub(super) cursor: usize,
    /// Empty if it reads those of the narrowest source, at that one's cursor.
    pub(super) values: Buffer,
    /// For each level of the block, the least that any sum has risen since the start.
    pub(super) rise: [f64; WIDEST],
}

impl Source {
    /// The sources that `delays` needs, narrowest first, holding the levels before the window.
    /// `before` is G at the last of those; empty if that is zero everywhere.
    pub(super) fn all(pass: &Pass, delays: &Delays, before: &[f64]) -> Vec<Self> {
        let length = pass.length as i64;
        let widths = &WIDTHS[..WIDTHS.len() - 2 * usize::from(delays.state_count > FEW_STATES)];
        let mut reach = delays.reach;
        if !delays.free.is_empty() {
            reach[1].get_or_insert(0);
        }
        if reach.iter().all(Option::is_none) {
            reach[WIDEST] = Some(0);
        }
        let source = |(class, &width): (usize, &usize)| {
            let wider = widths.get(class + 1).copied();
            let history = *reach[width..wider.unwrap_or(WIDEST + 1)].iter().flatten().max()?;
            let delays = width as i64..wider.map_or(length, |wider| length.min(wider as i64));
            let (stride, cursor, values, rise) = Default::default();
            Some(Self { width, delays, history, stride, cursor, values, rise })
        };
        let mut sources: Vec<Self> = widths.iter().enumerate().filter_map(source).collect();
        if sources.iter().filter(|own| own.history > LONG_HISTORY).count() < 2 {
            sources.iter_mut().for_each(|own| own.allocate(pass, before));
            return sources;
        }
        // The blocks of all widths end on the same level, so a wider one has less history before it.
        let held = sources.iter().map(|own| own.history + own.width).fold(0, usize::max);
        sources.iter_mut().for_each(|own| own.history = held - own.width);
        sources[0].allocate(pass, before);
        let stride = sources[0].stride;
        sources.iter_mut().for_each(|own| own.stride = stride);
        sources
    }

    fn allocate(&mut self, pass: &Pass, before: &[f64]) {
        let Self { width, history, .. } = *self;
        self.stride = history + history.clamp(1, pass.length.max(1)).next_multiple_of(width);
        self.values = Buffer::new(pass.product.process.model.state_count() * self.stride);
        for (line, &last) in self.values.chunks_mut(self.stride).zip(before) {
            for (back, value) in line[..history].iter_mut().rev().enumerate() {
                *value = last + pass.slope_before() * back as f64;
            }
            line[self.stride - 1] = last;
        }
    }

    /// Where `state` has its value `back` levels before the block, counted from the cursor.
    #[inline]
    pub(super) fn place(&self, state: usize, back: usize) -> usize {
        state * self.stride + self.history - back
    }

    /// Takes note of a new block, in which G of every state has `gains` over the level before it.
    pub(super) fn note_gains(&mut self, gains: &[f64]) {
        // Outcomes that reach back by different distances rise too, but not in step.
        if self.history == 0 {
            let before = self.rise[self.width - 1];
            self.rise.iter_mut().zip(gains).for_each(|(rise, gain)| *rise = before + gain.max(0.0));
        }
    }

    /// Makes room for the next block.
    pub(super) fn advance(&mut self) {
        self.cursor += self.width;
        if self.history + self.cursor == self.stride {
            if self.history > 0 {
                self.values
                    .chunks_mut(self.stride)
                    .for_each(|line| line.copy_within(self.cursor.., 0));
            }
            self.cursor = 0;
        }
    }
}
