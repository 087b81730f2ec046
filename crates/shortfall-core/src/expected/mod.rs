//! The best expected total, with bounds.

mod settings;
mod solution;

pub use settings::{Iterate, Observer, Settings};
pub use solution::Solution;

use crate::{ChoiceId, Error, Horizon, Model};

/// The best expected total of every state.
pub fn solve(_: &Model, _: &Horizon, _: &Settings) -> Result<Solution, Error> {
    Err(Error::Numerical("the expected-total solver is not built yet".into()))
}

/// The expected total of following `rule` at every step.
pub fn evaluate(
    model: &Model,
    horizon: &Horizon,
    _rule: &[Option<ChoiceId>],
    settings: &Settings,
) -> Result<Solution, Error> {
    solve(model, horizon, settings)
}

/// The greatest probability of reaching the goal before the run ends.
pub fn arrival(model: &Model, horizon: &Horizon, settings: &Settings) -> Result<Solution, Error> {
    solve(model, horizon, settings)
}
