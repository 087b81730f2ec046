//! The entry points of the default solver.

use shortfall_core::{Bounds, Error, Horizon, Limit, Model, StateId, expected};

use crate::drive::{Job, Route};
use crate::problem::{Drift, Objective, Scale, Task, surely_arrives};
use crate::{Curve, Entry, Loss, Measure, Options, Plan, Resolution, Solution};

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
    let mut task = Task::new(model, horizon, Objective::of_loss(loss)?, None, &options.control)?;
    if horizon.must_arrive() && !task.objective.is_probability() {
        task.keep_arriving_policies(starts)?;
    }
    Job::new(&task, starts, targets, options).run()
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
    let plan = &plan.completed(model);
    let options = &Options { plan: false, ..options.clone() };
    let task = |objective| {
        let mut task = Task::new(model, horizon, objective, Some(plan), &options.control)?;
        task.keep_to(plan, starts);
        Ok::<_, Error>(task)
    };
    if measure == Measure::Risk {
        return Job::new(&task(Objective::MISS)?, starts, targets, options).run();
    }
    if plan.rules().len() == 1 && plan.ends().next().is_none() {
        return plain_total(model, horizon, plan, starts, targets, options);
    }
    let earning = task(Objective::TOTAL)?;
    let total = |moot| {
        let mut job = Job::new(&earning, starts, targets, options);
        job.moot = moot;
        let mut solution = job.run()?;
        figures(&mut solution).for_each(|figure| *figure = -*figure);
        Ok(solution)
    };
    if !horizon.must_arrive() || surely_arrives(&earning, plan) {
        return total(Vec::new());
    }

    let precisely = Options { tolerance: Some(SURELY), curve: None, ..options.clone() };
    let astray = Job::new(&task(Objective::ASTRAY)?, starts, targets, &precisely).run()?;
    let strays = |entry: &Entry| entry.value.lower > SURELY;
    let mut solution = if astray.entries.iter().all(strays) && options.curve.is_none() {
        Solution { limit: None, ..astray.clone() }
    } else {
        total(
            astray.entries.iter().map(|entry| strays(entry) && options.curve.is_none()).collect(),
        )?
    };
    // Arrival is shown at the targets only, so the curves keep just their upper bounds.
    solution
        .curves
        .iter_mut()
        .flat_map(|curve| &mut curve.points)
        .for_each(|point| point.1.lower = f64::NEG_INFINITY);
    for (entry, astray) in solution.entries.iter_mut().zip(&astray.entries) {
        if strays(astray) {
            entry.value = Bounds::exact(f64::NEG_INFINITY);
        } else if astray.value.upper > 2.0 * SURELY {
            entry.value.lower = f64::NEG_INFINITY;
            solution.limit = solution.limit.or(Some(Limit::Precision));
        }
    }
    Ok(solution)
}

/// Iteration cannot tell a chance of never arriving below this from none.
const SURELY: f64 = 1e-12;

fn figures(solution: &mut Solution) -> impl Iterator<Item = &mut Bounds> {
    let on_curves =
        solution.curves.iter_mut().flat_map(|curve| &mut curve.points).map(|point| &mut point.1);
    solution.entries.iter_mut().map(|entry| &mut entry.value).chain(on_curves)
}

/// The expected total of a plan that ignores the target and the step.
fn plain_total(
    model: &Model,
    horizon: &Horizon,
    plan: &Plan,
    starts: &[StateId],
    targets: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    let rule: Vec<_> = model.states().map(|state| plan.rule(0).choice(state, 0.0)).collect();
    let mut settings = expected::Settings::default();
    settings.tolerance = Some(options.tolerance.map_or(1e-9, |tolerance| tolerance.min(1e-9)));
    (settings.first_rule_only, settings.control) = (true, options.control.clone());
    let totals = expected::evaluate(model, horizon, &rule, &settings)?;
    let of_start = |&state: &StateId| {
        let (value, choice) = (totals.values[state.index()], totals.rules[0][state.index()]);
        targets.iter().map(move |&target| Entry { state, target, value, choice })
    };
    let flat = |state: StateId, (from, to): (f64, f64)| Curve {
        state,
        points: [from, to].map(|x| (x, totals.values[state.index()])).into(),
    };
    Ok(Solution {
        entries: starts.iter().flat_map(of_start).collect(),
        curves: options
            .curve
            .iter()
            .flat_map(|&range| starts.iter().map(move |&state| flat(state, range)))
            .collect(),
        plan: None,
        limit: totals.limit,
        resolution: Resolution { step: 1.0, levels: 1, exact: true },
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
    let ends = options.curve.iter().flat_map(|&(from, to)| [from, to]);
    if let Some(target) =
        targets.iter().copied().chain(ends).find(|target| target.is_nan() || target.abs() > 1e150)
    {
        return refuse(format!(
            "the target is {target:e}; give a finite number of at most 1e150 in size"
        ));
    }
    if let Some((from, to)) = options.curve.filter(|(from, to)| from > to) {
        return refuse(format!("the curve runs from {from} to {to}; give the lesser target first"));
    }
    let sizes = [("tolerance", options.tolerance), ("greatest step", options.max_step)];
    match sizes.into_iter().find_map(|(name, size)| {
        Some((name, size.filter(|size| !(size.is_finite() && *size > 0.0))?))
    }) {
        Some((name, size)) => refuse(format!("the {name} is {size}; give a number above 0")),
        None => Ok(()),
    }
}

/// How [`optimize`] would find the least risk of `model` over `horizon`, in a few words.
pub fn describe(model: &Model, horizon: &Horizon) -> &'static str {
    let lattice = model.lattice().filter(|_| horizon.discount() == 1.0);
    let one_way = || {
        let (control, scale) = (
            Default::default(),
            lattice.map_or(Scale::at_most(Default::default(), 1.0), Scale::exact),
        );
        Task::new(model, horizon, Objective::MISS, None, &control)
            .is_ok_and(|task| Drift::find(&task, scale).is_some())
    };
    match lattice {
        Some(_) if Route::needs_layers(horizon, Objective::MISS) => {
            "backward induction, exact on the lattice"
        }
        None if Route::needs_layers(horizon, Objective::MISS) => {
            "backward induction, rounded both ways"
        }
        None if horizon.discount() < 1.0 => "discounted sweeps, rounded both ways",
        Some(_) if one_way() => "one pass, exact on the lattice",
        None if one_way() => "one pass, rounded both ways",
        Some(_) => "sweeps in both directions, exact on the lattice",
        None => "sweeps in both directions, rounded both ways",
    }
}
