//! From one discretization to the next, until the bounds are close enough.
//!
//! A problem that is exact on a lattice is solved on it, if that fits the memory and some seconds of
//! work. Any other is solved on ever finer scales, and with gains and losses on ever wider windows.

use shortfall_core::numerics::{INPUT_NOISE, intersect};
use shortfall_core::refinement::{Refine, refine};
use shortfall_core::{Bounds, Error, Limit};

use super::algorithm::Algorithm;
use super::answer::{self, Answer};
use super::chords::{self, Attempt};
use super::discretization::{Discretization, Extent, LITTLE_WORK, MOST_WORK};
use super::refinement::Refinement;
use super::scales;
use crate::product::{Query, Scale, Side};
use crate::solution::{Entry, Solution};

/// Up to here a lattice is used although a coarser grid would meet the default tolerance.
const LATTICE_WORK: f64 = 1e11;

/// Where a sweep has more outcomes than this, iteration on a lattice stops at the tolerance of a rounded problem.
const LONG_SWEEP: f64 = 1e8;

/// The share of the work of a lattice that a coarse solve before it may take.
const PRELUDE: f64 = 1.0 / 24.0;

/// The coarsest grid that is worth solving.
const FEWEST_LEVELS: f64 = 16.0;

struct Grids<'a> {
    query: &'a Query<'a>,
    latest: Refinement<'a>,
    /// The exact discretization, if it is still to come.
    lattice: Option<Discretization<'a>>,
    /// An earlier solution with a policy, should there be no time for the latest one's.
    reserve: Option<Solution>,
    /// Whether the window is being widened, and not the step halved. Unless the runs show which is needed,
    /// they take turns when one stalls.
    widens: bool,
    /// The excess before the last widening. One that gains nothing is not tried again, unless a run may linger.
    unwidened: f64,
}

/// The solution of `query`, and for each entry the first choices that may be best.
pub(super) fn solve(query: &Query) -> Result<Answer, Error> {
    let lattice =
        scales::lattice_scale(query).map(|scale| Discretization::new(query, scale, Extent::FIRST));
    if let Some(Ok(grid)) = &lattice
        && !query.is_rough
        && takes_long(query, grid)
    {
        let mut rough = query.clone();
        rough.is_rough = true;
        return solve(&rough);
    }
    let most_work = if query.options.tolerance.is_some() { MOST_WORK } else { LATTICE_WORK };
    let lattice = lattice
        .transpose()?
        .filter(|grid| grid.is_countable() && (grid.work <= most_work || !may_round(query, grid)));
    let crowded_out = lattice.as_ref().is_some_and(|grid| !fits(query, grid));
    let mut lattice = lattice.filter(|_| !crowded_out);
    // Before a long exact solve comes a coarse one: it may do, and it gives bounds should time run out.
    let first = match lattice.take_if(|grid| !may_round(query, grid)) {
        Some(exact) => exact,
        None => coarse(query, lattice.as_ref())?,
    };
    let latest = Refinement::solve(query, first, None)?;
    let mut grids =
        Grids { query, latest, lattice, reserve: None, widens: false, unwidened: f64::NAN };
    let attempt = match &grids.lattice {
        Some(lattice) if !has_chords_first(query, &grids.latest.grid, lattice) => Attempt::Declined,
        lattice => chords::attempt(
            query,
            &grids.latest,
            lattice
                .as_ref()
                .map(|exact| exact.scale.step() * (exact.levels() / 512.0).max(1.5 / PRELUDE)),
        )?,
    };
    let by_chords = match attempt {
        Attempt::Done(answer) if !grids.insists() => return Ok(answer),
        Attempt::Done(answer) | Attempt::Stalled(answer) => Some(answer),
        Attempt::Declined => None,
    };
    let limit = refine(&mut grids, None, &query.options.control)?;
    let is_short =
        || query.options.tolerance.is_none() && grids.latest.excess_at(query, true) > 1.0;
    let limit = limit.or((crowded_out && is_short()).then_some(Limit::Memory));
    let size = answer::size_of_loss(query, &grids.latest).max(1e-6);
    let answer = answer::compose(query, grids.latest, limit, grids.reserve)?;
    match by_chords.filter(|_| answer.solution.limit.is_some()) {
        Some(other) => narrower(query, answer, other, size),
        None => Ok(answer),
    }
}

