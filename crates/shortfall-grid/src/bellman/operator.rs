//! G of every state, laid out so that a choice is a weighted sum of shifted lines.
//!
//! Each line is padded on both sides of the window, so the inner loop never tests for an edge. A shift
//! longer than the window is cut to its length: it then reads a nearer level outside the window, where
//! each side's bound is constant or only weaker.

use std::ops::Range;

use rayon::prelude::*;
use shortfall_core::numerics::{greatest, least};
use shortfall_core::{ChoiceId, StateId};

use super::arrivals::{Arrivals, fill_lines, for_line};
use crate::buffer::Buffer;
use crate::product::{Endings, Product, Span, Term, ValueFunction, hull, overlap, pieces};
use crate::simd::{Kernel, dispatch, weighted_sum};

/// The number of levels that a Jacobi sweep computes at once.
pub(crate) const BLOCK: usize = 32;

/// The levels that all states finish before any goes on, so that what they read stays in the cache.
pub(super) const TILE: i64 = 512;
/// Work below this many outcomes is not worth a second thread.
const PARALLEL_WORK: f64 = 1e6;

/// The number of states that one thread takes at a time, for a sweep over `levels` levels.
pub(super) fn states_per_task(product: &Product, levels: i64) -> usize {
    let model = product.process.model;
    let worthwhile = levels as f64 * model.transition_count() as f64 > PARALLEL_WORK;
    if worthwhile {
        model.state_count().div_ceil(2 * rayon::current_num_threads())
    } else {
        model.state_count()
    }
}

/// The order in which a sweep reads what it writes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// Not at all, so that sums which choices have in common can be computed once.
    Jacobi,
    /// At once. Until a goal, a free return to the same state only delays, and is divided out.
    GaussSeidel,
}

/// One choice, as the inner loop needs it.
pub(crate) struct Sum {
    pub(crate) choice: ChoiceId,
    cost: f64,
    /// What cutting its shifts took from a linear loss.
    cut_off: f64,
    /// How often it is taken on average before it leads elsewhere, where that is divided out.
    repeats: f64,
    terms: Range<u32>,
}

/// A pattern that has a line of its own.
struct Shared {
    /// Each next state, its offset and its probability.
    terms: Vec<(usize, i64, f64)>,
    /// The states that use it, each with its base shift.
    choices: Vec<(StateId, i64)>,
}

pub(crate) struct Operator {
    window: Span,
    /// One for each line of a state. Where cells straddle, a second line serves the rewards that are on a level.
    arrivals: Vec<Arrivals>,
    stride: usize,
    /// The lines of each state, then one for each shared pattern.
    lines: Buffer,
    first_sum: Vec<u32>,
    sums: Vec<Sum>,
    /// Where each term reads for the first level of the window.
    places: Vec<u32>,
    weights: Vec<f64>,
    shared: Vec<Shared>,
}

impl Operator {
    /// The levels that the lines hold for `window`, given the range of the shifts.
    pub(crate) fn padded(window: &Span, (least, most): (i64, i64)) -> Span {
        let longest = window.end - window.start + 1;
        window.start - most.min(longest)..window.end + (-least).min(longest)
    }

    /// Whether a pattern of `terms` outcomes that `uses` choices have gets a line of its own.
    pub(crate) fn is_shared(terms: usize, uses: u32) -> bool {
        uses > 1 && terms * (uses as usize - 1) > uses as usize + 8
    }

