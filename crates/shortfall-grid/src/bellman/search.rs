//! The least of a state's sums, and the choices that attain it, by branch and bound over the levels.
//!
//! The loss of each choice rises with the level. So on a stretch of levels, a choice whose loss at the
//! first exceeds that of another after the last is nowhere best, and a least loss that is the same at both
//! ends is constant. Stretches are halved while that pays, and only the choices that are left are summed
//! at every level.

use std::ops::Range;

use shortfall_core::ChoiceId;
use shortfall_core::numerics::least;

use super::line::BLOCK;
use super::operator::{Sum, Sums};
use crate::product::{Side, Span, Spans, count, pieces, places};
use crate::simd::{lower, vectorised};

/// A longer stretch is always halved: summing its middle level costs little beside summing all of it.
const LONG: usize = 16 * BLOCK;

/// The differences between losses that a search ignores.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tolerance {
    /// A loss is tied with the least if it exceeds it by at most this share of its size plus this amount.
    pub(crate) tie: (f64, f64),
    /// A least loss that rises by no more counts as constant. It must not exceed the amount of a tie.
    pub(crate) cutoff: f64,
}

impl Tolerance {
    /// The greatest loss that is tied with `loss`.
    #[inline(always)]
    pub(crate) fn limit(self, loss: f64) -> f64 {
        loss + self.tie.0 * loss.abs() + self.tie.1
    }

    /// The choices whose `losses` are tied with the least.
    pub(crate) fn tied(
        self,
        losses: impl Iterator<Item = (ChoiceId, f64)> + Clone,
    ) -> impl Iterator<Item = ChoiceId> {
        let limit = self.limit(losses.clone().fold(f64::INFINITY, |best, own| best.min(own.1)));
        // An infinite least loss can leave the limit undefined, and then rules out no choice.
        losses.filter(move |own| own.1 <= limit || limit.is_nan()).map(|own| own.0)
    }
}

/// The choice that ties go to. Where it is tied along a constant stretch, only its rivals are listed with it.
#[derive(Clone, Copy)]
pub(crate) struct Favourite<'a> {
    pub(crate) choice: ChoiceId,
    /// For the last level of such a stretch, which of the sums, by position, may earn more.
    pub(crate) rivals: &'a Rivals<'a>,
}

type Rivals<'a> = dyn Fn(i64, &mut dyn FnMut(usize)) + 'a;

/// A sum that may be best on a stretch, with its loss at the first level and after the last.
#[derive(Clone, Copy)]
struct Candidate {
    position: usize,
    low: f64,
    high: f64,
}

/// The results of the latest search, and room for the next.
#[derive(Default)]
pub(crate) struct Search {
    /// The least losses, and a block more to write to.
    pub(crate) losses: Vec<f64>,
    /// By the position of a sum, the levels at which it is tied; only if they were asked for.
    pub(crate) ties: Vec<Spans>,
    /// The candidates of each stretch that has been entered, and not yet left.
    stack: Vec<Candidate>,
    /// For each candidate of a block: its losses, and the level since which it is tied.
    blocks: Vec<[f64; BLOCK]>,
    since: Vec<i64>,
    /// A bit for each candidate that is tied at the latest level.
    open: Vec<u64>,
}

/// What all stretches of one search have in common.
#[derive(Clone, Copy)]
struct Task<'a> {
    sums: Sums<'a>,
    choices: &'a [Sum],
    first: i64,
    side: Side,
    tolerance: Tolerance,
    lists_ties: bool,
    favourite: Option<Favourite<'a>>,
}

impl Search {
    /// One `side` of the least of `choices` on `levels`. A lower bound need not rise for this to be one too.
    pub(crate) fn least(
        &mut self,
        sums: Sums,
        choices: &[Sum],
        levels: &Span,
        side: Side,
        cutoff: f64,
    ) -> &[f64] {
        let tolerance = Tolerance { tie: (0.0, 0.0), cutoff };
        let first = levels.start;
        self.run(
            &Task { sums, choices, first, side, tolerance, lists_ties: false, favourite: None },
            levels,
        );
        &self.losses[..count(levels)]
    }

