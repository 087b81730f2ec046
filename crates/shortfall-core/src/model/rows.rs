//! Distributions of next states, each stored once.

use std::hash::{BuildHasher, Hasher};
use std::num::NonZeroU32;
use std::ops::Range;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::rewards::Payoffs;
use super::runs::Runs;
use super::{Outcome, RowId, StateId};

/// Up to this many outcomes, finding a row in a hash table would take longer than reading it.
const SHORT: usize = 4;

/// Sparse rows, one after another.
#[derive(Debug)]
pub(super) struct Rows {
    first: Vec<u32>,
    next: Vec<StateId>,
    probabilities: Vec<f64>,
}

impl Rows {
    pub(super) fn len(&self) -> usize {
        self.first.len() - 1
    }

    #[inline]
    pub(super) fn get(&self, row: RowId) -> (&[StateId], &[f64]) {
        let range = span_of(&self.first, row);
        (&self.next[range.clone()], &self.probabilities[range])
    }
}

/// Packs finished choices into the front of the arrays of the [`Runs`] that they came from, so that
/// building copies nothing. A choice never needs more room than its run had.
pub(super) struct Packer {
    first: Vec<u32>,
    first_reward: Vec<u32>,
    /// By state, the first short row that ends in it. Neighbouring choices mostly lead to neighbouring
    /// states, so this finds most rows of a structured model without leaving the cache.
    by_last_state: Vec<Option<Known>>,
    /// All other rows.
    others: HashTable<Known>,
}

/// A row with part of its hash, so that telling it from another seldom reads either.
type Known = (NonZeroU32, RowId);

impl Packer {
    pub(super) fn new(states: usize) -> Self {
        let (by_last_state, others) = (vec![None; states], HashTable::new());
        Self { first: vec![0], first_reward: vec![0], by_last_state, others }
    }

    /// Stores the rewards of the next choice: one, if its `outcomes` agree.
    #[inline]
    pub(super) fn pack_rewards(&mut self, outcomes: &[Outcome], runs: &mut Runs) {
        let same = outcomes.iter().all(|outcome| outcome.reward == outcomes[0].reward);
        let kept = if same { &outcomes[..1] } else { outcomes };
        let begin = self.first_reward[self.first_reward.len() - 1] as usize;
        for (slot, outcome) in runs.rewards[begin..].iter_mut().zip(kept) {
            *slot = outcome.reward;
        }
        self.first_reward.push((begin + kept.len()) as u32);
    }

    /// Stores the row of `outcomes`, or gives it its old id if it has been seen before.
    #[inline]
    pub(super) fn pack_row(&mut self, outcomes: &[Outcome], runs: &mut Runs) -> RowId {
        let begin = self.first[self.first.len() - 1] as usize;
        let new = begin..begin + outcomes.len();
        let mut hasher = FixedState::default().build_hasher();
        let slots = runs.next[new.clone()].iter_mut().zip(&mut runs.probabilities[new.clone()]);
        for ((next, probability), outcome) in slots.zip(outcomes) {
            (*next, *probability) = (outcome.next, outcome.probability);
            hasher.write_u64(probability.to_bits());
            hasher.write_u32(next.0);
        }
        let hash = NonZeroU32::MIN | hasher.finish() as u32;
        let spread =
            |hash: NonZeroU32| u64::from(hash.get() >> 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let entries = |span: Range<usize>| (&runs.next[span.clone()], &runs.probabilities[span]);
        let same = |&(other, row): &Known| {
            other == hash && entries(span_of(&self.first, row)) == entries(new.clone())
        };
        let fresh = (hash, RowId::new(self.first.len() - 1));
        let nearby = (outcomes.len() <= SHORT)
            .then(|| *self.by_last_state[runs.next[new.end - 1].index()].get_or_insert(fresh));
        let (_, row) = nearby.filter(|known| *known == fresh || same(known)).unwrap_or_else(|| {
            *self.others.entry(spread(hash), same, |known| spread(known.0)).or_insert(fresh).get()
        });
        if row == fresh.1 {
            self.first.push(new.end as u32);
        }
        row
    }

    pub(super) fn finish(self, runs: Runs) -> (Rows, Payoffs) {
        fn cut<T>(mut values: Vec<T>, first: &[u32]) -> Vec<T> {
            values.truncate(first[first.len() - 1] as usize);
            values.shrink_to_fit();
            values
        }
        let Self { first, first_reward, .. } = self;
        let (next, probabilities) = (cut(runs.next, &first), cut(runs.probabilities, &first));
        let rewards = cut(runs.rewards, &first_reward);
        (Rows { first, next, probabilities }, Payoffs::new(first_reward, rewards))
    }
}

#[inline]
fn span_of(first: &[u32], row: RowId) -> Range<usize> {
    first[row.index()] as usize..first[row.index() + 1] as usize
}
