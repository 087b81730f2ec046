//! The inner loops of a search: some choices, summed at every level of a stretch, a block at a time.

use super::line::BLOCK;
use super::operator::Sum;
use super::select::{self, Selection};
use super::sums::{STREAMS, Sums};
use super::tolerance::Tolerance;
use crate::product::{Span, Spans, count, pieces};
use crate::simd::{lower, vectorised};

type Block = [f64; BLOCK];

/// Picking a choice has branches, which keep the processor from reading ahead. So it is asked to, by so many levels.
const AHEAD: i64 = 8 * BLOCK as i64;

/// A sum that may be best on a stretch, with its loss at the first level and after the last.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) position: usize,
    pub(super) low: f64,
    pub(super) high: f64,
}

/// A block that begins on a cache line, so that it can be read back at once.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned(Block);

/// For each candidate of a block: its losses, and a bit for each level at which it is taken.
#[derive(Default)]
pub(super) struct Room {
    blocks: Vec<Aligned>,
    taken: Vec<u32>,
}

/// The `candidates` among `choices`, on some `levels`. Each method writes their least losses, and a block more.
pub(super) struct Stretch<'a> {
    pub(super) sums: Sums<'a>,
    pub(super) choices: &'a [Sum],
    pub(super) candidates: &'a [Candidate],
    pub(super) levels: Span,
    pub(super) tolerance: Tolerance,
}

impl Stretch<'_> {
    /// Only the losses, which are at most `cap`.
    pub(super) fn least(&self, cap: f64, losses: &mut [f64]) {
        let long = match self.candidates {
            [only] => Some(&self.choices[only.position])
                .filter(|sum| self.sums.operator.taps(sum).len() > 2 * STREAMS),
            _ => None,
        };
        vectorised(
            #[inline(always)]
            || {
                let blocks =
                    &mut losses.as_chunks_mut::<BLOCK>().0[..count(&self.levels).div_ceil(BLOCK)];
                if let Some(sum) = long {
                    self.sums.fill(sum, self.levels.start, blocks);
                    return blocks.iter_mut().for_each(|block| lower(block, &[cap; BLOCK]));
                }
                for (out, first) in blocks.iter_mut().zip(self.levels.clone().step_by(BLOCK)) {
                    *out = self.lowered([cap; BLOCK], self.candidates, first);
                }
            },
        );
    }

    /// Adds to `ties`, which are by position, the levels at which each candidate is tied.
    pub(super) fn all_tied(&self, losses: &mut [f64], ties: &mut [Spans], room: &mut Room) {
        room.fit(self.candidates.len());
        vectorised(
            #[inline(always)]
            || {
                let outs = losses.as_chunks_mut::<BLOCK>().0;
                for (out, block) in outs.iter_mut().zip(pieces(self.levels.clone(), BLOCK as i64)) {
                    let limits = self.keep_each(block.start, &mut room.blocks, out);
                    for (rank, own) in self.candidates.iter().enumerate() {
                        let mut bits = bits_of(&block) & within(&room.blocks[rank].0, &limits);
                        while bits != 0 {
                            let (start, end) = take_run(&mut bits);
                            ties[own.position].push(block.start + start..block.start + end);
                        }
                    }
                }
            },
        );
    }

    /// Adds to `selection` the first candidate that is tied at each level.
    pub(super) fn first_tied(
        &self,
        losses: &mut [f64],
        selection: &mut Selection,
        room: &mut Room,
    ) {
        room.fit(self.candidates.len());
        let sum = |rank: usize| &self.choices[self.candidates[rank].position];
        vectorised(
            #[inline(always)]
            || {
                // The rank of the candidate that had all of the block before. It is likely to have the next too.
                let (outs, mut sole) = (losses.as_chunks_mut::<BLOCK>().0, None);
                for (out, block) in outs.iter_mut().zip(pieces(self.levels.clone(), BLOCK as i64)) {
                    self.sums.prefetch(sum(0), block.start + AHEAD);
                    if let Some(rank) = sole
                        && self.is_first_throughout(rank, block.start, out)
                    {
                        select::extend(selection, block.end, sum(rank).choice);
                        continue;
                    }
                    let (limits, mut open) =
                        (self.keep_each(block.start, &mut room.blocks, out), bits_of(&block));
                    for rank in 0..self.candidates.len() {
                        room.taken[rank] = open & within(&room.blocks[rank].0, &limits);
                        open &= !room.taken[rank];
                        sole = (room.taken[rank] == u32::MAX).then_some(rank);
                        if open == 0 {
                            break;
                        }
                    }
                    let mut left = bits_of(&block) & !open;
                    while left != 0 {
                        let lowest = left & left.wrapping_neg();
                        let rank =
                            room.taken.iter().take_while(|&&bits| bits & lowest == 0).count();
                        let end = take_run(&mut room.taken[rank]).1;
                        left &= (u64::MAX << end) as u32;
                        select::extend(selection, block.start + end, sum(rank).choice);
                    }
                }
            },
        );
    }

    /// The least of `losses` and of those of `candidates`, from level `first` on.
    #[inline(always)]
    fn lowered(&self, mut losses: Block, candidates: &[Candidate], first: i64) -> Block {
        for own in candidates {
            lower(&mut losses, &self.sums.block(&self.choices[own.position], first));
        }
        losses
    }

    /// Writes the `least` losses from level `first` on, and says whether the candidate of this `rank` is the first
    /// that is tied at all of them.
    #[inline(always)]
    fn is_first_throughout(&self, rank: usize, first: i64, least: &mut Block) -> bool {
        let before = self.lowered([f64::INFINITY; BLOCK], &self.candidates[..rank], first);
        let own: Block = self.sums.block(&self.choices[self.candidates[rank].position], first);
        let (mut best, mut fails) = (self.lowered(own, &self.candidates[rank + 1..], first), false);
        lower(&mut best, &before);
        for lane in 0..BLOCK {
            let limit = self.tolerance.limit(best[lane]);
            fails |= (own[lane] > limit) | (before[lane] <= limit);
        }
        *least = best;
        !fails
    }

    /// Writes the `blocks` of all candidates from level `first` on and the `least` of them, and gives the greatest
    /// losses that are tied with those.
    #[inline(always)]
    fn keep_each(&self, first: i64, blocks: &mut [Aligned], least: &mut Block) -> Block {
        let mut best = [f64::INFINITY; BLOCK];
        for (rank, own) in self.candidates.iter().enumerate() {
            let own = self.sums.block(&self.choices[own.position], first);
            lower(&mut best, &own);
            blocks[rank].0 = own;
        }
        *least = best;
        for limit in &mut best {
            *limit = self.tolerance.limit(*limit);
        }
        best
    }
}

