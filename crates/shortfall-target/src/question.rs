//! What is asked.

use shortfall_core::{Control, Error, Horizon, Model, StateId, expected};
use shortfall_grid::Options;

/// The runs and the targets that an answer is wanted for.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Question {
    /// When a run ends, and its discount.
    pub horizon: Horizon,
    /// The states that runs begin in.
    pub starts: Vec<StateId>,
    /// The totals to reach, x. A total of exactly x meets the target.
    pub targets: Vec<f64>,
}

shortfall_core::setters!(Question {
    with_horizon(horizon: Horizon);
    with_starts(starts: impl IntoIterator<Item = StateId>) = starts.into_iter().collect();
    with_targets(targets: impl IntoIterator<Item = f64>) = targets.into_iter().collect();
});

impl Question {
    /// Asks about each of `targets` from each of `starts`.
    pub fn new(
        horizon: Horizon,
        starts: impl IntoIterator<Item = StateId>,
        targets: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self {
            horizon,
            starts: starts.into_iter().collect(),
            targets: targets.into_iter().collect(),
        }
    }

    /// Fails unless there are starts and targets, the states are those of `model`, and the targets are finite.
    pub fn check(&self, model: &Model) -> Result<(), Error> {
        check_starts(model, &self.horizon, &self.starts)?;
        if self.targets.is_empty() {
            return Err(Error::Question("there is no target; give at least one".into()));
        }
        self.targets.iter().find(|target| !target.is_finite()).map_or(Ok(()), |target| {
            Err(Error::Question(format!("the target is {target}; give a finite number")))
        })
    }
}

pub(crate) fn check_starts(
    model: &Model,
    horizon: &Horizon,
    starts: &[StateId],
) -> Result<(), Error> {
    if starts.is_empty() {
        return Err(Error::Question("there is no start; give at least one state".into()));
    }
    starts.iter().chain(horizon.goal()).try_for_each(|&state| model.check_state(state))
}

/// The engine's default options, under `control`.
pub(crate) fn options_under(control: &Control) -> Options {
    Options::default().with_control(control.clone())
}

/// The default settings of the expected-total solvers, under `control`.
pub(crate) fn expected_under(control: &Control) -> expected::Settings {
    expected::Settings::default().with_control(control.clone())
}

/// The greatest size of a reward, terminal ones included; 1 if all are zero.
pub fn reward_scale(model: &Model) -> f64 {
    let (rewards, terminal) = (model.reward_range(), model.terminal_range());
    let largest = rewards.1.max(-rewards.0).max(terminal.1).max(-terminal.0);
    if largest > 0.0 { largest } else { 1.0 }
}
