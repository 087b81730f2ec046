//! The choices of a pass, split by delay.
//!
//! A slot collects the least of its entries. Each state has one, for its choices whose outcomes all
//! have a delay. A choice with outcomes of both kinds has its own, for the sum over the delayed ones.

use shortfall_core::{ChoiceId, StateId};

use super::order::is_free;
use crate::problem::{Problem, Term};

/// The delayed outcomes of one choice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) slot: u32,
    pub(super) choice: ChoiceId,
    /// The least delay, above 0.
    pub(super) delay: i64,
}

/// A choice with an outcome of no delay.
#[derive(Clone, Copy, Debug)]
pub(super) struct FreeChoice {
    pub(super) state: StateId,
    pub(super) choice: ChoiceId,
    /// The slot of its delayed outcomes, if it has any.
    pub(super) slot: Option<u32>,
}

pub(super) struct Program {
    sign: i64,
    pub(super) state_count: usize,
    /// By slot.
    pub(super) entries: Vec<Entry>,
    /// By state.
    pub(super) free: Vec<FreeChoice>,
    pub(super) slot_count: usize,
}

impl Program {
    pub(super) fn new(problem: &Problem, sign: i64) -> Self {
        let model = problem.task.model;
        let (mut entries, mut partial, mut free) =
            (Vec::with_capacity(model.choice_count()), Vec::new(), Vec::new());
        for state in model.states() {
            for choice in problem.choices(state) {
                if !is_free(problem, choice) {
                    let delay = sign * problem.shifts.base(choice);
                    entries.push(Entry { slot: state.index() as u32, choice, delay });
                    continue;
                }
                let slot = (model.state_count() + partial.len()) as u32;
                let delay = problem
                    .shifts
                    .terms(choice)
                    .map(|term| sign * term.shift)
                    .filter(|&delay| delay > 0)
                    .min();
                partial.extend(delay.map(|delay| Entry { slot, choice, delay }));
                free.push(FreeChoice { state, choice, slot: delay.map(|_| slot) });
            }
        }
        let slot_count = model.state_count() + partial.len();
        entries.append(&mut partial);
        Self { sign, state_count: model.state_count(), entries, free, slot_count }
    }

    /// The outcomes of `entry`, with their delays as shifts.
    #[inline]
    pub(super) fn terms(
        &self,
        problem: &Problem<'_>,
        entry: &Entry,
    ) -> impl Iterator<Item = Term> + Clone {
        let sign = self.sign;
        let delayed = problem.shifts.terms(entry.choice).filter(|term| term.shift != 0);
        delayed.map(move |term| Term { shift: sign * term.shift, ..term })
    }

    /// The running loss that `entry` carries. That of a free choice is added in the inner solve.
    pub(super) fn cost(&self, problem: &Problem, entry: &Entry) -> f64 {
        if (entry.slot as usize) < self.state_count { problem.cost(entry.choice) } else { 0.0 }
    }
}