impl Room {
    fn fit(&mut self, candidates: usize) {
        self.blocks.resize(self.blocks.len().max(candidates), Aligned([0.0; BLOCK]));
        self.taken.resize(self.blocks.len(), 0);
    }
}

/// A bit for each level of `block`.
#[inline(always)]
fn bits_of(block: &Span) -> u32 {
    u32::MAX >> (BLOCK - count(block))
}

/// A bit for each of the `losses` that does not exceed its limit.
#[inline(always)]
fn within(losses: &Block, limits: &Block) -> u32 {
    let mut above = [0u8; BLOCK];
    for lane in 0..BLOCK {
        above[lane] = u8::from(losses[lane] > limits[lane]);
    }
    // Passing through memory keeps the compiler from splitting the block unevenly.
    let (bytes, mut bits) = (std::hint::black_box(&above).as_chunks::<8>().0, 0);
    for (place, bytes) in bytes.iter().enumerate() {
        // The product has the lowest bit of each of the eight bytes in its highest byte.
        bits |=
            (u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * place);
    }
    !bits as u32
}

/// Clears the lowest run of ones in `bits`, and gives the place of its first and that after its last.
#[inline(always)]
fn take_run(bits: &mut u32) -> (i64, i64) {
    let start = bits.trailing_zeros();
    let end = start + (*bits >> start).trailing_ones();
    *bits &= (u64::MAX << end) as u32;
    (start.into(), end.into())
}