    pub(super) fn new(product: &Product, window: Span, order: Order) -> Self {
        let Product { process, shifts, .. } = product;
        let levels = Self::padded(&window, shifts.range);
        // An odd number of cache lines keeps the lines from competing for the same cache sets.
        let stride = (((levels.end - levels.start) as usize + BLOCK).div_ceil(8) | 1) * 8;
        let reach = window.end - levels.end..=window.start - levels.start;
        let place = |line: usize, shift: i64| {
            (line * stride + (window.start - shift - levels.start) as usize) as u32
        };
        let (copies, share) =
            (1 + usize::from(product.straddles), order == Order::Jacobi && !product.straddles);
        let uses = if share { &shifts.uses[..] } else { &[] };
        let (mut line_of, mut shared) = (vec![None; uses.len()], Vec::<Shared>::new());
        let (mut first_sum, mut sums, mut places, mut weights) =
            (vec![0], Vec::new(), Vec::new(), Vec::new());
        for state in process.model.states() {
            for choice in process.choices(state) {
                let (pattern, terms, begin) =
                    (shifts.pattern(choice), shifts.terms(choice), places.len() as u32);
                let (mut cut_off, mut repeats) = (0.0, 1.0);
                if share
                    && Self::is_shared(terms.len(), uses[pattern as usize])
                    && terms.clone().all(|term| reach.contains(&term.shift))
                {
                    let line = *line_of[pattern as usize].get_or_insert_with(|| {
                        let terms = shifts
                            .offsets(pattern)
                            .map(|term| (term.next.index(), term.shift, term.probability));
                        shared.push(Shared { terms: terms.collect(), choices: Vec::new() });
                        shared.len() - 1
                    });
                    shared[line].choices.push((state, shifts.base(choice)));
                    places.push(place(process.model.state_count() + line, shifts.base(choice)));
                    weights.push(1.0);
                } else {
                    let divides = process.horizon.must_arrive() && order == Order::GaussSeidel;
                    let on_level = |reward| {
                        product.straddles && shifts.scale.floor(reward) == shifts.scale.ceil(reward)
                    };
                    let terms = terms.zip(
                        process.model.outcomes(choice).map(|outcome| on_level(outcome.reward)),
                    );
                    let returns = |&(term, on_level): &(Term, bool)| {
                        divides
                            && term.next == state
                            && term.shift == 0
                            && on_level == product.straddles
                    };
                    let moving: f64 = terms
                        .clone()
                        .filter(|term| !returns(term))
                        .map(|(term, _)| term.probability)
                        .sum();
                    let divided = moving > 0.0 && terms.clone().any(|term| returns(&term));
                    repeats = if divided { moving.recip() } else { 1.0 };
                    for (term, on_level) in terms.filter(|term| !(divided && returns(term))) {
                        let kept = term.shift.clamp(*reach.start(), *reach.end());
                        if kept > term.shift {
                            let rounding = if process.horizon.discount() < 1.0 {
                                product.side.pick(-1, 1)
                            } else {
                                0
                            };
                            cut_off += term.probability
                                * product.slope()
                                * (kept - term.shift + rounding) as f64;
                        }
                        places
                            .push(place(term.next.index() * copies + usize::from(on_level), kept));
                        weights.push(repeats * term.probability);
                    }
                }
                sums.push(Sum {
                    choice,
                    cost: 0.0,
                    cut_off,
                    repeats,
                    terms: begin..places.len() as u32,
                });
            }
            first_sum.push(sums.len() as u32);
        }
        let lines = Buffer::new((copies * process.model.state_count() + shared.len()) * stride);
        let arrivals = (0..copies)
            .map(|copy| Arrivals::new(&for_line(product, copy), levels.clone()))
            .collect();
        let mut operator =
            Self { window, arrivals, stride, lines, first_sum, sums, places, weights, shared };
        operator.price(product);
        operator
    }

    /// Takes the running costs from `problem`.
    pub(super) fn price(&mut self, product: &Product) {
        self.sums
            .iter_mut()
            .for_each(|sum| sum.cost = sum.repeats * (product.cost(sum.choice) + sum.cut_off));
    }

    /// The levels of G that depend on the levels `changed` of the value function's window.
    pub(crate) fn affected(&self, values: &ValueFunction, changed: &Span) -> Span {
        self.arrivals[0].affected(&values.window, changed)
    }

    /// The padding below and above the window.
    pub(crate) fn pads(&self) -> [Span; 2] {
        [
            self.arrivals[0].levels.start..self.window.start,
            self.window.end + 1..self.arrivals[0].levels.end,
        ]
    }

    /// Computes G of `state` on `levels`.
    #[inline]
    pub(crate) fn fill_one(
        &mut self,
        product: &Product,
        endings: &Endings,
        values: &ValueFunction,
        state: StateId,
        levels: Span,
    ) {
        let size = self.arrivals.len() * self.stride;
        fill_lines(
            &self.arrivals,
            product,
            endings,
            values,
            state,
            levels,
            &mut self.lines[state.index() * size..][..size],
        );
    }

    /// Computes G of each state on its `levels`.
    pub(crate) fn fill(
        &mut self,
        product: &Product,
        endings: &Endings,
        values: &ValueFunction,
        levels: impl Fn(StateId) -> Span + Sync,
    ) {
        let (count, stride) =
            (product.process.model.state_count(), self.arrivals.len() * self.stride);
        let size = states_per_task(product, self.window.end - self.window.start);
        let task = |(index, lines): (usize, &mut [f64])| {
            for (offset, line) in lines.chunks_mut(stride).enumerate() {
                let state = StateId::new(index * size + offset);
                fill_lines(&self.arrivals, product, endings, values, state, levels(state), line);
            }
        };
        let lines = &mut self.lines[..count * stride];
        if size >= count {
            task((0, lines))
        } else {
            lines.par_chunks_mut(size * stride).enumerate().for_each(task)
        }
    }

