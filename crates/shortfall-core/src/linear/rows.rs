//! Sparse rows of weights that, with an exit, sum to 1.

use super::real::Real;

/// The rows of a substochastic matrix W, each by rising column.
#[derive(Clone, Default)]
pub(crate) struct Rows<N> {
    ends: Vec<u32>,
    entries: Vec<(u32, N)>,
    /// What each row lacks to 1. It is summed, never found by subtraction.
    pub(crate) exits: Vec<N>,
}

impl<N: Real> Rows<N> {
    /// Adds a row from `entries` by rising column, of which those without a column join `exit`.
    pub(crate) fn push(&mut self, mut exit: N, entries: impl Iterator<Item = (Option<u32>, N)>) {
        let begin = self.entries.len();
        for (column, weight) in entries {
            match (column, self.entries[begin..].last_mut()) {
                (None, _) => exit = exit + &weight,
                (Some(column), Some(last)) if last.0 == column => last.1 = weight + &last.1,
                (Some(column), _) => self.entries.push((column, weight)),
            }
        }
        self.ends.push(self.entries.len() as u32);
        self.exits.push(exit);
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn entry_count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[(u32, N)] {
        let begin = if row == 0 { 0 } else { self.ends[row - 1] };
        &self.entries[begin as usize..self.ends[row] as usize]
    }

    /// `start` + Σ weight · value, over `row`.
    #[inline]
    pub(crate) fn sum(&self, row: usize, start: &N, values: &[N]) -> N {
        let terms =
            self.row(row).iter().map(|(next, weight)| weight.times(&values[*next as usize]));
        terms.fold(start.clone(), |sum, term| sum + &term)
    }

    /// Row `state` of (I − W)x. It is formed from differences, which keeps the digits of rare exits.
    #[inline]
    pub(super) fn product(&self, state: usize, x: &[N]) -> N {
        let moves = self
            .row(state)
            .iter()
            .map(|(next, weight)| (x[state].clone() - &x[*next as usize]) * weight);
        moves.fold(x[state].clone() * &self.exits[state], |sum, term| sum + &term)
    }

    /// `costs` − (I − W)x.
    pub(super) fn residual(&self, costs: &[N], x: &[N]) -> Vec<N> {
        costs.iter().enumerate().map(|(state, cost)| -self.product(state, x) + cost).collect()
    }

    pub(super) fn floats(&self) -> Rows<f64> {
        Rows {
            ends: self.ends.clone(),
            entries: self.entries.iter().map(|(next, weight)| (*next, weight.float())).collect(),
            exits: self.exits.iter().map(N::float).collect(),
        }
    }
}
