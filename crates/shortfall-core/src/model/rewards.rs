//! Outcomes and their rewards.

use super::StateId;
use crate::Lattice;
use crate::numerics::LARGEST_REWARD;

/// One thing that can happen after an action.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
pub struct Outcome {
    /// Its probability, above 0.
    pub probability: f64,
    /// The next state.
    pub next: StateId,
    /// The reward of the step.
    pub reward: f64,
}

impl Outcome {
    /// Whether a builder takes it, if only to drop it for a probability of 0.
    #[inline(always)]
    pub(super) fn is_sound(&self) -> bool {
        self.probability >= 0.0
            && self.probability.is_finite()
            && self.reward.abs() <= LARGEST_REWARD
    }
}

/// The rewards of a choice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rewards<'a> {
    /// Every outcome has this reward.
    Same(f64),
    /// One reward for each entry of the choice's row.
    Each(&'a [f64]),
}

impl Rewards<'_> {
    /// The reward of the outcome at `position`.
    #[doc(hidden)]
    #[inline]
    pub fn at(self, position: usize) -> f64 {
        match self {
            Self::Same(reward) => reward,
            Self::Each(rewards) => rewards[position],
        }
    }
}

/// The rewards of each choice: one value where its outcomes agree.
#[derive(Debug)]
pub(super) struct Payoffs {
    pub(super) first: Vec<u32>,
    pub(super) values: Vec<f64>,
    pub(super) range: (f64, f64),
    pub(super) lattice: Option<Lattice>,
}

impl Payoffs {
    pub(super) fn new(first: Vec<u32>, values: Vec<f64>) -> Self {
        let range = range_of(&values);
        Self { lattice: Lattice::of(values.iter().copied()), first, values, range }
    }

    /// These rewards passed through `map`.
    pub(super) fn mapped(&self, map: impl Fn(f64) -> f64) -> Self {
        let mut values = Vec::with_capacity(self.values.len());
        let ends = self.first.windows(2).map(|span| {
            let (own, begin) = (&self.values[span[0] as usize..span[1] as usize], values.len());
            values.extend(own.iter().map(|&reward| map(reward) + 0.0));
            if values[begin + 1..].iter().all(|&reward| reward == values[begin]) {
                values.truncate(begin + 1);
            }
            values.len() as u32
        });
        let first = [0].into_iter().chain(ends).collect();
        values.shrink_to_fit();
        Self::new(first, values)
    }
}

pub(super) fn range_of(values: &[f64]) -> (f64, f64) {
    let first = values.first().copied().unwrap_or(0.0);
    values.iter().fold((first, first), |(least, most), &value| (least.min(value), most.max(value)))
}

#[inline]
pub(super) fn reward_problem(reward: f64) -> Option<String> {
    (reward.is_nan() || reward.abs() > LARGEST_REWARD).then(|| {
        format!("reward is {reward:e}; give a finite number of at most {LARGEST_REWARD:e} in size")
    })
}
