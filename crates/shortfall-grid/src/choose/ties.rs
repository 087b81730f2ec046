//! The choices that are best at each level, rounding aside.

use rayon::prelude::*;
use shortfall_core::{ChoiceId, Limit, StateId};

use crate::problem::{Endings, Mask, Problem, Sheet, Span, Spans, Table};
use crate::simd::{Kernel, dispatch, least};
use crate::sweep::{BLOCK, Field, Sweeper, TILE, arrival, pieces, states_per_task};

/// Losses that differ by this share of their size are equal but for rounding.
pub(crate) const RELATIVE: f64 = 2e-14;

/// What may be added to that, for losses that are sums of both signs.
fn absolute(problem: &Problem) -> f64 {
    let size = problem.objective.reward * problem.task.typical_reward();
    // A tie among tied choices costs no safety, so it can allow for the error of the expected totals.
    if problem.monotone() { RELATIVE * size } else { 1e-10 * size }
}

/// Where each choice is among the best on `window`, against a prepared `field`.
pub(super) fn find(problem: &Problem, field: &Field, window: &Span) -> Result<Mask, Limit> {
    compare(problem, field, window, None)
}

/// Where each choice may still be best: where its lower bound does not exceed the state's `upper` bound.
pub(crate) fn shortlist(
    problem: &Problem,
    lower: Sheet,
    upper: &Sheet,
) -> (Result<Mask, Limit>, Sheet) {
    let sweeper = Sweeper::prepared(problem, lower);
    (compare(problem, &sweeper.field, &upper.window, Some(&upper.table)), sweeper.sheet)
}

/// Where each choice is as good as `rival`, or else as the best choice.
fn compare(
    problem: &Problem,
    field: &Field,
    window: &Span,
    rival: Option<&Table>,
) -> Result<Mask, Limit> {
    let model = problem.task.model;
    let states: Vec<StateId> = model.states().collect();
    let absolute = absolute(problem);
    let task = |states: &[StateId]| {
        let choices =
            model.choice_range(states[0]).start..model.choice_range(states[states.len() - 1]).end;
        let (mut spans, mut losses, mut work) =
            (vec![Spans::default(); choices.len()], Vec::new(), 0);
        for tile in pieces(window.clone(), TILE) {
            for &state in states {
                let (levels, spans, losses) =
                    (tile.clone(), (choices.start, &mut spans[..]), &mut losses);
                let rival = rival.and_then(|table| {
                    Some(&table.line(state)?[(tile.start - table.levels.start) as usize..])
                });
                dispatch(Compare { problem, field, state, levels, absolute, rival, losses, spans });
                work += 1;
                if work % 256 == 0 {
                    problem.task.control.stop().map_or(Ok(()), Err)?;
                }
            }
        }
        Ok(spans)
    };
    let size = states_per_task(problem, window.end - window.start);
    let spans: Result<Vec<Vec<Spans>>, Limit> = states.par_chunks(size).map(task).collect();
    Ok(Mask::new(spans?.into_iter().flatten().collect()))
}

struct Compare<'a> {
    problem: &'a Problem<'a>,
    field: &'a Field,
    state: StateId,
    levels: Span,
    absolute: f64,
    /// The values to compare with, from the first of the levels on.
    rival: Option<&'a [f64]>,
    losses: &'a mut Vec<(ChoiceId, [f64; BLOCK])>,
    /// The first choice that has spans here, and the spans from it on.
    spans: (usize, &'a mut [Spans]),
}

impl Kernel for Compare<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        for (index, block) in pieces(self.levels, BLOCK as i64).enumerate() {
            let mut best = [f64::INFINITY; BLOCK];
            if let Some(rival) = self.rival {
                best.iter_mut()
                    .zip(&rival[index * BLOCK..])
                    .for_each(|(best, rival)| *best = rival + 1e-12 * (1.0 + rival.abs()));
            }
            self.losses.clear();
            for sum in self.field.sums(self.state) {
                if self.problem.eliminates(sum.choice, block.clone()) {
                    continue;
                }
                if let Some(loss) =
                    self.field.loss::<BLOCK>(self.problem, sum, block.start, f64::INFINITY)
                {
                    let mut near = false;
                    for lane in 0..BLOCK {
                        near |=
                            loss[lane] <= best[lane] + RELATIVE * best[lane].abs() + self.absolute;
                    }
                    if self.rival.is_none() {
                        for lane in 0..BLOCK {
                            best[lane] = least(loss[lane], best[lane]);
                        }
                    }
                    if near {
                        self.losses.push((sum.choice, loss));
                    }
                }
            }
            let limit = best.map(|best| best + RELATIVE * best.abs() + self.absolute);
            for (choice, loss) in self.losses.iter() {
                let mut tied = (0..BLOCK)
                    .fold(0u64, |bits, lane| bits | u64::from(loss[lane] <= limit[lane]) << lane);
                tied &= (1 << (block.end - block.start)) - 1;
                while tied != 0 {
                    let start = tied.trailing_zeros();
                    let end = start + (tied >> start).trailing_ones();
                    self.spans.1[choice.index() - self.spans.0]
                        .push(block.start + i64::from(start)..block.start + i64::from(end));
                    tied &= u64::MAX << end;
                }
            }
        }
    }
}

/// Whether two choices of some state tie at some level.
pub(super) fn any(problem: &Problem, ties: &Mask) -> bool {
    let count = |spans: &Spans| spans.iter().map(|span| span.end - span.start).sum::<i64>();
    problem.task.live_states().any(|state| {
        let spans = || problem.task.choices(state).map(|choice| ties.spans(choice));
        spans().map(count).sum::<i64>() > count(&Spans::of(spans().flat_map(Spans::iter)))
    })
}

/// The best choices of `state` at `level`, where `sheet` holds the losses one step later.
pub(crate) fn best_at(
    problem: &Problem,
    endings: &Endings,
    sheet: &Sheet,
    state: StateId,
    level: i64,
) -> Vec<ChoiceId> {
    let loss = |choice| {
        let terms = problem.shifts.terms(choice);
        let after = terms.map(|to| {
            to.probability * arrival(problem, endings.of(to.next), sheet, to.next, level - to.shift)
        });
        problem.cost(choice) + after.sum::<f64>()
    };
    let losses: Vec<(ChoiceId, f64)> =
        problem.task.choices(state).map(|choice| (choice, loss(choice))).collect();
    let best = losses.iter().fold(f64::INFINITY, |best, &(_, loss)| best.min(loss));
    let limit = best + RELATIVE * best.abs() + absolute(problem);
    losses.into_iter().filter(|&(_, loss)| loss <= limit).map(|(choice, _)| choice).collect()
}