    /// Computes the shared lines, as far as each state's `band` reads them.
    pub(crate) fn add_shared(&mut self, product: &Product, band: impl Fn(StateId) -> Span + Sync) {
        let (stride, first) = (self.stride, self.arrivals[0].levels.start);
        let (states, lines) = self
            .lines
            .split_at_mut(product.process.model.state_count() * self.arrivals.len() * stride);
        let size = self.shared.len().div_ceil(2 * rayon::current_num_threads()).max(1);
        lines.par_chunks_mut(size * stride).zip(self.shared.par_chunks(size)).for_each(
            |(lines, patterns)| {
                let read = |&(state, base): &(StateId, i64)| {
                    band(state).start - base..band(state).end - base
                };
                let needed: Vec<Span> =
                    patterns.iter().map(|pattern| hull(pattern.choices.iter().map(read))).collect();
                let mut places = Vec::new();
                for tile in pieces(hull(needed.iter().cloned()), 4 * TILE) {
                    for ((line, pattern), needed) in
                        lines.chunks_mut(stride).zip(patterns).zip(&needed)
                    {
                        let levels = overlap(needed, &tile);
                        if !levels.is_empty() {
                            let place = |&(next, offset, weight)| {
                                (next * stride + (levels.start - offset - first) as usize, weight)
                            };
                            places.clear();
                            places.extend(pattern.terms.iter().map(place));
                            let line = &mut line
                                [(levels.start - first) as usize..(levels.end - first) as usize];
                            dispatch(Combine { terms: &places, source: states, line });
                        }
                    }
                }
            },
        );
    }

    #[inline]
    pub(super) fn has_choices(&self, state: StateId) -> bool {
        !self.sums(state).is_empty()
    }

    #[inline(always)]
    pub(crate) fn sums(&self, state: StateId) -> &[Sum] {
        &self.sums
            [self.first_sum[state.index()] as usize..self.first_sum[state.index() + 1] as usize]
    }

    #[inline(always)]
    fn evaluate<const WIDTH: usize>(&self, sum: &Sum, first: i64) -> [f64; WIDTH] {
        let terms = sum.terms.start as usize..sum.terms.end as usize;
        let source = &self.lines[(first - self.window.start) as usize..];
        weighted_sum(sum.cost, &self.places[terms.clone()], &self.weights[terms], source)
    }

    /// The loss of one choice from level `first` on, with `barred` where the mask bars it; none if it bars all.
    #[inline(always)]
    pub(crate) fn loss<const WIDTH: usize>(
        &self,
        product: &Product,
        sum: &Sum,
        first: i64,
        barred: f64,
    ) -> Option<[f64; WIDTH]> {
        let Some(mask) = product.mask else { return Some(self.evaluate(sum, first)) };
        let mut allowed = mask.spans(sum.choice).within(first..first + WIDTH as i64).peekable();
        let whole = *allowed.peek()? == (first..first + WIDTH as i64);
        let values = self.evaluate::<WIDTH>(sum, first);
        if whole {
            return Some(values);
        }
        let mut masked = [barred; WIDTH];
        for span in allowed {
            let lanes = (span.start - first) as usize..(span.end - first) as usize;
            masked[lanes.clone()].copy_from_slice(&values[lanes]);
        }
        Some(masked)
    }

    /// W of `state` from level `first` on.
    #[inline(always)]
    pub(super) fn best<const WIDTH: usize>(
        &self,
        product: &Product,
        state: StateId,
        first: i64,
    ) -> [f64; WIDTH] {
        let mut best = [f64::INFINITY; WIDTH];
        if product.mask.is_none() {
            for sum in self.sums(state) {
                if product.eliminates(sum.choice, first..first + WIDTH as i64) {
                    continue;
                }
                let loss = self.evaluate::<WIDTH>(sum, first);
                for lane in 0..WIDTH {
                    best[lane] = least(loss[lane], best[lane]);
                }
            }
            return best;
        }
        let worst = product.takes_worst();
        let barred = if worst { f64::NEG_INFINITY } else { f64::INFINITY };
        best = [barred; WIDTH];
        for sum in self.sums(state) {
            match self.loss::<WIDTH>(product, sum, first, barred) {
                Some(loss) if worst => {
                    for lane in 0..WIDTH {
                        best[lane] = greatest(loss[lane], best[lane]);
                    }
                }
                Some(loss) => {
                    for lane in 0..WIDTH {
                        best[lane] = least(loss[lane], best[lane]);
                    }
                }
                None => {}
            }
        }
        best
    }
}

/// Writes a weighted sum of stretches of `source` to `line`.
struct Combine<'a> {
    terms: &'a [(usize, f64)],
    source: &'a [f64],
    line: &'a mut [f64],
}

impl Kernel for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        for (index, block) in self.line.chunks_mut(BLOCK).enumerate() {
            let mut sum = [0.0; BLOCK];
            for &(place, weight) in self.terms {
                let values = &self.source[place + index * BLOCK..][..BLOCK];
                for lane in 0..BLOCK {
                    sum[lane] += weight * values[lane];
                }
            }
            match <&mut [f64; BLOCK]>::try_from(&mut *block) {
                Ok(whole) => *whole = sum,
                Err(_) => block.copy_from_slice(&sum[..block.len()]),
            }
        }
    }
}
