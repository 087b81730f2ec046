//! A coin toss at the start among deterministic plans.

use shortfall_core::numerics::{ROUNDING, check_sum};
use shortfall_core::{Error, Horizon, Model, StateId};
use shortfall_grid::Plan;

/// A policy in a model's own ids: one of its plans is drawn at the start, and followed to the end.
#[derive(Clone, Debug, PartialEq)]
pub struct Strategy {
    parts: Vec<(f64, Plan)>,
}

impl From<Plan> for Strategy {
    fn from(plan: Plan) -> Self {
        Self { parts: vec![(1.0, plan)] }
    }
}

impl Strategy {
    /// The mixture that draws each plan with its weight. The weights must sum to 1, and plans of
    /// weight 0 are dropped.
    pub fn mixed(mut parts: Vec<(f64, Plan)>) -> Result<Self, Error> {
        if let Some((weight, _)) = parts.iter().find(|(weight, _)| !(0.0..=1.0).contains(weight)) {
            return Err(Error::Policy(format!(
                "a plan has the weight {weight}; give a number from 0 to 1"
            )));
        }
        parts.retain(|&(weight, _)| weight > 0.0);
        let sum = parts.iter().fold(0.0, |sum, (weight, _)| sum + weight);
        check_sum(sum)
            .map_err(|problem| Error::Policy(format!("the weights of the plans {problem}")))?;
        // Rescaling by a rounding error would keep a saved mixture from reading back unchanged.
        if (sum - 1.0).abs() > 10.0 * ROUNDING {
            parts.iter_mut().for_each(|(weight, _)| *weight /= sum);
        }
        Ok(Self { parts })
    }

    /// Each plan with its weight, which is above 0. Never empty.
    pub fn parts(&self) -> &[(f64, Plan)] {
        &self.parts
    }

    /// Fails unless every plan takes the actions of `model`, and has one wherever a run from
    /// `starts` can come to before it is over.
    pub fn check(&self, model: &Model, horizon: &Horizon, starts: &[StateId]) -> Result<(), Error> {
        self.parts.iter().try_for_each(|(_, plan)| plan.check_cover(model, horizon, starts))
    }
}
