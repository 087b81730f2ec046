//! The expected total of a Markov chain that ends: the linear system x = b + Wx.
//!
//! Elimination is exact however slowly the chain ends, but fills in on a large, well-connected graph.
//! Just there a Krylov method is fast. They take turns with doubling budgets, so that a solve costs a
//! small multiple of what the better one needs.

mod elimination;
mod krylov;

use crate::{Control, Limit, StateId};
use elimination::Elimination;
use krylov::Krylov;

/// Chains of up to this many states are eliminated outright.
const SMALL: usize = 100;
/// The most iterations of a pass of the Krylov method, in its first turn.
const FIRST_ITERATIONS: u64 = 300;
/// The same in its last turn, once elimination has run out of memory.
const MOST_ITERATIONS: u64 = 200_000;

/// A chain without self-loops, whose states are numbered from 0.
#[derive(Default)]
pub(super) struct Chain {
    ends: Vec<usize>,
    /// The rows of W, by rising state.
    moves: Vec<(u32, f64)>,
    /// What each row of W lacks to 1. It is summed, never found by subtraction.
    exits: Vec<f64>,
    /// b.
    rewards: Vec<f64>,
}

impl Chain {
    /// Adds a state that earns `reward`, ends with probability `exit`, and else makes one of `moves`:
    /// to the states of the chain in rising order, or out of it.
    pub(super) fn push(
        &mut self,
        reward: f64,
        mut exit: f64,
        moves: impl Iterator<Item = (Option<u32>, f64)>,
    ) {
        let (own, begin) = (self.len() as u32, self.moves.len());
        for (next, probability) in moves {
            match (next, self.moves[begin..].last_mut()) {
                (None, _) => exit += probability,
                (Some(next), _) if next == own => {}
                (Some(next), Some(last)) if last.0 == next => last.1 += probability,
                (Some(next), _) => self.moves.push((next, probability)),
            }
        }
        let leaving = self.moves[begin..].iter().fold(exit, |sum, &(_, weight)| sum + weight);
        self.moves[begin..].iter_mut().for_each(|(_, weight)| *weight /= leaving);
        self.ends.push(self.moves.len());
        self.exits.push(exit / leaving);
        self.rewards.push(reward / leaving);
    }

    fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    fn row(&self, state: usize) -> &[(u32, f64)] {
        &self.moves[if state == 0 { 0 } else { self.ends[state - 1] }..self.ends[state]]
    }

    /// The total of each state, to floating-point precision. `guess` may be anything finite.
    pub(super) fn solve(&self, mut guess: Vec<f64>, control: &Control) -> Result<Vec<f64>, Limit> {
        // Refinement aims at a relative error, which a total of 0 would never meet.
        if self.rewards.iter().all(|&reward| reward == 0.0) {
            return Ok(vec![0.0; self.len()]);
        }
        if self.len() <= SMALL {
            return Elimination::new(self).advance(u64::MAX, control)?.ok_or(Limit::Memory);
        }
        let pass = (self.moves.len() + self.len()) as u64;
        let thin = self.moves.len() <= 2 * self.len();
        let (mut elimination, mut fits) = (None, true);
        let (mut krylov, mut iterations) = (Krylov::new(self, control), FIRST_ITERATIONS);
        for turn in 0.. {
            if (turn > 0 || !thin) && krylov.refine(&mut guess, iterations)? {
                return Ok(guess);
            }
            if fits {
                let direct = elimination.get_or_insert_with(|| Elimination::new(self));
                let work = pass.saturating_mul(if turn == 0 && thin { 10 } else { iterations / 2 });
                match direct.advance(work, control) {
                    Ok(Some(totals)) => return Ok(totals),
                    Ok(None) => {}
                    Err(Limit::Memory) => (elimination, fits) = (None, false),
                    Err(limit) => return Err(limit),
                }
            } else if iterations > MOST_ITERATIONS {
                break;
            }
            iterations = iterations.saturating_mul(2);
        }
        Err(Limit::Memory)
    }
}

/// The position of each state in a list of some of them.
pub(super) struct Places(Vec<u32>);

impl Places {
    pub(super) fn new(state_count: usize) -> Self {
        Self(vec![0; state_count])
    }

    pub(super) fn assign(&mut self, members: &[StateId]) {
        (0..).zip(members).for_each(|(place, state)| self.0[state.index()] = place);
    }

    /// The position of `state` among the `members` that were last assigned.
    #[inline]
    pub(super) fn find(&self, members: &[StateId], state: StateId) -> Option<u32> {
        let place = self.0[state.index()];
        (members.get(place as usize) == Some(&state)).then_some(place)
    }
}
