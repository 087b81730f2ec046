//! The entry points of the default solver.

use shortfall_core::{Error, Horizon, Model, StateId};

use crate::{Loss, Measure, Options, Plan, Solution};

/// The least `loss` from each of `starts` at each of `targets`.
pub fn optimize(
    _: &Model,
    _: &Horizon,
    _: Loss,
    _starts: &[StateId],
    _targets: &[f64],
    _: &Options,
) -> Result<Solution, Error> {
    Err(Error::Numerical("the default solver is not built yet".into()))
}

/// The `measure` of `plan` from each of `starts` at each of `targets`.
pub fn evaluate(
    _: &Model,
    _: &Horizon,
    _: &Plan,
    _: Measure,
    _starts: &[StateId],
    _targets: &[f64],
    _: &Options,
) -> Result<Solution, Error> {
    Err(Error::Numerical("the default solver is not built yet".into()))
}

/// How [`optimize`] would solve `model` over `horizon`, in a few words.
pub fn describe(_: &Model, _: &Horizon) -> &'static str {
    "none"
}
