//! The order in which the states of one level are settled.
//!
//! A choice is free if it has an outcome of no delay. States without one need only earlier levels.
//! The others follow one strongly connected component at a time, successors first.

use std::ops::Range;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use shortfall_core::{ChoiceId, StateId};

use crate::problem::Problem;

/// Every state, after all that it leads to without delay, cycles aside.
pub(super) struct Order {
    pub(super) states: Vec<StateId>,
    /// The position of the first state that has a free choice.
    pub(super) first_free: usize,
    /// The positions of each component that has a cycle. Its states are sorted.
    pub(super) cycles: Vec<Range<usize>>,
}

/// Whether `choice` has an outcome of no delay.
#[inline]
pub(super) fn is_free(problem: &Problem, choice: ChoiceId) -> bool {
    problem.shifts.base(choice) == 0
}

impl Order {
    pub(super) fn new(problem: &Problem) -> Self {
        let model = problem.task.model;
        let free = |state| problem.choices(state).filter(|&choice| is_free(problem, choice));
        let (nodes, mut states): (Vec<StateId>, Vec<StateId>) =
            model.states().partition(|&state| free(state).next().is_some());
        let (first_free, mut cycles) = (states.len(), Vec::new());

        let mut graph = DiGraph::<(), ()>::with_capacity(nodes.len(), 2 * nodes.len());
        let mut node_of = vec![None; if nodes.is_empty() { 0 } else { model.state_count() }];
        nodes.iter().for_each(|state| node_of[state.index()] = Some(graph.add_node(())));
        for (from, &state) in graph.node_indices().zip(&nodes) {
            let instant = free(state)
                .flat_map(|choice| problem.shifts.terms(choice))
                .filter(|term| term.shift == 0);
            instant
                .filter_map(|term| node_of[term.next.index()])
                .for_each(|to| _ = graph.add_edge(from, to, ()));
        }
        for mut component in kosaraju_scc(&graph) {
            if component.len() > 1 || graph.contains_edge(component[0], component[0]) {
                component.sort_unstable();
                cycles.push(states.len()..states.len() + component.len());
            }
            states.extend(component.iter().map(|node| nodes[node.index()]));
        }
        Self { states, first_free, cycles }
    }
}
