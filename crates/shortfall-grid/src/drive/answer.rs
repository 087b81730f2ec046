//! From the last round to the solution: entries, curves and the policy.

use std::time::Duration;

use shortfall_core::{Bounds, ChoiceId, Control, Error, Limit, StateId};

use super::Job;
use super::layout::Route;
use super::round::Round;
use crate::problem::{Endings, Problem, Scale, Sheet, Side, Span, Status};
use crate::{Curve, Entry, Options, Plan, Resolution, Rule, Solution, choose};

/// Up to this much work, a tie for the first action is settled by computing the whole policy.
const TIE_WORK: f64 = 3e7;
/// The time that a stopped solve may still spend on its policy.
const GRACE: Duration = Duration::from_millis(300);
/// Tables larger than this take longer than that just to be filled.
const GRACE_BYTES: f64 = 3e8;

/// The solution of `round`. A `reserve` from an earlier round has a policy, should there be no time for this one's.
pub(super) fn compose(
    job: &Job,
    mut round: Round,
    mut limit: Option<Limit>,
    reserve: Option<Solution>,
) -> Result<Solution, Error> {
    let task = job.task;
    let tied = if task.plan.is_none() { best_first_choices(job, &mut round) } else { Vec::new() };
    let mut solution = read(job, &round);
    if job.options.plan {
        let (entries, upper) = (solution.entries.clone(), std::mem::take(&mut round.sheets).pop());
        solution = match with_policy(job, solution, &round, upper)? {
            Ok(solution) => solution,
            Err(stop) => {
                // Only an upper bound that a policy is known to achieve can stand: at worst, the envelope.
                let plan = Some(Plan::stationary(fallback(job)?));
                let mut solution =
                    reserve.unwrap_or_else(|| Solution { plan, ..read(job, &round) });
                for (entry, latest) in solution.entries.iter_mut().zip(entries) {
                    entry.value.lower = latest.value.lower.min(entry.value.upper);
                }
                limit = Some(stop);
                solution
            }
        };
    }
    solution.limit = limit;

    let undecided = solution.plan.is_none() && tied.iter().any(|tied| tied.len() > 1);
    let settled = if undecided && limit.is_none() && round.layout.work <= TIE_WORK {
        let options = Options { plan: true, curve: None, ..job.options.clone() };
        Job::new(task, job.starts, job.targets, &options)
            .run()
            .ok()
            .filter(|again| again.limit.is_none() && again.resolution == solution.resolution)
    } else {
        None
    };
    let plan = task
        .plan
        .or(solution.plan.as_ref())
        .or(settled.as_ref().and_then(|settled| settled.plan.as_ref()));
    name_first_choices(job, &mut solution.entries, plan, &tied)?;
    Ok(solution)
}

/// Gives each entry the first choice of `plan`, or else one of those that are `tied` for it.
pub(super) fn name_first_choices(
    job: &Job,
    entries: &mut [Entry],
    plan: Option<&Plan>,
    tied: &[Vec<ChoiceId>],
) -> Result<(), Error> {
    for (index, entry) in entries.iter_mut().enumerate() {
        entry.choice = match plan {
            _ if job.task.status(entry.state) != Status::Live => None,
            Some(plan) => plan.rule(0).choice(entry.state, entry.target),
            None => break_tie(job, entry, &tied[index])?,
        };
    }
    Ok(())
}

/// The bounds at the targets and along the curves.
pub(super) fn read(job: &Job, round: &Round) -> Solution {
    let layout = &round.layout;
    let varying = |state| {
        let lag = layout.shifts(Side::Upper).lag(state);
        layout.window.start + lag - 1..layout.window.end + lag + 1
    };
    let loss = |state, target| round.proven_loss(job, state, target);
    read_from(job, layout.scale, layout.levels() as u64, varying, loss)
}

/// The `loss` at the targets and along the curves, on so many `levels` of `scale`. From a live state it
/// changes only on the levels that `varying` gives.
pub(super) fn read_from(
    job: &Job,
    scale: Scale,
    levels: u64,
    varying: impl Fn(StateId) -> Span,
    loss: impl Fn(StateId, f64) -> Bounds,
) -> Solution {
    let entry = |(state, target)| Entry { state, target, value: loss(state, target), choice: None };
    let mut curves = Vec::new();
    for (&range, &state) in job.options.curve.iter().cycle().zip(job.starts) {
        let ending = scale.floor(job.task.model.terminal_reward(state));
        let is_live = job.task.status(state) == Status::Live;
        let varying = if is_live { varying(state) } else { ending..ending + 2 };
        let points = curve(scale, range, varying, |target| loss(state, target));
        curves.push(Curve { state, points });
    }
    let resolution = Resolution { step: scale.step(), levels, exact: scale.exact };
    let entries = job.pairs().map(entry).collect();
    Solution { entries, curves, plan: None, limit: None, resolution }
}

