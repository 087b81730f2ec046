//! The entry points of the default solver.

use shortfall_core::graph::is_unavoidable;
use shortfall_core::numerics::PROBABILITY_TOLERANCE;
use shortfall_core::{Bounds, Error, Horizon, Limit, Model, StateId, expected};

use super::algorithm::Algorithm;
use super::reachability;
use super::targets::answer;
use crate::plan::Plan;
use crate::product::{Objective, Process, Query, Scale, drop_ruinous_choices};
use crate::question::{Loss, Measure, Options};
use crate::solution::{Curve, Entry, Resolution, Solution};

/// The least `loss` from each of `starts` at each of `targets`.
///
/// Where a goal is the only horizon, a penalty and a shortfall range over the policies that surely
/// arrive. [`Error::NoAnswer`] says so if none does, or if the expected total is unbounded.
pub fn optimize(
    model: &Model,
    horizon: &Horizon,
    loss: Loss,
    starts: &[StateId],
    targets: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    check(model, starts, targets, options)?;
    let horizon = &horizon.simplified_for(model)?;
    let mut process = Process::new(model, horizon, Objective::of_loss(loss)?, targets, options)?;
    let query = Query::new(&process, starts, targets, options);
    let least = query.target_range().0;
    if reachability::suits(&query) {
        return reachability::solve(&query);
    } else if horizon.must_arrive() && !process.objective.is_probability() {
        process.keep_arriving_policies(starts)?;
    } else if horizon.must_arrive() && (horizon.discount() < 1.0 || process.has_both_signs()) {
        // The rewards of a state that never arrives would only widen the window.
        process.keep(|_| true, None);
    }
    drop_ruinous_choices(&mut process, starts, least)?;
    answer(&Query::new(&process, starts, targets, options))
}

/// The `measure` of `plan` from each of `starts` at each of `targets`.
///
/// Where a goal is the only horizon, the expected total of a plan that may never arrive is −∞.
pub fn evaluate(
    model: &Model,
    horizon: &Horizon,
    plan: &Plan,
    measure: Measure,
    starts: &[StateId],
    targets: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    check(model, starts, targets, options)?;
    plan.check_cover(model, horizon, starts)?;
    let (plan, horizon) = (&plan.completed(model), &horizon.simplified_for(model)?);
    let options = &Options { plan: false, cover: None, ..options.clone() };
    let process = |objective| {
        let process = Process::new(model, horizon, objective, targets, options);
        process.map(|process| process.following(plan, starts))
    };
    if measure == Measure::Risk {
        return answer(&Query::new(&process(Objective::MISS)?, starts, targets, options));
    }
    if plan.is_plain() {
        return plain_total(
            &Query::new(&process(Objective::TOTAL)?, starts, targets, options),
            plan,
        );
    }
    // A run that never arrives has an infinite loss. But under a discount that would fade like any other,
    // so it is asked about apart.
    let asks_apart = horizon.must_arrive() && horizon.discount() < 1.0;
    let lost = if asks_apart { 0.0 } else { f64::INFINITY };
    let earning = process(Objective { lost, ..Objective::TOTAL })?;
    let mut query = Query::new(&earning, starts, targets, options);
    let mut never = Vec::new();
    if asks_apart && !surely_arrives(&earning, plan) {
        let options = Options { curve: None, ..options.clone() };
        let arriving = process(Objective::NEVER_ARRIVES)?;
        never = answer(&Query::new(&arriving, starts, targets, &options))?.entries;
        query.ignored = never.iter().map(|never| never.value.lower > 0.0).collect();
    }
    let mut solution = answer(&query)?;
    for (_, total) in solution.curves.iter_mut().flat_map(|curve| &mut curve.points) {
        // Arrival is shown at the targets only.
        *total =
            if never.is_empty() { -*total } else { Bounds { lower: f64::NEG_INFINITY, ..-*total } };
    }
    solution.entries.iter_mut().for_each(|entry| entry.value = -entry.value);
    for (entry, never) in solution.entries.iter_mut().zip(never) {
        if never.value.lower > 0.0 {
            entry.value = Bounds::exact(f64::NEG_INFINITY);
        } else if never.value.upper > 0.0 {
            entry.value.lower = f64::NEG_INFINITY;
            solution.limit = solution.limit.or(options.control.stop()).or(Some(Limit::Precision));
        }
    }
    Ok(solution)
}

