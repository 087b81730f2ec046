//! How a program is built, and its properties are checked.

use shortfall_core::Control;

use crate::properties::Properties;

/// The values of constants, and the limits of the work.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Settings {
    /// Names of open constants, each with its value as the language writes it: `16`, `1/3` or `true`.
    pub constants: Vec<(String, String)>,
    /// The reward structures to build; by default all. The first gives the model its rewards.
    pub reward_models: Option<Vec<String>>,
    /// Whether the model's rewards are 0 all the same.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub has_no_own_rewards: bool,
    /// All that will be asked of the model from its initial states. It is then explored no further than the
    /// states in which they are all decided.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub properties: Option<Properties>,
    /// Whether those may also be asked from other states.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub explores_all: bool,
    /// The most states to find before the model is refused; 20 million by default.
    pub max_states: Option<usize>,
    /// Whether to rescale the probabilities of a command that miss 1 by more than 1e-5, or refuse them.
    pub normalize: bool,
    /// The widest gap between the bounds of a property, as a share of its value; 1e-6 by default.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub tolerance: Option<f64>,
    /// Whether to keep the policy of a single property.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub decisions: bool,
    /// Limits on time and memory, and who is told of the progress.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

shortfall_core::setters!(Settings {
    with_constants(constants: impl IntoIterator<Item = (impl ToString, impl ToString)>) =
        constants.into_iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    with_reward_models(reward_models: impl IntoIterator<Item = impl Into<String>>) =
        Some(reward_models.into_iter().map(Into::into).collect());
    with_properties(properties: impl Into<Option<Properties>>) = properties.into();
    with_max_states(max_states: impl Into<Option<usize>>) = max_states.into();
    with_normalize(normalize: bool);
    with_tolerance(tolerance: impl Into<Option<f64>>) = tolerance.into();
    with_control(control: Control);
});
