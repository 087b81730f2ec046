//! The operator with its minimisers: the loss, the choices that attain it, and their expected total.

use std::array::from_fn;

use rayon::prelude::*;
use shortfall_core::numerics::least;
use shortfall_core::{ChoiceId, Limit, StateId};

use super::arrivals::Onward;
use super::layout::BLOCK;
use super::operator::{Operator, TILE, states_per_task};
use super::sweeper::Sweeper;
use crate::product::{Mask, Product, Span, Spans, Table, Term, count, pieces, places};
use crate::simd::{Kernel, dispatch};

/// Expected totals that differ by this share of a reward rank alike. Such a tie costs no safety, so it
/// can allow for the error of the totals.
pub(crate) const EQUALLY_RICH: f64 = 1e-10;

/// What a choice is compared with, and by how much it may exceed that: a share of its size, and an amount.
#[derive(Clone, Copy)]
pub(crate) enum Rival<'a> {
    Best((f64, f64)),
    Values(&'a Table, (f64, f64)),
}

/// Where on `window` each choice is as good as `rival`, against a prepared `operator`.
pub(crate) fn choices(
    product: &Product,
    operator: &Operator,
    window: &Span,
    rival: Rival,
) -> Result<Mask, Limit> {
    apply(Greedy { product, operator, window, rival, totals: None }, [&mut [], &mut []], 0..1)
}

/// One step back for the loss and the expected total together, once both are prepared. It returns where
/// each choice is the richest of the best. The total is computed only for choices that are among the best.
pub(crate) fn step(
    (product, losses): (&Product, &mut Sweeper),
    (earning, totals): (&Product, &mut Sweeper),
    window: &Span,
) -> Result<Mask, Limit> {
    let (rival, levels) = (Rival::Best(product.tie()), losses.values.table.levels.clone());
    let margin = EQUALLY_RICH * earning.process.scale().typical;
    let (operator, earned) = (&losses.operator, Some((earning, &totals.operator, margin)));
    let tables = [&mut *losses.values.table.values, &mut *totals.values.table.values];
    let richest =
        apply(Greedy { product, operator, window, rival, totals: earned }, tables, levels);
    (losses.values.window, totals.values.window) = (window.clone(), window.clone());
    richest
}

#[derive(Clone, Copy)]
struct Greedy<'a> {
    product: &'a Product<'a>,
    operator: &'a Operator,
    window: &'a Span,
    rival: Rival<'a>,
    /// The operator of minus the expected total, and the difference up to which those are tied.
    totals: Option<(&'a Product<'a>, &'a Operator, f64)>,
}

/// Runs `greedy` on all states. With totals it fills both `tables`, whose lines hold `levels`.
fn apply(greedy: Greedy, mut tables: [&mut [f64]; 2], levels: Span) -> Result<Mask, Limit> {
    let (Greedy { product, window, .. }, width) = (greedy, count(&levels));
    let (model, size) =
        (product.process.model, states_per_task(product, window.end - window.start));
    let states: Vec<StateId> = model.states().collect();
    let tasks = states.chunks(size).map(|states| {
        let lines = tables.each_mut().map(|table| table.split_off_mut(..states.len() * width));
        (states, lines.map(Option::unwrap_or_default))
    });
    let task = |(states, mut tables): (&[StateId], [&mut [f64]; 2])| {
        let first = model.choice_range(states[0]).start;
        let mut spans =
            vec![Spans::default(); model.choice_range(states[states.len() - 1]).end - first];
        let (candidates, mut work) = (&mut Vec::new(), 0);
        for tile in pieces(window.clone(), TILE) {
            for (line, &state) in states.iter().enumerate() {
                let place = (line * width).wrapping_add(places(&tile, levels.start).start);
                let lines = tables.each_mut().map(|own| own.get_mut(place..).unwrap_or_default());
                let (levels, spans) = (tile.clone(), (first, &mut spans[..]));
                dispatch(Tile { greedy, state, levels, lines, candidates, spans });
                work += 256;
                product.process.control.poll(work - 1)?;
            }
        }
        Ok(spans)
    };
    let spans: Result<Vec<Vec<Spans>>, Limit> =
        tasks.collect::<Vec<_>>().into_par_iter().map(task).collect();
    Ok(Mask::new(spans?.into_iter().flatten().collect()))
}

/// Some levels of one state.
struct Tile<'a> {
    greedy: Greedy<'a>,
    state: StateId,
    levels: Span,
    /// Where the loss and the total go, from the first of the levels on.
    lines: [&'a mut [f64]; 2],
    /// The choices that may be among the best of a block, by their position, with their values.
    candidates: &'a mut Vec<(usize, [f64; BLOCK])>,
    /// The first choice that has spans here, and the spans from it on.
    spans: (usize, &'a mut [Spans]),
}

impl Kernel for Tile<'_> {
    type Output = ();

    #[inline(always)]
    fn run(mut self) {
        if self.greedy.operator.sums(self.state).is_empty() {
            return;
        }
        for block in pieces(self.levels.clone(), BLOCK as i64) {
            let best = self.find_candidates(&block);
            let limits = best.map(|loss| self.limit(loss));
            let limits = self.add_totals(&block, best, limits).unwrap_or(limits);
            self.note_ties(&block, limits);
        }
    }
}