/// The narrower of two answers, with the limit of the `first` and with what the other adds to its bounds.
fn narrower(query: &Query, first: Answer, second: Answer, size: f64) -> Result<Answer, Error> {
    let (limit, excess) = (first.solution.limit, |entry: &Entry| query.excess(entry.value, false));
    let widest = |answer: &Answer| answer.solution.entries.iter().map(excess).fold(0.0, f64::max);
    let (mut answer, other) =
        if widest(&second) < widest(&first) { (second, first) } else { (first, second) };
    for (entry, other) in answer.solution.entries.iter_mut().zip(other.solution.entries) {
        // A policy achieves only the upper bound that it came from.
        let upper = if query.options.plan { f64::INFINITY } else { other.value.upper };
        entry.value = intersect(entry.value, Bounds { upper, ..other.value }, size)?;
    }
    answer.solution.limit = limit;
    Ok(answer)
}

/// Whether chords come before the `lattice`. They give tighter bounds than a coarse `grid` of steps, but are slow
/// where choices have their outcomes in common, since they cannot share those sums.
fn has_chords_first(query: &Query, grid: &Discretization, lattice: &Discretization) -> bool {
    let is_plain =
        2 * lattice.shifts(Side::Upper).distinct_terms > query.process.model.transition_count();
    is_plain && query.process.plan.is_none() && chords::suits(query, grid)
}

impl Grids<'_> {
    /// How many times longer than allowed the step is.
    fn coarseness(&self) -> f64 {
        let scale = self.latest.grid.scale;
        self.query.options.max_step.filter(|_| !scale.exact).map_or(0.0, |most| scale.step() / most)
    }

    /// Whether the lattice is to be solved whatever a rounded grid gives, as the default tolerance promises.
    fn insists(&self) -> bool {
        self.lattice.is_some() && self.query.options.tolerance.is_none() && !self.query.is_rough
    }
}

impl Refine for Grids<'_> {
    fn excess(&self) -> f64 {
        let excess = self.latest.excess(self.query).max(self.coarseness());
        if self.insists() { excess.max(2.0) } else { excess }
    }

    /// A small grid may simply not have reached the size at which the gap begins to close.
    fn is_hopeless(&self, stalls: usize) -> bool {
        let grid = &self.latest.grid;
        let factor = if grid.levels() > 4096.0 { 1000.0 } else { 25.0 };
        let work = if self.latest.notes.is_explicit { factor * grid.work } else { grid.work };
        stalls >= 4 + usize::from(self.latest.notes.blames_window.is_some())
            && (work > LITTLE_WORK / 4.0 || self.query.reach.is_finite())
            && self.coarseness() <= 1.0
            && self.latest.limit.is_none()
    }

    fn narrow(&mut self, excess: f64, stalls: usize) -> Result<Option<Limit>, Error> {
        let (query, Refinement { grid, limit, notes, .. }) = (self.query, &self.latest);
        if limit.is_some() {
            return Ok(*limit);
        }
        let Discretization { scale, open, .. } = *grid;
        // A step that is too long is no sign of what keeps the gap open, nor is the tighter tolerance of a lattice.
        let is_first_exact =
            scale.exact && grid.extent.widening == 1.0 && !query.process.may_linger();
        let stalls = if self.coarseness() >= excess || is_first_exact { 0 } else { stalls };
        let is_closed = scale.exact && !open;
        let suspects_loops = if grid.algorithm.sign().is_some() {
            notes.is_loose
        } else {
            query.process.may_linger() && notes.blames_window.is_none()
        };
        let blames_loops =
            grid.extent.blames_loops || (suspects_loops && (stalls > 0 || is_closed));
        let (extent, is_new) =
            (Extent { blames_loops, ..grid.extent }, blames_loops != grid.extent.blames_loops);
        let is_wide = (excess / self.unwidened - 1.0).abs() < 1e-2 && !query.process.may_linger();
        // The runs are followed only roughly, so a second stall tries a wider window all the same.
        let seen = notes.blames_window.filter(|&blames| blames || stalls != 2);
        self.widens = seen.unwrap_or(self.widens ^ (stalls > 0) && !is_wide)
            && self.latest.excess(query) > 1.0;
        self.unwidened = if self.widens { excess } else { self.unwidened };
        let next = if is_closed && !is_new {
            Err(Limit::Precision)
        } else if is_closed || (open && (scale.exact || self.widens)) {
            let growth = if stalls > 0 || !(scale.exact || notes.blames_window.is_some()) {
                4.0
            } else {
                2.0
            };
            let widening = extent.widening * if is_new && scale.exact { 1.0 } else { growth };
            let wider = Discretization::new(query, scale, Extent { widening, ..extent })?;
            obstacle(query, &wider).map_or(Ok(wider), Err)
        } else {
            let (finer, insists) =
                (finer(query, &self.latest, extent, self.coarseness())?, self.insists());
            let is_near = |lattice: &mut Discretization| {
                insists || finer.as_ref().map_or(true, |finer| 2.0 * finer.work >= lattice.work)
            };
            self.lattice.take_if(is_near).map_or(finer, Ok)
        };
        let next = match next {
            Ok(next) => next,
            Err(limit) => return Ok(Some(limit)),
        };
        // Should time run out in a long refinement, its policy may be too dear to extract.
        let is_cheap = matches!(grid.algorithm, Algorithm::Iteration) || grid.work <= LITTLE_WORK;
        if query.options.plan && next.work > LITTLE_WORK && is_cheap {
            let plan = answer::policy(query, &self.latest, self.latest.values.last().cloned())?;
            let solution = answer::read(query, &self.latest)?;
            let solution = plan.ok().map(|plan| Solution { plan: Some(plan), ..solution });
            self.reserve = solution.or(self.reserve.take());
        }
        let solved = Refinement::solve(query, next, Some(&self.latest))?;
        // If it is cut short, whichever of the two is narrower stands.
        let excess = |of: &Refinement| of.excess_at(query, false);
        if solved.limit.is_some() && excess(&self.latest) < excess(&solved) {
            self.latest.limit = solved.limit;
        } else {
            self.latest = solved;
        }
        Ok(None)
    }
}

