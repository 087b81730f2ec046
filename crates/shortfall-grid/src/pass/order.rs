//! The order in which the states of one level are settled.
//!
//! A choice is free if it has an outcome of no delay. States without one need only earlier levels.
//! The others follow one strongly connected component at a time, successors first.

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
        let (mut nodes, mut states): (Vec<StateId>, Vec<StateId>) =
            model.states().partition(|&state| free(state).next().is_some());
        let (first_free, mut cycles) = (states.len(), Vec::new());

        // Files number a state before its successors. Searching from the last keeps neighbours together.
        nodes.reverse();
        let mut node_of = vec![None; if nodes.is_empty() { 0 } else { model.state_count() }];
        (0u32..).zip(&nodes).for_each(|(node, state)| node_of[state.index()] = Some(node));
        let successors = |node: usize| {
            let terms = free(nodes[node]).flat_map(|choice| product.shifts.terms(choice));
            terms
                .filter(|term| term.shift == 0)
                .filter_map(|term| Some(node_of[term.next.index()]? as usize))
        };
        for members in strong_components(nodes.len(), successors).iter() {
            let first = members[0] as usize;
            if members.len() > 1 || successors(first).any(|next| next == first) {
                cycles.push(states.len()..states.len() + members.len());
            }
            states.extend(members.iter().rev().map(|&node| nodes[node as usize]));
        }
        Self { states, first_free, cycles }
    }
}
