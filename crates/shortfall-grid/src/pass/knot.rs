//! States that can reach each other without the remaining target changing.
//!
//! Within one level they form a small stopping problem: each option has a known part, a probability
//! of leaving the knot, and weights on the other states. Returns to the same state are divided out.
//!
//! Policy iteration solves it exactly. It starts from a policy that leaves the knot and switches only
//! on a strict gain, so it never idles in a free loop. Where its elimination would be dear, Gauss-Seidel
//! sweeps come first, until the values stand still; without stopping they start from above, since a
//! free loop would hold up any value from below.

use std::ops::Range;

use shortfall_core::Limit;

use super::Pass;
use super::chain::Chain;
use super::free::{Level, Moves};

/// Elimination that costs no more than this many sweeps is used at once.
const CHEAP: usize = 60;
/// The most numbers that elimination may store.
const LARGEST_BAND: usize = 1 << 24;

/// One way to act in a state, as a step of a Markov chain.
struct Way {
    /// Which of the state's moves it is; none for the best of its delayed choices.
    of_move: Option<usize>,
    /// One over the probability of not returning at once.
    scale: f64,
    leaves: f64,
    others: Range<usize>,
}

pub(super) struct Knot {
    positions: Range<usize>,
    first: Vec<usize>,
    ways: Vec<Way>,
    others: Vec<(usize, f64)>,
    /// The greatest distance between a state and one that it leads to.
    band: usize,
    /// By way, at the current level.
    known: Vec<f64>,
    losses: Vec<f64>,
    /// The way taken in each state; none where the knot cannot be left. Empty until it is needed.
    policy: Vec<Option<usize>>,
    chain: Chain,
}

