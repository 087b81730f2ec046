//! A policy that achieves the upper bound.
//!
//! A sweep can raise a bound of chords, so its best choices need not achieve it. They do once no sweep
//! would: the bound then falls on average along every run, and it ends at 1 on a run that misses.

use shortfall_core::{ChoiceId, Limit, StateId};

use super::bound::Bound;
use super::pair::Chords;
use crate::simd::{Kernel, dispatch};
use shortfall_core::numerics::least;

/// The sweeps that mending may take, in units of those that halve an error.
const MENDING: usize = 20;

impl Chords<'_> {
    /// Raises the upper bound until no sweep would. False if it does not come to rest.
    pub(crate) fn make_achievable(&mut self) -> Result<bool, Limit> {
        for _ in 0..MENDING * (self.halving() + 1) {
            if self.upper.mend(self.slack)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// For each cell between the [`levels`](Self::levels) of `state`, the first of `ranking` that keeps
    /// to a bound that has been made achievable. The first cell is not computed, and has no meaning.
    pub(crate) fn choices(&self, state: StateId, ranking: &[ChoiceId]) -> Vec<ChoiceId> {
        dispatch(Choose { upper: &self.upper, state, ranking })
    }
}

struct Choose<'a> {
    upper: &'a Bound<'a>,
    state: StateId,
    ranking: &'a [ChoiceId],
}

impl Kernel for Choose<'_> {
    type Output = Vec<ChoiceId>;

    #[inline(always)]
    fn run(self) -> Self::Output {
        let (line, mut sums) = (&self.upper.lines[self.state.index()], Vec::new());
        let mut chosen = vec![self.ranking[0]; line.values.len() - 1];
        for &choice in self.ranking.iter().rev() {
            self.upper.evaluate(choice, line.nodes(), &mut sums);
            let keeps = |node: usize| least(sums[node], 1.0) <= line.values[node];
            for (cell, chosen) in chosen.iter_mut().enumerate() {
                if keeps(cell) && keeps(cell + 1) {
                    *chosen = choice;
                }
            }
        }
        chosen
    }
}
