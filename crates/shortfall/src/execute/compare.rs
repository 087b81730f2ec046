//! The comparison with the policy that is best on average.
//!
//! It comes after the answer and apart from it. Whatever goes wrong here leaves the answer's own
//! figures as they are, but the answer has then not converged.

use std::time::Duration;

use shortfall_core::{Error, Limit, expected};
use shortfall_grid::{Plan, Rule};
use shortfall_target::policy::Strategy;
use shortfall_target::{EvaluationRow, Settings, evaluate, solve};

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
        let average = self.add_average(&settings, answer);
        let own = self.add_own_expected(&settings, answer);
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
                (limit, format!("is incomplete: {fault}"))
            }
        };
        answer.fall_short(limit, format!("{SUBJECT} {what}"));
    }

    /// The policy that is best on average, and the limit that left it unproven from some start.
    fn average_policy(&self, settings: &Settings) -> Result<(Strategy, Option<Limit>), Missing> {
        finished(settings.control.stop())?;
        let mut precision = expected::Settings::default();
        precision.control = settings.control.clone();
        let best = expected::solve(&self.problem.model, &self.horizon, &precision)?;
        finished(best.limit)?;
        let gaps = WidestGaps::new(self.request, &self.problem.model);
        let mut totals = self.problem.starts.iter().map(|start| best.values[start.index()]);
        let limit = best.limit.filter(|_| !totals.all(|total| gaps.allow_total(total)));
        Ok((Plan::by_step(best.rules.into_iter().map(Rule::plain).collect())?.into(), limit))
    }

    fn add_average(&self, settings: &Settings, answer: &mut Answer) -> Ending {
        let model = &self.problem.model;
        let (average, mut limit) = self.average_policy(settings)?;
        answer.average = Some(average.clone());
        let found = evaluate(model, &self.question(), &average, settings)?;
        limit = limit.or(found.limit);
        let arrives = |other: &EvaluationRow| other.expected.upper > f64::NEG_INFINITY;
        answer.notes.extend(
            (!found.rows.iter().all(arrives))
                .then(|| "where no policy is sure to arrive, none is best on average".into()),
        );
        let rows = answer.results.iter_mut().zip(&found.rows);
        for (row, other) in rows.filter(|(_, other)| arrives(other)) {
            let first = self.first_choices(&average, other.state, other.target);
            let action = self.action(first.first().and_then(|&(_, choice)| choice));
            let expected = self.total(other.expected);
            row.average =
                Some(Alternative { expected, risk: other.risk, action, undecided: false });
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

    /// Adds the expected total of the safest policy, which finding the least risk does not give.
    fn add_own_expected(&self, settings: &Settings, answer: &mut Answer) -> Ending {
        if answer.results.iter().all(|row| row.expected.is_some()) {
            return Ok(None);
        }
        finished(settings.control.stop())?;
        let (model, question) = (&self.problem.model, self.question());
        if answer.strategy.is_none() {
            let mut with_policy = self.settings();
            (with_policy.policy, with_policy.control) = (true, settings.control.clone());
            let again = solve(model, &question, &with_policy)?;
            // A policy from a coarser grid than the answer's would not have the answer's risk.
            if let Some(limit) = again.limit.filter(|&limit| Some(limit) != answer.limit) {
                return Err(Missing::Stopped(limit));
            }
            for (row, same) in answer.results.iter_mut().zip(&again.rows) {
                row.action = self.row(same.state, None, same.choice).action;
            }
            answer.strategy = again.plan.map(Into::into);
        }
        let no_policy = Missing::Stopped(answer.limit.unwrap_or(Limit::Precision));
        let found =
            evaluate(model, &question, answer.strategy.as_ref().ok_or(no_policy)?, settings)?;
        for (row, own) in answer.results.iter_mut().zip(&found.rows) {
            row.expected = Some(self.total(own.expected));
        }
        Ok(found.limit)
    }
}

fn finished(limit: Option<Limit>) -> Result<(), Missing> {
    limit.filter(|_| cut_short(limit)).map_or(Ok(()), |limit| Err(Missing::Stopped(limit)))
}
