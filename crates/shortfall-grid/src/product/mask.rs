//! The levels at which each choice may be taken.

use shortfall_core::{ChoiceId, Model, StateId};

use super::scale::FAR;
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
        let mut spans = vec![Spans::default(); model.choice_count()];
        for state in model.states() {
            for (choice, levels) in Self::stretches(shifts, rule, state, false) {
                spans[choice.index()].push(levels);
            }
        }
        Self(spans)
    }

    /// The intervals of `rule` in `state`, as the cells that they touch. With `chords`, as the ends of those.
    pub(crate) fn stretches<'a>(
        shifts: &'a Shifts,
        rule: &'a Rule,
        state: StateId,
        chords: bool,
    ) -> impl Iterator<Item = (ChoiceId, Span)> {
        let (scale, mut start) = (shifts.scale, -FAR);
        rule.intervals(state).iter().map(move |&(end, choice)| {
            let after = |level: i64| level + 1 - shifts.potential(state);
            let floor = scale.floor(end);
            let last = if scale.exact { floor } else { scale.ceil(end) };
            (choice, std::mem::replace(&mut start, after(floor) - i64::from(chords))..after(last))
        })
    }

    /// Takes the levels of `window` from `other`, which has no others.
    pub(crate) fn replace(&mut self, window: &Span, other: Self) {
        for (own, other) in self.0.iter_mut().zip(other.0).filter(|(own, _)| !own.is_empty()) {
            let (below, above) = (own.within(-FAR..window.start), own.within(window.end..FAR));
            *own = Spans::of(below.chain(other.iter()).chain(above));
        }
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
