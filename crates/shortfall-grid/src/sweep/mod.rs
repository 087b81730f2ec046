//! Sweeps over a whole table of states and levels, for a remaining target that can move both ways.
//!
//! `stationary` iterates to a fixed point: with gains and losses by Gauss-Seidel sweeps in alternating
//! directions, and with a discount by Jacobi sweeps. `layers` takes one sweep for each step of a fixed
//! horizon. A sweep keeps a bound a bound, so any of them may stop at any time.

mod arrivals;
mod field;
pub(crate) mod layers;
pub(crate) mod stationary;

use rayon::prelude::*;
use shortfall_core::{Limit, StateId};

pub(crate) use arrivals::arrival;
pub(crate) use field::{BLOCK, Field};

use crate::problem::{Endings, Problem, Sheet, Span};
use crate::simd::{Kernel, dispatch, greatest};

/// The levels that all states finish before any goes on, so that what they read stays in the cache.
pub(crate) const TILE: i64 = 512;
/// Work below this many outcomes is not worth a second thread.
const PARALLEL_WORK: f64 = 1e6;

/// How much a sweep moved the table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Change {
    pub(crate) greatest: f64,
    pub(crate) total: f64,
}

impl Change {
    fn and(self, other: Self) -> Self {
        Self { greatest: self.greatest.max(other.greatest), total: self.total + other.total }
    }
}

/// A bound on W, with the G that its next sweep reads.
pub(crate) struct Sweeper {
    pub(crate) sheet: Sheet,
    pub(crate) field: Field,
}

/// The number of states that one thread takes at a time, for a sweep over `levels` levels.
pub(crate) fn states_per_task(problem: &Problem, levels: i64) -> usize {
    let model = problem.task.model;
    let worthwhile = levels as f64 * model.transition_count() as f64 > PARALLEL_WORK;
    if worthwhile {
        model.state_count().div_ceil(2 * rayon::current_num_threads())
    } else {
        model.state_count()
    }
}

/// The least span that holds all of `spans`.
pub(crate) fn hull(spans: impl IntoIterator<Item = Span>) -> Span {
    spans
        .into_iter()
        .filter(|span| !span.is_empty())
        .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
        .unwrap_or(0..0)
}

/// Consecutive pieces of `levels`, each `size` long but the last.
pub(crate) fn pieces(levels: Span, size: i64) -> impl DoubleEndedIterator<Item = Span> {
    let count = (levels.end - levels.start + size - 1) / size;
    (0..count).map(move |piece| {
        levels.start + piece * size..levels.end.min(levels.start + (piece + 1) * size)
    })
}

pub(crate) fn overlap(a: &Span, b: &Span) -> Span {
    a.start.max(b.start)..a.end.min(b.end)
}

impl Sweeper {
    /// With `share`, sums that choices have in common are computed once, which only a Jacobi sweep allows.
    pub(crate) fn new(problem: &Problem, sheet: Sheet, share: bool) -> Self {
        Self { field: Field::new(problem, sheet.table.levels.clone(), share), sheet }
    }

    /// The sweeper of a stationary problem, ready for evaluating every choice on the window of `sheet`.
    pub(crate) fn prepared(problem: &Problem, sheet: Sheet) -> Self {
        let (window, mut sweeper) = (sheet.window.clone(), Self::new(problem, sheet, true));
        sweeper.prepare(problem, &Endings::new(problem), &window);
        sweeper
    }

    /// Makes the field ready for evaluating every choice on `levels`.
    pub(crate) fn prepare(&mut self, problem: &Problem, endings: &Endings, levels: &Span) {
        let (least, most) = problem.shifts.range;
        self.field.price(problem);
        self.field.fill(problem, endings, &self.sheet, |_| levels.start - most..levels.end - least);
        self.field.add_shared(problem, |_| levels.clone());
    }

    /// One Jacobi sweep over each live state's `band`.
    pub(crate) fn update(
        &mut self,
        problem: &Problem,
        band: impl Fn(StateId) -> Span + Sync,
    ) -> Result<Change, Limit> {
        let (table, field) = (&mut self.sheet.table, &self.field);
        let (first, width) = (table.levels.start, table.width());
        let all = hull(problem.task.live_states().map(&band));
        let size = states_per_task(problem, all.end - all.start);
        let task = |(index, lines): (usize, &mut [f64])| {
            let mut changes = vec![Change::default(); lines.len() / width];
            let mut work = 0;
            for tile in pieces(all.clone(), TILE) {
                for (offset, (line, change)) in
                    lines.chunks_mut(width).zip(&mut changes).enumerate()
                {
                    let state = StateId::new(index * size + offset);
                    let levels = overlap(&band(state), &tile);
                    if !levels.is_empty() && field.has_choices(state) {
                        let line = &mut line
                            [(levels.start - first) as usize..(levels.end - first) as usize];
                        *change = change.and(dispatch(Update::<BLOCK> {
                            problem,
                            field,
                            state,
                            first: levels.start,
                            line,
                        }));
                        work += 1;
                        if work % 256 == 0 {
                            problem.task.control.stop().map_or(Ok(()), Err)?;
                        }
                    }
                }
            }
            Ok(changes)
        };
        let changes: Result<Vec<Vec<Change>>, Limit> = if size * width >= table.values.len() {
            task((0, &mut table.values)).map(|changes| vec![changes])
        } else {
            table.values.par_chunks_mut(size * width).enumerate().map(task).collect()
        };
        // Summed by state, the total is the same for any number of threads.
        Ok(changes?.into_iter().flatten().fold(Change::default(), Change::and))
    }
}

/// Replaces `line`, which begins at level `first`, by the best of the state's choices.
struct Update<'a, const WIDTH: usize> {
    problem: &'a Problem<'a>,
    field: &'a Field,
    state: StateId,
    first: i64,
    line: &'a mut [f64],
}

impl<const WIDTH: usize> Kernel for Update<'_, WIDTH> {
    type Output = Change;

    #[inline(always)]
    fn run(self) -> Change {
        let (mut most, mut total) = ([0.0; 4], [0.0; 4]);
        for (index, old) in self.line.chunks_mut(WIDTH).enumerate() {
            let new = self.field.best::<WIDTH>(
                self.problem,
                self.state,
                self.first + (index * WIDTH) as i64,
            );
            let mut moved = [0.0; WIDTH];
            for ((old, new), moved) in old.iter_mut().zip(new).zip(&mut moved) {
                (*moved, *old) = ((new - *old).abs(), new);
            }
            for moved in moved.chunks_exact(4) {
                for lane in 0..4 {
                    (most[lane], total[lane]) =
                        (greatest(moved[lane], most[lane]), total[lane] + moved[lane]);
                }
            }
        }
        Change { greatest: most.into_iter().fold(0.0, f64::max), total: total.into_iter().sum() }
    }
}
