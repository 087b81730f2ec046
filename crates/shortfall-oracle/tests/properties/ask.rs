//! A case as a question to the libraries.

use std::time::Duration;

use shortfall_oracle::{Case, Q, excuse, float};
use shortfall_target::{Question, Settings, StateId};

pub(crate) const START: StateId = StateId::new(0);

pub(crate) fn question(case: &Case) -> Question {
    Question::new(case.horizon(), [START], case.targets.iter().map(float))
}

/// For each target of `case`, whether `excuse` holds.
pub(crate) fn excused_targets(case: &Case, excuse: fn(&Case, &Q) -> bool) -> Vec<bool> {
    case.targets.iter().map(|target| excuse(case, target)).collect()
}

/// Settings that ask for the policy, for an answer whose `excused` figures need not close. The time
/// limit runs from this call.
pub(crate) fn settings(excused: &[bool]) -> Settings {
    let mut settings = Settings::default();
    settings.policy = true;
    settings.control = excuse::control(excused);
    settings
}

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

    pub(crate) fn settings(self, excused: &[bool]) -> Settings {
        let mut settings = settings(excused);
        if self == Self::Zero {
            settings.control = settings.control.with_time_limit(Duration::ZERO);
        }
        settings
    }

    pub(crate) fn flag(self) -> &'static str {
        if self == Self::Zero { " --time-limit 1e-9" } else { "" }
    }
}
