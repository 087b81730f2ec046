//! How fine a discretization should be, and may be: by its work, its memory and its precision.

use shortfall_core::numerics::INPUT_NOISE;
use shortfall_core::{Error, Limit};

use super::algorithm::Algorithm;
use super::discretization::{Discretization, Extent, LITTLE_WORK, MOST_WORK};
use super::refinement::Refinement;
use super::{chords, scales};
use crate::product::{Query, Scale, Side};

/// Where a sweep has more outcomes than this, iteration on a lattice stops at the tolerance of a rounded problem.
const LONG_SWEEP: f64 = 1e8;

/// The share of the work of a lattice that a coarse solve before it may take.
pub(super) const PRELUDE: f64 = 1.0 / 24.0;

/// The coarsest grid that is worth solving.
const FEWEST_LEVELS: f64 = 16.0;

/// Whether chords come before the `lattice`. They give tighter bounds than a coarse `grid` of steps, but are slow
/// where choices have their outcomes in common, since they cannot share those sums.
pub(super) fn has_chords_first(
    query: &Query,
    grid: &Discretization,
    lattice: &Discretization,
) -> bool {
    let is_plain =
        2 * lattice.shifts(Side::Upper).distinct_terms > query.process.model.transition_count();
    is_plain && query.process.plan.is_none() && chords::suits(query, grid)
}

/// Whether `grid` is within the memory.
pub(super) fn fits(query: &Query, grid: &Discretization) -> bool {
    // The kernels address their tables with 32 bits.
    grid.bytes <= (query.options.control.max_memory() as f64).min(3e10)
}

/// The limit that forbids solving `grid`, if any does.
pub(super) fn obstacle(query: &Query, grid: &Discretization) -> Option<Limit> {
    let finest = INPUT_NOISE * query.process.scale().typical;
    if !fits(query, grid) {
        Some(Limit::Memory)
    } else if grid.levels().max(grid.extent.widening) > 1e11
        || grid.scale.step() < finest
        || !grid.is_countable()
    {
        Some(Limit::Precision)
    } else {
        (grid.work > MOST_WORK).then_some(Limit::Iterations)
    }
}

/// Whether all the digits that a `lattice` promises would take many seconds of iteration.
pub(super) fn takes_long(query: &Query, lattice: &Discretization) -> bool {
    let iterates =
        matches!(lattice.algorithm, Algorithm::Iteration | Algorithm::IterationThenBackward);
    iterates
        && !query.process.may_linger()
        && lattice.levels() > 8192.0
        && lattice.levels() * query.process.model.transition_count() as f64 > LONG_SWEEP
}

/// Whether a rounded grid could be quicker than the `lattice`. In a pass it is not if it would round
/// many rewards to zero, since steps that stay on their level are slow to solve.
pub(super) fn may_round(query: &Query, lattice: &Discretization) -> bool {
    let is_coarse = || query.process.scale().typical < 256.0 * lattice.scale.step();
    let frees_steps =
        || lattice.algorithm.sign().is_some() && lattice.work <= MOST_WORK && is_coarse();
    let fewest = if lattice.schedule.is_some() { 1024.0 } else { 8192.0 };
    // Each step of an induction has a cost of its own, so a coarse one is never very quick.
    let is_exact_anyway = lattice.schedule.is_some() && query.options.tolerance.is_none();
    let least_work = if is_exact_anyway { 2.0 * LITTLE_WORK } else { LITTLE_WORK };
    (query.is_rough || lattice.work > least_work) && lattice.levels() > fewest && !frees_steps()
}

/// The first rounded discretization: quick to solve, and within the memory. The `lattice` may follow.
pub(super) fn coarse<'a>(
    query: &'a Query,
    lattice: Option<&Discretization>,
) -> Result<Discretization<'a>, Error> {
    let (base, options, (least, most)) =
        (scales::base_lattice(query), query.options, query.target_range());
    let longest = 4.0 * query.process.reward_size().max(most).max(-least);
    let mut step =
        options.max_step.unwrap_or(f64::INFINITY).min(query.process.scale().typical / 16.0);
    if let Some(exact) = lattice.filter(|exact| exact.schedule.is_some()) {
        step = step.min(16.0 * exact.scale.step());
    }
    loop {
        let grid = Discretization::new(query, Scale::at_most(base, step), Extent::FIRST)?;
        if !grid.is_countable() {
            step = 16.0 * grid.scale.step();
            continue;
        }
        let wanted = options.max_step.is_some_and(|most| step > most / 2.0)
            && !(chords::suits(query, &grid) || matches!(grid.algorithm, Algorithm::Iteration));
        let little = grid.work / if wanted { MOST_WORK } else { LITTLE_WORK / 20.0 };
        // Before chords it need not be fine. Before a lattice it takes a small part of that one's work.
        let excess = match lattice.filter(|exact| exact.schedule.is_some()) {
            Some(exact) if !has_chords_first(query, &grid, exact) => {
                (grid.levels() / 128.0).min(grid.work / (PRELUDE * exact.work))
            }
            _ if chords::suits(query, &grid) => (grid.levels() / 128.0).min(little),
            // The first iteration starts from the a-priori bounds, and so takes the most rounds.
            _ if matches!(grid.algorithm, Algorithm::Iteration) => {
                (grid.levels() / 512.0).min(little)
            }
            _ => (grid.levels() / 2048.0).min(little),
        };
        if fits(query, &grid) && (excess <= 1.0 || step > longest) {
            return Ok(grid);
        } else if !fits(query, &grid) && (grid.levels() <= FEWEST_LEVELS || step > longest) {
            return Err(Error::TooLarge(format!(
                "even the coarsest grid needs {:.0} MB, more than the {:.0} MB allowed; raise `Control::with_max_memory`{}",
                (grid.bytes / 1e6).ceil(),
                options.control.max_memory() as f64 / 1e6,
                if options.plan { ", or do without the policy" } else { "" }
            )));
        }
        step = grid.scale.step() * excess.max(2.0);
    }
}

/// A finer discretization than that of `latest`, whose step is about `excess` times too long.
pub(super) fn finer<'a>(
    query: &'a Query,
    latest: &Refinement,
    extent: Extent,
    excess: f64,
) -> Result<Result<Discretization<'a>, Limit>, Error> {
    // An iteration starts from the last bounds, so small strides are cheap while the cause of the gap is in doubt.
    // The others start afresh.
    let longest_stride = match latest.grid.algorithm {
        Algorithm::Iteration if excess > 35.0 || latest.notes.blames_window.is_some() => 4.0,
        Algorithm::Iteration => 2.0,
        _ if excess <= 32.0 => 32.0,
        _ => 16.0,
    };
    let mut parts = excess.log2().ceil().exp2().clamp(2.0, longest_stride);
    loop {
        let grid = Discretization::new(query, latest.grid.scale.divided(parts), extent)?;
        match obstacle(query, &grid) {
            Some(_) if parts > 2.0 => parts /= 2.0,
            obstacle => return Ok(obstacle.map_or(Ok(grid), Err)),
        }
    }
}
