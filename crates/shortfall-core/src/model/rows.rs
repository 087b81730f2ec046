//! Distributions of next states, each stored once.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::{RowId, StateId};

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
        let range = self.first[row.index()] as usize..self.first[row.index() + 1] as usize;
        (&self.next[range.clone()], &self.probabilities[range])
    }
}

/// Collects rows, and gives a row that it has seen before its old id.
pub(super) struct RowPool {
    rows: Rows,
    /// Each row with half of its hash, so that growing the table reads no row.
    known: HashTable<(u32, RowId)>,
}

impl RowPool {
    pub(super) fn with_capacity(rows: usize, entries: usize) -> Self {
        Self {
            rows: Rows {
                first: vec![0],
                next: Vec::with_capacity(entries),
                probabilities: Vec::with_capacity(entries),
            },
            known: HashTable::with_capacity(rows),
        }
    }

    pub(super) fn intern(&mut self, next: &[StateId], probabilities: &[f64]) -> RowId {
        let mut hasher = FixedState::default().build_hasher();
        for (state, probability) in next.iter().zip(probabilities) {
            hasher.write_u64(probability.to_bits());
            hasher.write_u32(state.0);
        }
        let hash = hasher.finish() as u32;
        let spread = |hash: u32| u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let rows = &mut self.rows;
        let same =
            |&(other, row): &(u32, RowId)| other == hash && rows.get(row) == (next, probabilities);
        if let Some(&(_, row)) = self.known.find(spread(hash), same) {
            return row;
        }
        let row = RowId::new(rows.len());
        rows.next.extend_from_slice(next);
        rows.probabilities.extend_from_slice(probabilities);
        rows.first.push(rows.next.len() as u32);
        self.known.insert_unique(spread(hash), (hash, row), |&(hash, _)| spread(hash));
        row
    }

    pub(super) fn finish(mut self) -> Rows {
        self.rows.next.shrink_to_fit();
        self.rows.probabilities.shrink_to_fit();
        self.rows
    }
}
