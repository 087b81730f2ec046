//! The values that an iteration starts from.

use std::ops::Range;

use rayon::prelude::*;
use shortfall_core::{Limit, StateId};

use crate::product::{
    Beyond, Endings, FAR, Product, Side, Span, Status, Table, Term, ValueFunction, is_counted,
    places,
};

/// The a-priori bounds on `window`, narrowed by an `earlier` bound. Where a
/// loss can be 0, it is set to that at the levels that can be secured, since iteration would only approach it.
pub(crate) fn first_values(
    product: &Product,
    window: Span,
    earlier: Option<(Product, &ValueFunction)>,
) -> Result<ValueFunction, Limit> {
    let (process, scale) = (product.process, product.scale());
    let mut table = Table::of_all(process.model.state_count(), window.clone());
    let can_vanish = product.objective.reward == 0.0 && !process.horizon.must_arrive();
    let secures = product.side == Side::Upper && can_vanish;
    let secured = secures.then(|| secured_levels(product, window.start, window.end - 1)).flatten();
    let earlier_cells: Vec<i64> = earlier.map_or(Vec::new(), |(coarse, _)| {
        window.clone().map(|level| coarse.scale().ceil(scale.value(level))).collect()
    });
    // Inside its own window, the earlier bound has the a-priori one in it.
    let known = earlier.map_or(0..0, |(_, values)| {
        let before = |level: i64| earlier_cells.partition_point(|&cell| cell < level);
        before(values.window.start)..before(values.window.end)
    });

    let (origin, tighter) = (table.levels.start, product.side.tighter());
    let lines: Vec<_> =
        table.lines_mut().filter(|&(state, _)| process.status(state) == Status::Live).collect();
    lines.into_par_iter().try_for_each(|(state, line)| {
        process.control.check()?;
        let line = &mut line[places(&window, origin)];
        let apriori = |line: &mut [f64], own: Range<usize>| {
            ValueFunction::fill_apriori(
                product,
                state,
                window.start + own.start as i64,
                &mut line[own],
            )
        };
        apriori(line, 0..known.start);
        apriori(line, known.end..line.len());
        if let Some((coarse, values)) = earlier {
            let (bounds, first) =
                (values.table.line(state).unwrap_or_default(), values.table.levels.start);
            for (value, cell) in line[known.clone()].iter_mut().zip(&earlier_cells[known.clone()]) {
                *value = bounds[(cell - first) as usize];
            }
            // The first level stands for all below it, and may be decided only on this scale.
            line[0] = tighter(line[0], product.apriori_bound(state, window.start));
            for place in (0..known.start).chain(known.end..line.len()) {
                line[place] =
                    tighter(line[place], values.get(&coarse, state, earlier_cells[place]));
            }
        }
        let sure =
            secured.as_ref().map_or(0, |levels| (levels[state.index()] + 1 - window.start).max(0));
        line[..sure as usize].fill(0.0);
        Ok(())
    })?;
    Ok(ValueFunction { table, window, below: Beyond::Open, above: Beyond::Open })
}

/// Whether the `first` upper bound on a least loss is as tight below its window as the `earlier` one. If not, a level
/// that reads there may have a value from that one which none of its choices achieves.
pub(crate) fn is_achieved(
    product: &Product,
    first: &ValueFunction,
    earlier: (Product, &ValueFunction),
) -> bool {
    let lowest = |product: &Product, values: &ValueFunction, state| {
        values.get(product, state, values.window.start)
    };
    product
        .process
        .live_states()
        .all(|state| lowest(product, first, state) <= lowest(&earlier.0, earlier.1, state))
}

/// For each state, a level up to which the rounded problem can meet the target for sure: the
/// greatest fixed point below `highest`. Levels below `lowest` are given up.
fn secured_levels(product: &Product, lowest: i64, highest: i64) -> Option<Vec<i64>> {
    let Product { process, shifts, .. } = product;
    let endings = Endings::new(product);
    let arrival = |state: StateId, secured: i64| {
        let ending = endings.of(state);
        let mut onward = match secured {
            _ if ending.go == 0.0 => FAR,
            _ if secured == -FAR => -FAR,
            _ => (secured as f64 * process.horizon.discount()) as i64 + 1,
        };
        while onward.abs() < FAR && product.discounted(onward).1 > secured {
            onward -= 1;
        }
        ending.thresholds().fold(onward, i64::min)
    };
    let mut secured = vec![highest; process.model.state_count()];
    let mut on_arrival: Vec<i64> =
        process.model.states().map(|state| arrival(state, highest)).collect();
    let is_discounted = process.horizon.discount() < 1.0;
    let rounds = if is_discounted { 30_000 } else { (highest - lowest).min(300) + 10 };
    for _ in (0..rounds).take_while(|_| process.control.stop().is_none()) {
        let mut settled = true;
        for state in process.live_states() {
            // No gain makes up for a loss that is too large to count.
            let level = |Term { next, shift, .. }| match on_arrival[next.index()] {
                secured if !is_counted(secured.min(shift).min(0)) => -FAR,
                secured => secured + shift,
            };
            let sure =
                product.choices(state).filter_map(|choice| shifts.terms(choice).map(level).min());
            let sure = if product.is_monotone() { sure.max() } else { sure.min() };
            let sure = sure.filter(|&level| level >= lowest).unwrap_or(-FAR);
            if sure < secured[state.index()] {
                (secured[state.index()], on_arrival[state.index()], settled) =
                    (sure, arrival(state, sure), false);
            }
        }
        if settled {
            return Some(secured);
        }
    }
    None
}
