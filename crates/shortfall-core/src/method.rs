//! The solution methods, shared by every criterion.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// How an optimality equation is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest method that suits the question.
    #[default]
    Auto,
    /// Successive approximation (Algorithms 1 and 4).
    ValueIteration,
    /// Value iteration with MacQueen's bounds (Algorithms 2 and 8).
    Extrapolation,
    /// Evaluation and improvement in turn (Algorithms 3 and 5).
    PolicyIteration,
    /// Policy iteration with a partial evaluation.
    ModifiedPolicyIteration,
    /// One closed set after another (Algorithms 6 and 7).
    Decomposition,
    /// The linear program of §2.4.3. It needs the feature `linear-program`, which is on by default.
    LinearProgram,
}

const NAMES: [(Method, &str); 7] = [
    (Method::Auto, "auto"),
    (Method::ValueIteration, "value-iteration"),
    (Method::Extrapolation, "extrapolation"),
    (Method::PolicyIteration, "policy-iteration"),
    (Method::ModifiedPolicyIteration, "modified-policy-iteration"),
    (Method::Decomposition, "decomposition"),
    (Method::LinearProgram, "linear-program"),
];

impl Method {
    /// The name of each method.
    #[doc(hidden)]
    pub fn names() -> [&'static str; 7] {
        NAMES.map(|(_, name)| name)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES.iter().find(|(method, _)| method == self).map_or("", |(_, name)| name))
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        NAMES.iter().find(|(_, name)| *name == text).map(|&(method, _)| method).ok_or_else(|| {
            let names = Self::names().join(", ");
            Error::Question(format!("there is no method {text:?}; choose one of {names}"))
        })
    }
}
