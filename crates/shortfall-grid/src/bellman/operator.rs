//! G of every state, laid out so that a choice is a weighted sum of shifted lines.

use rayon::prelude::*;
use shortfall_core::StateId;
use shortfall_core::numerics::{greatest, least};

use super::arrivals::{Arrivals, Onward, fill_lines, for_line};
use super::layout::{BLOCK, Layout, Order, Shared, Sum};
use crate::buffer::Buffer;
use crate::product::{Product, Span, Term, ValueFunction, hull, overlap, pieces, places};
use crate::simd::{Kernel, dispatch, weighted_sum};

/// The levels that all states finish before any goes on, so that what they read stays in the cache.
pub(super) const TILE: i64 = 512;
/// Work below this many outcomes is not worth a second thread.
const PARALLEL_WORK: f64 = 1e6;

/// The number of states that one thread takes at a time, for a sweep over `levels` levels.
pub(super) fn states_per_task(product: &Product, levels: i64) -> usize {
    let model = product.process.model;
    let is_large = levels as f64 * model.transition_count() as f64 > PARALLEL_WORK;
    model.state_count().div_ceil(if is_large { 2 * rayon::current_num_threads() } else { 1 })
}

pub(crate) struct Operator {
    window: Span,
    /// One for each line of a state. Where cells straddle, a second line serves the rewards that are on a level.
    arrivals: Vec<Arrivals>,
    /// The lines of each state, then one for each shared pattern.
    lines: Buffer,
    pub(super) layout: Layout,
}

impl Operator {
    pub(super) fn new(product: &Product, window: Span, order: Order) -> Self {
        let (layout, copies) =
            (Layout::new(product, &window, order), 1 + usize::from(product.straddles));
        let lines = copies * product.process.model.state_count() + layout.shared.len();
        let arrivals = |copy| Arrivals::new(&for_line(product, copy), layout.levels.clone());
        let arrivals = (0..copies).map(arrivals).collect();
        Self { window, arrivals, lines: Buffer::new(lines * layout.stride), layout }
    }

    /// The levels of G that depend on the levels `changed` of the value function's window.
    pub(crate) fn affected(&self, values: &ValueFunction, changed: &Span) -> Span {
        self.arrivals[0].affected(&values.window, changed)
    }

    /// The padding below and above the window.
    pub(crate) fn pads(&self) -> [Span; 2] {
        let levels = &self.layout.levels;
        [levels.start..self.window.start, self.window.end + 1..levels.end]
    }

    /// Computes G of `state` on `levels`.
    #[inline]
    pub(crate) fn fill_one(&mut self, onward: Onward, state: StateId, levels: Span) {
        let size = self.arrivals.len() * self.layout.stride;
        let lines = &mut self.lines[state.index() * size..][..size];
        fill_lines(&self.arrivals, onward, state, levels, lines);
    }

    /// Computes G of each state on its `levels`.
    pub(crate) fn fill(&mut self, onward: Onward, levels: impl Fn(StateId) -> Span + Sync) {
        let count = onward.product.process.model.state_count();
        let stride = self.arrivals.len() * self.layout.stride;
        let size = states_per_task(onward.product, self.window.end - self.window.start);
        let task = |(index, lines): (usize, &mut [f64])| {
            for (state, line) in (index * size..).map(StateId::new).zip(lines.chunks_mut(stride)) {
                fill_lines(&self.arrivals, onward, state, levels(state), line);
            }
        };
        let lines = &mut self.lines[..count * stride];
        if size >= count {
            return task((0, lines));
        }
        lines.par_chunks_mut(size * stride).enumerate().for_each(task)
    }

    /// Computes the shared lines, as far as each state's `band` reads them.
    pub(crate) fn add_shared(&mut self, product: &Product, band: impl Fn(StateId) -> Span + Sync) {
        let Layout { stride, ref shared, levels: Span { start: first, .. }, .. } = self.layout;
        let own = product.process.model.state_count() * self.arrivals.len() * stride;
        let (source, lines) = self.lines.split_at_mut(own);
        let read =
            |&(state, base): &(StateId, i64)| band(state).start - base..band(state).end - base;
        let task = |(lines, patterns): (&mut [f64], &[Shared])| {
            let needed = patterns.iter().map(|pattern| hull(pattern.choices.iter().map(read)));
            let (needed, mut terms) = (needed.collect::<Vec<Span>>(), Vec::new());
            for tile in pieces(hull(needed.iter().cloned()), 4 * TILE) {
                for ((line, pattern), needed) in lines.chunks_mut(stride).zip(patterns).zip(&needed)
                {
                    let levels = overlap(needed, &tile);
                    if !levels.is_empty() {
                        let place = |to: &Term| {
                            to.next.index() * stride + (levels.start - to.shift - first) as usize
                        };
                        terms.clear();
                        terms.extend(pattern.terms.iter().map(|to| (place(to), to.probability)));
                        let line = &mut line[places(&levels, first)];
                        dispatch(Combine { terms: &terms, source, line });
                    }
                }
            }
        };
        let size = shared.len().div_ceil(2 * rayon::current_num_threads()).max(1);
        lines.par_chunks_mut(size * stride).zip(shared.par_chunks(size)).for_each(task);
    }

    #[inline(always)]
    pub(crate) fn sums(&self, state: StateId) -> &[Sum] {
        let Layout { sums, first_sum, .. } = &self.layout;
        &sums[first_sum[state.index()] as usize..first_sum[state.index() + 1] as usize]
    }

    #[inline(always)]
    fn evaluate<const WIDTH: usize>(&self, sum: &Sum, first: i64) -> [f64; WIDTH] {
        let terms = sum.terms.start as usize..sum.terms.end as usize;
        let source = &self.lines[(first - self.window.start) as usize..];
        let Layout { places, weights, .. } = &self.layout;
        weighted_sum(sum.cost, &places[terms.clone()], &weights[terms], source)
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
            masked[places(&span, first)].copy_from_slice(&values[places(&span, first)]);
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
            let Some(loss) = self.loss::<WIDTH>(product, sum, first, barred) else { continue };
            best = if worst {
                std::array::from_fn(|lane| greatest(loss[lane], best[lane]))
            } else {
                std::array::from_fn(|lane| least(loss[lane], best[lane]))
            };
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
