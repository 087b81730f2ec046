//! The choices that an outsized loss only forbids.
//!
//! No best policy needs them. Once they are dropped, the levels need not span that loss, and a model of gains is
//! again one whose remaining target moves one way.

use shortfall_core::numerics::{OWN_DIGITS, range_of};
use shortfall_core::shortest_path::{Effort, Endless, Problem, Solver};
use shortfall_core::{Bounds, ChoiceId, Error, StateId};

use super::extremes::Extremes;
use super::process::Process;
use super::risk_neutral::total_after;

/// If no policy from any state takes more than n steps of some kind on average, then by Markov's inequality a run
/// takes e · n more with probability at most 1/e. So it takes this many times n with less than the least float.
const MOST_TIMES_THE_MEAN: f64 = 2200.0;

/// Drops such choices, for runs from `starts` whose target is at least `least`.
pub(crate) fn drop_ruinous_choices(
    process: &mut Process,
    starts: &[StateId],
    least: f64,
) -> Result<(), Error> {
    if !process.scale().has_outsized {
        Ok(())
    } else if process.horizon.discount() < 1.0 || process.horizon.steps().is_some() {
        drop_dominated(process, starts)
    } else if process.has_both_signs() {
        drop_hopeless(process, least)
    } else {
        Ok(())
    }
}

/// Where totals are bounded: drops each choice that can end far below what its state can guarantee and never above it,
/// and the states that are then out of reach. Every loss falls as the total rises, so the least one stays as it was.
///
/// A shortfall is convex. So by Jensen's inequality, a choice is no better than the guarantee if only its mean is less.
fn drop_dominated(process: &mut Process, starts: &[StateId]) -> Result<(), Error> {
    let (model, horizon, largest) = (process.model, process.horizon, process.scale().largest);
    let (mut useful, far) = (vec![false; model.choice_count()], 1e3 * largest);
    let best =
        (process.objective.linear && horizon.steps().is_none()).then(|| process.risk_neutral());
    let means: Option<Vec<Bounds>> = best
        .transpose()?
        .map(|best| best.values.iter().map(|own| Bounds::exact(own.upper)).collect());
    let played = Extremes::new(process, |after| {
        for state in process.live_states() {
            let floor = match process.horizon.steps() {
                Some(_) => {
                    process.choices(state).map(|c| after.worst(process, c)).fold(f64::MIN, f64::max)
                }
                None => after.floors[state.index()],
            };
            let floor = floor - 1e-6 * (floor.abs() + largest);
            let is_useful = |choice| {
                let mean = means
                    .as_ref()
                    .map_or(f64::INFINITY, |own| total_after(model, horizon, own, choice));
                let is_dominated = after.best(process, choice) < floor
                    && after.worst(process, choice) < floor - far;
                !(is_dominated || mean < floor - far)
            };
            process.choices(state).for_each(|choice| useful[choice.index()] |= is_useful(choice));
        }
    })?;
    if played.is_some() {
        process.keep(|choice| useful[choice.index()], Some(starts));
    }
    Ok(())
}

/// Where they are not: drops each choice that surely loses more than a run can make up for, in a state whose best
/// expected total is of no such size. A run that takes one misses the target, and earns less on average too.
fn drop_hopeless(process: &mut Process, least: f64) -> Result<(), Error> {
    let (model, far) = (process.model, 1e3 * process.scale().largest);
    let gain = |choice| range_of(model.outcomes(choice).map(|to| to.reward)).1;
    let (mut others, mut ruin) = (process.allowed(), f64::INFINITY);
    for choice in process
        .live_states()
        .flat_map(|state| process.choices(state))
        .filter(|&own| gain(own) < -far)
    {
        (others[choice.index()], ruin) = (false, ruin.min(-gain(choice)));
    }
    if ruin.is_infinite() {
        return Ok(());
    }
    let most = MOST_TIMES_THE_MEAN * gaining_steps(process, &others)? * process.rewards.1;
    if most + model.terminal_range().1.max(0.0) - least.min(0.0) > ruin / 4.0 {
        return Ok(());
    }
    let best = &process.risk_neutral()?.values;
    for state in process.live_states().filter(|state| best[state.index()].lower < -ruin / 4.0) {
        others[model.choice_range(state)].fill(true);
    }
    process.keep(|choice: ChoiceId| others[choice.index()], None);
    Ok(())
}

/// A bound on the mean number of steps with a gain, in any run that keeps to the `allowed` choices.
fn gaining_steps(process: &Process, allowed: &[bool]) -> Result<f64, Error> {
    if !process.horizon.must_arrive() {
        return Ok(process.longest_run());
    }
    let counting = process.model.map_rewards(|reward| f64::from(reward > 0.0))?;
    let problem = Problem::of_model(&counting, allowed, -1.0, |_| Some(0.0));
    let mut solver = Solver::new(problem, Endless::Worst(f64::INFINITY));
    solver.solve(&Effort::relative(OWN_DIGITS.sqrt(), process.control));
    Ok(solver.values.iter().map(|cost| -cost.lower).fold(1.0, f64::max))
}
