//! A query with all its targets: their bounds, and the first choice at each.

use shortfall_core::Error;
use shortfall_core::numerics::intersect;

use super::answer::{Answer, break_tie};
use super::grids;
use crate::product::{Query, Status};
use crate::question::Options;
use crate::solution::{Entry, Solution};

/// The most targets that are solved again, each alone, where together they have left a gap.
const MOST_RETRIES: usize = 4;

/// A target that takes more steps of the largest ordinary reward than this is far off.
const FAR_STEPS: f64 = 1e5;

/// Solves `query`, and names the first choice of each entry.
pub(super) fn answer(query: &Query) -> Result<Solution, Error> {
    let Query { process, starts, targets, options, .. } = *query;
    let (far, near): (Vec<f64>, Vec<f64>) = targets.iter().partition(|&&x| is_far(query, x));
    let is_shared = options.plan || options.curve.is_some() || !query.ignored.is_empty();
    if !(is_shared || far.is_empty() || near.is_empty()) {
        // The near targets go first, so that the far ones cannot use up their time.
        let near = answer(&Query::new(process, starts, &near, options))?;
        let far = answer(&Query::new(process, starts, &far, options))?;
        let mut parts = [near.entries.iter().copied(), far.entries.iter().copied()];
        let entries =
            query.pairs().filter_map(|(_, x)| parts[usize::from(is_far(query, x))].next());
        let resolution = if near.resolution.exact { far.resolution } else { near.resolution };
        return Ok(Solution {
            entries: entries.collect(),
            limit: near.limit.or(far.limit),
            resolution,
            ..near
        });
    }
    let Answer { mut solution, tied, needs_policy } = solve(query)?;
    let mut settled = None;
    if needs_policy && tied.iter().any(|tied| tied.len() > 1) {
        let options = Options { plan: true, curve: None, ..options.clone() };
        settled = match solve(&Query::new(process, starts, targets, &options)) {
            Ok(Answer { solution, .. }) => solution.plan.filter(|_| solution.limit.is_none()),
            Err(Error::TooLarge(_)) => None,
            Err(error) => return Err(error),
        };
    }
    let plan = process.plan.or(solution.plan.as_ref()).or(settled.as_ref());
    for (index, entry) in solution.entries.iter_mut().enumerate() {
        entry.choice = match plan {
            _ if process.status(entry.state) != Status::Live => None,
            Some(plan) => plan.rule(0).choice(entry.state, entry.target),
            None => break_tie(query, entry, &tied[index])?,
        };
    }
    let may_retry = solution.limit.is_some() && query.anchors.len() > 1 && !query.is_curve();
    if may_retry { retry_alone(query, solution) } else { Ok(solution) }
}

fn is_far(query: &Query, target: f64) -> bool {
    target.abs() > FAR_STEPS * query.process.scale().largest
}

/// A target that is far off, or an outsized reward, can call for more levels than there is room for. Often
/// the loss has all but levelled off long before, so a window of ordinary size is tried first.
fn solve(query: &Query) -> Result<Answer, Error> {
    let Query { process, starts, targets, options, anchors, .. } = *query;
    let ((least, most), breakpoints) = (query.target_range(), process.breakpoints());
    let most_steps = if process.horizon.must_arrive() { 32.0 } else { FAR_STEPS / 100.0 };
    let steps = (4.0 / (1.0 - process.horizon.discount())).min(most_steps);
    let is_far = |target: f64| is_far(query, target);
    let is_spread = process.scale().has_outsized || is_far(least) || is_far(most);
    if process.plan.is_some() || process.horizon.steps().is_some() || !is_spread {
        return grids::solve(query);
    }
    let mut near = Query::new(process, starts, targets, options);
    let sizes = targets.iter().filter(|&&target| !is_far(target)).map(|target| target.abs());
    near.anchors = anchors;
    near.reach =
        sizes.fold(breakpoints.1.max(-breakpoints.0), f64::max) + steps * process.scale().largest;
    let first = grids::solve(&near)?;
    if first.solution.limit.is_none() || options.control.stop().is_some() {
        return Ok(first);
    }
    let digits = |at: &Entry| query.excess(at.value, false).clamp(1.0, 1e30).ln();
    let gap = |answer: &Answer| answer.solution.entries.iter().map(digits).sum::<f64>();
    match grids::solve(query) {
        Ok(second) if gap(&second) > gap(&first) => Ok(first),
        Err(Error::TooLarge(_)) => Ok(first),
        second => second,
    }
}

/// One grid serves all targets, so one that is far off, or on no simple lattice, can spoil it for the
/// others. Each target with a gap is solved again on a grid of its own. A policy must serve them all, so
/// where one is wanted, the best grid for all of them is taken.
fn retry_alone(query: &Query, mut joint: Solution) -> Result<Solution, Error> {
    let Query { process, starts, targets, options, .. } = *query;
    let alone = Options { curve: options.curve.filter(|_| options.plan), ..options.clone() };
    let exact = process.horizon.lattice_of_totals(process.model).is_some();
    let is_wide = |solution: &Solution, at: usize| {
        query.ignored.get(at) != Some(&true)
            && query.excess(solution.entries[at].value, exact) > 1.0
    };
    let count = joint.entries.len();
    let wide = |solution: &Solution| (0..count).filter(|&at| is_wide(solution, at)).count();
    let mut retries = 0;
    for index in 0..targets.len() {
        let own = || (index..count).step_by(targets.len());
        let is_spent = retries == MOST_RETRIES || options.control.stop().is_some();
        if is_spent || !own().any(|at| is_wide(&joint, at)) {
            continue;
        }
        retries += 1;
        let anchors = &targets[index..=index];
        let mut again =
            Query::new(process, starts, if options.plan { targets } else { anchors }, &alone);
        again.anchors = anchors;
        let again = answer(&again)?;
        if options.plan {
            joint =
                if again.limit.is_none() || wide(&again) < wide(&joint) { again } else { joint };
            continue;
        }
        for (at, own) in own().zip(again.entries) {
            let value = intersect(joint.entries[at].value, own.value, process.scale().largest)?;
            joint.entries[at] = Entry { value, ..own };
        }
    }
    let is_met = wide(&joint) == 0 && options.curve.is_none();
    Ok(Solution { limit: joint.limit.filter(|_| !is_met), ..joint })
}
