//! Of the safest policies, the one that earns the most.

use shortfall_core::numerics::LAST_DIGITS;
use shortfall_core::{Bounds, Limit, StateId};

use crate::bellman::Sweeper;
use crate::bellman::greedy::{self, EQUALLY_RICH, Rival};
use crate::iterate::rounds::Iteration;
use crate::pass::{self, Traversal};
use crate::product::{
    Beyond, Mask, NotedTies, Objective, Process, Product, Side, Span, Table, ValueFunction,
    clamped, contested, hull,
};

/// Narrows `ties` to the choices of the policy that earns the most among all that keep to them. Beyond the `window`
/// it earns the `neutral` totals. A pass in the direction `sign` also gives its total from the `asked` states and levels.
pub(super) fn richest(
    product: &Product,
    mut ties: Mask,
    neutral: &[Bounds],
    (window, sign): (&Span, Option<i64>),
    asked: &[(StateId, i64)],
) -> Result<(Mask, Vec<Bounds>), Limit> {
    let (process, tied) = (product.process, tied_levels(product.process, &ties));
    if tied.is_empty() {
        return Ok((ties, Vec::new()));
    }
    let product =
        &Product { objective: Objective::TOTAL, side: Side::Lower, mask: Some(&ties), ..*product };
    // Zero-reward components are solved only well enough to rank their choices.
    let has_totals = sign.is_some()
        && product.shifts.free.0 == 0
        && asked.iter().all(|(_, level)| window.contains(level));
    let asked = if has_totals { asked } else { &[] };
    // A pass goes as far as its last tie, or on to the last level that is asked for.
    let up_to = |last: Span| match sign {
        Some(1) => window.start..last.end,
        Some(_) => last.start..window.end,
        None => window.clone(),
    };
    let read = hull(asked.iter().map(|&(_, level)| level..level + 1));
    let (solved, ranked) = (up_to(hull([read.clone(), tied.clone()])), up_to(tied));
    let tie = (LAST_DIGITS, EQUALLY_RICH * process.scale().typical);
    let outside = neutral.iter().map(|total| -total.lower).collect();
    let (values, noted) = match sign {
        Some(sign) => by_pass(product, Traversal::new(sign, solved, outside), read, tie)?,
        None => (by_iteration(product, solved, outside, tie.1)?, None),
    };

    // At each step, the choice that is taken can earn a tie less than the best; one for each choice if it was noted.
    let choices = process.model.states().map(|state| process.model.choice_range(state).len());
    let (steps, ties_off) =
        (process.longest_run(), noted.as_ref().and(choices.max()).unwrap_or(1) as f64);
    let forgone = steps * ties_off * (tie.1 + tie.0 * process.reward_size() * (steps + 1.0));
    let widest = neutral.iter().map(|own| own.width()).fold(0.0, f64::max);
    let most = asked.iter().map(|&(state, level)| -values.get(product, state, level));
    let totals = most.map(|most| Bounds { lower: most - forgone, upper: most + widest }).collect();

    let richest = match noted {
        Some(noted) => noted,
        None => {
            let mut sweeper =
                Sweeper::new(product, ValueFunction { window: ranked.clone(), ..values }, false)?;
            sweeper.share(|_| ranked.clone());
            NotedTies {
                best: greedy::choices(&sweeper, Some(&ties), Rival::Best(tie))?,
                levels: ranked,
            }
        }
    };
    ties.replace(&richest.levels, richest.best);
    Ok((ties, totals))
}

/// The least span that holds every level at which two choices of some state tie.
fn tied_levels(process: &Process, ties: &Mask) -> Span {
    let spans = |state| process.choices(state).flat_map(|choice| ties.spans(choice).iter());
    hull(process.live_states().map(|state| contested(spans(state).collect())))
}

/// Minus the best totals. They come with the choices that `tie` for them, and are then kept only on the levels that
/// are `read`, if the pass can note those.
fn by_pass(
    product: &Product,
    traversal: Traversal,
    read: Span,
    tie: (f64, f64),
) -> Result<(ValueFunction, Option<NotedTies>), Limit> {
    let (states, window) = (traversal.boundary.len(), traversal.window.clone());
    let beyond = Beyond::Known(traversal.boundary.clone());
    let table = |has_choices| match has_choices {
        true => Table::of_all(states, clamped(&read, &window)),
        false => Table::of_all(states, window.clone()),
    };
    let traversal = Traversal { beyond, gap: f64::MAX, tie: Some(tie), ..traversal };
    let passed = pass::solve(product, traversal, table);
    passed.limit.map_or(Ok((passed.values, passed.ties)), Err)
}

/// Minus the best totals on `window`, to about a `margin`. Totals that have not come to rest still rank the ties,
/// only less well.
fn by_iteration(
    product: &Product,
    window: Span,
    outside: Vec<f64>,
    margin: f64,
) -> Result<ValueFunction, Limit> {
    let mut table = Table::of_all(outside.len(), window.clone());
    table.lines_mut().for_each(|(state, line)| line.fill(outside[state.index()]));
    let beyond = Beyond::Known(outside);
    let values = ValueFunction { table, window, below: beyond.clone(), above: beyond };
    Ok(Iteration::new(product, values, (0.0, 0.0))?.come_to_rest(margin / 10.0))
}
