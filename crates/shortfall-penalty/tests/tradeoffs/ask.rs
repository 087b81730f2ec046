//! A case as a question to this library, and the checks that all its questions share.

use std::time::Duration;

use shortfall_oracle::{
    Case, Criterion, Q, assert_closed, assert_meets, assert_probability, excuse, truth,
};
use shortfall_penalty::{Bounds, Error, Limit, Plan, Settings, StateId};

pub(crate) const START: StateId = StateId::new(0);

/// How long a solve may take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Time {
    Ample,
    /// None at all, which excuses every limit.
    Zero,
}

impl Time {
    /// Whether a limit is excused at `target`.
    pub(crate) fn excuses(self, case: &Case, target: &Q) -> bool {
        self == Self::Zero || excuse::at_target(case, target)
    }

    /// Settings that ask for the policy, for an answer whose `excused` figures need not close. The
    /// time limit runs from this call.
    pub(crate) fn settings(self, excused: &[bool]) -> Settings {
        let mut settings = Settings::default();
        settings.policy = true;
        settings.control = excuse::control(excused);
        if self == Self::Zero {
            settings.control = settings.control.with_time_limit(Duration::ZERO);
        }
        settings
    }

    pub(crate) fn flag(self) -> &'static str {
        if self == Self::Zero { " --time-limit 1e-9" } else { "" }
    }
}

/// The best expected total, which is infinite where there is no trade-off to make.
pub(crate) fn best_mean(case: &Case) -> Bounds {
    truth(case, &Criterion::Total, None, &Q::ZERO)
}

/// `case` with one of its targets alone.
pub(crate) fn with_one_target(case: &Case) -> Case {
    let target = case.targets[case.variant / 7 % case.targets.len()].clone();
    Case { targets: vec![target], ..case.clone() }
}

/// Fails unless a question with an infinite best mean is refused, or else stopped by an excused limit.
#[track_caller]
pub(crate) fn assert_refused(answer: Result<Option<Limit>, Error>, excused: bool) {
    match answer {
        Err(Error::NoAnswer(_)) => {}
        answer => assert_closed(false, answer.unwrap(), excused, "an answer where there is none"),
    }
}

/// The risk and the expected total of `plan` at `target`.
pub(crate) fn figures(case: &Case, plan: &Plan, target: &Q) -> (Bounds, Bounds) {
    [Criterion::Risk, Criterion::Total]
        .map(|figure| truth(case, &figure, Some(plan), target))
        .into()
}

#[track_caller]
pub(crate) fn assert_figures(
    case: &Case,
    plan: &Plan,
    target: &Q,
    (risk, expected): (Bounds, Bounds),
) {
    let truth = figures(case, plan, target);
    assert_probability(risk, truth.0, "the plan's risk");
    assert_meets(expected, truth.1, "the plan's expected total");
}