    /// The same for an upper bound that rises, with the ties.
    pub(crate) fn best(
        &mut self,
        sums: Sums,
        choices: &[Sum],
        levels: &Span,
        tolerance: Tolerance,
        favourite: Option<Favourite>,
    ) {
        self.ties.resize_with(self.ties.len().max(choices.len()), Spans::default);
        self.ties[..choices.len()].iter_mut().for_each(Spans::clear);
        let (first, side) = (levels.start, Side::Upper);
        self.run(
            &Task { sums, choices, first, side, tolerance, lists_ties: true, favourite },
            levels,
        );
    }

    fn run(&mut self, task: &Task, levels: &Span) {
        self.losses.resize(self.losses.len().max(count(levels) + BLOCK), 0.0);
        // A single block is summed at once, since probing its two ends would add a third to the cost.
        let is_short = count(levels) <= BLOCK && !task.lists_ties;
        self.stack.clear();
        self.stack.extend(task.choices.iter().enumerate().map(|(position, sum)| {
            let probe = |level| if is_short { 0.0 } else { task.sums.at(sum, level) };
            Candidate { position, low: probe(levels.start), high: probe(levels.end) }
        }));
        if is_short {
            self.sum_up(task, levels, 0..self.stack.len(), f64::INFINITY);
        } else {
            self.branch(task, levels, 0, f64::INFINITY);
        }
    }

    /// Solves `levels` with the candidates from `begin` on, and takes them off the stack. No choice that was
    /// ruled out has a true loss below `cap`.
    fn branch(&mut self, task: &Task, levels: &Span, begin: usize, mut cap: f64) {
        let ends = self.stack[begin..].iter().map(|own| (own.low, own.high));
        let (low, high) =
            ends.fold((f64::INFINITY, f64::INFINITY), |a, b| (least(b.0, a.0), least(b.1, a.1)));
        let (limit, mut end) = (task.tolerance.limit(high.max(low)), begin);
        for index in begin..self.stack.len() {
            if self.stack[index].low > limit {
                cap = task.side.pick(cap.min(self.stack[index].low), cap);
            } else {
                self.stack[end] = self.stack[index];
                end += 1;
            }
        }
        self.stack.truncate(end);
        if low <= high && high <= low + task.tolerance.cutoff {
            self.losses[places(levels, task.first)].fill(task.side.pick(low.min(cap), high));
            if task.lists_ties {
                self.list_constant_ties(task, levels, begin, task.tolerance.limit(low));
            }
        } else if self.pays_to_halve(levels, begin, (low, high)) {
            let middle = levels.start + (count(levels) / 2).next_multiple_of(BLOCK) as i64;
            for index in begin..end {
                let own = self.stack[index];
                self.stack[index].low = task.sums.at(&task.choices[own.position], middle);
                self.stack.push(Candidate { high: self.stack[index].low, ..own });
            }
            self.branch(task, &(levels.start..middle), end, cap);
            self.branch(task, &(middle..levels.end), begin, cap);
        } else {
            self.sum_up(task, levels, begin..end, cap);
        }
        self.stack.truncate(begin);
    }

    /// Whether a third of the candidates lag behind by more than the least loss rises in two blocks.
    fn pays_to_halve(&self, levels: &Span, begin: usize, (low, high): (f64, f64)) -> bool {
        let rise = (high - low) * (2 * BLOCK) as f64 / count(levels) as f64;
        let lags = |own: &&Candidate| own.low > low + rise && own.high > high + rise;
        let candidates = &self.stack[begin..];
        count(levels) > LONG
            || (count(levels) > 2 * BLOCK
                && 3 * candidates.iter().filter(lags).count() >= candidates.len())
    }

    /// Lists the ties on `levels`, where a loss is tied up to one `limit`.
    fn list_constant_ties(&mut self, task: &Task, levels: &Span, begin: usize, limit: f64) {
        let (candidates, ties) = (&self.stack[begin..], &mut self.ties);
        let mut list = |own: &Candidate| {
            let (mut tied, mut end) = (levels.start, levels.end);
            while own.high > limit && tied < end {
                let middle = tied + (end - tied) / 2;
                let is_tied = task.sums.at(&task.choices[own.position], middle) <= limit;
                (tied, end) = if is_tied { (middle + 1, end) } else { (tied, middle) };
            }
            ties[own.position].push(levels.start..end);
        };
        let favoured = task.favourite.and_then(|favourite| {
            let own = candidates
                .iter()
                .find(|own| task.choices[own.position].choice == favourite.choice)?;
            (own.high <= limit).then_some((own, favourite.rivals))
        });
        let Some((own, rivals)) = favoured else { return candidates.iter().for_each(list) };
        list(own);
        rivals(levels.end - 1, &mut |position| {
            if let Ok(found) = candidates.binary_search_by_key(&position, |own| own.position) {
                list(&candidates[found]);
            }
        });
    }

