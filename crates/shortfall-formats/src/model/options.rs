//! How a model is read, and what comes of it.

use shortfall_core::{Control, Model};
use shortfall_prism::Properties;

/// How to read a model.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct ReadOptions {
    /// Which of the file's reward models to take; in a table, which column. Needed where there are several.
    pub reward: Option<String>,
    /// Other reward models to keep beside it, for [`Model::with_reward_model`].
    pub further_rewards: Vec<String>,
    /// Which model to take from a table that packs several, by its `idoutcome`.
    pub outcome: Option<u64>,
    /// Whether to rescale probabilities that miss 1 by more than 1e-5, or refuse them.
    pub normalize: bool,
    /// For a PRISM program: the names of open constants, each with its value.
    pub constants: Vec<(String, String)>,
    /// For a PRISM program: the most states to find before it is refused; 20 million by default.
    pub max_states: Option<usize>,
    /// Whether to keep every reward model; in a table, every column of numbers. Only a table then needs a choice.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub keeps_all_rewards: bool,
    /// Whether the model's own rewards will not be used, so that none need be chosen.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub needs_no_reward: bool,
    /// Whether the user says that the numbers are costs.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub costs: bool,
    /// All that will be asked of the model, and whether also from states that are not initial.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub properties: Option<(Properties, bool)>,
    /// What stops the exploration of a program, if that is not `control`.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub exploring: Option<Control>,
    /// When to give up, and who is told of the progress.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

shortfall_core::setters!(ReadOptions {
    with_reward(reward: impl Into<String>) = Some(reward.into());
    with_further_rewards(further_rewards: impl IntoIterator<Item = impl Into<String>>) =
        further_rewards.into_iter().map(Into::into).collect();
    with_outcome(outcome: impl Into<Option<u64>>) = outcome.into();
    with_normalize(normalize: bool);
    with_constants(constants: impl IntoIterator<Item = (impl ToString, impl ToString)>) =
        constants.into_iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    with_max_states(max_states: impl Into<Option<usize>>) = max_states.into();
    with_control(control: Control);
});

/// A model as a file gave it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Loaded {
    /// The model. Its rewards are the file's numbers, even if they are costs.
    pub model: Model,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
    /// Whether the file says that its numbers are costs.
    pub costs: bool,
}

impl Loaded {
    /// With the note on rescaled probabilities, where the builder was given the lines of the file.
    pub(super) fn noting_rescaled(mut self) -> Self {
        self.notes.extend(self.model.rescaling_note(|line| Some(format!("line {line}"))));
        self
    }
}
