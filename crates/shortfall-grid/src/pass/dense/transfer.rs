//! One block's way from the tracks, which hold W, to a source, which holds G.

use super::chunk::Chunk;
use super::source::{Source, with_width};
use super::tracks::Tracks;
use crate::product::Endings;
use crate::simd::{Kernel, dispatch, prefetch};
use shortfall_core::numerics::least;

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
            let blocks = tracks.chunks_exact(shape.stride).map(
                #[inline(always)]
                |track| {
                    prefetch(track, AHEAD * shape.stride + position);
                    let (losses, mut block) = (&track[position..][..WIDTH], own);
                    for lane in 0..WIDTH {
                        block[lane] = own[lane] + ending.onward(losses[lane]);
                    }
                    block
                },
            );
            let lines = &mut self.lines[states.start * source.stride..];
            if source.history > 0 {
                for (block, line) in blocks.zip(lines.chunks_exact_mut(source.stride)) {
                    line[place..][..WIDTH].copy_from_slice(&block);
                }
            } else if to_spare {
                let earlier = &source.values.as_chunks::<WIDTH>().0
                    [self.chunk.slots.states.start + states.start..];
                for ((block, line), earlier) in blocks.zip(lines.as_chunks_mut().0).zip(earlier) {
                    lower(&mut lowest, block, earlier[WIDTH - 1]);
                    *line = block;
                }
            } else {
                for (block, line) in blocks.zip(lines.as_chunks_mut::<WIDTH>().0) {
                    lower(&mut lowest, block, line[WIDTH - 1]);
                    *line = block;
                }
            }
        }
        for (gain, lowest) in self.gains.iter_mut().zip(lowest) {
            *gain = least(lowest, *gain);
        }
    }
}

/// Lowers `gains` to those of `block` over the level `before` it.
#[inline(always)]
fn lower<const WIDTH: usize>(gains: &mut [f64; WIDTH], block: [f64; WIDTH], before: f64) {
    for lane in 0..WIDTH {
        gains[lane] = least(block[lane] - before, gains[lane]);
    }
}
