//! The inner loop of the dense kernel: one block of levels, pushed through one batch.
//!
//! An entry whose delay is at least w needs only levels that are w behind. So each time that w more
//! levels are final, it is evaluated for w later levels at once, and its slot keeps the least.
//!
//! With gains, G of every state rises from level to level, by at least some known amount. An old sum
//! plus that rise bounds the new one from below, and where the slot already holds less, the entry is
//! skipped. The entry with the greatest reward goes first, since it is the likeliest to be best.

use std::ops::Range;

use super::batch::{Allowed, Batch, Landing};
use super::ties::{Mark, Ties};
use crate::bellman::Tolerance;
use crate::product::{overlap, places};
use crate::simd::{Kernel, prefetch, weighted_sum};

/// How many groups ahead the values are fetched, from a source too large for the nearest caches.
const AHEAD: usize = 4;
const SMALL_SOURCE: usize = 1 << 15;

/// Pushes the block of `WIDTH` levels that begins at `index`.
pub(super) struct Push<'a, const WIDTH: usize> {
    pub(super) batch: &'a mut Batch,
    /// G of every state, placed for this block.
    pub(super) source: &'a [f64],
    /// For each level of the block, the least that any sum has risen since the start.
    pub(super) rise: &'a [f64],
    /// From the position of the level after the block on.
    pub(super) tracks: &'a mut [f64],
    pub(super) index: usize,
    /// The number of levels from `index` to the end of the pass.
    pub(super) left: usize,
    /// Room for a list of groups.
    pub(super) due: &'a mut Vec<u32>,
    pub(super) ties: Option<&'a mut Ties>,
}

#[inline(always)]
fn widen(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<const WIDTH: usize> Kernel for Push<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn run(mut self) {
        if !self.batch.allowed.is_empty() {
            let count = self.select_allowed();
            return self.push_all::<true>(count, |push, turn| push.due[turn] as usize);
        }
        let leading = self.batch.groups.len() - self.batch.prunables.len();
        self.push_all::<false>(leading, |_, turn| turn);
        let count = self.select();
        self.push_all::<false>(count, |push, turn| leading + push.due[turn] as usize);
    }
}

