//! A coin toss at the start among deterministic plans.

use shortfall_core::{Error, Horizon, Model, StateId};
use shortfall_grid::Plan;

/// Weights that miss 1 by no more than this were only printed short, and are rescaled.
const SUM_TOLERANCE: f64 = 1e-5;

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
        if (sum - 1.0).abs() > SUM_TOLERANCE {
            let shown = (sum * 1e9).round() / 1e9;
            return Err(Error::Policy(format!(
                "the weights of the plans sum to {shown}, not 1; correct them"
            )));
        }
        // Rescaling by a rounding error would keep a saved mixture from reading back unchanged.
        if (sum - 1.0).abs() > 1e-14 {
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
        starts.iter().try_for_each(|&start| model.check_state(start))?;
        self.parts.iter().try_for_each(|(_, plan)| {
            plan.check(model)?;
            check_cover(plan, model, horizon, starts)
        })
    }
}

/// Searches by step, with the actions of all intervals, for a state that `plan` has left out.
fn check_cover(
    plan: &Plan,
    model: &Model,
    horizon: &Horizon,
    starts: &[StateId],
) -> Result<(), Error> {
    let goal = horizon.goal_mask(model)?;
    let steps = horizon.steps().map_or(usize::MAX, |steps| steps as usize);
    let steps = if horizon.continuation() == 0.0 { steps.min(1) } else { steps };
    let last_rule = plan.rules().len() - 1;
    let mut seen_by_rule = vec![usize::MAX; model.state_count()];
    let mut reached = starts.to_vec();
    for step in 0..steps {
        let rule = step.min(last_rule);
        reached.retain(|state| {
            let new = std::mem::replace(&mut seen_by_rule[state.index()], rule) != rule;
            new && !goal[state.index()] && model.choices(*state).len() > 0
        });
        if reached.is_empty() {
            break;
        }
        for state in std::mem::take(&mut reached) {
            let intervals = plan.rule(step).intervals(state);
            if intervals.is_empty() {
                let when = if last_rule > 0 { format!(" at step {step}") } else { String::new() };
                return Err(Error::Policy(format!(
                    "the policy has no action for state {:?}{when}, which a run can reach; add a row for it",
                    model.state_name(state)
                )));
            }
            for &(_, choice) in intervals {
                reached.extend(model.successors(model.row(choice)).0);
            }
        }
    }
    Ok(())
}
