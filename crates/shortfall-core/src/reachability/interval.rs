//! Interval iteration (Haddad and Monmege) on one large component, for a probability.
//!
//! The lower bounds rise from 0 and the upper ones fall from 1, so they hold after every sweep. Each state comes
//! after its successors, but for the edges that close a cycle. Where a run seldom comes round again, some sweeps
//! then cost less than the solver's look at the graph. Everywhere else this gives up after a few.

use super::walk::{OUTSIDE, Walk};
use crate::bounds::Bounds;
use crate::graph::Graph;
use crate::model::ChoiceId;
use crate::numerics::{UNDERFLOW, greatest, least};
use crate::shortest_path::Effort;

/// Smaller components go straight to the solver.
pub(super) const LEAST_STATES: usize = 2000;
/// From so many sweeps on, each must leave no more than this share of the gaps. They often shrink by a fixed
/// amount at first, while the values travel round a counter, and only then by a fixed share.
const PROGRESS: [(usize, f64); 2] = [(4, 0.97), (50, 0.85)];
/// The solver takes about twice as long as this many.
const MOST_SWEEPS: usize = 150;

/// A component with its self-loops divided out.
#[derive(Default)]
struct Sweeps {
    /// By place, how many choices it has.
    counts: Vec<u32>,
    /// How many edges a choice has, and what its exits are worth.
    choices: Vec<(u32, Bounds)>,
    edges: Vec<(u32, f64)>,
}

impl Walk<'_> {
    /// Settles the states of `order`, whose places are their positions in it. False if that would take long.
    pub(super) fn solve_by_sweeps(&mut self, order: &[u32], effort: &Effort) -> bool {
        let sweeps = self.sweeps(order);
        let (mut values, mut taken) =
            (vec![Bounds::new(0.0, 1.0); order.len()], vec![0; order.len()]);
        let mut before = f64::INFINITY;
        for sweep in 0..MOST_SWEEPS {
            let (gaps, least_upper) = if self.aim.maximize {
                sweeps.sweep::<true>(&mut values, &mut taken)
            } else {
                sweeps.sweep::<false>(&mut values, &mut taken)
            };
            if values.iter().all(|value| effort.is_met(value)) {
                for ((&state, value), taken) in order.iter().zip(values).zip(taken) {
                    let choice = self.model.choices_of(state as usize).start + taken as usize;
                    self.values[state as usize] = value;
                    self.rule[state as usize] = Some(ChoiceId::new(choice));
                }
                return true;
            }
            let is_slow =
                PROGRESS.iter().any(|&(from, share)| sweep >= from && gaps > share * before);
            // The solver knows how to keep an underflow from becoming a bound of 0.
            if is_slow || least_upper < UNDERFLOW.sqrt() || effort.control.stop().is_some() {
                break;
            }
            before = gaps;
        }
        false
    }

    fn sweeps(&self, order: &[u32]) -> Sweeps {
        let mut own = Sweeps::default();
        for state in order.iter().map(|&state| state as usize) {
            own.counts.push(self.model.choices_of(state).len() as u32);
            for choice in self.model.choices_of(state) {
                let (mut leaving, exit) = self.exit(choice, |next| self.places[next] != OUTSIDE);
                let begin = own.edges.len();
                for (next, probability) in self.model.edges(choice) {
                    if next != state && self.places[next] != OUTSIDE {
                        own.edges.push((self.places[next], probability));
                        leaving += probability;
                    }
                }
                own.edges[begin..].iter_mut().for_each(|edge| edge.1 /= leaving);
                let value = |sum: f64| if leaving > 0.0 { sum / leaving } else { self.aim.endless };
                let exit = Bounds { lower: value(exit.lower), upper: value(exit.upper) };
                own.choices.push(((own.edges.len() - begin) as u32, exit));
            }
        }
        own
    }
}

impl Sweeps {
    /// Narrows `values`, and gives the sum of their gaps and the least upper end above 0. A state's choice changes
    /// only where its worse end improves, so the policy achieves those ends and never waits for ever on a tie.
    fn sweep<const MAXIMIZE: bool>(&self, values: &mut [Bounds], taken: &mut [u32]) -> (f64, f64) {
        let (mut choices, mut edges, mut gaps) = (self.choices.iter(), &self.edges[..], 0.0);
        let mut least_upper = 1.0;
        for (place, &count) in self.counts.iter().enumerate() {
            let old = values[place];
            let mut best =
                if MAXIMIZE { Bounds::exact(old.lower) } else { Bounds::exact(old.upper) };
            for (position, &(length, mut sum)) in (0..count).zip(&mut choices) {
                let own;
                (own, edges) = edges.split_at(length as usize);
                for &(next, probability) in own {
                    sum.lower += probability * values[next as usize].lower;
                    sum.upper += probability * values[next as usize].upper;
                }
                if if MAXIMIZE { sum.lower > best.lower } else { sum.upper < best.upper } {
                    taken[place] = position;
                }
                let better = if MAXIMIZE { greatest } else { least };
                best = Bounds {
                    lower: better(best.lower, sum.lower),
                    upper: better(best.upper, sum.upper),
                };
            }
            values[place] = Bounds { lower: least(best.lower, 1.0), upper: least(best.upper, 1.0) };
            gaps += best.upper - best.lower;
            least_upper = least(if best.upper > 0.0 { best.upper } else { 1.0 }, least_upper);
        }
        (gaps, least_upper)
    }
}
