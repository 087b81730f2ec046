//! The best choices, noted while the dense kernel compares them.
//!
//! Each state has a word for each index, with a bit for each of its choices that ties with the least loss so far.
//! Each choice can undercut the one before by a tie, so one that stays noted is off by at most a tie for each choice.

use std::ops::Range;

use shortfall_core::{ChoiceId, StateId};

use super::delays::WIDEST;
use crate::bellman::Tolerance;
use crate::pass::context::Pass;
use crate::product::{Product, Spans};

type Word = u16;

/// Chunks address their words with 32 bits.
const MOST_LEVELS: usize = 1 << 21;

/// Whether the ties of a pass over so many `levels` can be noted. Free choices are settled apart from the others.
pub(crate) fn can_note_ties(product: &Product, levels: usize) -> bool {
    let model = product.process.model;
    product.is_monotone()
        && product.shifts.free.0 == 0
        && levels <= MOST_LEVELS
        && model.states().all(|state| model.choice_range(state).len() <= Word::BITS as usize)
}

/// Where an entry is noted: the place of its word at index 0, and its bit.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    place: u32,
    bit: Word,
}

/// The words of the states of one chunk.
pub(super) struct Ties {
    pub(super) tolerance: Tolerance,
    states: Range<usize>,
    stride: usize,
    words: Vec<Word>,
}

impl Ties {
    pub(super) fn new(pass: &Pass, tie: (f64, f64), states: Range<usize>) -> Self {
        let (tolerance, stride) = (Tolerance { tie, cutoff: 0.0 }, pass.length + WIDEST);
        Self { tolerance, words: vec![0; states.len() * stride], states, stride }
    }

    /// The mark of the `choice` of `state`, whose sum at one index is its loss `delay` indices later.
    pub(super) fn mark(
        &self,
        pass: &Pass,
        (state, choice): (usize, ChoiceId),
        delay: usize,
    ) -> Mark {
        let first = pass.product.process.model.choice_range(StateId::new(state)).start;
        let place = (state - self.states.start) * self.stride + delay;
        Mark { place: place as u32, bit: 1 << (choice.index() - first) }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, mark: Mark, index: usize) {
        crate::simd::prefetch(&self.words, mark.place as usize + index);
    }

    /// Notes how the `losses` of a choice compare with the `least` so far, from `index` on.
    #[inline(always)]
    pub(super) fn note<const WIDTH: usize>(
        &mut self,
        mark: Mark,
        index: usize,
        losses: &[f64; WIDTH],
        least: &[f64],
    ) {
        let words = &mut self.words[mark.place as usize + index..][..WIDTH];
        for lane in 0..WIDTH {
            let (own, least) = (losses[lane], least[lane]);
            let others = if least > self.tolerance.limit(own) { 0 } else { words[lane] };
            words[lane] = others | if own > self.tolerance.limit(least) { 0 } else { mark.bit };
        }
    }

    /// For each choice of its states, the levels among the first `length` indices at which it is tied.
    pub(super) fn spans(&self, pass: &Pass, length: usize) -> Vec<Spans> {
        let (model, mut spans, mut runs) = (pass.product.process.model, Vec::new(), Vec::new());
        for (state, words) in self.states.clone().zip(self.words.chunks(self.stride)) {
            let mut end = 0;
            runs.clear();
            runs.extend(words[..length].chunk_by(Word::eq).map(|run| {
                end += run.len() as i64;
                (run[0], pass.traversal.levels(end - run.len() as i64..end))
            }));
            if pass.traversal.sign < 0 {
                runs.reverse();
            }
            for bit in 0..model.choice_range(StateId::new(state)).len() {
                let mut own = Spans::default();
                runs.iter()
                    .filter(|run| run.0 >> bit & 1 == 1)
                    .for_each(|run| own.push(run.1.clone()));
                spans.push(own);
            }
        }
        spans
    }
}
