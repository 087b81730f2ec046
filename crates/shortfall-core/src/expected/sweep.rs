//! One application of the operator U to all states at once.
//!
//! A sweep that changes v by d narrows the lead of one action over another by at most γ·span(d).
//! While some of its lead is left, the best action of a state is the only one computed (Hastings'
//! temporary elimination). The iterates are those of plain value iteration.

use rayon::prelude::*;

use super::equation::{Equation, mean};
use super::estimate::Estimate;
use crate::{Bounds, ChoiceId, RowId, StateId};

/// The states that one task sweeps.
const CHUNK: usize = 1024;
/// Smaller models are swept on one thread.
const PARALLEL_TRANSITIONS: usize = 100_000;

/// The range of v_n − v_{n−1} over all states, and the greatest |v_n|.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub least: f64,
    pub most: f64,
    size: f64,
}

impl Change {
    const NONE: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY, size: 0.0 };

    #[inline]
    fn join(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            size: self.size.max(other.size),
        }
    }

    pub(super) fn span(self) -> f64 {
        self.most - self.least
    }

    /// The greatest magnitude that v_n + `remainder` can have.
    pub(super) fn size_bound(self, remainder: Bounds) -> f64 {
        self.size + remainder.middle().abs()
    }

    /// How much of the change may be rounding.
    pub(super) fn noise(self) -> f64 {
        2.0 * f64::EPSILON * self.size
    }
}

/// The best choice of a state, and a lower bound on its lead over the next best.
#[derive(Clone, Copy)]
struct Leader {
    choice: Option<ChoiceId>,
    lead: f64,
}

/// The iterates of an equation.
pub(super) struct Sweeper<'a> {
    equation: &'a Equation<'a>,
    values: Vec<f64>,
    spare: Vec<f64>,
    leaders: Vec<Leader>,
    /// How much the last sweep may have taken off any lead.
    erosion: f64,
    /// The mean of the values under each row; empty unless many choices share their rows.
    row_means: Vec<f64>,
}

impl<'a> Sweeper<'a> {
    /// Starts from `initial` in the states inside the equation.
    pub(super) fn new(equation: &'a Equation<'a>, initial: impl Fn(StateId) -> f64) -> Self {
        let (states, rows) = (equation.model.state_count(), equation.model.row_count());
        let mut values = vec![0.0; states];
        equation.open_states().for_each(|state| values[state.index()] = initial(state));
        let shared =
            2 * rows <= equation.model.choice_count() && 2 * rows <= equation.choice_count();
        Self {
            equation,
            values,
            spare: vec![0.0; states],
            leaders: vec![Leader { choice: None, lead: 0.0 }; states],
            erosion: 0.0,
            row_means: vec![0.0; if shared { rows } else { 0 }],
        }
    }

    /// The maximiser f_n of the last call of [`improve`](Self::improve).
    pub(super) fn rule(&self) -> impl Iterator<Item = Option<ChoiceId>> {
        self.leaders.iter().map(|leader| leader.choice)
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    /// Replaces v by Uv.
    pub(super) fn improve(&mut self) -> Change {
        self.sweep(true)
    }

    /// Replaces v by U_f v, for the last maximiser f.
    pub(super) fn follow(&mut self) -> Change {
        self.sweep(false)
    }

    /// Writes the maximiser into `estimate`, with the bounds v + `remainder`.
    pub(super) fn record(&self, remainder: Bounds, estimate: &mut Estimate) {
        for state in self.equation.open_states().map(StateId::index) {
            estimate.bounds[state] = Bounds::exact(self.values[state]) + remainder;
            estimate.rule[state] = self.leaders[state].choice;
        }
    }

    fn sweep(&mut self, maximize: bool) -> Change {
        let Self { equation, values, spare, leaders, erosion, row_means } = self;
        let model = equation.model;
        for (row, row_mean) in row_means.iter_mut().enumerate() {
            *row_mean = mean(model.successors(RowId::new(row)), values);
        }
        let step = Step { equation, values, row_means, erosion: *erosion, maximize };
        let task = |(chunk, (next, leaders))| step.apply(chunk * CHUNK, next, leaders);
        let change = if model.transition_count() < PARALLEL_TRANSITIONS {
            step.apply(0, spare, leaders)
        } else {
            let chunks = spare.par_chunks_mut(CHUNK).zip(leaders.par_chunks_mut(CHUNK));
            chunks.enumerate().map(task).reduce(|| Change::NONE, Change::join)
        };
        std::mem::swap(values, spare);
        *erosion = equation.factor * change.span();
        change
    }
}

/// What a sweep reads.
struct Step<'a> {
    equation: &'a Equation<'a>,
    values: &'a [f64],
    row_means: &'a [f64],
    erosion: f64,
    maximize: bool,
}

impl Step<'_> {
    /// Computes the `next` values of the states from `first` on.
    fn apply(&self, first: usize, next: &mut [f64], leaders: &mut [Leader]) -> Change {
        let mut change = Change::NONE;
        for (state, (value, leader)) in (first..).zip(next.iter_mut().zip(leaders)) {
            leader.lead -= self.erosion;
            *value = match leader.choice {
                Some(choice) if leader.lead > 0.0 || !self.maximize => self.worth(choice),
                _ => self.elect(StateId::new(state), leader),
            };
            let moved = *value - self.values[state];
            change = change.join(Change { least: moved, most: moved, size: value.abs() });
        }
        change
    }

    /// Finds the `leader` of `state`, and returns its worth.
    #[inline]
    fn elect(&self, state: StateId, leader: &mut Leader) -> f64 {
        let (mut best, mut second) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for choice in self.equation.choices(state) {
            let worth = self.worth(choice);
            second = second.max(worth.min(best));
            if worth > best {
                (best, leader.choice) = (worth, Some(choice));
            }
        }
        if leader.choice.is_none() {
            return 0.0;
        }
        leader.lead = best - second;
        best
    }

    #[inline]
    fn worth(&self, choice: ChoiceId) -> f64 {
        let Equation { model, factor, .. } = *self.equation;
        let row = model.row(choice);
        let later = match self.row_means.get(row.index()) {
            Some(&shared) => shared,
            None => mean(model.successors(row), self.values),
        };
        self.equation.reward(choice) + factor * later
    }
}
