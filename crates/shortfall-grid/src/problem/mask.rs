//! The levels at which each choice may be taken.

use shortfall_core::{ChoiceId, Model};

use super::{FAR, Shifts, Spans};
use crate::Rule;

/// For each choice, its levels. A policy is a mask with one choice a level; ties are one with several.
#[derive(Clone, Debug)]
pub(crate) struct Mask(Vec<Spans>);

impl Mask {
    pub(crate) fn new(by_choice: Vec<Spans>) -> Self {
        Self(by_choice)
    }

    /// Where `rule` takes each choice. Off the lattice, a cell has every choice that is taken inside it.
    pub(crate) fn of_rule(model: &Model, shifts: &Shifts, rule: &Rule) -> Self {
        let scale = shifts.scale;
        let mut spans = vec![Spans::default(); model.choice_count()];
        for state in model.states() {
            let mut start = -FAR;
            for &(end, choice) in rule.intervals(state) {
                let after = |level: i64| level + 1 - shifts.lag(state);
                let last = if scale.exact { scale.floor(end) } else { scale.ceil(end) };
                spans[choice.index()].push(start..after(last));
                start = after(scale.floor(end));
            }
        }
        Self(spans)
    }

    #[inline]
    pub(crate) fn spans(&self, choice: ChoiceId) -> &Spans {
        &self.0[choice.index()]
    }
}
