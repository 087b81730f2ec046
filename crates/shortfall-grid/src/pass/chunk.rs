//! A run of consecutive states with their rings and entries: one task of the dense kernel.
//!
//! Each slot has a ring that holds the least value pushed so far for each coming level, so memory
//! depends on the greatest delay and not on the target. Chunks have a fixed size, so the result does
//! not depend on the number of threads.

use std::ops::Range;

use super::Pass;
use super::batch::Batch;
use super::program::{Entry, Program};
use super::source::{Source, width_for};
use crate::simd::least;

pub(super) const CHUNK_STATES: usize = 512;

/// The slots of a chunk: those of its states, and those of their free choices.
#[derive(Clone)]
pub(super) struct Slots {
    pub(super) states: Range<usize>,
    pub(super) extra: Range<usize>,
}

impl Slots {
    /// Those of every chunk.
    pub(super) fn all(program: &Program) -> Vec<Self> {
        let mut next = program.state_count;
        let chunk = |first: usize| {
            let states = first..(first + CHUNK_STATES).min(program.state_count);
            let free =
                |state: usize| program.free.partition_point(|free| free.state.index() < state);
            let count = program.free[free(states.start)..free(states.end)]
                .iter()
                .filter_map(|free| free.slot)
                .count();
            next += count;
            Self { states, extra: next - count..next }
        };
        (0..program.state_count).step_by(CHUNK_STATES).map(chunk).collect()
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
    pub(super) rings: &'a mut [f64],
    /// One for each source.
    pub(super) batches: Vec<Batch>,
}

impl<'a> Chunk<'a> {
    /// `before` is G at the last level before the window; empty if that is zero everywhere.
    pub(super) fn new(
        pass: &Pass,
        program: &Program,
        sources: &[Source],
        before: &[f64],
        slots: Slots,
        rings: &'a mut [f64],
    ) -> Self {
        let ring_stride = rings.len() / slots.len();
        let ring = |slot: u32| slots.position(slot as usize) * ring_stride;
        let from =
            |slot: usize| program.entries.partition_point(|entry| (entry.slot as usize) < slot);
        let entries = [&slots.states, &slots.extra]
            .map(|slots| &program.entries[from(slots.start)..from(slots.end)]);
        rings.fill(f64::INFINITY);
        for of_slot in entries.iter().flat_map(|entries| entries.chunk_by(|a, b| a.slot == b.slot))
        {
            prime(
                pass,
                program,
                of_slot,
                before,
                &mut rings[ring(of_slot[0].slot)..][..ring_stride],
            );
        }
        let batch = |source: &Source| {
            let belongs = |entry: &Entry| {
                entry.delay < pass.length as i64 && width_for(program, entry.delay) == source.width
            };
            Batch::new(
                pass,
                program,
                entries.into_iter().flatten().copied().filter(belongs).collect(),
                source,
                ring,
            )
        };
        Self { batches: sources.iter().map(batch).collect(), slots, rings }
    }
}

/// Fills the start of one slot's ring with what its entries read before the window.
fn prime(pass: &Pass, program: &Program, entries: &[Entry], before: &[f64], ring: &mut [f64]) {
    let Pass { problem, course, .. } = pass;
    let (slope, mut mass, mut longest) = (pass.slope_before(), 1.0, 0);
    for entry in entries {
        let reads = program.terms(problem, entry);
        let first = reads.clone().map(|term| {
            term.probability * (before[term.next.index()] + slope * (term.shift - 1) as f64)
        });
        let value =
            if before.is_empty() { 0.0 } else { first.sum() } + program.cost(problem, entry);
        let delay = entry.delay.min(pass.length as i64);
        if let Some(mask) = problem.mask {
            for span in mask
                .spans(entry.choice)
                .within(course.levels(0..delay))
                .map(|levels| course.indices(levels))
            {
                ring[span.start as usize..span.end as usize]
                    .iter_mut()
                    .for_each(|kept| *kept = least(value, *kept));
            }
        } else {
            longest = longest.max(delay as usize);
            ring[delay as usize - 1] = least(value, ring[delay as usize - 1]);
        }
        if entry.slot as usize >= program.state_count {
            mass = reads.map(|term| term.probability).sum();
        }
    }
    let mut best = f64::INFINITY;
    for (index, kept) in ring[..longest].iter_mut().enumerate().rev() {
        best = least(best, *kept);
        *kept = best - slope * mass * index as f64;
    }
}
