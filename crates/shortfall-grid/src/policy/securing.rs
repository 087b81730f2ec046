//! The choices that keep the target sure, for a rule that serves all steps.
//!
//! Under a discount, a grid ends where the target can be guaranteed. Further below, richer choices keep it sure too.
//! And a rule of chords may keep the remaining target just at the most that can be guaranteed. Its risk is 0, but
//! their bounds can never show that. So wherever the target can be guaranteed, the rule is replaced by the richest
//! choice that provably keeps it so.

use shortfall_core::{ChoiceId, Error, StateId};

use crate::plan::Rule;
use crate::product::{Query, Status};

/// By state; both are empty where nothing is replaced.
#[derive(Default)]
pub(crate) struct Securing {
    /// The remaining target up to which the loss is 0.
    pub(crate) targets: Vec<f64>,
    intervals: Vec<Vec<(f64, ChoiceId)>>,
}

impl Securing {
    pub(crate) fn new(query: &Query) -> Result<Self, Error> {
        let (process, extremes) = (query.process, query.extremes()?);
        let own = |state| match extremes.filter(|_| process.status(state) == Status::Live) {
            Some(extremes) => Ok(extremes.securing(process, state, &process.ranking(state)?)),
            None => Ok((f64::NEG_INFINITY, Vec::new())),
        };
        let (targets, intervals) = process.model.states().map(own).collect::<Result<_, Error>>()?;
        Ok(Self { targets, intervals })
    }

    pub(crate) fn secures(&self, state: StateId, target: f64) -> bool {
        self.targets.get(state.index()).is_some_and(|&secured| target <= secured)
    }

    /// `rule` with these choices in place of its own, which only lowers its loss.
    pub(crate) fn apply(&self, rule: &Rule, states: impl Iterator<Item = StateId> + Clone) -> Rule {
        let secured = Rule::new(states.clone().map(|state| {
            let own = self.intervals.get(state.index()).map_or(&[][..], Vec::as_slice);
            let above = own.last().map_or(f64::NEG_INFINITY, |last| last.0);
            own.iter().copied().chain(rule.between(state, above, f64::INFINITY))
        }));
        secured.with_solved(states.map(|state| rule.solved(state)))
    }
}
