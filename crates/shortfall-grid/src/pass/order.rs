//! The order in which the states of one level are settled.
//!
//! A choice is free if it has an outcome of no delay. States without one need only earlier levels.
//! The others follow one strongly connected component at a time, successors first.

use std::iter::successors;
use std::ops::Range;

use shortfall_core::graph::strong_components;
use shortfall_core::{ChoiceId, StateId};

use crate::product::Product;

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
pub(super) fn is_free(product: &Product, choice: ChoiceId) -> bool {
    product.shifts.base(choice) == 0
}

impl Order {
    pub(super) fn new(product: &Product) -> Self {
        let model = product.process.model;
        let free = |state| product.choices(state).filter(|&choice| is_free(product, choice));
        let (nodes, mut states): (Vec<StateId>, Vec<StateId>) =
            model.states().partition(|&state| free(state).next().is_some());
        let (first_free, mut cycles) = (states.len(), Vec::new());

        let mut node_of = vec![u32::MAX; if nodes.is_empty() { 0 } else { model.state_count() }];
        (0..).zip(&nodes).for_each(|(node, state)| node_of[state.index()] = node);
        // The edges into each node, as a linked list of sources.
        let (mut last, mut edges) = (vec![usize::MAX; nodes.len()], Vec::new());
        for (source, &state) in nodes.iter().enumerate() {
            for choice in free(state) {
                for term in product.shifts.terms(choice).filter(|term| term.shift == 0) {
                    if let Some(last) = last.get_mut(node_of[term.next.index()] as usize) {
                        edges.push((source, std::mem::replace(last, edges.len())));
                    }
                }
            }
        }
        // A change spreads to predecessors, so searching among those keeps together what changes together.
        let sources = |node: usize| {
            successors(edges.get(last[node]), |edge| edges.get(edge.1)).map(|edge| edge.0)
        };
        for members in strong_components(nodes.len(), sources).iter().rev() {
            let first = members[0] as usize;
            if members.len() > 1 || sources(first).any(|source| source == first) {
                cycles.push(states.len()..states.len() + members.len());
            }
            states.extend(members.iter().map(|&node| nodes[node as usize]));
        }
        Self { states, first_free, cycles }
    }
}
