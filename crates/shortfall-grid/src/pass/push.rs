//! The inner loop of the dense kernel: one block of levels, pushed through one batch.
//!
//! An entry whose delay is at least w needs only levels that are w behind. So each time that w more
//! levels are final, it is evaluated for w later levels at once, and its slot keeps the least.
//!
//! With gains, G of every state rises from level to level, by at least some known amount. An old sum
//! plus that rise bounds the new one from below, and where the slot already holds less, the entry is skipped.

use std::ops::Range;

use super::batch::{Batch, User};
use crate::simd::{Kernel, prefetch, weighted_sum};

/// How many groups ahead the values are fetched, from a source too large for the nearest caches.
const AHEAD: usize = 3;
const SMALL_SOURCE: usize = 1 << 15;

/// Pushes the block of `WIDTH` levels that begins at `index`.
pub(super) struct Push<'a, const WIDTH: usize> {
    pub(super) batch: &'a mut Batch,
    /// G of every state, placed for this block.
    pub(super) source: &'a [f64],
    /// For each level of the block, the least that any sum has risen since the start; none if sums can fall.
    pub(super) rise: Option<&'a [f64]>,
    pub(super) rings: &'a mut [f64],
    pub(super) ring_length: usize,
    pub(super) index: usize,
    /// The number of levels from `index` to the end of the pass.
    pub(super) left: usize,
}

fn widen(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<const WIDTH: usize> Kernel for Push<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn run(mut self) {
        let position = self.index % self.ring_length;
        if !self.batch.allowed.is_empty() {
            return self.push_allowed(position);
        }
        let due = match self.rise {
            Some(rise) => self.select(position, rise),
            None => self.batch.groups.len(),
        };
        let risen = self.rise.map_or(0.0, |rise| rise[WIDTH - 1]);
        let Batch { groups, places, weights, users, due: order, .. } = self.batch;
        let order = &order[..due];
        for (turn, &group) in order.iter().enumerate() {
            if self.source.len() > SMALL_SOURCE
                && let Some(&later) = order.get(turn + 3 * AHEAD)
            {
                let (later, soon) = (
                    widen(&groups[later as usize].terms),
                    widen(&groups[order[turn + AHEAD] as usize].terms),
                );
                for term in [later.start, later.end - 1] {
                    prefetch(places, term);
                    prefetch(weights, term);
                }
                places[soon].iter().for_each(|&place| prefetch(self.source, place as usize));
            }
            let group = &mut groups[group as usize];
            let sum = weighted_sum::<WIDTH>(
                0.0,
                &places[widen(&group.terms)],
                &weights[widen(&group.terms)],
                self.source,
            );
            group.floor = sum[WIDTH - 1] - risen;
            for user in users[widen(&group.users)]
                .iter()
                .take_while(|user| (user.delay as usize) < self.left)
            {
                let kept = &mut self.rings[user.landing(position, self.ring_length)..][..WIDTH];
                let (mut lowered, cost) = (sum, user.cost);
                // Unlike a comparison, `min` is not compiled to a masked store, which some processors do slowly.
                (0..WIDTH).for_each(|lane| lowered[lane] = kept[lane].min(sum[lane] + cost));
                kept.copy_from_slice(&lowered);
            }
        }
    }
}

impl User {
    /// Where in the rings the block at `position` lands.
    #[inline(always)]
    fn landing(&self, position: usize, ring_length: usize) -> usize {
        let landing = position + self.delay as usize;
        self.ring as usize + if landing >= ring_length { landing - ring_length } else { landing }
    }
}

impl<const WIDTH: usize> Push<'_, WIDTH> {
    /// Lists the groups that could lower a slot, and returns their number.
    #[inline(always)]
    fn select(&mut self, position: usize, rise: &[f64]) -> usize {
        let (Batch { groups, users, due, .. }, rise) = (&mut *self.batch, &rise[..WIDTH]);
        let mut count = 0;
        for (index, group) in groups.iter().enumerate() {
            let user = &users[group.users.start as usize];
            let kept = &self.rings[user.landing(position, self.ring_length)..][..WIDTH];
            let floor = group.floor + user.cost;
            // Testing every user of a shared sum would cost as much as pushing it.
            let mut needed = group.users.len() > 1;
            (0..WIDTH).for_each(|lane| needed |= floor + rise[lane] < kept[lane]);
            due[count] = index as u32;
            count += usize::from(needed);
        }
        count
    }

    /// Pushes under a mask, and skips each sum of which no user is allowed.
    #[inline(always)]
    fn push_allowed(self, position: usize) {
        let Batch { groups, places, weights, users, allowed, .. } = &*self.batch;
        for group in groups {
            let (terms, mut sum) = (widen(&group.terms), None);
            for (user, allowed) in
                users[widen(&group.users)].iter().zip(&allowed[widen(&group.users)])
            {
                let first = (self.index + user.delay as usize) as i64;
                for span in allowed.within(first..first + WIDTH as i64) {
                    let sum = match &sum {
                        Some(sum) => sum,
                        None => sum.insert(weighted_sum::<WIDTH>(
                            0.0,
                            &places[terms.clone()],
                            &weights[terms.clone()],
                            self.source,
                        )),
                    };
                    let kept = &mut self.rings[user.landing(position, self.ring_length)..][..WIDTH];
                    for lane in (span.start - first) as usize..(span.end - first) as usize {
                        kept[lane] = kept[lane].min(sum[lane] + user.cost);
                    }
                }
            }
        }
    }
}
