//! The choices that keep the target sure, for a rule that serves all steps.
//!
//! A rule that only stays clear of a risk may go along its edge for ever, and evaluating it would never show
//! that it does not slip. So wherever the target can be guaranteed, it is replaced by one that provably keeps
//! it so. That can cost much reward for no risk to speak of, and is done only where it is called for.

use shortfall_core::{ChoiceId, Error, StateId};

use crate::plan::Rule;
use crate::product::{Query, Status};

/// By state; both are empty where nothing is replaced.
#[derive(Default)]
pub(super) struct Securing {
    /// The remaining target up to which the loss is 0.
    pub(super) targets: Vec<f64>,
    intervals: Vec<Vec<(f64, ChoiceId)>>,
}

impl Securing {
    pub(super) fn new(query: &Query) -> Result<Self, Error> {
        let (process, extremes) = (query.process, query.extremes()?);
        let own = |state| match extremes.filter(|_| process.status(state) == Status::Live) {
            Some(extremes) => Ok(extremes.securing(process, state, &process.ranking(state)?)),
            None => Ok((f64::NEG_INFINITY, Vec::new())),
        };
        let (targets, intervals) = process.model.states().map(own).collect::<Result<_, Error>>()?;
        Ok(Self { targets, intervals })
    }

    pub(super) fn secures(&self, state: StateId, target: f64) -> bool {
        self.targets.get(state.index()).is_some_and(|&secured| target <= secured)
    }

    /// `rule` with these choices in place of its own, which only lowers its loss.
    pub(super) fn apply(&self, rule: &Rule, states: impl Iterator<Item = StateId> + Clone) -> Rule {
        let secured = Rule::new(states.clone().map(|state| {
            let own = self.intervals.get(state.index()).map_or(&[][..], Vec::as_slice);
            let above = own.last().map_or(f64::NEG_INFINITY, |last| last.0);
            own.iter().copied().chain(rule.between(state, above, f64::INFINITY))
        }));
        secured.with_solved(states.map(|state| rule.solved(state)))
    }
}