    /// Sums the `candidates` at every one of `levels`.
    fn sum_up(&mut self, task: &Task, levels: &Span, candidates: Range<usize>, cap: f64) {
        if task.lists_ties && candidates.len() > 1 {
            return self.sum_up_with_ties(task, levels, candidates);
        }
        let candidates = &self.stack[candidates];
        let blocks = self.losses[places(levels, task.first).start..].as_chunks_mut::<BLOCK>().0;
        vectorised(
            #[inline(always)]
            || {
                for (out, first) in blocks.iter_mut().zip(levels.clone().step_by(BLOCK)) {
                    let mut best = [cap; BLOCK];
                    for own in candidates {
                        lower(&mut best, &task.sums.block(&task.choices[own.position], first));
                    }
                    *out = best;
                }
            },
        );
        if task.lists_ties {
            self.ties[candidates[0].position].push(levels.clone());
        }
    }

    fn sum_up_with_ties(&mut self, task: &Task, levels: &Span, candidates: Range<usize>) {
        let Self { losses, ties, stack, blocks, since, open } = self;
        let (candidates, size) = (&stack[candidates.clone()], candidates.len());
        blocks.resize(blocks.len().max(size), [0.0; BLOCK]);
        since.resize(since.len().max(size), 0);
        open.clear();
        open.resize(size.div_ceil(64), 0);
        // Makes `bits` the tied candidates of a `group` of 64, from `level` on.
        let mut switch = |open: &mut u64, group: usize, bits: u64, level: i64| {
            let mut changed = std::mem::replace(open, bits) ^ bits;
            while changed != 0 {
                let bit = changed.trailing_zeros();
                let index = 64 * group + bit as usize;
                if bits >> bit & 1 == 0 {
                    ties[candidates[index].position].push(since[index]..level);
                }
                (since[index], changed) = (level, changed & (changed - 1));
            }
        };
        let outs = losses[places(levels, task.first).start..].as_chunks_mut::<BLOCK>().0;
        vectorised(
            #[inline(always)]
            || {
                for (out, block) in outs.iter_mut().zip(pieces(levels.clone(), BLOCK as i64)) {
                    let mut best = [f64::INFINITY; BLOCK];
                    for (own, losses) in candidates.iter().zip(blocks.iter_mut()) {
                        let own = task.sums.block(&task.choices[own.position], block.start);
                        lower(&mut best, &own);
                        *losses = own;
                    }
                    *out = best;
                    let mut limits = best;
                    for limit in &mut limits {
                        *limit = task.tolerance.limit(*limit);
                    }
                    for (group, open) in open.iter_mut().enumerate() {
                        let bits = within(&blocks[64 * group..size.min(64 * group + 64)], &limits);
                        let mut changed = 0;
                        for bits in &bits {
                            changed |= bits ^ *open;
                        }
                        for (level, &bits) in block.clone().zip(&bits).take_while(|_| changed != 0)
                        {
                            if bits != *open {
                                switch(open, group, bits, level);
                            }
                        }
                    }
                }
            },
        );
        for (group, open) in open.iter_mut().enumerate() {
            switch(open, group, 0, levels.end);
        }
    }
}

/// For each level of a block, a bit for each of at most 64 `blocks` of losses that is within its limit.
#[inline(always)]
fn within(blocks: &[[f64; BLOCK]], limits: &[f64; BLOCK]) -> [u64; BLOCK] {
    let mut bits = [0; BLOCK];
    for (index, losses) in blocks.iter().enumerate() {
        // This keeps the compiler from vectorising the outer loop in place of the inner one.
        let bit = std::hint::black_box(1 << index);
        for lane in 0..BLOCK {
            bits[lane] |= if losses[lane] <= limits[lane] { bit } else { 0 };
        }
    }
    bits
}
