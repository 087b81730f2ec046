//! One block's way from the tracks, which hold W, to a source, which holds G.

use shortfall_core::numerics::least;

use super::chunk::Chunk;
use super::source::{Source, with_width};
use super::tracks::Tracks;
use crate::product::Endings;
use crate::simd::{Kernel, dispatch, prefetch};

/// How many states ahead the tracks are fetched.
const AHEAD: usize = 24;

/// What all chunks share in a transfer.
#[derive(Clone, Copy)]
pub(super) struct Transfer<'a> {
    pub(super) source: &'a Source,
    /// Whether the lines to be written are a spare, so that the block before is still in the source.
    pub(super) to_spare: bool,
    pub(super) shape: Tracks,
    /// Where the block is in each track.
    pub(super) position: usize,
    pub(super) endings: &'a Endings,
    /// By kind of ending, the loss of the runs that end at the latest levels: `span` of them, around a ring.
    pub(super) ended: &'a [f64],
    pub(super) span: usize,
}

impl Transfer<'_> {
    /// Writes the `lines` of the states of `chunk`. Lowers `gains`, level by level, to the least by which
    /// G of these states exceeds that at the level before the block.
    pub(super) fn run(self, chunk: &Chunk, lines: &mut [f64], gains: &mut [f64]) {
        with_width!(self.source.width, WIDTH => dispatch(Move::<WIDTH> { transfer: self, chunk, lines, gains }));
    }
}

struct Move<'a, const WIDTH: usize> {
    transfer: Transfer<'a>,
    chunk: &'a Chunk<'a>,
    lines: &'a mut [f64],
    gains: &'a mut [f64],
}

impl<const WIDTH: usize> Kernel for Move<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        let Transfer { source, to_spare, shape, position, endings, ended, span } = self.transfer;
        let (place, mut lowest) = (source.place(0, 0) + source.cursor, [f64::INFINITY; WIDTH]);
        for (kind, states) in &self.chunk.kinds {
            let (ending, mut own) = (endings.kinds[*kind], [0.0; WIDTH]);
            own.copy_from_slice(&ended[kind * span + (position & (span - 1))..][..WIDTH]);
            let tracks = &self.chunk.tracks[states.start * shape.stride..states.end * shape.stride];
            let lines = self.lines[states.start * source.stride..].chunks_exact_mut(source.stride);
            let first = self.chunk.slots.states.start + states.start;
            let earlier = if to_spare { source.values.as_chunks::<WIDTH>().0 } else { &[] };
            for (state, (track, line)) in
                (first..).zip(tracks.chunks_exact(shape.stride).zip(lines))
            {
                prefetch(track, AHEAD * shape.stride + position);
                let (losses, mut block) = (&track[position..][..WIDTH], own);
                for lane in 0..WIDTH {
                    block[lane] += ending.onward(losses[lane]);
                }
                let line = &mut line[place..][..WIDTH];
                if source.history == 0 {
                    let before = if to_spare { earlier[state][WIDTH - 1] } else { line[WIDTH - 1] };
                    for lane in 0..WIDTH {
                        lowest[lane] = least(block[lane] - before, lowest[lane]);
                    }
                }
                line.copy_from_slice(&block);
            }
        }
        for (gain, lowest) in self.gains.iter_mut().zip(lowest) {
            *gain = least(lowest, *gain);
        }
    }
}
