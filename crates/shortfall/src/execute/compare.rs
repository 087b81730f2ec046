//! The comparison with the policy that is best on average.
//!
//! It comes after the answer and apart from it. Whatever goes wrong here leaves the answer's own
//! figures as they are, but the answer has then not converged.

use std::time::Duration;

use shortfall_core::numerics::TOTAL_TOLERANCE;
use shortfall_core::{Bounds, Error, Limit, StateId, expected};
use shortfall_grid::{Measure, Plan, Rule};
use shortfall_target::policy::Strategy;
use shortfall_target::{Question, Settings, evaluate};

use super::Job;
use super::job::cut_short;
use super::limits::{WidestGaps, reason};
use crate::answer::ANY_TOTAL;
use crate::{Alternative, Answer, Command, Request, Row};

/// A comparison that was not asked for may take this long, or a few times as long as the answer.
const PATIENCE: Duration = Duration::from_secs(5);

const SUBJECT: &str = "the comparison with the policy that is best on average";

/// Whether a comparison is wanted, if only a quick one.
pub(super) fn is_wanted(request: &Request) -> bool {
    is_required(request) || request.command.takes("compare") && request.compare_if_quick
}

/// Whether the rows must have the keys of a comparison, however long it takes.
fn is_required(request: &Request) -> bool {
    request.command.takes("compare")
        && (request.compare || request.report.is_some() || request.command == Command::Inventory)
}

/// Gives open bounds to the figures of a required comparison that `rows` lack.
pub(super) fn leave_open(request: &Request, rows: &mut [Row]) {
    for row in rows.iter_mut().filter(|_| is_required(request)) {
        row.expected.get_or_insert(ANY_TOTAL);
        row.average.get_or_insert(Alternative::OPEN);
    }
}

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

