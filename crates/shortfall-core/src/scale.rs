//! The size of the rewards that a question is about.
//!
//! People forbid an action by a reward of −1e9, so the largest reward says nothing about the steps,
//! windows and tolerances that suit a model. These sizes only steer the work: no bound depends on them.

use crate::model::{ChoiceId, Model};

/// A reward this many times larger than the target and than every smaller reward is outsized.
const OUTSIZED: f64 = 1e4;

/// The sizes of the rewards that are neither zero nor outsized; 1 if there are none.
#[derive(Clone, Copy, Debug)]
pub struct RewardScale {
    /// Their median.
    pub typical: f64,
    /// The greatest.
    pub largest: f64,
    /// Whether some reward of a step is outsized.
    pub has_outsized: bool,
}

impl RewardScale {
    /// The scale of `model` for a target of about `target`, from a sample of its rewards.
    pub fn new(model: &Model, target: f64) -> Self {
        let (steps, ends) = (model.reward_range(), model.terminal_range());
        let mut sizes: Vec<f64> = sample_rewards(model).map(f64::abs).collect();
        let rest = if sizes.is_empty() {
            [steps.0, steps.1, ends.0, ends.1]
        } else {
            [ends.0, ends.1, 0.0, 0.0]
        };
        sizes.extend(rest.map(f64::abs).into_iter().filter(|&size| size > 0.0));
        sizes.sort_unstable_by(f64::total_cmp);
        let is_ordinary = |a: &f64, b: &f64| *b <= OUTSIZED * a.max(target.abs());
        let ordinary = sizes.chunk_by(is_ordinary).next().unwrap_or(&[1.0]);
        let (typical, largest) = (ordinary[ordinary.len() / 2], ordinary[ordinary.len() - 1]);
        Self { typical, largest, has_outsized: !is_ordinary(&largest, &steps.1.max(-steps.0)) }
    }
}

/// The rewards other than zero of up to a thousand choices, spread over `model`.
pub fn sample_rewards(model: &Model) -> impl Iterator<Item = f64> {
    let count = model.choice_count();
    let choices = (0..count).step_by((count / 1000) | 1).map(ChoiceId::new);
    let rewards = choices.flat_map(|choice| model.outcomes(choice)).map(|outcome| outcome.reward);
    rewards.filter(|&reward| reward != 0.0)
}
