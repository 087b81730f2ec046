//! The comparison with the policy that is best on average.
//!
//! It comes after the answer and apart from it, so whatever goes wrong here costs only a note.

use std::time::Duration;

use shortfall_core::Limit;
use shortfall_target::policy::Strategy;
use shortfall_target::{EvaluationRow, Settings, average_plan, evaluate, solve};

use super::Job;
use super::job::cut_short;
use crate::{Alternative, Answer, Command, Error, ErrorKind};

/// A comparison that was not asked for may take this long, or a few times as long as the answer.
const PATIENCE: Duration = Duration::from_secs(5);

impl Job<'_> {
    /// Whether a comparison is wanted, if only a quick one.
    pub(super) fn compares(&self) -> bool {
        let request = self.request;
        request.command.takes("compare") && (self.must_compare() || request.compare_if_quick)
    }

    fn must_compare(&self) -> bool {
        let request = self.request;
        request.compare || request.report.is_some() || request.command == Command::Inventory
    }

    /// Adds the comparison to an answer that took `spent`, if one is wanted.
    pub(super) fn compare(&self, spent: Duration, answer: &mut Answer) {
        if !self.compares() {
            return;
        }
        let mut settings = self.plain_settings();
        if !self.must_compare() {
            settings.control = settings.control.with_time_limit(PATIENCE.max(3 * spent));
        }
        let outcome = finished(self.control.stop())
            .and_then(|()| self.add_average(&settings, answer))
            .and_then(|()| self.add_own_expected(&settings, answer));
        let Err(fault) = outcome else { return };
        answer.notes.push(if self.control.stop().is_none() && settings.control.stop().is_some() {
            "the comparison with the policy that is best on average is slow here, and was cut \
             short; add --compare to wait for it"
                .into()
        } else {
            format!("the comparison with the policy that is best on average is incomplete: {fault}")
        });
    }

    fn add_average(&self, settings: &Settings, answer: &mut Answer) -> Result<(), Error> {
        let model = &self.problem.model;
        let average = Strategy::from(average_plan(model, &self.horizon, settings)?);
        finished(settings.control.stop())?;
        answer.average = Some(average.clone());
        let found = evaluate(model, &self.question(), &average, settings)?;
        finished(found.limit)?;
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
            row.average = Some(Alternative { expected, risk: other.risk, action });
        }
        let request = self.request;
        if request.keep_curve || request.report.is_some() || request.save_figure.is_some() {
            let mut settings = settings.clone();
            settings.curve = true;
            let found = evaluate(model, &self.curve_question(answer), &average, &settings)?;
            finished(found.limit)?;
            answer.average_curves = self.curves(found.curves, found.exact);
        }

        Ok(())
    }

    /// Adds the expected total of the safest policy, which finding the least risk does not give.
    fn add_own_expected(&self, settings: &Settings, answer: &mut Answer) -> Result<(), Error> {
        if self.request.command == Command::Evaluate
            || answer.results.iter().all(|row| row.expected.is_some())
        {
            return Ok(());
        }
        let (model, question) = (&self.problem.model, self.question());
        if answer.strategy.is_none() {
            let mut with_policy = self.settings();
            (with_policy.policy, with_policy.control) = (true, settings.control.clone());
            let again = solve(model, &question, &with_policy)?;
            // A policy from a coarser grid than the answer's would not have the answer's risk.
            if let Some(limit) = again.limit.filter(|&limit| Some(limit) != answer.limit) {
                return Err(stopped(limit));
            }
            for (row, same) in answer.results.iter_mut().zip(&again.rows) {
                row.action = self.row(same.state, None, same.choice).action;
            }
            answer.strategy = again.plan.map(Into::into);
        }
        let Some(strategy) = &answer.strategy else { return Ok(()) };
        let found = evaluate(model, &question, strategy, settings)?;
        finished(found.limit)?;
        for (row, own) in answer.results.iter_mut().zip(&found.rows) {
            row.expected = Some(self.total(own.expected));
        }
        Ok(())
    }
}

fn finished(limit: Option<Limit>) -> Result<(), Error> {
    limit.filter(|_| cut_short(limit)).map_or(Ok(()), |limit| Err(stopped(limit)))
}

fn stopped(limit: Limit) -> Error {
    Error::new(ErrorKind::Failure, limit.to_string())
}
