//! The latest G values of all states, kept compactly for one width of block.
//!
//! This is all that the inner loop of the dense kernel reads at random, so it holds no more than
//! that loop needs: for each state the block, and as many earlier levels as an outcome reaches back.

use super::program::Program;
use super::{Pass, arrive};
use crate::buffer::Buffer;
use crate::simd::least;

pub(super) const WIDEST: usize = 32;
const WIDTHS: [usize; 5] = [1, 2, 4, 8, WIDEST];
/// Above this many states, a source of the greatest width would only crowd the cache.
const FEW_STATES: usize = 4096;

/// Evaluates `$body` with the width `$width` as the constant `$name`.
macro_rules! with_width {
    ($width:expr, $name:ident => $body:expr) => {
        with_width!($width, $name => $body; 1 2 4 8)
    };
    ($width:expr, $name:ident => $body:expr; $($narrow:literal)*) => {
        match $width {
            $($narrow => { const $name: usize = $narrow; $body })*
            _ => { const $name: usize = $crate::pass::source::WIDEST; $body }
        }
    };
}
pub(super) use with_width;

pub(super) struct Source {
    pub(super) width: usize,
    pub(super) history: usize,
    /// The length of each state's line.
    pub(super) stride: usize,
    /// How far the block lies past the history. When a line is full, its history moves to the front.
    pub(super) cursor: usize,
    pub(super) values: Buffer,
}

/// The widest block that an entry with `delay` allows.
#[inline]
pub(super) fn width_for(program: &Program, delay: i64) -> usize {
    let widths = &WIDTHS[..WIDTHS.len() - usize::from(program.state_count > FEW_STATES)];
    widths.iter().copied().rfind(|&width| width as i64 <= delay).unwrap_or(1)
}

impl Source {
    /// The sources that `program` needs, narrowest first, holding the levels before the window.
    pub(super) fn all(pass: &Pass, program: &Program, before: &[f64]) -> Vec<Self> {
        let (problem, length) = (pass.problem, pass.length as i64);
        let mut histories = [None; WIDEST + 1];
        if !program.free.is_empty() {
            histories[1] = Some(0);
        }
        for entry in program.entries.iter().filter(|entry| entry.delay < length) {
            let even =
                (problem.shifts.pattern(entry.choice) as usize) < problem.task.model.row_count();
            let back = if even {
                None
            } else {
                program.terms(problem, entry).map(|term| term.shift - entry.delay).max()
            };
            let history = &mut histories[width_for(program, entry.delay)];
            *history = (*history).max(Some(back.unwrap_or(0).min(length) as usize));
        }
        if histories.iter().all(Option::is_none) {
            histories[width_for(program, i64::MAX)] = Some(0);
        }
        WIDTHS
            .into_iter()
            .filter_map(|width| Some(Self::new(pass, width, histories[width]?, before)))
            .collect()
    }

    fn new(pass: &Pass, width: usize, history: usize, before: &[f64]) -> Self {
        let stride = history + history.max(1).next_multiple_of(width);
        let mut values = Buffer::new(before.len() * stride);
        for (line, &last) in values.chunks_mut(stride).zip(before) {
            line[stride - 1] = last;
            for (back, value) in line[..history].iter_mut().rev().enumerate() {
                *value = last + pass.slope_before() * back as f64;
            }
        }
        Self { width, history, stride, cursor: 0, values }
    }

    /// Where `state` has its value `back` levels before the block, counted from the cursor.
    #[inline]
    pub(super) fn place(&self, state: usize, back: usize) -> usize {
        state * self.stride + self.history - back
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

/// One block's way from the rings to a source.
pub(super) struct Transfer<'a> {
    /// For the narrowest source, which turns W into G: the endings by kind and lane.
    pub(super) endings: Option<&'a [(f64, f64)]>,
    pub(super) ring_stride: usize,
    /// Where the block is in each ring.
    pub(super) position: usize,
    pub(super) stride: usize,
    /// Where it goes in each line.
    pub(super) place: usize,
    /// Whether no wider source needs the block, so that the rings can take later levels there.
    pub(super) clear: bool,
}

impl Transfer<'_> {
    /// `rings` has those of the states, whose endings are of `kinds`, and then those of other slots.
    /// The narrowest source returns, for each level, the least by which G of these states exceeds the level before.
    pub(super) fn run<const WIDTH: usize>(
        &self,
        kinds: &[u32],
        rings: &mut [f64],
        lines: &mut [f64],
    ) -> [f64; WIDEST] {
        let (mut gains, previous) =
            ([f64::INFINITY; WIDEST], self.place.checked_sub(1).unwrap_or(WIDTH - 1));
        let mut rings = rings.chunks_exact_mut(self.ring_stride);
        for ((&kind, line), ring) in
            kinds.iter().zip(lines.chunks_exact_mut(self.stride)).zip(&mut rings)
        {
            let block = &mut ring[self.position..][..WIDTH];
            if let Some(endings) = self.endings {
                let (endings, mut before) =
                    (&endings[kind as usize * WIDTH..][..WIDTH], line[previous]);
                for lane in 0..WIDTH {
                    block[lane] = arrive(endings[lane], block[lane]);
                    (gains[lane], before) = (least(block[lane] - before, gains[lane]), block[lane]);
                }
            }
            line[self.place..][..WIDTH].copy_from_slice(block);
            if self.clear {
                self.recycle::<WIDTH>(ring);
            }
        }
        if self.clear {
            rings.for_each(|ring| self.recycle::<WIDTH>(ring));
        }
        gains
    }

    /// Frees the block for later levels. After the last block of a lap, the spill joins the first.
    #[inline(always)]
    fn recycle<const WIDTH: usize>(&self, ring: &mut [f64]) {
        ring[self.position..][..WIDTH].fill(f64::INFINITY);
        if self.position + 2 * WIDTH == self.ring_stride {
            let (ring, spill) = ring.split_at_mut(self.position + WIDTH);
            (0..WIDTH).for_each(|lane| ring[lane] = ring[lane].min(spill[lane]));
            spill.fill(f64::INFINITY);
        }
    }
}