impl Tile<'_> {
    /// The greatest loss that is as good as the rival's `loss`.
    #[inline(always)]
    fn limit(&self, loss: f64) -> f64 {
        let (Rival::Best((share, amount)) | Rival::Values(_, (share, amount))) = self.greedy.rival;
        loss + share * loss.abs() + amount
    }

    /// Lists the candidates of `block` with their losses, and gives those of the rival.
    #[inline(always)]
    fn find_candidates(&mut self, block: &Span) -> [f64; BLOCK] {
        let Greedy { product, operator, rival, .. } = self.greedy;
        let mut best = [f64::INFINITY; BLOCK];
        if let Rival::Values(table, _) = rival
            && let Some(line) = table.line(self.state)
        {
            best[..count(block)].copy_from_slice(&line[places(block, table.levels.start)]);
        }
        self.candidates.clear();
        for (position, sum) in operator.sums(self.state).iter().enumerate() {
            if !product.eliminates(sum.choice, block.clone())
                && let Some(loss) = operator.loss::<BLOCK>(product, sum, block.start, f64::INFINITY)
            {
                if (0..BLOCK).fold(false, |near, at| near | (loss[at] <= self.limit(best[at]))) {
                    self.candidates.push((position, loss));
                }
                if matches!(rival, Rival::Best(_)) {
                    best = from_fn(|at| least(loss[at], best[at]));
                }
            }
        }
        best
    }

    /// With totals: replaces each loss within `limits` by minus its total, writes the `best` loss and the
    /// richest total, and gives the limits for being as rich.
    #[inline(always)]
    fn add_totals(
        &mut self,
        block: &Span,
        best: [f64; BLOCK],
        limits: [f64; BLOCK],
    ) -> Option<[f64; BLOCK]> {
        let (earning, operator, margin) = self.greedy.totals?;
        let (mut richest, sums) = ([f64::INFINITY; BLOCK], operator.sums(self.state));
        for (position, own) in self.candidates.iter_mut() {
            let is_tied = (0..count(block)).fold(false, |tied, at| tied | (own[at] <= limits[at]));
            let total = if is_tied {
                operator.loss(earning, &sums[*position], block.start, 0.0)
            } else {
                None
            };
            let total = total.unwrap_or([f64::INFINITY; BLOCK]);
            *own = from_fn(|at| if own[at] <= limits[at] { total[at] } else { f64::INFINITY });
            richest = from_fn(|at| least(own[at], richest[at]));
        }
        for (line, values) in self.lines.iter_mut().zip([best, richest]) {
            line[places(block, self.levels.start)].copy_from_slice(&values[..count(block)]);
        }
        Some(richest.map(|total| total + EQUALLY_RICH * 1e-3 * total.abs() + margin))
    }

    /// Adds to the spans of each candidate the levels of `block` at which it is within `limits`.
    #[inline(always)]
    fn note_ties(&mut self, block: &Span, limits: [f64; BLOCK]) {
        let sums = self.greedy.operator.sums(self.state);
        for (position, own) in self.candidates.iter() {
            let bit = |at: usize| u64::from(own[at] <= limits[at]) << at;
            let mut tied =
                (0..BLOCK).fold(0, |bits, at| bits | bit(at)) & ((1 << count(block)) - 1);
            while tied != 0 {
                let start = tied.trailing_zeros();
                let end = start + (tied >> start).trailing_ones();
                let spans = &mut self.spans.1[sums[*position].choice.index() - self.spans.0];
                spans.push(block.start + i64::from(start)..block.start + i64::from(end));
                tied &= u64::MAX << end;
            }
        }
    }
}

/// The best of `choices` at one `level`, with the losses one step later.
pub(crate) fn best_at(
    onward: Onward,
    choices: impl Iterator<Item = ChoiceId>,
    level: i64,
) -> Vec<ChoiceId> {
    let product = onward.product;
    let after = |to: Term| to.probability * onward.arrival(to.next, level - to.shift);
    let loss = |choice| product.cost(choice) + product.shifts.terms(choice).map(after).sum::<f64>();
    let losses: Vec<(ChoiceId, f64)> = choices.map(|choice| (choice, loss(choice))).collect();
    let best = losses.iter().fold(f64::INFINITY, |best, &(_, loss)| best.min(loss));
    let (share, amount) = product.tie();
    let is_worse = |loss: f64| loss > best + share * best.abs() + amount;
    losses.into_iter().filter(|&(_, loss)| !is_worse(loss)).map(|(choice, _)| choice).collect()
}
