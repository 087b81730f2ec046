//! What a discretization will cost. These estimates choose among algorithms and scales, and prove nothing.

use shortfall_core::StateId;

use super::algorithm::Algorithm;
use crate::bellman;
use crate::product::{Heights, Query, Schedule, Shifts, Span, count};

/// About how many sweeps an iteration takes.
const SWEEPS: f64 = 40.0;

/// What it costs to solve one state by itself, besides its levels.
const STATE_WORK: f64 = 2000.0;

/// What the cost of a discretization depends on.
pub(super) struct Layout<'a> {
    pub(super) algorithm: &'a Algorithm,
    pub(super) shifts: &'a Shifts<'a>,
    pub(super) window: &'a Span,
    pub(super) schedule: Option<&'a Schedule>,
    /// How many values the answer reads from a pass.
    pub(super) asked: usize,
    pub(super) is_one_sided: bool,
    pub(super) keeps_table: bool,
    pub(super) keeps_lower_table: bool,
}

/// Estimates of the outcomes evaluated and of the bytes held.
pub(super) fn of(query: &Query, grid: &Layout) -> (f64, f64) {
    let (model, shifts, levels) = (query.process.model, grid.shifts, count(grid.window) as f64);
    let (states, transitions) = (model.state_count() as f64, model.transition_count() as f64);
    let distinct = shifts.distinct_terms + shifts.uses.iter().sum::<u32>() as usize;
    let is_shared = |&(&uses, pattern): &(&u32, u32)| {
        uses > 1 && bellman::is_shared(shifts.offsets(pattern).len(), uses)
    };
    let shared_lines = shifts.uses.iter().zip(0..).filter(is_shared).count() as f64;
    // Each level of each state has some cost of its own, whatever its outcomes.
    let (distinct, plain) = (distinct as f64 + 8.0 * states, transitions + 8.0 * states);
    let padded = (count(&bellman::padded(grid.window, shifts.range)) + 48) as f64;
    let table = 8.0 * states * levels;
    let copies = if query.process.plan.is_some() && shifts.rounded { 2.0 } else { 1.0 };
    let operator = 8.0 * (copies * states + shared_lines + 2.0) * padded + 24.0 * transitions;
    let sides = if grid.is_one_sided { 1.0 } else { 2.0 };
    let outcomes = if query.process.horizon.discount() < 1.0 { distinct } else { plain };
    // A given policy takes one choice in each cell.
    let one_choice = states * (8.0 + transitions / model.choice_count().max(1) as f64);
    let taken = |all: f64| if query.process.plan.is_some() { all.min(one_choice) } else { all };
    let sweeps = sides * SWEEPS * levels * taken(outcomes);
    // Of a long line, most is constant, out of reach, or left to few choices.
    let summed = |levels: f64| 32.0 + levels.min(512.0 + levels / 4.0);
    let steps = grid.schedule.iter().flat_map(|schedule| &schedule.windows);
    let backward =
        sides * taken(distinct) * steps.map(|own| summed(count(own) as f64)).sum::<f64>();
    // The bounds of the refinement before, half the size, are still held.
    let held = if shifts.scale.exact { 0.0 } else { table };
    match grid.algorithm {
        Algorithm::Pass(_) => {
            let reach = |shift: i64| (shift as f64).min(levels);
            let track = reach(shifts.range.1.max(-shifts.range.0) / 2 * 3) + 24.0;
            let spread = reach(shifts.spread());
            let sources = states * (17.0 + 2.0 * spread + 4.0 * spread.min(128.0));
            let tracks = 8.0 * ((states + shifts.free.1 as f64) * track + sources);
            let asked = 8.0 * grid.asked as f64;
            let working = sides * (tracks + asked + 12.0 * distinct.min(transitions));
            let bytes =
                if grid.keeps_table { working.max(operator) + table + held } else { working };
            let bytes = bytes + if grid.keeps_lower_table { table } else { 0.0 };
            (sides * levels * (distinct + 64.0), bytes)
        }
        Algorithm::Acyclic(reach) => {
            let Some(heights) = query.heights() else { return (0.0, 0.0) };
            let (layers, each) = (&heights.layers, taken(distinct) / states);
            let own =
                |state: &StateId| STATE_WORK + each * summed(count(&reach[state.index()]) as f64);
            let work = layers.iter().skip(1).flatten().map(own).sum::<f64>()
                + 100.0 * shared_lines * layers.len() as f64;
            let cells = (copies + shared_lines / states) * most_held(heights, reach)
                + 2.0 * cells_of(query.starts, reach);
            // Under a discount, each level has its cells of the next step listed.
            let listed = if query.process.horizon.discount() < 1.0 { 2.0 * levels } else { 0.0 };
            (sides * work, sides * (8.0 * (cells + listed) + 48.0 * transitions))
        }
        Algorithm::Iteration => (sweeps, sides * (table + operator)),
        Algorithm::Backward => {
            (backward, (sides + f64::from(query.options.plan)) * (table + operator) + held)
        }
        Algorithm::IterationThenBackward => (sweeps + backward, sides * (table + operator) + held),
    }
}

/// The values in the lines of `states`, which have the levels of their `reach`.
fn cells_of(states: &[StateId], reach: &[Span]) -> f64 {
    states.iter().map(|state| (count(&reach[state.index()]) + 2 * bellman::BLOCK) as f64).sum()
}

/// The most values that a solve state by state holds at one time.
fn most_held(heights: &Heights, reach: &[Span]) -> f64 {
    let (mut held, mut most) = (0.0, 0.0f64);
    for (layer, spent) in heights.layers.iter().zip(&heights.last_read) {
        held += cells_of(layer, reach);
        most = most.max(held);
        held -= cells_of(spent, reach);
    }
    most
}
