//! The model as the sparse kernel needs it: nodes in the order of settling, wired by their outcomes.
//!
//! Each outcome is an input that holds the G value it last received, so a node is evaluated from one
//! stretch of memory. Each node lists the inputs that it feeds.

use std::collections::BTreeMap;

use shortfall_core::StateId;

use super::Pass;
use super::knot::Knot;
use super::order::Order;

/// A state, at the current level.
pub(super) struct Node {
    pub(super) loss: f64,
    pub(super) arrival: f64,
    pub(super) state: StateId,
    pub(super) ending: u32,
    first_input: u32,
    first_wire: u32,
}

/// An outcome, or a running cost.
pub(super) struct Input {
    /// The probability; negative on the last input of a choice.
    weight: f64,
    pub(super) value: f64,
}

/// The way from a node to an input.
#[derive(Clone, Copy, Default)]
pub(super) struct Wire {
    pub(super) input: u32,
    pub(super) node: u32,
    pub(super) delay: u32,
    /// The last index at which a value sent along it can still matter to a start.
    pub(super) until: u32,
}

pub(super) struct Circuit {
    /// With one more at the end, where the inputs and wires of the last one stop.
    pub(super) nodes: Vec<Node>,
    pub(super) inputs: Vec<Input>,
    wires: Vec<Wire>,
    /// Each with its first node. The outcomes that stay inside one are not inputs.
    pub(super) knots: Vec<(usize, Knot)>,
}

impl Circuit {
    pub(super) fn new(pass: &Pass) -> Self {
        let (problem, sign) = (pass.problem, pass.course.sign);
        let (order, distance) = rayon::join(|| Order::new(problem), || distances(pass));
        let (count, before) = (order.states.len(), pass.arrivals_before());
        let mut node_of = vec![0u32; count];
        order
            .states
            .iter()
            .enumerate()
            .for_each(|(node, state)| node_of[state.index()] = node as u32);

        let transitions = problem.task.model.transition_count();
        let (mut nodes, mut inputs) =
            (Vec::with_capacity(count + 1), Vec::<Input>::with_capacity(transitions));
        let (mut loose, mut first_wire) = (Vec::with_capacity(transitions), vec![0u32; count + 2]);
        let mut cycles = order.cycles.iter().peekable();
        for (node, &state) in order.states.iter().enumerate() {
            cycles.next_if(|cycle| cycle.end == node);
            let knot = cycles
                .peek()
                .filter(|cycle| cycle.start <= node)
                .map_or(0..0, |&cycle| cycle.clone());
            let (loss, arrival, ending) = (
                pass.course.boundary[state.index()],
                before[state.index()],
                pass.endings.kind_of[state.index()],
            );
            nodes.push(Node {
                loss,
                arrival,
                state,
                ending,
                first_input: inputs.len() as u32,
                first_wire: 0,
            });
            let last_index = pass.length as i64 - 1 - distance[state.index()];
            for choice in problem.choices(state) {
                let first = inputs.len();
                for term in problem.shifts.terms(choice) {
                    let (from, delay) = (node_of[term.next.index()], sign * term.shift);
                    if delay == 0 && knot.contains(&(from as usize)) {
                        continue;
                    }
                    if delay <= last_index {
                        let (input, until) = (inputs.len() as u32, (last_index - delay) as u32);
                        loose.push((
                            from,
                            Wire { input, node: node as u32, delay: delay as u32, until },
                        ));
                        first_wire[from as usize + 2] += 1;
                    }
                    inputs
                        .push(Input { weight: term.probability, value: before[term.next.index()] });
                }
                match (problem.cost(choice), inputs[first..].last_mut()) {
                    (0.0, Some(last)) => last.weight = -last.weight,
                    (value, _) => inputs.push(Input { weight: -1.0, value }),
                }
            }
        }
        let (state, first_input) = (StateId::new(0), inputs.len() as u32);
        nodes.push(Node { loss: 0.0, arrival: 0.0, state, ending: 0, first_input, first_wire: 0 });

        // A counting sort of the wires, by the node that they leave.
        (2..count + 2).for_each(|node| first_wire[node] += first_wire[node - 1]);
        let mut wires = vec![Wire::default(); loose.len()];
        for (from, wire) in loose {
            let place = &mut first_wire[from as usize + 1];
            wires[*place as usize] = wire;
            *place += 1;
        }
        nodes.iter_mut().zip(first_wire).for_each(|(node, first)| node.first_wire = first);
        let knots = order
            .cycles
            .iter()
            .map(|cycle| (cycle.start, Knot::new(pass, &order.states[cycle.clone()])))
            .collect();
        Self { nodes, inputs, wires, knots }
    }

    /// Calls `each` with the sum of the inputs of each choice of `node`.
    #[inline]
    pub(super) fn sums(&self, node: usize, mut each: impl FnMut(f64)) {
        let mut sum = 0.0;
        for input in &self.inputs
            [self.nodes[node].first_input as usize..self.nodes[node + 1].first_input as usize]
        {
            sum += input.weight.abs() * input.value;
            if input.weight < 0.0 {
                each(std::mem::take(&mut sum));
            }
        }
    }

    /// The wires that leave `node`, and all inputs.
    #[inline]
    pub(super) fn wires(&mut self, node: usize) -> (&[Wire], &mut [Input]) {
        (
            &self.wires
                [self.nodes[node].first_wire as usize..self.nodes[node + 1].first_wire as usize],
            &mut self.inputs,
        )
    }
}

/// For each state, the least delay with which a start can reach it; zero if every state is asked for.
fn distances(pass: &Pass) -> Vec<i64> {
    let Pass { problem, course, length, .. } = pass;
    let count = problem.task.model.state_count();
    let Some(starts) = &course.starts else { return vec![0; count] };
    let mut distance = vec![*length as i64; count];
    starts.iter().for_each(|start| distance[start.index()] = 0);
    let mut by_distance = BTreeMap::from([(0, starts.clone())]);
    while let Some((here, mut nearest)) = by_distance.pop_first() {
        while let Some(state) = nearest.pop() {
            if distance[state.index()] < here {
                continue;
            }
            for choice in problem.choices(state) {
                for term in problem.shifts.terms(choice) {
                    let there = here + course.sign * term.shift;
                    if there < distance[term.next.index()] {
                        distance[term.next.index()] = there;
                        if there == here {
                            &mut nearest
                        } else {
                            by_distance.entry(there).or_default()
                        }
                        .push(term.next);
                    }
                }
            }
        }
    }
    distance
}
