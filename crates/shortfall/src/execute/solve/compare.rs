//! The comparison with the policy that is best on average.
//!
//! It comes after the answer and apart from it. Whatever goes wrong here leaves the answer's own
//! figures as they are, but the answer has then not converged.

use std::time::Duration;

use shortfall_core::numerics::{ROUNDED_TOLERANCE, TOTAL_TOLERANCE};
use shortfall_core::{Bounds, Error, Limit, StateId, expected};
use shortfall_grid::{Measure, Plan};
use shortfall_target::policy::Strategy;
use shortfall_target::{Question, Settings, evaluate};

use super::curves::curve_question;
use super::gaps::{WidestGaps, are_narrow};
use crate::execute::blank::open_comparison;
use crate::execute::limits::reason;
use crate::execute::pose::Problem;
use crate::{Alternative, Answer};

/// A comparison that was not asked for may take this long, or a few times as long as the answer.
const PATIENCE: Duration = Duration::from_secs(5);

const SUBJECT: &str = "the comparison with the policy that is best on average";

/// Why a part of the comparison gave no figures.
enum Missing {
    Stopped(Limit),
    Failed(Error),
}

impl From<Error> for Missing {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// How a part of the comparison ended. `Ok` has the limit that kept its figures wide, if one did.
type Ending = Result<Option<Limit>, Missing>;

/// A figure for each row, and the limit that kept them wide, if one did.
type Figures = (Vec<Bounds>, Option<Limit>);

/// The policy that is best on average.
struct Average {
    strategy: Strategy,
    /// What left it unproven from some start.
    limit: Option<Limit>,
    /// Its risks and its expected totals.
    figures: Result<(Figures, Figures), Error>,
}

/// Adds the comparison to an answer that took `spent`, if one is wanted.
pub(super) fn compare(problem: &Problem, spent: Duration, answer: &mut Answer) {
    if !problem.request.wants_comparison() {
        return;
    }
    let mut settings = problem.plain_settings();
    if !problem.request.requires_comparison() {
        settings.control = settings.control.with_time_limit(PATIENCE.max(3 * spent));
    }
    let known = problem.memo.within(&problem.model, &problem.horizon, tolerance_of_best(&settings));
    let (average, own) = rayon::join(
        || average(problem, known, &settings, answer),
        || own_totals(problem, &settings, answer),
    );
    let average = average.and_then(|average| add_average(problem, average, &settings, answer));
    let own = own.map(|(totals, limit)| {
        answer
            .results
            .iter_mut()
            .zip(totals)
            .for_each(|(row, total)| row.expected = Some(problem.total(total)));
        limit
    });
    let ending = average.and_then(|limit| Ok(limit.or(own?)));
    if ending.is_err() {
        open_comparison(problem.request, &mut answer.results);
    }
    let unreported = answer.limit.is_none() && !are_narrow(problem, &answer.results);
    let (limit, what) = match ending.map(|limit| limit.or(unreported.then_some(Limit::Precision))) {
        Ok(None) => return,
        Ok(Some(Limit::Time)) | Err(Missing::Stopped(Limit::Time))
            if problem.control.stop().is_none() =>
        {
            (Limit::Time, "is slow here, and was cut short; add --compare to wait for it".into())
        }
        Ok(Some(limit)) => {
            (limit, format!("has bounds that hold, but are wider than asked: {}", reason(limit)))
        }
        Err(Missing::Stopped(limit)) => (limit, format!("is incomplete: {}", reason(limit))),
        Err(Missing::Failed(fault)) => {
            let too_large = matches!(fault, Error::TooLarge(_));
            let limit = if too_large { Limit::Memory } else { Limit::Precision };
            (limit, format!("is incomplete: {}", crate::Error::from(fault)))
        }
    };
    answer.fall_short(limit, format!("{SUBJECT} {what}"));
}

/// The tolerance of the best expected total, which is never looser than its default.
fn tolerance_of_best(settings: &Settings) -> Option<f64> {
    settings.tolerance.filter(|&tolerance| tolerance < TOTAL_TOLERANCE)
}

/// The policy that is best on average, which may be `known` already, and what it achieves.
fn average(
    problem: &Problem,
    known: Option<expected::Solution>,
    settings: &Settings,
    answer: &Answer,
) -> Result<Average, Missing> {
    finished(settings.control.stop())?;
    let (model, question) = (&problem.model, problem.question());
    let best = match (&problem.conditioned, known) {
        (Some(conditioned), _) => conditioned.risk_neutral(&settings.control)?.clone(),
        (None, Some(best)) => best,
        (None, None) => {
            let precision = settings.for_expected().with_tolerance(tolerance_of_best(settings));
            expected::solve(model, &problem.horizon, &precision)?
        }
    };
    finished(best.limit)?;
    let plan = Plan::plain(best.rules)?;
    // Beside a risk of three digits, another is not worth a long solve for all of them.
    let mut of_risks = settings.clone();
    if answer.results.iter().flat_map(|row| row.risk).any(|risk| risk.width() > TOTAL_TOLERANCE) {
        of_risks.tolerance.get_or_insert(ROUNDED_TOLERANCE);
    }
    let risks = figures_of(problem, &plan, Measure::Risk, &of_risks);
    let gaps = WidestGaps::new(problem.request, model);
    let own =
        |start: &StateId| std::iter::repeat_n(best.values[start.index()], question.targets.len());
    let totals: Vec<Bounds> = question.starts.iter().flat_map(own).collect();
    let limit = best.limit.filter(|_| !totals.iter().all(|&total| gaps.allow_total(total)));
    // Where no policy attains the best total, this one has a total of its own.
    let is_attained = totals.iter().all(|total| total.upper < f64::INFINITY);
    let figures = risks.and_then(|risks| {
        Ok((
            risks,
            if is_attained {
                (totals, None)
            } else {
                figures_of(problem, &plan, Measure::Expected, settings)?
            },
        ))
    });
    Ok(Average { strategy: plan.into(), limit, figures })
}

fn figures_of(
    problem: &Problem,
    plan: &Plan,
    measure: Measure,
    settings: &Settings,
) -> Result<Figures, Error> {
    let (model, question) = (&problem.model, problem.question());
    let (Question { horizon, starts, targets, .. }, options) =
        (&question, settings.options(model, &question)?);
    let of_totals = settings.totals_until.as_ref().filter(|_| measure == Measure::Expected);
    let horizon = of_totals.unwrap_or(horizon);
    let found = shortfall_grid::evaluate(model, horizon, plan, measure, starts, targets, &options)?;
    Ok((found.entries.iter().map(|entry| entry.value).collect(), found.limit))
}

fn add_average(
    problem: &Problem,
    average: Average,
    settings: &Settings,
    answer: &mut Answer,
) -> Ending {
    let (Average { strategy: average, limit, figures }, model) = (average, &problem.model);
    answer.average = Some(average.clone());
    let ((risks, risk_limit), (totals, total_limit)) = figures?;
    let mut limit = limit.or(risk_limit).or(total_limit);
    let arrives = |total: &Bounds| total.upper > f64::NEG_INFINITY;
    answer.notes.extend(
        (!totals.iter().all(arrives))
            .then(|| "where no policy is sure to arrive, none is best on average".into()),
    );
    let Question { starts, targets, .. } = &problem.question();
    let pairs = starts.iter().flat_map(|&start| targets.iter().map(move |&target| (start, target)));
    let rows = answer.results.iter_mut().zip(pairs).zip(risks.into_iter().zip(totals));
    for ((row, (start, target)), (risk, total)) in rows.filter(|(_, (_, total))| arrives(total)) {
        let first = problem.first_choices(&average, start, target);
        let action = problem.action(first.first().and_then(|&(_, choice)| choice));
        let (expected, risk) = (problem.total(total), risk.clamped(0.0, 1.0));
        row.average = Some(Alternative { expected, risk, action, undecided: false });
    }
    let request = problem.request;
    if request.keep_curve || request.report.is_some() || request.save_figure.is_some() {
        finished(settings.control.stop())?;
        let settings = settings.clone().with_curve(true);
        let found = evaluate(model, &curve_question(problem, answer), &average, &settings)?;
        limit = limit.or(found.limit);
        answer.average_curves = problem.curves(found.curves, found.exact);
    }
    Ok(limit)
}

/// The expected total of the safest policy, unless the rows have it.
fn own_totals(problem: &Problem, settings: &Settings, answer: &Answer) -> Result<Figures, Missing> {
    if answer.results.iter().all(|row| row.expected.is_some()) {
        return Ok((Vec::new(), None));
    }
    finished(settings.control.stop())?;
    let strategy = answer.strategy.as_ref().ok_or(Missing::Stopped(Limit::Memory))?;
    Ok(figures_of(problem, &strategy.parts()[0].1, Measure::Expected, settings)?)
}

/// Fails if `limit` ended the work early, and did not just keep the bounds apart.
fn finished(limit: Option<Limit>) -> Result<(), Missing> {
    limit
        .filter(|limit| matches!(limit, Limit::Time | Limit::Interrupt))
        .map_or(Ok(()), |limit| Err(Missing::Stopped(limit)))
}
