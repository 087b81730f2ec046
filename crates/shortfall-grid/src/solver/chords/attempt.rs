//! Whether to try chords, and on which scale to begin.

use shortfall_core::refinement::{Refine, refine};
use shortfall_core::{Error, Limit};

use super::narrowing::{Narrowing, weighted_steps};
use super::until::Until;
use crate::product::{Objective, Query};
use crate::solver::algorithm::Algorithm;
use crate::solver::answer::{self, Answer};
use crate::solver::discretization::{Discretization, LITTLE_WORK};
use crate::solver::refinement::Refinement;

/// The most points of a curve.
const MOST_POINTS: f64 = 4e6;

/// What chords came to.
pub(in crate::solver) enum Attempt {
    /// They met the tolerance, or a limit that steps would meet too.
    Done(Answer),
    /// Steps may do better. If they do not, this answer stands.
    Stalled(Answer),
    Declined,
}

/// Whether `query`, on a rounded `grid`, is of the kind that chords can solve by backward induction.
pub(in crate::solver) fn suits(query: &Query, grid: &Discretization) -> bool {
    let process = query.process;
    let horizon = process.horizon;
    // Where the target moves one way until a goal, sweeps are over long before the discount has faded.
    let is_soon_over = matches!(grid.algorithm, Algorithm::Iteration) && !process.has_both_signs();
    // A policy under a penalty may put off its arrival. That of chords then has too wide a range to be evaluated.
    let is_penalty = process.objective.is_penalty();
    let pays =
        if horizon.must_arrive() { !(is_soon_over || is_penalty) } else { !process.may_linger() };
    (horizon.discount() < 1.0 || horizon.steps().is_some())
        && pays
        && process.objective != Objective::NEVER_ARRIVES
        && can_bound(query, grid)
}

/// Whether chords can bound the loss of `query` at all.
fn can_bound(query: &Query, grid: &Discretization) -> bool {
    let (process, options) = (query.process, query.options);
    let points = options.curve.zip(options.max_step).map_or(0.0, |((a, b), step)| (b - a) / step);
    !grid.scale.exact
        && process.reward_size() <= 1e4 * process.scale().largest
        && !(options.plan && options.smooth)
        && points <= MOST_POINTS
        && !Algorithm::must_go_by_states(query)
}

/// Refines the first `steps` of `query`, if it is of the kind and steps would take long. As a `prelude` to
/// a lattice, it is one solve with that step.
pub(in crate::solver) fn attempt(
    query: &Query,
    steps: &Refinement,
    prelude: Option<f64>,
) -> Result<Attempt, Error> {
    let (process, grid, options) = (query.process, &steps.grid, query.options);
    let (declined, is_until) = (Ok(Attempt::Declined), Until::suits(process) && prelude.is_none());
    let is_of_the_kind = if is_until { can_bound(query, grid) } else { suits(query, grid) };
    if !is_of_the_kind || steps.values.len() < 2 || steps.limit.is_some() {
        return declined;
    }
    let excess = match &options.judge {
        Some(judge) => judge.0(&answer::read(query, steps)?),
        None => steps.excess(query),
    };
    let finer = excess.max(options.max_step.map_or(0.0, |most| grid.scale.step() / most));
    if finer <= 1.0 || finer * grid.work < LITTLE_WORK / 20.0 {
        return declined;
    }
    let (until, scale) = if is_until {
        let Some(until) = Until::new(query, steps)? else { return declined };
        (Some(until), grid.scale.divided(4.0 * grid.scale.step() / process.scale().typical))
    } else {
        // Each step of an induction has a fixed cost of some hundred levels, so a coarser scale would save nothing.
        let step = (process.scale().typical / 16.0)
            .max(process.reward_size() * weighted_steps(process) / 2048.0);
        (None, grid.scale.divided((grid.scale.step() / prelude.unwrap_or(step)).max(1.0)))
    };
    let mut narrowing = Narrowing::new(query, steps, until, scale)?;
    let first = narrowing.solve([true; 2])?.or(prelude.map(|_| Limit::Precision));
    let limit = refine(&mut narrowing, first, process.control)?;
    let is_done =
        limit.is_none() || (limit != Some(Limit::Precision) && narrowing.excess() < excess / 4.0);
    Ok(match narrowing.into_answer(limit)? {
        Some(answer) if is_done => Attempt::Done(answer),
        Some(answer) => Attempt::Stalled(answer),
        None => Attempt::Declined,
    })
}
