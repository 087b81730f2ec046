//! What can go wrong in building a model or asking about it.

use crate::control::Limit;

/// A fault in a model or a question. A solver that reaches a [`Limit`] gives wider bounds, and no error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An action of the model is malformed.
    #[error("{}state {state:?}, action {action:?}: {problem}", at_line(*.line))]
    #[non_exhaustive]
    Choice {
        /// The line given to [`ModelBuilder::at_line`](crate::ModelBuilder::at_line), if any.
        line: Option<u64>,
        /// The state's name.
        state: String,
        /// The action's name.
        action: String,
        /// What is wrong, and how to mend it.
        problem: String,
    },
    /// The model as a whole is malformed.
    #[error("{0}")]
    Model(String),
    /// A name is neither a state nor, where one would do, a label.
    #[error("the model has no {kind} {name:?}; {hint}")]
    #[non_exhaustive]
    UnknownName {
        /// What was looked for.
        kind: &'static str,
        /// The name that was given.
        name: String,
        /// The nearest name, or a few that exist.
        hint: String,
    },
    /// A parameter is out of range, or does not suit the rest of the question.
    #[error("{0}")]
    Question(String),
    /// A policy does not fit the model or the horizon.
    #[error("{0}")]
    Policy(String),
    /// The problem is past a limit of size, and was refused before any work.
    #[error("{0}")]
    TooLarge(String),
    /// The question is well formed but has no answer, such as an unbounded expected total.
    #[error("{0}")]
    NoAnswer(String),
    /// A limit was reached while a model was being built, so there is no model.
    #[error("{0} before the model was built")]
    Stopped(Limit),
    /// A numerical method failed.
    #[error("{0}")]
    Numerical(String),
}

fn at_line(line: Option<u64>) -> String {
    line.map(|line| format!("line {line}: ")).unwrap_or_default()
}
