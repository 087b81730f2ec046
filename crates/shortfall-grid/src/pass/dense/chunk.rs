//! A run of consecutive states with their tracks and entries: one task of the dense kernel.
//!
//! The size of the chunks depends on the model alone, and so the result does not depend on the threads.

use std::ops::Range;

use shortfall_core::numerics::least;

use super::batch::Batch;
use super::delays::{Delayed, Delays};
use super::source::Source;
use super::ties::Ties;
use crate::pass::context::Pass;
use crate::product::places;

/// The slots of a chunk: those of its states, and those of their free choices.
#[derive(Clone)]
pub(super) struct Slots {
    pub(super) states: Range<usize>,
    pub(super) extra: Range<usize>,
}

impl Slots {
    /// Those of every chunk.
    pub(super) fn all(delays: &Delays) -> Vec<Self> {
        // Small chunks share out better, and in large ones memory can be fetched further ahead.
        let (size, mut next) = ((delays.state_count / 64).clamp(256, 1024), delays.state_count);
        let chunk = |first: usize| {
            let states = first..(first + size).min(delays.state_count);
            let count = delays.free_of(states.clone()).iter().filter_map(|free| free.slot).count();
            next += count;
            Self { states, extra: next - count..next }
        };
        (0..delays.state_count).step_by(size).map(chunk).collect()
    }

    pub(super) fn len(&self) -> usize {
        self.states.len() + self.extra.len()
    }

    fn position(&self, slot: usize) -> usize {
        if self.states.contains(&slot) {
            slot - self.states.start
        } else {
            self.states.len() + slot - self.extra.start
        }
    }
}

pub(super) struct Chunk<'a> {
    pub(super) slots: Slots,
    pub(super) tracks: &'a mut [f64],
    /// Each run of its states that have one kind of ending, counted from its first state.
    pub(super) kinds: Vec<(usize, Range<usize>)>,
    /// One for each source.
    pub(super) batches: Vec<Batch>,
    /// Room for a list of groups.
    pub(super) due: Vec<u32>,
    pub(super) ties: Option<Ties>,
}

impl<'a> Chunk<'a> {
    /// `before` is G at the last level before the window; empty if that is zero everywhere.
    pub(super) fn new(
        pass: &Pass,
        delays: &Delays,
        sources: &[Source],
        before: &[f64],
        slots: Slots,
        tracks: &'a mut [f64],
    ) -> Self {
        let track_stride = tracks.len() / slots.len();
        let track = |slot: u32| slots.position(slot as usize) * track_stride;
        let entries = delays.entries(pass.product, slots.states.clone());
        tracks.fill(f64::INFINITY);
        let mut ties = pass.traversal.tie.map(|tie| Ties::new(pass, tie, slots.states.clone()));
        let mut greatest = vec![0; slots.len()];
        for of_slot in entries.chunk_by(|a, b| a.slot == b.slot) {
            let position = slots.position(of_slot[0].slot as usize);
            let own = &mut tracks[position * track_stride..][..track_stride];
            prime(pass, delays, of_slot, before, own, ties.as_mut());
            greatest[position] = of_slot.iter().map(|entry| entry.delay).fold(0, i64::max);
        }
        let rises = pass.traversal.sign > 0 && pass.product.mask.is_none();
        let is_prunable =
            |entry: &Delayed| rises && entry.delay < greatest[slots.position(entry.slot as usize)];
        let batch = |source: &Source| {
            let own = entries.iter().filter(|entry| source.delays.contains(&entry.delay));
            Batch::new(
                pass,
                delays,
                own.copied().collect(),
                source,
                track,
                is_prunable,
                ties.as_ref(),
            )
        };
        let mut end = 0;
        let kinds = pass.endings.kind_of[slots.states.clone()].chunk_by(u32::eq).map(|run| {
            end += run.len();
            (run[0] as usize, end - run.len()..end)
        });
        let (kinds, batches) = (kinds.collect(), sources.iter().map(batch).collect());
        Self { kinds, batches, slots, tracks, due: Vec::new(), ties }
    }
}

/// Fills the start of one slot's track with what its entries read before the window.
fn prime(
    pass: &Pass,
    delays: &Delays,
    entries: &[Delayed],
    before: &[f64],
    track: &mut [f64],
    ties: Option<&mut Ties>,
) {
    let Pass { product, traversal, .. } = pass;
    let (slope, mut mass, mut longest) = (pass.slope_before(), 1.0, 0);
    // The loss of an entry at index 0, and the number of indices at which it reads only there.
    let first = |entry: &Delayed| {
        let reads = delays.terms(product, entry.choice).map(|term| {
            term.probability * (before[term.next.index()] + slope * (term.shift - 1) as f64)
        });
        let value = if before.is_empty() { 0.0 } else { reads.sum() } + delays.cost(product, entry);
        let distance = entry.lead - entry.delay;
        (value, entry.delay.min(pass.length as i64 - distance).max(1))
    };
    for entry in entries {
        let (value, delay) = first(entry);
        if let Some(mask) = product.mask {
            for levels in mask.spans(entry.choice).within(traversal.levels(0..delay)) {
                let kept = &mut track[places(&traversal.indices(levels), 0)];
                kept.iter_mut().for_each(|kept| *kept = least(value, *kept));
            }
        } else {
            longest = longest.max(delay as usize);
            track[delay as usize - 1] = least(value, track[delay as usize - 1]);
        }
        if entry.slot as usize >= delays.state_count {
            mass = delays.terms(product, entry.choice).map(|term| term.probability).sum();
        }
    }
    let mut best = f64::INFINITY;
    for (index, kept) in track[..longest].iter_mut().enumerate().rev() {
        best = least(best, *kept);
        *kept = best - slope * mass * index as f64;
    }
    let Some(ties) = ties else { return };
    for entry in entries {
        let ((value, delay), mark) =
            (first(entry), ties.mark(pass, (entry.slot as usize, entry.choice), 0));
        let allowed = product.mask.map(|mask| mask.spans(entry.choice));
        let is_allowed = |&index: &usize| {
            allowed.is_none_or(|own| own.around(traversal.level(index as i64)).is_some())
        };
        for index in (0..delay as usize).filter(is_allowed) {
            ties.note(mark, index, &[value - slope * index as f64], &track[index..]);
        }
    }
}