/// True only if `plan` arrives, whatever remains of the target: its last rule has no end component.
fn surely_arrives(process: &Process, plan: &Plan) -> bool {
    let (model, mut taken) = (process.model, vec![false; process.model.choice_count()]);
    let intervals = process.live_states().flat_map(|state| plan.rule(usize::MAX).intervals(state));
    intervals.for_each(|(_, choice)| taken[choice.index()] = true);
    is_unavoidable(model, &process.ended(), &taken)
}

/// The expected total of a plan that ignores the target and the step.
fn plain_total(query: &Query, plan: &Plan) -> Result<Solution, Error> {
    let Query { process: &Process { model, horizon, .. }, starts, options, .. } = *query;
    let rule: Vec<_> = model.states().map(|state| plan.rule(0).choice(state, 0.0)).collect();
    let settings = expected::Settings::default()
        .with_tolerance(options.tolerance.unwrap_or(1.0).min(PROBABILITY_TOLERANCE))
        .with_first_rule_only(true)
        .with_control(options.control.clone());
    let totals = expected::evaluate(model, horizon, &rule, &settings)?;
    let total = |state: StateId| totals.values[state.index()];
    let choice = |state: StateId| totals.rules[0][state.index()];
    let entry =
        |(state, target)| Entry { state, target, value: total(state), choice: choice(state) };
    let flat = |(&state, &(from, to))| Curve {
        state,
        points: [from, to].map(|x| (x, total(state))).into(),
    };
    let is_wide = starts.iter().any(|&start| query.excess(total(start), true) > 1.0);
    Ok(Solution {
        entries: query.pairs().map(entry).collect(),
        curves: starts.iter().zip(options.curve.iter().cycle()).map(flat).collect(),
        plan: None,
        totals: Vec::new(),
        limit: totals.limit.filter(|_| is_wide),
        resolution: Resolution::new(1.0, 1, true),
    })
}

fn check(
    model: &Model,
    starts: &[StateId],
    targets: &[f64],
    options: &Options,
) -> Result<(), Error> {
    starts.iter().try_for_each(|&start| model.check_state(start))?;
    let refuse = |message: String| Err(Error::Question(message));
    if starts.is_empty() || targets.is_empty() {
        return refuse("a question needs at least one start and one target".into());
    }
    let ends = options.curve.iter().chain(&options.cover).flat_map(|&(from, to)| [from, to]);
    let is_wild = |target: &f64| target.is_nan() || target.abs() > 1e150;
    if let Some(target) = targets.iter().copied().chain(ends).find(is_wild) {
        return refuse(format!(
            "the target is {target:e}; give a finite number of at most 1e150 in size"
        ));
    }
    if let Some((from, to)) = options.curve.filter(|(from, to)| from > to) {
        return refuse(format!("the curve runs from {from} to {to}; give the lesser target first"));
    }
    for (name, size) in [("tolerance", options.tolerance), ("greatest step", options.max_step)] {
        if let Some(size) = size.filter(|size| !(size.is_finite() && *size > 0.0)) {
            return refuse(format!("the {name} is {size}; give a number above 0"));
        }
    }
    Ok(())
}

/// How [`optimize`] would find the least risk of `model` over `horizon`, in a few words.
pub fn describe(model: &Model, horizon: &Horizon) -> &'static str {
    let lattice = horizon.lattice_of_totals(model);
    let scale = lattice.map_or(Scale::at_most(Default::default(), 1.0), Scale::exact);
    let options = Options::default();
    Process::new(model, horizon, Objective::MISS, &[], &options)
        .map_or("none, since the goal is not of this model", |process| {
            Algorithm::choose(&process, scale).0.describe(&process, scale.exact)
        })
}
