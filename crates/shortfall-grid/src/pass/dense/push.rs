//! The inner loop of the dense kernel: one block of levels, pushed through one batch.
//!
//! An entry whose delay is at least w needs only levels that are w behind. So each time that w more
//! levels are final, it is evaluated for w later levels at once, and its slot keeps the least.
//!
//! With gains, G of every state rises from level to level, by at least some known amount. An old sum
//! plus that rise bounds the new one from below, and where the slot already holds less, the entry is
//! skipped. The entry with the greatest reward goes first, since it is the likeliest to be best.

use std::ops::Range;

use super::batch::Batch;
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
            return self.push_allowed();
        }
        let leading = self.batch.groups.len() - self.batch.prunables.len();
        self.push_all(leading, |_, turn| turn);
        let count = self.select();
        self.push_all(count, |push, turn| leading + push.due[turn] as usize);
    }
}

impl<const WIDTH: usize> Push<'_, WIDTH> {
    /// Pushes `count` groups, which `group` gives by their turn. What a group reads is found in three
    /// steps, each of which may have to wait for memory, so each is taken some turns ahead of the next.
    #[inline(always)]
    fn push_all(&mut self, count: usize, group: impl Fn(&Self, usize) -> usize) {
        if self.source.len() <= SMALL_SOURCE || self.batch.is_contiguous {
            for turn in 0..count {
                self.push(group(self, turn));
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
                self.fetch_block(choices[groups[group].choices.start as usize].landing);
            }
            if let Some(group) = at(3) {
                self.push(group);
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
        let Batch { groups, choices, prunables, .. } = &mut *self.batch;
        for choice in &choices[widen(&groups[group].choices)] {
            if choice.lead as usize >= self.left {
                break;
            }
            let (kept, mut lowered) = (&mut self.tracks[choice.landing as usize..][..WIDTH], sum);
            for lane in 0..WIDTH {
                // Unlike a comparison, `min` is not compiled to a masked store, which some processors do slowly.
                lowered[lane] = kept[lane].min(sum[lane] + choice.cost);
            }
            kept.copy_from_slice(&lowered);
        }
        if let Some(prunable) = (group + prunables.len()).checked_sub(groups.len()) {
            let cost = choices[groups[group].choices.start as usize].cost;
            prunables[prunable].floor = sum[WIDTH - 1] + cost - self.rise[WIDTH - 1];
        }
    }

    /// Lists the prunables that could lower their slots, and returns their number.
    #[inline(always)]
    fn select(&mut self) -> usize {
        let (prunables, rise) = (&self.batch.prunables, &self.rise[..WIDTH]);
        self.due.resize(self.due.len().max(prunables.len()), 0);
        let due = &mut self.due[..prunables.len()];
        for (prunable, needed) in prunables.iter().zip(&mut *due) {
            let mut lowers = false;
            if (prunable.lead as usize) < self.left {
                let kept = &self.tracks[prunable.landing as usize..][..WIDTH];
                for lane in 0..WIDTH {
                    lowers |= prunable.floor + rise[lane] < kept[lane];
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

    /// Pushes under a mask, and skips each sum of which no choice is allowed.
    #[inline(always)]
    fn push_allowed(self) {
        let (Batch { groups, choices, allowed, .. }, first) = (&*self.batch, self.index as i64);
        for (number, group) in groups.iter().enumerate() {
            let (own, mut sum) = (widen(&group.choices), None);
            for (choice, allowed) in choices[own.clone()].iter().zip(&allowed[own]) {
                if choice.lead as usize >= self.left {
                    break;
                }
                for span in allowed.within(first..first + WIDTH as i64) {
                    let sum = match &sum {
                        Some(sum) => sum,
                        None => sum.insert(self.sum(number)),
                    };
                    let kept = &mut self.tracks[choice.landing as usize..][..WIDTH];
                    for lane in (span.start - first) as usize..(span.end - first) as usize {
                        kept[lane] = kept[lane].min(sum[lane] + choice.cost);
                    }
                }
            }
        }
    }
}
