//! The operator with its minimisers: the loss, the choices that attain it, and their expected total.

use rayon::prelude::*;
use shortfall_core::numerics::least;
use shortfall_core::{ChoiceId, Limit, StateId};

use super::arrivals::arrival;
use super::operator::{BLOCK, Operator, TILE, states_per_task};
use super::sweeper::Sweeper;
use crate::product::{Endings, Mask, Product, Span, Spans, Table, ValueFunction, pieces};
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
    let greedy = Greedy {
        product,
        operator: &losses.operator,
        window,
        rival,
        totals: Some((earning, &totals.operator, margin)),
    };
    let richest =
        apply(greedy, [&mut losses.values.table.values, &mut totals.values.table.values], levels);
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
    let (Greedy { product, window, .. }, width) = (greedy, (levels.end - levels.start) as usize);
    let (model, size) =
        (product.process.model, states_per_task(product, window.end - window.start));
    let states: Vec<StateId> = model.states().collect();
    let tasks = states.chunks(size).map(|states| {
        (
            states,
            tables
                .each_mut()
                .map(|table| table.split_off_mut(..states.len() * width).unwrap_or_default()),
        )
    });
    let task = |(states, mut tables): (&[StateId], [&mut [f64]; 2])| {
        let first = model.choice_range(states[0]).start;
        let mut spans =
            vec![Spans::default(); model.choice_range(states[states.len() - 1]).end - first];
        let mut candidates = Vec::new();
        for (work, (tile, (line, &state))) in pieces(window.clone(), TILE)
            .flat_map(|tile| states.iter().enumerate().map(move |at| (tile.clone(), at)))
            .enumerate()
        {
            let place = (line * width).wrapping_add_signed((tile.start - levels.start) as isize);
            let lines = tables.each_mut().map(|table| table.get_mut(place..).unwrap_or_default());
            dispatch(Tile {
                greedy,
                state,
                levels: tile,
                lines,
                candidates: &mut candidates,
                spans: (first, &mut spans),
            });
            if work % 256 == 255 {
                product.process.control.stop().map_or(Ok(()), Err)?;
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
        let Greedy { product, operator, rival, totals, .. } = self.greedy;
        let (Rival::Best((share, amount)) | Rival::Values(_, (share, amount))) = rival;
        let limit = |value: f64| value + share * value.abs() + amount;
        let sums = operator.sums(self.state);
        for (index, block) in
            pieces(self.levels.clone(), BLOCK as i64).enumerate().filter(|_| !sums.is_empty())
        {
            let (mut best, count) = ([f64::INFINITY; BLOCK], (block.end - block.start) as usize);
            if let Rival::Values(table, _) = rival
                && let Some(line) = table.line(self.state)
            {
                best[..count]
                    .copy_from_slice(&line[(block.start - table.levels.start) as usize..][..count]);
            }
            self.candidates.clear();
            for (position, sum) in sums.iter().enumerate() {
                if !product.eliminates(sum.choice, block.clone())
                    && let Some(loss) =
                        operator.loss::<BLOCK>(product, sum, block.start, f64::INFINITY)
                {
                    if (0..BLOCK).fold(false, |near, lane| near | (loss[lane] <= limit(best[lane])))
                    {
                        self.candidates.push((position, loss));
                    }
                    if matches!(rival, Rival::Best(_)) {
                        best = std::array::from_fn(|lane| least(loss[lane], best[lane]));
                    }
                }
            }
            let mut limits = best.map(limit);
            if let Some((earning, operator, margin)) = totals {
                let mut richest = [f64::INFINITY; BLOCK];
                for (position, values) in self.candidates.iter_mut() {
                    let is_tied =
                        (0..count).fold(false, |tied, lane| tied | (values[lane] <= limits[lane]));
                    let sum = &operator.sums(self.state)[*position];
                    let total = if is_tied {
                        operator.loss::<BLOCK>(earning, sum, block.start, 0.0)
                    } else {
                        None
                    };
                    let total = total.unwrap_or([f64::INFINITY; BLOCK]);
                    *values = std::array::from_fn(|lane| {
                        if values[lane] <= limits[lane] { total[lane] } else { f64::INFINITY }
                    });
                    richest = std::array::from_fn(|lane| least(values[lane], richest[lane]));
                }
                for (line, values) in self.lines.iter_mut().zip([best, richest]) {
                    line[index * BLOCK..][..count].copy_from_slice(&values[..count]);
                }
                limits = richest.map(|total| total + EQUALLY_RICH * 1e-3 * total.abs() + margin);
            }
            for (position, values) in self.candidates.iter() {
                let mut tied = (0..BLOCK).fold(0u64, |bits, lane| {
                    bits | u64::from(values[lane] <= limits[lane]) << lane
                });
                tied &= (1 << count) - 1;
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
}

/// The best of `choices` at one `level`, where `values` holds the losses one step later.
pub(crate) fn best_at(
    product: &Product,
    endings: &Endings,
    values: &ValueFunction,
    choices: impl Iterator<Item = ChoiceId>,
    level: i64,
) -> Vec<ChoiceId> {
    let loss = |choice| {
        let after = product.shifts.terms(choice).map(|to| {
            to.probability
                * arrival(product, endings.of(to.next), values, to.next, level - to.shift)
        });
        product.cost(choice) + after.sum::<f64>()
    };
    let losses: Vec<(ChoiceId, f64)> = choices.map(|choice| (choice, loss(choice))).collect();
    let best = losses.iter().fold(f64::INFINITY, |best, &(_, loss)| best.min(loss));
    let (share, amount) = product.tie();
    let is_worse = |loss: f64| loss > best + share * best.abs() + amount;
    losses.into_iter().filter(|&(_, loss)| !is_worse(loss)).map(|(choice, _)| choice).collect()
}
