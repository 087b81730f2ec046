//! The model as the event-driven kernel needs it: nodes in the order of settling, linked by their outcomes.
//!
//! Each outcome is an input that holds the G value it last received, so a node is evaluated from one
//! stretch of memory. Each node lists the inputs that it feeds.

use std::ops::Range;

use shortfall_core::StateId;

use crate::pass::component::ZeroRewardComponent;
use crate::pass::context::Pass;
use crate::pass::order::{Order, is_free};

/// A state, at the current level.
pub(super) struct Node {
    pub(super) loss: f64,
    pub(super) arrival: f64,
    pub(super) state: StateId,
    pub(super) ending: u32,
    pub(super) first_input: u32,
    first_edge: u32,
}

/// An outcome, or a running cost.
pub(super) struct Input {
    /// The probability; negative on the last input of a choice.
    weight: f64,
    pub(super) value: f64,
}

impl Input {
    /// Calls `each` with the sum of each choice, given its inputs with their values.
    #[inline(always)]
    pub(super) fn sums<'a>(
        terms: impl Iterator<Item = (&'a Self, f64)>,
        mut each: impl FnMut(f64),
    ) {
        let mut sum = 0.0;
        for (input, value) in terms {
            sum += input.weight.abs() * value;
            if input.weight < 0.0 {
                each(std::mem::take(&mut sum));
            }
        }
    }
}

/// From a node to one of the inputs that read it.
#[derive(Clone, Copy, Default)]
pub(super) struct Edge {
    pub(super) input: u32,
    pub(super) node: u32,
    pub(super) delay: u32,
    /// The last index at which a value sent along it can still matter to a start.
    pub(super) until: u32,
}

pub(super) struct DependencyGraph {
    /// With one more at the end, where the inputs and edges of the last one stop.
    pub(super) nodes: Vec<Node>,
    pub(super) inputs: Vec<Input>,
    edges: Vec<Edge>,
    /// The first node with an outcome of no delay.
    pub(super) first_free: usize,
    /// Each with its first node. The outcomes that stay inside one are not inputs.
    pub(super) components: Vec<(usize, ZeroRewardComponent)>,
    /// By state, the least delay with which a start can reach it; zero if every state is asked for.
    pub(super) distance: Vec<i64>,
}

impl DependencyGraph {
    pub(super) fn new(pass: &Pass) -> Self {
        let (product, sign) = (pass.product, pass.traversal.sign);
        let (order, distance) = rayon::join(|| Order::new(product), || pass.distances().to_vec());
        let (count, before) = (order.states.len(), pass.arrivals_before());
        let mut node_of = vec![0u32; count];
        (0..).zip(&order.states).for_each(|(node, state)| node_of[state.index()] = node);

        let transitions = product.process.model.transition_count();
        let (mut nodes, mut inputs) =
            (Vec::with_capacity(count + 1), Vec::<Input>::with_capacity(transitions));
        let (mut loose, mut first_edge) = (Vec::with_capacity(transitions), vec![0u32; count + 2]);
        let mut cycles = order.cycles.iter().peekable();
        for (node, &state) in order.states.iter().enumerate() {
            cycles.next_if(|cycle| cycle.end == node);
            let component = cycles.peek().filter(|cycle| cycle.start <= node);
            let component = component.map_or(0..0, |&cycle| cycle.clone());
            let (loss, arrival) = (pass.traversal.boundary[state.index()], before[state.index()]);
            let (ending, first_input) = (pass.endings.kind_of[state.index()], inputs.len() as u32);
            nodes.push(Node { loss, arrival, state, ending, first_input, first_edge: 0 });
            let last_index = pass.length as i64 - 1 - distance[state.index()];
            for choice in product.choices(state) {
                let first = inputs.len();
                for term in product.shifts.terms(choice) {
                    let (from, delay) = (node_of[term.next.index()], sign * term.shift);
                    if delay == 0 && component.contains(&(from as usize)) {
                        continue;
                    }
                    if delay <= last_index {
                        let (input, until) = (inputs.len() as u32, (last_index - delay) as u32);
                        let edge = Edge { input, node: node as u32, delay: delay as u32, until };
                        loose.push((from, edge));
                        first_edge[from as usize + 2] += 1;
                    }
                    inputs
                        .push(Input { weight: term.probability, value: before[term.next.index()] });
                }
                // A component keeps its own account of the running loss.
                let is_inner = !component.is_empty() && is_free(product, choice);
                let cost = if is_inner { 0.0 } else { product.cost(choice) };
                match (cost, inputs[first..].last_mut()) {
                    (0.0, Some(last)) => last.weight = -last.weight,
                    (value, _) => inputs.push(Input { weight: -1.0, value }),
                }
            }
        }
        let (state, first_input) = (StateId::new(0), inputs.len() as u32);
        nodes.push(Node { loss: 0.0, arrival: 0.0, state, ending: 0, first_input, first_edge: 0 });

        // A counting sort of the edges, by the node that they leave.
        (2..count + 2).for_each(|node| first_edge[node] += first_edge[node - 1]);
        let mut edges = vec![Edge::default(); loose.len()];
        for (from, edge) in loose {
            let place = &mut first_edge[from as usize + 1];
            edges[*place as usize] = edge;
            *place += 1;
        }
        nodes.iter_mut().zip(first_edge).for_each(|(node, first)| node.first_edge = first);
        let components = ZeroRewardComponent::all(pass, &order, 0);
        Self { nodes, inputs, edges, first_free: order.first_free, components, distance }
    }

    pub(super) fn node_count(&self) -> usize {
        self.nodes.len() - 1
    }

    /// Calls `each` with the sum of the inputs of each choice of `node`.
    #[inline]
    pub(super) fn sums(&self, node: usize, each: impl FnMut(f64)) {
        let [first, end] = [node, node + 1].map(|node| self.nodes[node].first_input as usize);
        Input::sums(self.inputs[first..end].iter().map(|input| (input, input.value)), each);
    }

    /// The edges that leave `node`.
    pub(super) fn edges_of(&self, node: usize) -> &[Edge] {
        &self.edges[self.edge_range(node)]
    }

    #[inline]
    fn edge_range(&self, node: usize) -> Range<usize> {
        self.nodes[node].first_edge as usize..self.nodes[node + 1].first_edge as usize
    }

    /// The edges that leave `node`, and all inputs.
    #[inline]
    pub(super) fn edges(&mut self, node: usize) -> (&[Edge], &mut [Input]) {
        (&self.edges[self.edge_range(node)], &mut self.inputs)
    }
}
