//! Several named rewards on each outcome, such as hours and money.
//!
//! While a model is built, each distinct combination of rewards is numbered, and its number stands in
//! for the reward. Outcomes then merge only where all their rewards agree, so the joint law is kept.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::rewards::Payoffs;
use crate::numerics::LARGEST_REWARD;

/// The reward models of a finished model.
#[derive(Clone, Debug, Default)]
pub(super) struct RewardModels {
    pub(super) all: Arc<[(String, Arc<Payoffs>)]>,
    /// The one that the model's own rewards were taken from.
    pub(super) own: Option<usize>,
}

/// The combinations of rewards that a builder has seen.
#[derive(Clone, Debug, Default)]
pub(super) struct Combinations {
    names: Vec<String>,
    pub(super) own: Option<usize>,
    /// One after another, each with a reward for each name.
    values: Vec<f64>,
    numbers: HashTable<u32>,
    latest: usize,
}

impl Combinations {
    pub(super) fn new(names: Vec<String>, own: Option<usize>) -> Self {
        Self { names, own, ..Self::default() }
    }

    /// The number that stands for `rewards`. One that is out of range stands for itself, to be refused.
    #[inline]
    pub(super) fn number(&mut self, rewards: &[f64]) -> f64 {
        if self.names.len() < 2 {
            return rewards.first().copied().unwrap_or(0.0);
        }
        let width = self.names.len();
        if self.values.get(self.latest * width..(self.latest + 1) * width) == Some(rewards) {
            return self.latest as f64;
        }
        if let Some(&unfit) = rewards.iter().find(|own| own.is_nan() || own.abs() > LARGEST_REWARD)
        {
            return unfit;
        }
        let values = &self.values;
        let of = |number: &u32| &values[*number as usize * width..][..width];
        let fresh = (values.len() / width) as u32;
        let entry =
            self.numbers.entry(hash(rewards), |own| of(own) == rewards, |own| hash(of(own)));
        self.latest = *entry.or_insert(fresh).get() as usize;
        if self.latest == fresh as usize {
            self.values.extend(rewards.iter().map(|reward| reward + 0.0));
        }
        self.latest as f64
    }

    /// The model's own rewards and its reward models, from the `numbers` of its outcomes.
    pub(super) fn finish(self, numbers: Payoffs) -> (Arc<Payoffs>, RewardModels) {
        let (numbers, width) = (Arc::new(numbers), self.names.len());
        let payoffs = |place: usize| match width {
            1 => Arc::clone(&numbers),
            _ => Arc::new(numbers.mapped(|number| self.values[number as usize * width + place])),
        };
        let all: Arc<[_]> = self.names.iter().cloned().zip((0..width).map(payoffs)).collect();
        let own = match self.own {
            Some(own) => Arc::clone(&all[own].1),
            None if width == 0 => numbers,
            None => Arc::new(numbers.mapped(|_| 0.0)),
        };
        (own, RewardModels { all, own: self.own })
    }
}

fn hash(rewards: &[f64]) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    rewards.iter().for_each(|reward| hasher.write_u64((reward + 0.0).to_bits()));
    hasher.finish()
}