fn fits(query: &Query, grid: &Discretization) -> bool {
    // The kernels address their tables with 32 bits.
    grid.bytes <= (query.options.control.max_memory() as f64).min(3e10)
}

fn obstacle(query: &Query, grid: &Discretization) -> Option<Limit> {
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
fn takes_long(query: &Query, lattice: &Discretization) -> bool {
    let iterates =
        matches!(lattice.algorithm, Algorithm::Iteration | Algorithm::IterationThenBackward);
    iterates
        && !query.process.may_linger()
        && lattice.levels() > 8192.0
        && lattice.levels() * query.process.model.transition_count() as f64 > LONG_SWEEP
}

/// Whether a rounded grid could be quicker than the `lattice`. In a pass it is not if it would round
/// many rewards to zero, since steps that stay on their level are slow to solve.
fn may_round(query: &Query, lattice: &Discretization) -> bool {
    let is_coarse = || query.process.scale().typical < 256.0 * lattice.scale.step();
    let frees_steps =
        || lattice.algorithm.sign().is_some() && lattice.work <= MOST_WORK && is_coarse();
    let fewest = if lattice.schedule.is_some() { 1024.0 } else { 8192.0 };
    // Each step of an induction has a cost of its own, so a coarse one is never very quick.
    let is_exact_anyway = lattice.schedule.is_some() && query.options.tolerance.is_none();
    let least_work = if is_exact_anyway { 2.0 * LITTLE_WORK } else { LITTLE_WORK };
    lattice.work > least_work && lattice.levels() > fewest && !frees_steps()
}

/// The first rounded discretization: quick to solve, and within the memory. The `lattice` may follow.
fn coarse<'a>(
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

/// A finer discretization than that of `latest`, whose step is at least `coarseness` times too long.
fn finer<'a>(
    query: &'a Query,
    latest: &Refinement,
    extent: Extent,
    coarseness: f64,
) -> Result<Result<Discretization<'a>, Limit>, Error> {
    let excess = (1.1 * latest.excess(query)).max(coarseness);
    // An iteration starts from the last bounds, so small strides are cheap while the cause of the gap is in doubt.
    // The others start afresh.
    let longest_stride = match latest.grid.algorithm {
        Algorithm::Iteration if excess > 35.0 || latest.notes.blames_window.is_some() => 4.0,
        Algorithm::Iteration => 2.0,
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
