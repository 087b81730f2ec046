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

use shortfall_core::{Limit, StateId};

use super::Pass;
use super::chain::Chain;
use super::order::is_free;

/// Elimination that costs no more than this many sweeps is used at once.
const CHEAP: usize = 60;
/// The most numbers that elimination may store.
const LARGEST_BAND: usize = 1 << 24;

/// One way to act in a state, as a step of a Markov chain.
struct Way {
    /// Where its part outside the knot is given.
    source: usize,
    /// One over the probability of not returning at once.
    scale: f64,
    leaves: f64,
    inside: Range<usize>,
    others: Range<usize>,
}

#[derive(Default)]
pub(super) struct Knot {
    states: Vec<StateId>,
    first: Vec<usize>,
    ways: Vec<Way>,
    /// The outcomes that stay in the knot, where runs can end there.
    inside: Vec<(usize, f64)>,
    /// The weights of the runs that go on in another state of the knot.
    others: Vec<(usize, f64)>,
    /// The greatest distance between a state and one that it leads to.
    band: usize,
    /// By way, at the current level.
    known: Vec<f64>,
    /// By state: the loss of the runs that end on arriving, and W.
    ended: Vec<f64>,
    losses: Vec<f64>,
    /// The way taken in each state; none where the knot cannot be left. Empty until it is needed.
    policy: Vec<Option<usize>>,
    chain: Chain,
}

impl Knot {
    /// The knot of `states`, which are sorted.
    pub(super) fn new(pass: &Pass, states: &[StateId]) -> Self {
        let (problem, go) = (pass.problem, pass.endings.of(states[0]).go);
        let mut knot = Self { states: states.to_vec(), first: vec![0], ..Self::default() };
        let mut sources = 0..;
        for (own, &state) in states.iter().enumerate() {
            let source = sources.next().unwrap_or_default();
            knot.ways.push(Way { source, scale: 1.0, leaves: 1.0, inside: 0..0, others: 0..0 });
            for (choice, source) in
                problem.choices(state).filter(|&choice| is_free(problem, choice)).zip(&mut sources)
            {
                let (first_inside, first_other, mut leaves) =
                    (knot.inside.len(), knot.others.len(), 0.0);
                for term in problem.shifts.terms(choice) {
                    let inside = states.binary_search(&term.next).ok().filter(|_| term.shift == 0);
                    leaves += term.probability * if inside.is_some() { 1.0 - go } else { 1.0 };
                    knot.inside
                        .extend(inside.filter(|_| go < 1.0).map(|other| (other, term.probability)));
                    let other = inside.filter(|&other| other != own && go > 0.0);
                    knot.others.extend(other.map(|other| (other, term.probability * go)));
                }
                let moving = knot.others[first_other..]
                    .iter()
                    .fold(leaves, |sum, &(_, weight)| sum + weight);
                if moving > 0.0 {
                    for (other, weight) in &mut knot.others[first_other..] {
                        (*weight, knot.band) =
                            (*weight / moving, knot.band.max(own.abs_diff(*other)));
                    }
                    let (inside, others) =
                        (first_inside..knot.inside.len(), first_other..knot.others.len());
                    knot.ways.push(Way {
                        source,
                        scale: moving.recip(),
                        leaves: leaves / moving,
                        inside,
                        others,
                    });
                }
            }
            knot.first.push(knot.ways.len());
        }
        let losses = states.iter().map(|state| pass.course.boundary[state.index()]).collect();
        Self { known: vec![f64::NAN; knot.ways.len()], losses, ..knot }
    }

    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    /// W of each state at `level`. `outside` has, state by state, the least of its delayed choices and then
    /// for each free choice its sum without the outcomes that stay in the knot; infinity where it is barred.
    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        level: i64,
        outside: &[f64],
    ) -> Result<&[f64], Limit> {
        self.ended.clear();
        self.ended.extend(self.states.iter().map(|&state| pass.endings.of(state).at(level)));
        let (mut changed, mut barred) = (false, self.policy.is_empty());
        for (way, kept) in self.ways.iter().zip(&mut self.known) {
            let ended = self.inside[way.inside.clone()]
                .iter()
                .map(|&(other, probability)| probability * self.ended[other]);
            let known = way.scale * (outside[way.source] + ended.sum::<f64>());
            changed |= known != *kept;
            barred |= known.is_finite() != kept.is_finite();
            *kept = known;
        }
        if barred {
            self.find_ways_out();
        }
        if changed {
            self.solve(pass)?;
        }
        Ok(&self.losses)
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