fn curve(
    scale: Scale,
    (from, to): (f64, f64),
    varying: Span,
    loss: impl Fn(f64) -> Bounds,
) -> Vec<(f64, Bounds)> {
    let (first, last) = (scale.floor(from), scale.ceil(to));
    let inner = varying.start.max(first + 1)..varying.end.min(last);
    let mut points: Vec<(f64, _)> = Vec::new();
    for level in [first].into_iter().chain(inner).chain((last > first).then_some(last)) {
        let point = (scale.value(level), loss(scale.value(level)));
        match &mut points[..] {
            [.., before, latest] if before.1 == point.1 && latest.1 == point.1 => *latest = point,
            _ => points.push(point),
        }
    }
    points
}

/// For each start and target, the first choices that achieve the upper bound.
fn best_first_choices(job: &Job, round: &mut Round) -> Vec<Vec<ChoiceId>> {
    if !round.first_choices.is_empty() {
        return std::mem::take(&mut round.first_choices);
    }
    let problem = round.problem(Side::Upper);
    let endings = Endings::new(&problem);
    let best = |(start, target)| match round.sheets.last() {
        Some(sheet) if job.task.choices(start).nth(1).is_some() => {
            choose::best_at(&problem, &endings, sheet, start, problem.shifts.level(start, target))
        }
        _ => job.task.choices(start).collect(),
    };
    job.pairs().map(best).collect()
}

/// The one of `tied` that promises the better total, without computing the policy.
fn break_tie(job: &Job, entry: &Entry, tied: &[ChoiceId]) -> Result<Option<ChoiceId>, Error> {
    let (task, model) = (job.task, job.task.model);
    if tied.len() < 2 {
        return Ok(tied.first().copied());
    }
    // Until a goal, the expected totals can cost more than the risk did. They are worth it once nothing else counts.
    let decided =
        !task.objective.is_probability() || entry.value.upper == 0.0 || entry.value.lower == 1.0;
    if (decided || !task.horizon.must_arrive()) && task.control.stop().is_none() {
        return Ok(task
            .baseline()?
            .ranking(task, entry.state)
            .into_iter()
            .find(|choice| tied.contains(choice)));
    }
    let moves = |choice| model.outcomes(choice).any(|outcome| outcome.next != entry.state);
    let pays = |choice| model.outcomes(choice).any(|outcome| outcome.reward != 0.0);
    let merit = |&choice: &ChoiceId| (moves(choice), pays(choice), model.mean_reward(choice));
    Ok(tied
        .iter()
        .copied()
        .reduce(|best, other| if merit(&other) > merit(&best) { other } else { best }))
}

/// A rule that achieves the upper envelope.
fn fallback(job: &Job) -> Result<Rule, Error> {
    let (task, baseline) = (job.task, job.task.baseline()?);
    let choice = |state: StateId| baseline.rule[state.index()].or(task.model.choices(state).next());
    Ok(Rule::plain(
        task.model
            .states()
            .map(|state| choice(state).filter(|_| task.status(state) != Status::Ended)),
    ))
}

/// `solution` with the policy that achieves `upper`, the upper bound of `round`.
pub(super) fn with_policy(
    job: &Job,
    solution: Solution,
    round: &Round,
    upper: Option<Sheet>,
) -> Result<Result<Solution, Limit>, Error> {
    Ok(policy(job, round, upper)?.map(|plan| Solution { plan: Some(plan), ..solution }))
}

/// The policy that achieves `upper`, unless a limit comes first.
pub(super) fn policy(
    job: &Job,
    round: &Round,
    upper: Option<Sheet>,
) -> Result<Result<Plan, Limit>, Error> {
    let Some(sheet) = upper else { return Ok(Ok(Plan::stationary(fallback(job)?))) };
    if let Route::Layers(schedule) = &round.layout.route {
        let mut rules = round.rules.clone();
        if !schedule.ends || rules.is_empty() {
            rules.push(fallback(job)?);
        }
        return Plan::by_step(rules).map(Ok);
    }
    let sign = if let Route::Pass(sign) = round.layout.route { Some(sign) } else { None };
    let baseline = job.task.baseline()?;
    // A solve that was stopped still hands over its policy, if that takes no more than a moment.
    let control = match job.task.control.stop() {
        Some(stop) if round.layout.bytes > GRACE_BYTES => return Ok(Err(stop)),
        Some(_) => Control::default().with_time_limit(GRACE),
        None => job.task.control.clone(),
    };
    let task = &job.task.under(&control);
    let problem = Problem { task, ..round.problem(Side::Upper) };
    Ok(choose::rule(&problem, baseline, sheet, sign, job.options.smooth)
        .map(Plan::stationary)
        .map_err(|stop| job.task.control.stop().unwrap_or(stop)))
}
