//! Until a goal, waiting ties with the best choice and never arrives. This picks choices that do.
//!
//! A state and level is decided once it has a tied choice with an outcome that ends the run, rises above
//! the window, or is decided already. Following such choices, a run cannot circle for ever. The preferred
//! choices are tried first, and the others only where those would circle.

use std::collections::VecDeque;

use shortfall_core::{ChoiceId, Limit, StateId};

use super::select::Selection;
use crate::problem::{FAR, Mask, Problem, Sheet, Span, Spans, Status};
use crate::sweep::overlap;

struct Search<'a> {
    problem: &'a Problem<'a>,
    sheet: &'a Sheet,
    /// Whether the remaining target only moves one way, so that any move of it is progress.
    one_way: bool,
    predecessors: Vec<Vec<StateId>>,
    decided: Vec<Spans>,
    selections: Vec<Selection>,
}

/// Changes `preferred` where it could circle for ever.
pub(super) fn ensure(
    problem: &Problem,
    sheet: &Sheet,
    ties: &Mask,
    rankings: &[Vec<ChoiceId>],
    preferred: Vec<Selection>,
    one_way: bool,
) -> Result<Vec<Selection>, Limit> {
    let (task, count) = (problem.task, preferred.len());
    let mut predecessors = vec![Vec::new(); count];
    for state in task.live_states() {
        for term in task.choices(state).flat_map(|choice| problem.shifts.terms(choice)) {
            let known: &mut Vec<StateId> = &mut predecessors[term.next.index()];
            if known.last() != Some(&state) && !(one_way && term.shift != 0) {
                known.push(state);
            }
        }
    }
    let (decided, selections) = (vec![Spans::default(); count], vec![Selection::new(); count]);
    let mut search = Search { problem, sheet, one_way, predecessors, decided, selections };
    search.spread(|state| {
        preferred[state.index()]
            .iter()
            .map(|(span, choice)| (*choice, Spans::of([span.clone()])))
            .collect()
    })?;
    search.spread(|state| {
        rankings[state.index()].iter().map(|&choice| (choice, ties.spans(choice).clone())).collect()
    })?;

    // What is left has no way to arrive in time, so any choice serves.
    let Search { decided, mut selections, .. } = search;
    for ((selection, preferred), decided) in selections.iter_mut().zip(preferred).zip(decided) {
        for (span, choice) in preferred {
            selection.extend(Spans::of([span]).without(&decided).iter().map(|span| (span, choice)));
        }
        selection.sort_unstable_by_key(|(span, _)| span.start);
    }
    Ok(selections)
}

impl Search<'_> {
    /// Decides all that it can with the choices that `offers` gives for each state, each on its levels.
    fn spread(&mut self, offers: impl Fn(StateId) -> Vec<(ChoiceId, Spans)>) -> Result<(), Limit> {
        let task = self.problem.task;
        let mut queue: VecDeque<StateId> = task.live_states().collect();
        let mut queued: Vec<bool> =
            task.model.states().map(|state| task.status(state) == Status::Live).collect();
        let mut work = 0u64;
        while let Some(state) = queue.pop_back() {
            queued[state.index()] = false;
            let window = &self.sheet.window;
            if self.decided[state.index()].around(window.start).as_ref() == Some(window) {
                continue;
            }
            let mut grew = false;
            for (choice, offered) in offers(state) {
                let open = offered.without(&self.decided[state.index()]);
                if !open.is_empty() {
                    for span in open.intersection(&self.progressing(choice)).iter() {
                        self.decide(state, choice, span);
                        grew = true;
                    }
                }
            }
            for &earlier in self.predecessors[state.index()].iter().filter(|_| grew) {
                if !std::mem::replace(&mut queued[earlier.index()], true) {
                    queue.push_front(earlier);
                }
            }
            work += 1;
            if work.is_multiple_of(1024) {
                task.control.stop().map_or(Ok(()), Err)?;
            }
        }
        Ok(())
    }

    /// The levels at which `choice` has an outcome that makes progress.
    fn progressing(&self, choice: ChoiceId) -> Spans {
        let (problem, window) = (self.problem, &self.sheet.window);
        // The first level that is at `level` or above after discounting and rounding up.
        let first_reaching = |level: i64| {
            let guess = ((level - 1) as f64 * problem.task.horizon.discount()).floor() as i64 - 1;
            (guess..).find(|&before| problem.discounted(before).1 >= level).unwrap_or(guess)
        };
        let mut levels = Vec::new();
        for term in problem.shifts.terms(choice) {
            if problem.task.status(term.next) != Status::Live || (self.one_way && term.shift != 0) {
                return Spans::of([window.clone()]);
            }
            let before = |level: i64| first_reaching(level) + term.shift;
            // Above the window the baseline takes over. Below it, the policy acts as at its lowest level.
            let from = |level: i64| if level == window.start { -FAR } else { before(level) };
            levels.push(before(window.end)..FAR);
            levels.extend(
                self.decided[term.next.index()]
                    .iter()
                    .map(|span| from(span.start)..before(span.end)),
            );
        }
        Spans::of(levels.iter().map(|levels| overlap(levels, window)))
    }

    fn decide(&mut self, state: StateId, choice: ChoiceId, mut span: Span) {
        let decided = &mut self.decided[state.index()];
        if !self.one_way {
            // The true remaining target can lie below its rounded level. If all equally good levels below
            // are decided no later than this one, that cannot undo the progress.
            let loss = |level| self.sheet.get(self.problem, state, level);
            let own = loss(span.start);
            while span.start > self.sheet.window.start
                && decided.around(span.start - 1).is_none()
                && loss(span.start - 1) >= own - 1e-14 * own.abs()
            {
                span.start -= 1;
            }
        }
        *decided = decided.union(&Spans::of([span.clone()]));
        self.selections[state.index()].push((span, choice));
    }
}
