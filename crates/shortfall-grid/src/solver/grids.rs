//! From one discretization to the next, until the bounds are close enough.
//!
//! A problem that is exact on a lattice is solved on it, if that fits the memory and some seconds of
//! work. Any other is solved on ever finer scales, and with gains and losses on ever wider windows.

use shortfall_core::numerics::intersect;
use shortfall_core::refinement::{Refine, refine};
use shortfall_core::{Bounds, Error, Limit};

use super::algorithm::Algorithm;
use super::answer::{self, Answer};
use super::chords::{self, Attempt};
use super::discretization::{Discretization, Extent, LITTLE_WORK, MOST_WORK};
use super::refinement::Refinement;
use super::remedy::{Remedies, Remedy};
use super::scales;
use super::sizing::{
    PRELUDE, coarse, finer, fits, has_chords_first, may_round, obstacle, takes_long,
};
use crate::product::Query;
use crate::solution::{Entry, Solution};

/// Up to here a lattice is used although a coarser grid would meet the default tolerance.
const LATTICE_WORK: f64 = 1e11;

/// From this tolerance on, chords until a goal tend to meet it long before a fine lattice is solved.
const LOOSE: f64 = 1e-5;

struct Grids<'a> {
    query: &'a Query<'a>,
    latest: Refinement<'a>,
    /// The exact discretization, if it is still to come.
    lattice: Option<Discretization<'a>>,
    /// An earlier solution with a policy, should there be no time for the latest one's.
    reserve: Option<Solution>,
    remedies: Remedies,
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
    let is_affordable = |grid: &Discretization| match query.options.tolerance {
        Some(_) => grid.work <= MOST_WORK,
        None => grid.effort() <= LATTICE_WORK,
    };
    let lattice = lattice
        .transpose()?
        .filter(|grid| grid.is_countable() && (is_affordable(grid) || !may_round(query, grid)));
    let crowded_out = lattice.as_ref().is_some_and(|grid| !fits(query, grid));
    let mut lattice = lattice.filter(|_| !crowded_out);
    // Before a long exact solve comes a coarse one: it may do, and it gives bounds should time run out.
    let first = match lattice.take_if(|grid| !may_round(query, grid)) {
        Some(exact) => exact,
        None => coarse(query, lattice.as_ref())?,
    };
    let latest = Refinement::solve(query, first, None)?;
    let mut grids = Grids { query, latest, lattice, reserve: None, remedies: Remedies::default() };
    let by_chords = match grids.try_chords()? {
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

impl Grids<'_> {
    /// Refines the first grid by chords: all the way, or once as a prelude to the lattice.
    fn try_chords(&self) -> Result<Attempt, Error> {
        let (query, first) = (self.query, &self.latest);
        let Some(lattice) = &self.lattice else { return chords::attempt(query, first, None) };
        if has_chords_first(query, &first.grid, lattice) {
            let step = lattice.scale.step() * (lattice.levels() / 512.0).max(1.5 / PRELUDE);
            return chords::attempt(query, first, Some(step));
        }
        let is_loose = query.options.tolerance.is_some_and(|tolerance| tolerance >= LOOSE);
        if !(is_loose
            && query.process.horizon.must_arrive()
            && lattice.effort() > 4.0 * LITTLE_WORK)
        {
            return Ok(Attempt::Declined);
        }
        Ok(match chords::attempt(query, first, None)? {
            Attempt::Done(answer) if answer.solution.limit.is_some() => Attempt::Stalled(answer),
            attempt => attempt,
        })
    }

    /// How many times wider than allowed the figures are that a judge reads from a rounded grid.
    fn judged(&self) -> f64 {
        let judge = self.query.options.judge.as_ref().filter(|_| !self.latest.grid.scale.exact);
        judge
            .and_then(|judge| Some(judge.0(&answer::read(self.query, &self.latest).ok()?)))
            .unwrap_or(f64::MAX)
    }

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
        if self.insists() {
            excess.max(2.0)
        } else if excess > 1.0 && self.judged() <= 1.0 {
            0.0
        } else {
            excess
        }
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
        let (query, Refinement { grid, limit, .. }) = (self.query, &self.latest);
        if limit.is_some() {
            return Ok(*limit);
        }
        // A step that is longer than allowed is no sign of what keeps the gap open.
        let stalls = if self.coarseness() >= excess { 0 } else { stalls };
        let next = match self.remedies.next(query, &self.latest, excess, stalls) {
            Remedy::SameScale(extent) => {
                let wider = Discretization::new(query, grid.scale, extent)?;
                obstacle(query, &wider).map_or(Ok(wider), Err)
            }
            Remedy::FinerScale(extent) => {
                let wanted = (1.1 * self.latest.excess(query)).max(self.coarseness());
                let finer = finer(query, &self.latest, extent, wanted.min(1.1 * self.judged()))?;
                let insists = self.insists();
                let is_near = |lattice: &mut Discretization| {
                    insists
                        || finer
                            .as_ref()
                            .map_or(true, |finer| 2.0 * finer.effort() >= lattice.effort())
                };
                match self.lattice.take_if(is_near) {
                    Some(lattice) if lattice.open && extent.widening > 1.0 => {
                        // The lattice needs the window that the rounded grids have come to.
                        let wider = Discretization::new(query, lattice.scale, extent)?;
                        Ok(if obstacle(query, &wider).is_some() { lattice } else { wider })
                    }
                    lattice => lattice.map_or(finer, Ok),
                }
            }
            Remedy::None => Err(Limit::Precision),
        };
        let next = match next {
            Ok(next) => next,
            Err(limit) => return Ok(Some(limit)),
        };
        // Should time run out in a long refinement, its policy may be too dear to extract.
        let is_cheap = matches!(grid.algorithm, Algorithm::Iteration) || grid.work <= LITTLE_WORK;
        if query.options.plan && next.work > LITTLE_WORK && is_cheap {
            let (upper, ties) =
                (self.latest.values.last().cloned(), self.latest.notes.ties.clone());
            let plan = answer::policy(query, &self.latest, upper, ties)?;
            let solution = answer::read(query, &self.latest)?;
            let solution = plan.ok().map(|(plan, _)| Solution { plan: Some(plan), ..solution });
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
