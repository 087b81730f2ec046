//! How far an exploration may go, and what its rewards are called.

use crate::control::Control;

/// The limits of an exploration, and the names of its rewards.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Settings {
    /// The most states to find before the model is refused; 20 million by default.
    pub max_states: usize,
    /// The names of the rewards that [`Moves::add_with`](super::Moves::add_with) is given. The first are
    /// the model's own. Without names, each outcome has one reward.
    pub reward_models: Vec<String>,
    /// Whether to rescale the probabilities of an action that miss 1 by more than 1e-5, or refuse them.
    pub normalize: bool,
    /// When to give up, and who is told of the progress.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_states: 20_000_000,
            reward_models: Vec::new(),
            normalize: false,
            control: Control::default(),
        }
    }
}

crate::setters!(Settings {
    with_max_states(max_states: usize);
    with_reward_models(reward_models: impl IntoIterator<Item = impl Into<String>>) =
        reward_models.into_iter().map(Into::into).collect();
    with_normalize(normalize: bool);
    with_control(control: Control);
});
