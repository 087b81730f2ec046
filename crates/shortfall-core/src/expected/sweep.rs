//! One application of the operator U to all states at once.
//!
//! A sweep that changes v by d narrows the lead of one action over another by at most γ·span(d).
//! While some of its lead is left, the best action of a state is the only one computed (Hastings'
//! temporary elimination). The iterates are those of plain value iteration.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use super::equation::{Equation, mean};
use super::estimate::Estimate;
use super::policy_matrix::{PolicyMatrix, Slot};
use crate::numerics::{ROUNDING, greatest, least, visible};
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
            least: least(self.least, other.least),
            most: greatest(self.most, other.most),
            size: greatest(self.size, other.size),
        }
    }

    pub(super) fn span(self) -> f64 {
        self.most - self.least
    }

    /// The greatest magnitude that v_n + `remainder` can have.
    pub(super) fn size_bound(self, remainder: Bounds) -> f64 {
        self.size + remainder.middle().abs()
    }

    /// What the rounding of this change comes to over `steps` steps, if that can be more than the last
    /// digits. A change too small to see counts at every step, just as a visible one does.
    pub(super) fn drift(self, steps: f64) -> f64 {
        visible(steps * self.noise(), self.size)
    }

    /// How much of the change may be rounding.
    pub(super) fn noise(self) -> f64 {
        ROUNDING * self.size
    }
}

/// The iterates of an equation.
pub(super) struct Sweeper<'a> {
    equation: &'a Equation<'a>,
    values: Vec<f64>,
    spare: Vec<f64>,
    chunks: Vec<Chunk>,
    /// How much the last sweep may have taken off any lead.
    erosion: f64,
    /// Whether every value is 0, so that no row need be read.
    blank: bool,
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
            blank: values.iter().all(|&value| value == 0.0),
            values,
            spare: vec![0.0; states],
            chunks: (0..states.div_ceil(CHUNK)).map(|_| Chunk::default()).collect(),
            erosion: 0.0,
            row_means: vec![0.0; if shared { rows } else { 0 }],
        }
    }

    /// The maximiser f_n of the last call of [`improve`](Self::improve).
    pub(super) fn rule(&self) -> impl Iterator<Item = Option<ChoiceId>> {
        self.chunks.iter().flat_map(|chunk| &chunk.leaders).map(|leader| leader.choice)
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

    /// Writes the maximiser into `estimate`, with the bounds v + `remainder`, each moved out by `drift`.
    pub(super) fn record(&self, remainder: Bounds, drift: f64, estimate: &mut Estimate) {
        let mut rule = self.rule();
        for (state, known) in self.equation.known.iter().enumerate() {
            let choice = rule.next().flatten();
            if known.is_none() {
                let bounds = Bounds::exact(self.values[state]) + remainder;
                let drift = visible(drift, bounds.middle());
                estimate.bounds[state] = bounds + Bounds::new(-drift, drift);
                estimate.rule[state] = choice;
            }
        }
    }

    fn sweep(&mut self, maximize: bool) -> Change {
        let Self { equation, values, spare, chunks, erosion, blank, row_means } = self;
        let model = equation.model;
        for (row, row_mean) in row_means.iter_mut().enumerate() {
            *row_mean = mean(model.successors(RowId::new(row)), values);
        }
        let step = Step { equation, values, row_means, erosion: *erosion, blank: *blank, maximize };
        let task = |(index, (next, chunk))| step.apply(index * CHUNK, next, chunk);
        let change = if model.transition_count() < PARALLEL_TRANSITIONS {
            spare
                .chunks_mut(CHUNK)
                .zip(chunks)
                .enumerate()
                .map(task)
                .fold(Change::NONE, Change::join)
        } else {
            let tasks = spare.par_chunks_mut(CHUNK).zip(chunks).enumerate();
            tasks.map(task).reduce(|| Change::NONE, Change::join)
        };
        std::mem::swap(values, spare);
        (*erosion, *blank) = (equation.factor * change.span(), false);
        change
    }
}

/// What is kept about consecutive states.
#[derive(Default)]
struct Chunk {
    leaders: Vec<Leader>,
    matrix: PolicyMatrix,
}

/// The best choice of a state.
#[derive(Clone, Copy, Default)]
struct Leader {
    choice: Option<ChoiceId>,
    /// A lower bound on how far it is ahead of the next best.
    lead: f64,
    /// Its reward and its row, once the slot is filled.
    reward: f64,
    slot: Slot,
}

/// What a sweep reads.
struct Step<'a> {
    equation: &'a Equation<'a>,
    values: &'a [f64],
    row_means: &'a [f64],
    erosion: f64,
    blank: bool,
    maximize: bool,
}

impl Step<'_> {
    /// Computes the new `values` of the states from `first` on.
    fn apply(&self, first: usize, values: &mut [f64], chunk: &mut Chunk) -> Change {
        let Chunk { leaders, matrix } = chunk;
        leaders.resize(values.len(), Leader::default());
        let mut change = Change::NONE;
        for (state, (value, leader)) in (first..).zip(values.iter_mut().zip(leaders)) {
            leader.lead -= self.erosion;
            *value = if self.maximize && leader.lead <= 0.0 {
                self.elect(StateId::new(state), leader)
            } else if leader.slot.is_filled() {
                leader.reward + self.equation.factor * mean(matrix.row(leader.slot), self.values)
            } else {
                leader.choice.map_or(0.0, |choice| self.worth(choice))
            };
            let wanted = !leader.slot.is_filled() && !self.blank && self.row_means.is_empty();
            if let Some(choice) = leader.choice.filter(|_| wanted) {
                leader.reward = self.equation.reward(choice);
                matrix.fill(&mut leader.slot, self.equation.successors(choice));
            }
            let moved = *value - self.values[state];
            change = change.join(Change { least: moved, most: moved, size: value.abs() });
        }
        change
    }

    /// Finds the `leader` of `state`, and returns its worth.
    #[inline]
    fn elect(&self, state: StateId, leader: &mut Leader) -> f64 {
        let (mut winner, mut best, mut second) = (None, f64::NEG_INFINITY, f64::NEG_INFINITY);
        for choice in self.equation.choices(state) {
            let worth = self.worth(choice);
            winner = select_unpredictable(worth > best, Some(choice), winner);
            second = greatest(second, least(worth, best));
            best = greatest(best, worth);
        }
        if winner != leader.choice {
            leader.choice = winner;
            leader.slot.empty();
        }
        leader.lead = if winner.is_some() { best - second } else { f64::INFINITY };
        if winner.is_some() { best } else { 0.0 }
    }

    #[inline(always)]
    fn worth(&self, choice: ChoiceId) -> f64 {
        let Equation { model, factor, .. } = *self.equation;
        if self.blank {
            return self.equation.reward(choice);
        }
        let row = model.row(choice);
        let later = match self.row_means.get(row.index()) {
            Some(&shared) => shared,
            None => mean(model.successors(row), self.values),
        };
        self.equation.reward(choice) + factor * later
    }
}
