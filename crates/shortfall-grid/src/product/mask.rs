//! The levels at which each choice may be taken.

use shortfall_core::{ChoiceId, Model, StateId};

use super::scale::FAR;
use super::shifts::Shifts;
use super::spans::{Span, Spans, overlap};
use crate::Rule;

/// For each choice, its levels. A policy is a mask with one choice a level; ties are one with several.
#[derive(Clone, Debug)]
pub(crate) struct Mask(Vec<Spans>);

/// The best choices as a pass has noted them, and the levels that it has come through.
#[derive(Clone)]
pub(crate) struct NotedTies {
    pub(crate) best: Mask,
    pub(crate) levels: Span,
}

impl Mask {
    pub(crate) fn new(by_choice: Vec<Spans>) -> Self {
        Self(by_choice)
    }

    /// Where `rule` takes each choice. Off the lattice, a cell has every choice that is taken inside it.
    pub(crate) fn of_rule(model: &Model, shifts: &Shifts, rule: &Rule) -> Self {
        let mut spans = vec![Spans::default(); model.choice_count()];
        for state in model.states() {
            for (choice, levels) in
                Self::stretches(shifts, (rule, state), i64::MIN..i64::MAX, false)
            {
                spans[choice.index()].push(levels);
            }
        }
        Self(spans)
    }

    /// The intervals of `rule` in `state`, as the cells that they touch `within` a span. With `chords`, as the ends
    /// of those.
    pub(crate) fn stretches<'a>(
        shifts: &'a Shifts,
        (rule, state): (&'a Rule, StateId),
        within: Span,
        chords: bool,
    ) -> impl Iterator<Item = (ChoiceId, Span)> {
        let (scale, potential, all) =
            (shifts.scale, shifts.potential(state), rule.intervals(state));
        // Where the interval after one with this `end` begins, and where that one ends.
        let border = move |end: f64| {
            let floor = scale.floor(end);
            let last = if scale.exact { floor } else { scale.ceil(end) };
            (floor + 1 - potential - i64::from(chords), last + 1 - potential)
        };
        let (earlier, rest) =
            all.split_at(all.partition_point(|own| border(own.0).1 <= within.start));
        let (mut start, stop) = (earlier.last().map_or(-FAR, |own| border(own.0).0), within.end);
        let stretches = rest.iter().map_while(move |&(end, choice)| {
            let (next, end) = border(end);
            (start < stop).then(|| (choice, std::mem::replace(&mut start, next)..end))
        });
        stretches
            .map(move |(choice, levels)| (choice, overlap(&levels, &within)))
            .filter(|own| !own.1.is_empty())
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
