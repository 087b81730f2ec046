//! The loss of a given policy outside the window.
//!
//! It need not rise with the target, so the ends of the window say nothing of it. But all the levels on one
//! side can be taken as a single cell, from which a step leads to that cell again or to any level that it can
//! reach from there. Bounding that cell like any other leaves a gap only for the runs that come back.

use shortfall_core::StateId;

use crate::bellman::ended;
use crate::product::{Beyond, Endings, FAR, Product, Term, ValueFunction, count};

/// Tightens what `values` knows of each side of its window, and gives the greatest change.
pub(super) fn enclose(product: &Product, endings: &Endings, values: &mut ValueFunction) -> f64 {
    let [below, above] = [false, true].map(|above| enclose_side(product, endings, values, above));
    below.max(above)
}

fn enclose_side(
    product: &Product,
    endings: &Endings,
    values: &mut ValueFunction,
    above: bool,
) -> f64 {
    let (Product { process, shifts, side, .. }, window) = (*product, values.window.clone());
    let (edge, far) = if above { (window.end, FAR) } else { (window.start - 1, -FAR) };
    // How many levels of the window a shift can lead to.
    let depth = |shift: i64| {
        if above { shift + i64::from(product.straddles) } else { -shift }.max(0) as usize
    };
    let deepest = depth(shifts.range.0).max(depth(shifts.range.1));
    if deepest > count(&window) {
        return 0.0;
    }
    let (looser, nothing) = (side.looser(), side.pick(f64::INFINITY, f64::NEG_INFINITY));
    let mut inside = Vec::with_capacity((deepest + 1) * process.model.state_count());
    for line in values.table.values.chunks(count(&window)) {
        inside.push(nothing);
        for depth in 0..deepest {
            let value = line[if above { line.len() - 1 - depth } else { depth }];
            inside.push(looser(inside[inside.len() - 1], value));
        }
    }
    let first: Vec<f64> =
        process.model.states().map(|state| values.get(product, state, edge)).collect();
    let (mut losses, levels) = (first.clone(), edge.min(far)..edge.max(far) + 1);
    let sweeps = (3.0 * process.longest_run()).min(4.0 + count(&window) as f64 / 32.0);
    for _ in 0..sweeps as usize {
        for state in process.live_states() {
            let after = |Term { next, probability, shift }| {
                let (ending, back) =
                    (endings.of(next), inside[next.index() * (deepest + 1) + depth(shift)]);
                let ends =
                    looser(ended(product, ending, far), ended(product, ending, edge - shift));
                probability * (ends + ending.onward(looser(losses[next.index()], back)))
            };
            let taken = process.choices(state).filter(|&choice| {
                product
                    .mask
                    .is_none_or(|mask| mask.spans(choice).within(levels.clone()).next().is_some())
            });
            let own = taken
                .map(|choice| product.cost(choice) + shifts.terms(choice).map(after).sum::<f64>());
            let loss = own.reduce(looser).unwrap_or(losses[state.index()]);
            losses[state.index()] = side.tighter()(losses[state.index()], loss);
        }
    }
    let change = |state: StateId| (losses[state.index()] - first[state.index()]).abs();
    let greatest = process.live_states().map(change).fold(0.0, f64::max);
    *if above { &mut values.above } else { &mut values.below } = Beyond::Known(losses);
    greatest
}