impl<const WIDTH: usize> Push<'_, WIDTH> {
    /// Pushes `count` groups, which `group` gives by their turn. What a group reads is found in three
    /// steps, each of which may have to wait for memory, so each is taken some turns ahead of the next.
    #[inline(always)]
    fn push_all<const IS_MASKED: bool>(
        &mut self,
        count: usize,
        group: impl Fn(&Self, usize) -> usize,
    ) {
        if self.source.len() <= SMALL_SOURCE || self.batch.is_contiguous {
            for turn in 0..count {
                if IS_MASKED {
                    self.push_allowed(group(self, turn))
                } else {
                    self.push(group(self, turn))
                }
            }
            return;
        }
        for turn in 0..count + 3 * AHEAD {
            let Batch { groups, places, weights, choices, .. } = &*self.batch;
            let at = |steps: usize| {
                turn.checked_sub(steps * AHEAD)
                    .filter(|&turn| turn < count)
                    .map(|turn| group(self, turn))
            };
            if let Some(group) = at(0) {
                prefetch(groups, group);
            }
            if let Some(group) = at(1) {
                let terms = widen(&groups[group].terms);
                for term in [terms.start, terms.end - 1] {
                    prefetch(places, term);
                    prefetch(weights, term);
                }
                prefetch(choices, groups[group].choices.start as usize);
            }
            if let Some(group) = at(2) {
                for &place in &places[widen(&groups[group].terms)] {
                    prefetch(self.source, place as usize);
                }
                let first = groups[group].choices.start as usize;
                self.fetch_block(choices[first].landing);
                if let Some(ties) = &self.ties {
                    ties.prefetch(self.batch.marks[first], self.index);
                }
            }
            if let Some(group) = at(3) {
                if IS_MASKED { self.push_allowed(group) } else { self.push(group) }
            }
        }
    }

    #[inline(always)]
    fn fetch_block(&self, landing: u32) {
        prefetch(self.tracks, landing as usize);
        prefetch(self.tracks, landing as usize + WIDTH - 1);
    }

    #[inline(always)]
    fn sum(&self, group: usize) -> [f64; WIDTH] {
        let Batch { groups, places, weights, rests, .. } = &*self.batch;
        match rests.get(group) {
            Some(&(until, sum)) if self.index + WIDTH <= until => [sum; WIDTH],
            _ => {
                let terms = widen(&groups[group].terms);
                weighted_sum(0.0, &places[terms.clone()], &weights[terms], self.source)
            }
        }
    }

    /// Lowers the slots of the choices of `group`.
    #[inline(always)]
    fn push(&mut self, group: usize) {
        if self.batch.choices[self.batch.groups[group].choices.start as usize].lead as usize
            >= self.left
        {
            return;
        }
        let sum = self.sum(group);
        let Batch { groups, choices, prunables, marks, .. } = &mut *self.batch;
        let entries = widen(&groups[group].choices);
        let due = choices[entries.clone()].iter().take_while(|own| (own.lead as usize) < self.left);
        match self.ties.as_deref_mut() {
            None => {
                for choice in due {
                    lower(self.tracks, choice, sum, None);
                }
            }
            Some(ties) => {
                for (choice, &mark) in due.zip(&marks[entries]) {
                    lower(self.tracks, choice, sum, Some((&mut *ties, mark, self.index)));
                }
            }
        }
        if let Some(prunable) = (group + prunables.len()).checked_sub(groups.len()) {
            let cost = choices[groups[group].choices.start as usize].cost;
            prunables[prunable].floor = sum[WIDTH - 1] + cost - self.rise[WIDTH - 1];
        }
    }

    /// Lists the prunables that could lower their slots or tie with them, and returns their number.
    #[inline(always)]
    fn select(&mut self) -> usize {
        let (prunables, rise) = (&self.batch.prunables, &self.rise[..WIDTH]);
        self.due.resize(self.due.len().max(prunables.len()), 0);
        let due = &mut self.due[..prunables.len()];
        let tolerance: Option<Tolerance> = self.ties.as_ref().map(|ties| ties.tolerance);
        for (prunable, needed) in prunables.iter().zip(&mut *due) {
            let mut lowers = false;
            if (prunable.lead as usize) < self.left {
                let kept = &self.tracks[prunable.landing as usize..][..WIDTH];
                if let Some(tolerance) = tolerance {
                    for lane in 0..WIDTH {
                        lowers |= prunable.floor + rise[lane] <= tolerance.limit(kept[lane]);
                    }
                } else {
                    for lane in 0..WIDTH {
                        lowers |= prunable.floor + rise[lane] < kept[lane];
                    }
                }
            }
            *needed = u32::from(lowers);
        }
        // A loop of its own, so that no read of a track has to wait for the one before.
        let mut count = 0;
        for prunable in 0..due.len() {
            let needed = due[prunable] as usize;
            due[count] = prunable as u32;
            count += needed;
        }
        count
    }

    /// Lists the groups of which the mask allows some choice in this block, and returns their number.
    #[inline(always)]
    fn select_allowed(&mut self) -> usize {
        let (Batch { groups, allowed, spans, .. }, first) = (&mut *self.batch, self.index as i64);
        self.due.resize(self.due.len().max(groups.len()), 0);
        let mut count = 0;
        for (number, group) in groups.iter().enumerate() {
            let mut is_due = false;
            for own in &mut allowed[widen(&group.choices)] {
                while own.first.end <= first {
                    own.first = own.later.next().map_or(i64::MAX..i64::MAX, |at| spans[at].clone());
                }
                is_due |= own.first.start < first + WIDTH as i64;
            }
            self.due[count] = number as u32;
            count += usize::from(is_due);
        }
        count
    }

    /// Lowers the slots of the choices of `group`, where the mask allows them.
    #[inline(always)]
    fn push_allowed(&mut self, group: usize) {
        let (entries, block) = (
            widen(&self.batch.groups[group].choices),
            self.index as i64..(self.index + WIDTH) as i64,
        );
        if self.batch.choices[entries.start].lead as usize >= self.left {
            return;
        }
        let sum = self.sum(group);
        let Batch { choices, allowed, spans, marks, .. } = &*self.batch;
        for entry in entries.take_while(|&entry| (choices[entry].lead as usize) < self.left) {
            let (Allowed { first, later }, mut some) = (&allowed[entry], sum);
            if first.start >= block.end {
                continue;
            } else if first.start > block.start || first.end < block.end {
                let (all, mut bits) = (std::iter::once(first).chain(&spans[later.clone()]), 0u64);
                for span in all.take_while(|span| span.start < block.end) {
                    let lanes = places(&overlap(span, &block), block.start);
                    bits |= (1 << lanes.end) - (1 << lanes.start);
                }
                for lane in 0..WIDTH {
                    some[lane] = if bits >> lane & 1 == 1 { sum[lane] } else { f64::INFINITY };
                }
            }
            let noted = self.ties.as_deref_mut().map(|ties| (ties, marks[entry], self.index));
            lower(self.tracks, &choices[entry], some, noted);
        }
    }
}

/// Lowers the slot of `choice` to a `sum` and its cost. That is `noted` in the ties, under a mark and an index.
#[inline(always)]
fn lower<const WIDTH: usize>(
    tracks: &mut [f64],
    choice: &Landing,
    sum: [f64; WIDTH],
    noted: Option<(&mut Ties, Mark, usize)>,
) {
    let (kept, mut losses) = (&mut tracks[choice.landing as usize..][..WIDTH], sum);
    for lane in 0..WIDTH {
        losses[lane] = sum[lane] + choice.cost;
    }
    if let Some((ties, mark, index)) = noted {
        ties.note(mark, index, &losses, kept);
    }
    for lane in 0..WIDTH {
        // Unlike a comparison, `min` is not compiled to a masked store, which some processors do slowly.
        losses[lane] = kept[lane].min(losses[lane]);
    }
    kept.copy_from_slice(&losses);
}