impl Job<'_> {
    /// Adds the comparison to an answer that took `spent`, if one is wanted.
    pub(super) fn compare(&self, spent: Duration, answer: &mut Answer) {
        if !is_wanted(self.request) {
            return;
        }
        let mut settings = self.plain_settings();
        if !is_required(self.request) {
            settings.control = settings.control.with_time_limit(PATIENCE.max(3 * spent));
        }
        let (average, own) =
            rayon::join(|| self.average(&settings), || self.own_totals(&settings, answer));
        let average = average.and_then(|average| self.add_average(average, &settings, answer));
        let own = own.map(|(totals, limit)| {
            answer
                .results
                .iter_mut()
                .zip(totals)
                .for_each(|(row, total)| row.expected = Some(self.total(total)));
            limit
        });
        let ending = average.and_then(|limit| Ok(limit.or(own?)));
        if ending.is_err() {
            leave_open(self.request, &mut answer.results);
        }
        let unreported = answer.limit.is_none() && !self.are_narrow(&answer.results);
        let (limit, what) = match ending
            .map(|limit| limit.or(unreported.then_some(Limit::Precision)))
        {
            Ok(None) => return,
            Ok(Some(Limit::Time)) | Err(Missing::Stopped(Limit::Time))
                if self.control.stop().is_none() =>
            {
                (
                    Limit::Time,
                    "is slow here, and was cut short; add --compare to wait for it".into(),
                )
            }
            Ok(Some(limit)) => (
                limit,
                format!("has bounds that hold, but are wider than asked: {}", reason(limit)),
            ),
            Err(Missing::Stopped(limit)) => (limit, format!("is incomplete: {}", reason(limit))),
            Err(Missing::Failed(fault)) => {
                let too_large = matches!(fault, Error::TooLarge(_));
                let limit = if too_large { Limit::Memory } else { Limit::Precision };
                (limit, format!("is incomplete: {}", crate::Error::from(fault)))
            }
        };
        answer.fall_short(limit, format!("{SUBJECT} {what}"));
    }

    /// The policy that is best on average, and what it achieves.
    fn average(&self, settings: &Settings) -> Result<Average, Missing> {
        finished(settings.control.stop())?;
        let (model, question) = (&self.model, self.question());
        let mut precision = settings.for_expected();
        precision.tolerance = settings.tolerance.filter(|&tolerance| tolerance < TOTAL_TOLERANCE);
        let best = match &self.conditioned {
            Some(conditioned) => conditioned.risk_neutral(&settings.control)?.clone(),
            None => expected::solve(model, &self.horizon, &precision)?,
        };
        finished(best.limit)?;
        let plan = Plan::by_step(best.rules.into_iter().map(Rule::plain).collect())?;
        let risks = self.measure(&plan, Measure::Risk, settings);
        let gaps = WidestGaps::new(self.request, model);
        let own = |start: &StateId| {
            std::iter::repeat_n(best.values[start.index()], question.targets.len())
        };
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
                    self.measure(&plan, Measure::Expected, settings)?
                },
            ))
        });
        Ok(Average { strategy: plan.into(), limit, figures })
    }

    fn measure(
        &self,
        plan: &Plan,
        measure: Measure,
        settings: &Settings,
    ) -> Result<Figures, Error> {
        let (model, question) = (&self.model, self.question());
        let (Question { horizon, starts, targets, .. }, options) =
            (&question, settings.options(model, &question)?);
        let of_totals = settings.totals_until.as_ref().filter(|_| measure == Measure::Expected);
        let horizon = of_totals.unwrap_or(horizon);
        let found =
            shortfall_grid::evaluate(model, horizon, plan, measure, starts, targets, &options)?;
        Ok((found.entries.iter().map(|entry| entry.value).collect(), found.limit))
    }

    fn add_average(&self, average: Average, settings: &Settings, answer: &mut Answer) -> Ending {
        let (Average { strategy: average, limit, figures }, model) = (average, &self.model);
        answer.average = Some(average.clone());
        let ((risks, risk_limit), (totals, total_limit)) = figures?;
        let mut limit = limit.or(risk_limit).or(total_limit);
        let arrives = |total: &Bounds| total.upper > f64::NEG_INFINITY;
        answer.notes.extend(
            (!totals.iter().all(arrives))
                .then(|| "where no policy is sure to arrive, none is best on average".into()),
        );
        let Question { starts, targets, .. } = &self.question();
        let pairs =
            starts.iter().flat_map(|&start| targets.iter().map(move |&target| (start, target)));
        let rows = answer.results.iter_mut().zip(pairs).zip(risks.into_iter().zip(totals));
        for ((row, (start, target)), (risk, total)) in rows.filter(|(_, (_, total))| arrives(total))
        {
            let first = self.first_choices(&average, start, target);
            let action = self.action(first.first().and_then(|&(_, choice)| choice));
            let (expected, risk) = (self.total(total), risk.clamped(0.0, 1.0));
            row.average = Some(Alternative { expected, risk, action, undecided: false });
        }
        let request = self.request;
        if request.keep_curve || request.report.is_some() || request.save_figure.is_some() {
            finished(settings.control.stop())?;
            let mut settings = settings.clone();
            settings.curve = true;
            let found = evaluate(model, &self.curve_question(answer), &average, &settings)?;
            limit = limit.or(found.limit);
            answer.average_curves = self.curves(found.curves, found.exact);
        }
        Ok(limit)
    }

    /// The expected total of the safest policy, unless the rows have it.
    fn own_totals(&self, settings: &Settings, answer: &Answer) -> Result<Figures, Missing> {
        if answer.results.iter().all(|row| row.expected.is_some()) {
            return Ok((Vec::new(), None));
        }
        finished(settings.control.stop())?;
        let strategy = answer.strategy.as_ref().ok_or(Missing::Stopped(Limit::Memory))?;
        Ok(self.measure(&strategy.parts()[0].1, Measure::Expected, settings)?)
    }
}

fn finished(limit: Option<Limit>) -> Result<(), Missing> {
    limit.filter(|_| cut_short(limit)).map_or(Ok(()), |limit| Err(Missing::Stopped(limit)))
}
