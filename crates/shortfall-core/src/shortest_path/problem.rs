//! A stochastic shortest path problem, and how well it is to be solved.

use std::ops::Range;

use crate::bounds::Bounds;
use crate::control::Control;
use crate::graph::Graph;
use crate::model::{Model, StateId};
use crate::numerics::{INPUT_NOISE, LAST_DIGITS, ROUNDING, UNDERFLOW};

/// One outcome of a choice that stays in the problem.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Edge {
    pub(super) next: u32,
    pub(super) probability: f64,
    pub(super) cost: f64,
}

/// Nodes with choices. A choice follows one of its edges, or exits.
///
/// The probabilities of a choice count in proportion to each other, so it does not matter that their
/// floats miss 1. As a [`Graph`] it has one more node, which stands for the exit.
#[derive(Default)]
pub struct Problem {
    choice_ends: Vec<u32>,
    edge_ends: Vec<u32>,
    edges: Vec<Edge>,
    /// By choice, the probability of exiting.
    pub(super) exits: Vec<f64>,
    /// By choice, the probability of exiting times what that costs; +∞ bars the choice.
    pub exit_costs: Vec<f64>,
}

impl Problem {
    /// The states of `model` with their `allowed` choices, at a cost of `weight` times each reward. A state
    /// with a `stop` can also exit at that cost.
    pub fn of_model(
        model: &Model,
        allowed: &[bool],
        weight: f64,
        stop: impl Fn(StateId) -> Option<f64>,
    ) -> Self {
        let mut problem = Self::default();
        for state in model.states() {
            for choice in model.choices(state).filter(|choice| allowed[choice.index()]) {
                for to in model.outcomes(choice) {
                    problem.add_edge(to.next.index(), to.probability, weight * to.reward);
                }
                problem.end_choice(0.0, 0.0);
            }
            stop(state).into_iter().for_each(|cost| problem.end_choice(1.0, cost));
            problem.end_node();
        }
        problem
    }

    /// An empty problem with room for the states, choices and outcomes of `model`.
    pub(crate) fn with_room_for(model: &Model) -> Self {
        let mut problem = Self::default();
        problem.choice_ends.reserve(model.state_count());
        problem.edge_ends.reserve(model.choice_count());
        problem.exits.reserve(model.choice_count());
        problem.exit_costs.reserve(model.choice_count());
        problem.edges.reserve(model.transition_count());
        problem
    }

    /// Adds an edge to the choice that is being built.
    #[inline]
    pub fn add_edge(&mut self, next: usize, probability: f64, cost: f64) {
        self.edges.push(Edge { next: next as u32, probability, cost });
    }

    /// Completes a choice of the node that is being built.
    pub fn end_choice(&mut self, exit: f64, exit_cost: f64) {
        let edges = &mut self.edges[self.edge_ends.last().map_or(0, |&end| end as usize)..];
        edges.sort_by_key(|edge| edge.next);
        // A fair bet costs exactly nothing: in a loop, its rounding would pass for an endless gain. But a
        // probability too small to show in the others may be just what makes it unfair.
        let terms = edges.iter().map(|edge| edge.probability * edge.cost);
        let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), t| (sum + t, size + t.abs()));
        let shows = |probability: f64| probability == 0.0 || probability > INPUT_NOISE;
        let is_plain = shows(exit) && edges.iter().all(|edge| shows(edge.probability));
        if is_plain && f64::abs(sum) <= ROUNDING * size {
            edges.iter_mut().for_each(|edge| edge.cost = 0.0);
        }
        self.edge_ends.push(self.edges.len() as u32);
        self.exits.push(exit);
        self.exit_costs.push(exit_cost);
    }

    /// Completes a node. Nodes and choices are numbered from 0.
    pub fn end_node(&mut self) {
        self.choice_ends.push(self.exits.len() as u32);
    }

    /// Whether it differs from `other` in nothing but the costs of its exits.
    pub(crate) fn is_shaped_as(&self, other: &Self) -> bool {
        (&self.choice_ends, &self.edge_ends, &self.exits, &self.edges)
            == (&other.choice_ends, &other.edge_ends, &other.exits, &other.edges)
    }

    pub(super) fn node_count(&self) -> usize {
        self.choice_ends.len()
    }

    pub(super) fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline]
    pub(super) fn edges_of(&self, choice: usize) -> &[Edge] {
        &self.edges[span(&self.edge_ends, choice)]
    }
}

#[inline]
fn span(ends: &[u32], index: usize) -> Range<usize> {
    (if index == 0 { 0 } else { ends[index - 1] as usize })..ends[index] as usize
}

impl Graph for Problem {
    fn size(&self) -> (usize, usize) {
        (self.node_count() + 1, self.exits.len())
    }

    #[inline]
    fn choices_of(&self, node: usize) -> Range<usize> {
        if node < self.node_count() { span(&self.choice_ends, node) } else { 0..0 }
    }

    #[inline]
    fn edges(&self, choice: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let exit = Some((self.node_count(), self.exits[choice])).filter(|&(_, exit)| exit > 0.0);
        self.edges_of(choice).iter().map(|edge| (edge.next as usize, edge.probability)).chain(exit)
    }
}

/// What a run costs that never exits.
#[derive(Clone, Copy, PartialEq)]
pub enum Endless {
    /// This, which is no less than any run that exits. With +∞, only policies that surely exit count.
    Worst(f64),
    /// This, which is no more than any run that exits.
    Best(f64),
}

/// How narrow the bounds of each component should be, and what that may cost.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    /// The widest gap.
    pub absolute: f64,
    /// The widest gap, as a share of the value.
    pub relative: f64,
    /// The most policies to evaluate in one component.
    pub evaluations: u64,
    /// Limits on time and memory.
    pub control: &'a Control,
}

impl<'a> Effort<'a> {
    /// As much as it takes to narrow each gap to a `relative` share of its value.
    pub fn relative(relative: f64, control: &'a Control) -> Self {
        Self { absolute: f64::MAX, relative, evaluations: u64::MAX, control }
    }

    pub(crate) fn is_met(&self, bounds: &Bounds) -> bool {
        let size = bounds.upper.abs();
        size.is_finite()
            && bounds.width()
                <= self.absolute.min(self.relative * size).max(LAST_DIGITS * size) + UNDERFLOW
    }
}
