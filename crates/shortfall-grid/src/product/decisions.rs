//! What the shortest path solver has decided in loops, where one step does not show the better choice.

use foldhash::HashMap;
use shortfall_core::{ChoiceId, StateId};

use super::mask::Mask;
use super::shifts::Shifts;
use super::spans::{Span, Spans};

/// The choices that a policy may take in one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decision {
    Take(ChoiceId),
    /// The best of those whose every outcome changes the level.
    Delayed,
    Any,
}

impl Decision {
    fn allows(self, shifts: &Shifts, choice: ChoiceId) -> bool {
        match self {
            Self::Take(taken) => taken == choice,
            Self::Delayed => shifts.base(choice) != 0,
            Self::Any => true,
        }
    }
}

/// For some states, the decision on each stretch of the window.
#[derive(Clone, Default)]
pub(crate) struct Decisions(pub(crate) HashMap<StateId, Vec<(Span, Decision)>>);

impl Decisions {
    /// Whether `state` may take `choice` at `level`; none where nothing was decided.
    pub(crate) fn allow(
        &self,
        shifts: &Shifts,
        state: StateId,
        level: i64,
        choice: ChoiceId,
    ) -> Option<bool> {
        let (_, decision) = self.0.get(&state)?.iter().find(|(span, _)| span.contains(&level))?;
        Some(decision.allows(shifts, choice))
    }

    /// The levels of `window` at which each choice may be taken.
    pub(crate) fn mask(&self, shifts: &Shifts, window: &Span) -> Mask {
        let (model, everywhere) = (shifts.model, [(window.clone(), Decision::Any)]);
        let of_state = |state| {
            let runs = self.0.get(&state).map_or(&everywhere[..], Vec::as_slice);
            model.choices(state).map(move |choice| {
                Spans::of(
                    runs.iter().filter(|run| run.1.allows(shifts, choice)).map(|run| run.0.clone()),
                )
            })
        };
        Mask::new(model.states().flat_map(of_state).collect())
    }
}
