//! The choices that attain a stationary bound.

use rayon::prelude::*;
use shortfall_core::{ChoiceId, Limit, StateId};

use super::arrivals::Onward;
use super::line::BLOCK;
use super::masked::taken;
use super::operator::TILE;
use super::search::{Favourite, Search};
use super::sweeper::Sweeper;
use super::tolerance::Tolerance;
use crate::product::{Mask, Product, Span, Spans, Term, contested, count, overlap, pieces, places};

/// Expected totals that differ by this share of a typical reward count as equal. They only rank choices that are
/// equally safe, so the share can be large enough to cover the error of the totals.
pub(crate) const EQUALLY_RICH: f64 = 1e-10;

/// What a choice is compared with, and by how much it may exceed that: a share of its size, and an amount.
#[derive(Clone, Copy)]
pub(crate) enum Rival {
    /// The best of the choices.
    Best((f64, f64)),
    /// The values of the sweeper.
    Values((f64, f64)),
}

/// Where each choice is among the best, against a bound that rises with the level. Where the one of
/// `favourites` is, the others may be left out.
pub(crate) fn best(
    sweeper: &Sweeper,
    favourites: Option<&[Option<ChoiceId>]>,
) -> Result<Mask, Limit> {
    let (sums, tolerance) = (sweeper.sums(), Tolerance { tie: sweeper.product.tie(), cutoff: 0.0 });
    by_tile(sweeper, |state, levels, search, add| {
        let choices = sweeper.operator.sums(state);
        if let [only] = choices {
            return add(only.choice, levels.clone());
        }
        let favourite = favourites.and_then(|favourites| favourites[state.index()]);
        let favourite = favourite.map(|choice| Favourite { choice, rivals: &|_, _| () });
        search.best(sums, choices, levels, tolerance, favourite);
        for (sum, ties) in choices.iter().zip(&search.ties) {
            ties.iter().for_each(|span| add(sum.choice, span));
        }
    })
}

/// Where each choice that `mask` allows is as good as `rival`.
pub(crate) fn choices(sweeper: &Sweeper, mask: Option<&Mask>, rival: Rival) -> Result<Mask, Limit> {
    let (sums, product) = (sweeper.sums(), &Product { mask, ..sweeper.product });
    let (Rival::Best(tie) | Rival::Values(tie)) = rival;
    let (tolerance, table) = (Tolerance { tie, cutoff: 0.0 }, &sweeper.values.table);
    by_tile(sweeper, |state, levels, search, add| {
        let choices = sweeper.operator.sums(state);
        // A choice that has no rival is the best.
        let open = match rival {
            Rival::Best(_) => contested(taken(product, choices, levels).map(|own| own.1).collect()),
            Rival::Values(_) => levels.clone(),
        };
        let open = if open.is_empty() { levels.end..levels.end } else { open };
        let (below, above, levels) = (levels.start..open.start, open.end..levels.end, &open);
        taken(product, choices, &below).for_each(|(sum, span)| add(sum.choice, span));
        let taken_above = taken(product, choices, &above);
        let taken = || taken(product, choices, levels).filter(|own| !own.1.is_empty());
        search.losses.resize(2 * (count(levels) + BLOCK), 0.0);
        let (best, own) = search.losses.split_at_mut(count(levels) + BLOCK);
        let rivals = match rival {
            Rival::Values(_) => {
                &table.line(state).unwrap_or_default()[places(levels, table.levels.start)]
            }
            Rival::Best(_) => {
                sums.follow(taken(), levels, false, best);
                best
            }
        };
        for (sum, span) in taken() {
            sums.follow([(sum, span.clone())].into_iter(), &span, false, own);
            let pairs = own.iter().zip(&rivals[places(&span, levels.start)]);
            let mut since = span.start;
            for (level, (&own, &rival)) in span.clone().zip(pairs) {
                if own > tolerance.limit(rival) {
                    add(sum.choice, std::mem::replace(&mut since, level + 1)..level);
                }
            }
            add(sum.choice, since..span.end);
        }
        taken_above.for_each(|(sum, span)| add(sum.choice, span));
    })
}

/// The mask of all that `work` adds, when it is given each live state with each tile of the window in turn.
fn by_tile(
    sweeper: &Sweeper,
    work: impl Fn(StateId, &Span, &mut Search, &mut dyn FnMut(ChoiceId, Span)) + Sync,
) -> Result<Mask, Limit> {
    let (process, window) = (sweeper.product.process, &sweeper.values.window);
    let states: Vec<StateId> = process.model.states().collect();
    let task = |states: &[StateId]| {
        let first = process.model.choice_range(states[0]).start;
        let end = process.model.choice_range(states[states.len() - 1]).end;
        let (mut spans, mut search, mut done) =
            (vec![Spans::default(); end - first], Search::default(), 0);
        for tile in pieces(window.clone(), TILE) {
            for &state in states.iter().filter(|&&state| !sweeper.operator.sums(state).is_empty()) {
                let levels = sweeper
                    .reach
                    .get(state.index())
                    .map_or(tile.clone(), |reach| overlap(reach, &tile));
                if levels.is_empty() {
                    continue;
                }
                work(state, &levels, &mut search, &mut |choice, span| {
                    spans[choice.index() - first].push(span)
                });
                done += 1024;
                process.control.poll(done - 1)?;
            }
        }
        Ok(spans)
    };
    let spans: Result<Vec<Vec<Spans>>, Limit> =
        states.par_chunks(sweeper.task_size(window)).map(task).collect();
    Ok(Mask::new(spans?.into_iter().flatten().collect()))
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
    Tolerance { tie: product.tie(), cutoff: 0.0 }.tied(losses.into_iter()).collect()
}
