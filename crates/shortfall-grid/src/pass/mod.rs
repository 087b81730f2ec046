//! One pass over the levels, for a remaining target that only moves one way.
//!
//! This is the decomposition of §3.4.4 carried to its end. Levels are visited from the zone where the
//! loss is known towards the targets, so each depends only on earlier ones and is final when it is
//! computed. A shift becomes a delay. Only outcomes without delay need an inner solve.
//!
//! Two kernels give the same values: `blocks` computes every level with vector instructions, and
//! `events` only what changes.

mod batch;
mod blocks;
mod chain;
mod chunk;
mod circuit;
mod events;
mod free;
mod knot;
mod order;
mod program;
mod push;
mod source;
mod step;
mod tracks;
mod transfer;

use shortfall_core::{Limit, StateId};

use crate::problem::{Edge, Endings, Problem, Sheet, Span, Table};

/// What a pass is to compute.
pub(crate) struct Course {
    /// 1 to go up through the window, −1 to go down.
    pub(crate) sign: i64,
    pub(crate) window: Span,
    /// The loss of each state at the last level before the window.
    pub(crate) boundary: Vec<f64>,
    /// What lies after the window.
    pub(crate) beyond: Edge,
    /// The only states whose loss is asked for, if the rest of the table is not needed.
    pub(crate) starts: Option<Vec<StateId>>,
}

/// The parts of a pass that both kernels use. Levels are counted as indices from 0, in the order of the pass.
struct Pass<'a> {
    problem: &'a Problem<'a>,
    course: &'a Course,
    endings: Endings,
    length: usize,
    /// A change of a loss up to this size is rounding.
    noise: f64,
}

/// How far a kernel came.
struct Reached {
    /// The number of levels that are final.
    levels: usize,
    /// If it stopped early: why, and the loss of each state at its last level.
    stop: Option<(Limit, Vec<f64>)>,
}

impl Reached {
    /// A stop in the middle of a level, after which only the boundary is sure.
    fn nowhere(course: &Course, limit: Limit) -> Self {
        Self { levels: 0, stop: Some((limit, course.boundary.clone())) }
    }
}

impl Course {
    fn level(&self, index: i64) -> i64 {
        if self.sign > 0 { self.window.start + index } else { self.window.end - 1 - index }
    }

    fn index(&self, level: i64) -> i64 {
        if self.sign > 0 { level - self.window.start } else { self.window.end - 1 - level }
    }

    fn indices(&self, levels: Span) -> Span {
        let (a, b) = (self.index(levels.start), self.index(levels.end - 1));
        a.min(b)..a.max(b) + 1
    }

    fn levels(&self, indices: Span) -> Span {
        let (a, b) = (self.level(indices.start), self.level(indices.end - 1));
        a.min(b)..a.max(b) + 1
    }
}

impl Pass<'_> {
    /// G at index −1, by state.
    fn arrivals_before(&self) -> Vec<f64> {
        let level = self.course.level(-1);
        let arrival = |state: StateId| {
            let ending = self.endings.of(state);
            arrive((ending.at(level), ending.go), self.course.boundary[state.index()])
        };
        self.problem.task.model.states().map(arrival).collect()
    }

    /// What G gains with each index further before the window.
    fn slope_before(&self) -> f64 {
        if self.course.sign < 0 { self.problem.slope() } else { 0.0 }
    }
}

/// G from an ending's value and weight, and from W, which a state where the run is over does not have.
#[inline(always)]
fn arrive((ended, go): (f64, f64), loss: f64) -> f64 {
    if go > 0.0 { ended + go * loss } else { ended }
}

/// Solves `problem` along `course` and fills `table`, whose levels lie in the window.
pub(crate) fn solve(problem: &Problem, course: Course, mut table: Table) -> (Sheet, Option<Limit>) {
    let length = (course.window.end - course.window.start) as usize;
    let noise = if problem.objective.is_probability() {
        1e-19
    } else {
        f64::EPSILON * problem.envelope.magnitude()
    };
    let pass = Pass { problem, course: &course, endings: Endings::new(problem), length, noise };
    let reached = events::run(&pass, &mut table).unwrap_or_else(|| blocks::run(&pass, &mut table));

    let wanted = course.indices(table.levels.clone());
    let mut done = wanted.start..wanted.end.min(reached.levels as i64);
    let complete = done.end == length as i64;
    if let Some((_, last)) = reached.stop.as_ref().filter(|_| done.is_empty()) {
        done = reached.levels as i64 - 1..reached.levels as i64;
        table = Table::of_all(last.len(), course.levels(done.clone()));
        table.values.copy_from_slice(last);
    }
    let window = course.levels(done.clone());
    let before = if done.start == 0 { Edge::Known(course.boundary) } else { Edge::Open };
    let after = if complete { course.beyond } else { Edge::Open };
    let (below, above) = if course.sign > 0 { (before, after) } else { (after, before) };
    (Sheet { table, window, below, above }, reached.stop.map(|(limit, _)| limit))
}