impl Knot {
    pub(super) fn new(pass: &Pass, moves: &Moves, positions: Range<usize>) -> Self {
        let states = &moves.states[positions.clone()];
        let go = pass.endings.of(states[0]).go;
        let (mut first, mut ways, mut others, mut band) = (vec![0], Vec::new(), Vec::new(), 0);
        for (own, position) in positions.clone().enumerate() {
            ways.push(Way { of_move: None, scale: 1.0, leaves: 1.0, others: 0..0 });
            for (index, of) in moves.of(position).iter().enumerate() {
                let (begin, mut leaves) = (others.len(), 0.0);
                for term in pass.problem.shifts.terms(of.choice) {
                    let inside = states.binary_search(&term.next).ok().filter(|_| term.shift == 0);
                    leaves += term.probability * if inside.is_some() { 1.0 - go } else { 1.0 };
                    others.extend(
                        inside
                            .filter(|&other| other != own && go > 0.0)
                            .map(|other| (other, term.probability * go)),
                    );
                }
                let moving = others[begin..].iter().fold(leaves, |sum, &(_, weight)| sum + weight);
                if moving > 0.0 {
                    for (other, weight) in &mut others[begin..] {
                        (*weight, band) = (*weight / moving, band.max(own.abs_diff(*other)));
                    }
                    ways.push(Way {
                        of_move: Some(index),
                        scale: moving.recip(),
                        leaves: leaves / moving,
                        others: begin..others.len(),
                    });
                }
            }
            first.push(ways.len());
        }
        let (known, losses) = (vec![f64::NAN; ways.len()], vec![0.0; states.len()]);
        Self {
            positions,
            first,
            ways,
            others,
            band,
            known,
            losses,
            policy: Vec::new(),
            chain: Chain::default(),
        }
    }

    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        moves: &Moves,
        values: &mut Level,
        level: i64,
    ) -> Result<(), Limit> {
        let states = &moves.states[self.positions.clone()];
        // With G of the knot's own states cut down to their endings, what is left of a way is its known part.
        for (own, &state) in states.iter().enumerate() {
            self.losses[own] = values.losses[state.index()];
            values.set(pass, state, level, 0.0);
        }
        let (mut changed, mut barred) = (false, self.policy.is_empty());
        for (own, position) in self.positions.clone().enumerate() {
            for index in self.first[own]..self.first[own + 1] {
                let way = &self.ways[index];
                let known = way.of_move.map_or(values.delayed[states[own].index()], |index| {
                    let of = &moves.of(position)[index];
                    let instant = moves
                        .terms(of)
                        .iter()
                        .map(|&(next, probability)| probability * values.arrivals[next.index()]);
                    way.scale * (of.known(pass, values, level) + instant.sum::<f64>())
                });
                changed |= known != self.known[index];
                barred |= known.is_finite() != self.known[index].is_finite();
                self.known[index] = known;
            }
        }
        if barred {
            self.find_ways_out();
        }
        let outcome = if changed { self.solve(pass) } else { Ok(()) };
        states
            .iter()
            .zip(&self.losses)
            .for_each(|(&state, &loss)| values.set(pass, state, level, loss));
        outcome
    }

    fn value(&self, way: usize) -> f64 {
        let others = &self.others[self.ways[way].others.clone()];
        others
            .iter()
            .fold(self.known[way], |sum, &(other, weight)| sum + weight * self.losses[other])
    }

    fn best(&self, own: usize) -> (usize, f64) {
        let values = (self.first[own]..self.first[own + 1]).map(|way| (way, self.value(way)));
        values.fold((0, f64::INFINITY), |best, way| if way.1 < best.1 { way } else { best })
    }

    /// Finds a policy that surely leaves the knot from every state that can, by a search backwards from the exits.
    fn find_ways_out(&mut self) {
        let count = self.losses.len();
        let (mut leading_to, mut reached) = (vec![Vec::new(); count], Vec::new());
        self.policy = vec![None; count];
        for own in 0..count {
            for way in
                (self.first[own]..self.first[own + 1]).filter(|&way| self.known[way].is_finite())
            {
                if self.ways[way].leaves > 0.0 && self.policy[own].is_none() {
                    self.policy[own] = Some(way);
                    reached.push(own);
                }
                self.others[self.ways[way].others.clone()]
                    .iter()
                    .for_each(|&(other, _)| leading_to[other].push((own, way)));
            }
        }
        let mut visited = 0;
        while let Some(&out) = reached.get(visited) {
            visited += 1;
            for &(own, way) in &leading_to[out] {
                if self.policy[own].is_none() {
                    self.policy[own] = Some(way);
                    reached.push(own);
                }
            }
        }
    }

    fn solve(&mut self, pass: &Pass) -> Result<(), Limit> {
        let (count, problem) = (self.losses.len(), pass.problem);
        let sweeps =
            count.saturating_mul((self.band + 1).pow(2)) / (self.others.len() + self.ways.len());
        if sweeps > CHEAP || count == 1 {
            let endless = problem.task.horizon.must_arrive();
            let rise = if endless && pass.course.sign > 0 {
                problem.objective.miss + problem.slope()
            } else {
                0.0
            };
            for (loss, way) in self.losses.iter_mut().zip(&self.policy) {
                *loss = if way.is_some() { *loss + rise } else { problem.objective.lost };
            }
            let fits = count.saturating_mul(2 * self.band + 1) <= LARGEST_BAND;
            for sweep in 0..if fits { sweeps.max(2) } else { usize::MAX } {
                if self.sweep(sweep % 2 == 1, pass.noise) {
                    return Ok(());
                }
                if sweep % 16 == 15 {
                    problem.task.control.stop().map_or(Ok(()), Err)?;
                }
            }
        }
        self.iterate_policies(pass)
    }

    /// One Gauss-Seidel sweep. Says whether the values stood still.
    fn sweep(&mut self, backwards: bool, noise: f64) -> bool {
        let (count, mut still) = (self.losses.len(), true);
        for own in (0..count).map(|index| if backwards { count - 1 - index } else { index }) {
            if self.policy[own].is_some() {
                let loss = self.best(own).1;
                still &= (loss - self.losses[own]).abs() <= 2.0 * f64::EPSILON * loss.abs() + noise;
                self.losses[own] = loss;
            }
        }
        still || count == 1
    }

    fn iterate_policies(&mut self, pass: &Pass) -> Result<(), Limit> {
        for round in 1.. {
            self.chain.clear(self.losses.len(), self.band);
            for (own, way) in self.policy.iter().enumerate() {
                match *way {
                    Some(way) => {
                        let Way { leaves, others, .. } = &self.ways[way];
                        self.chain.set(own, self.known[way], *leaves, &self.others[others.clone()]);
                    }
                    None => self.chain.set(own, pass.problem.objective.lost, 1.0, &[]),
                }
            }
            self.chain.solve(pass.problem.objective.lost, &mut self.losses);
            let mut improved = false;
            for own in 0..self.losses.len() {
                let (Some(taken), (way, loss)) = (self.policy[own], self.best(own)) else {
                    continue;
                };
                // The margin grows with the rounds, so that rounding cannot make two equal ways take turns.
                let margin = f64::from(round) * (16.0 * f64::EPSILON * loss.abs() + pass.noise);
                if loss < self.value(taken).min(self.losses[own]) - margin {
                    (self.policy[own], improved) = (Some(way), true);
                }
            }
            if !improved {
                break;
            }
            if round > 2 {
                pass.problem.task.control.stop().map_or(Ok(()), Err)?;
            }
        }
        Ok(())
    }
}
