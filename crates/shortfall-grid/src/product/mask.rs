//! The levels at which each choice may be taken.

use shortfall_core::{ChoiceId, Model};

use super::scale::{FAR, Scale};
use super::shifts::Shifts;
use super::spans::{Span, Spans};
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
                let after = |level: i64| level + 1 - shifts.potential(state);
                let last = if scale.exact { scale.floor(end) } else { scale.ceil(end) };
                spans[choice.index()].push(start..after(last));
                start = after(scale.floor(end));
            }
        }
        Self(spans)
    }

    /// This mask, made on `window` of the scale `from`, on the scale `to`. Beyond that window it bars nothing.
    pub(crate) fn rescaled(&self, window: &Span, from: Scale, to: Scale) -> Self {
        let rescale = |span: Span| {
            to.floor(from.value(span.start - 1)) + 1..to.ceil(from.value(span.end - 1)) + 1
        };
        let beyond = [
            -FAR..rescale(window.start - 1..window.start).end,
            rescale(window.end..window.end + 1).start..FAR,
        ];
        let rescale = |spans: &Spans| Spans::of(spans.iter().map(rescale).chain(beyond.clone()));
        Self(self.0.iter().map(rescale).collect())
    }

    /// Allows `choice` at the levels of `window` at which none of `choices` is.
    pub(crate) fn fill_with(
        &mut self,
        choice: ChoiceId,
        choices: impl Iterator<Item = ChoiceId>,
        window: &Span,
    ) {
        let others = Spans::of(choices.flat_map(|other| self.spans(other).iter()));
        self.0[choice.index()] =
            Spans::of([window.clone()]).without(&others).union(self.spans(choice));
    }

    #[inline]
    pub(crate) fn spans(&self, choice: ChoiceId) -> &Spans {
        &self.0[choice.index()]
    }
}
