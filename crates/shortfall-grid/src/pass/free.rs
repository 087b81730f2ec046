//! The inner solve of one level: choices with outcomes of no delay.
//!
//! The states that have such choices are settled one strongly connected component at a time,
//! successors first. A lone state takes one look at its choices. A component with a cycle is a [`Knot`].

use std::ops::Range;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use shortfall_core::{ChoiceId, Limit, StateId};

use super::knot::Knot;
use super::{Pass, arrive};
use crate::simd::least;

pub(super) const NONE: u32 = u32::MAX;

/// The values of one level.
pub(super) struct Level {
    /// By slot: the least over its entries.
    pub(super) delayed: Vec<f64>,
    /// W, by state.
    pub(super) losses: Vec<f64>,
    /// G, by state.
    pub(super) arrivals: Vec<f64>,
}

impl Level {
    /// The level before the window.
    pub(super) fn before(pass: &Pass) -> Self {
        let delayed = vec![f64::INFINITY; pass.program.slot_count];
        Self { delayed, losses: pass.course.boundary.clone(), arrivals: pass.arrivals_before() }
    }

    /// Makes `loss` the value of `state` at `level`.
    #[inline]
    pub(super) fn set(&mut self, pass: &Pass, state: StateId, level: i64, loss: f64) {
        let ending = pass.endings.of(state);
        self.losses[state.index()] = loss;
        self.arrivals[state.index()] = arrive((ending.at(level), ending.go), loss);
    }
}

/// A free choice: cost + the value of its slot + Σ p · G over its outcomes of no delay.
pub(super) struct Move {
    pub(super) choice: ChoiceId,
    pub(super) slot: u32,
    pub(super) cost: f64,
    terms: Range<u32>,
}

/// The free choices of all states, in the order in which the states are settled.
#[derive(Default)]
pub(super) struct Moves {
    pub(super) states: Vec<StateId>,
    /// By position in `states`.
    first: Vec<u32>,
    moves: Vec<Move>,
    terms: Vec<(StateId, f64)>,
}

impl Moves {
    #[inline]
    pub(super) fn of(&self, position: usize) -> &[Move] {
        &self.moves[self.first[position] as usize..self.first[position + 1] as usize]
    }

    #[inline]
    pub(super) fn terms(&self, of: &Move) -> &[(StateId, f64)] {
        &self.terms[of.terms.start as usize..of.terms.end as usize]
    }
}

impl Move {
    /// The cost and the delayed outcomes, or infinity where the mask bars the choice at `level`.
    #[inline]
    pub(super) fn known(&self, pass: &Pass, values: &Level, level: i64) -> f64 {
        match pass.problem.mask {
            Some(mask) if mask.spans(self.choice).around(level).is_none() => f64::INFINITY,
            _ if self.slot == NONE => self.cost,
            _ => self.cost + values.delayed[self.slot as usize],
        }
    }
}

pub(super) struct Free {
    pub(super) moves: Moves,
    /// The positions of each component's states, and its knot if it has a cycle.
    components: Vec<(Range<u32>, Option<Box<Knot>>)>,
    /// The states without free choices that a free choice leads to.
    leaves: Vec<StateId>,
}

impl Free {
    pub(super) fn new(pass: &Pass) -> Self {
        let Pass { problem, program, .. } = pass;
        let by_state: Vec<_> = program.free.chunk_by(|a, b| a.state == b.state).collect();
        let mut node = vec![NONE; program.state_count];
        by_state
            .iter()
            .enumerate()
            .for_each(|(index, free)| node[free[0].state.index()] = index as u32);
        let instant = |choice| problem.shifts.terms(choice).filter(|term| term.shift == 0);

        let mut graph = DiGraph::<(), ()>::with_capacity(by_state.len(), program.free.len());
        by_state.iter().for_each(|_| _ = graph.add_node(()));
        let mut is_leaf = vec![false; program.state_count];
        for free in &program.free {
            for next in instant(free.choice).map(|term| term.next.index()) {
                match node[next] {
                    NONE => is_leaf[next] = true,
                    to => _ = graph.add_edge(node[free.state.index()].into(), to.into(), ()),
                }
            }
        }

        let (mut moves, mut components) =
            (Moves { first: vec![0], ..Moves::default() }, Vec::new());
        for mut component in kosaraju_scc(&graph) {
            component.sort_unstable();
            let first = moves.states.len();
            for free in component.iter().map(|node: &NodeIndex| by_state[node.index()]) {
                for free in free {
                    let begin = moves.terms.len() as u32;
                    moves
                        .terms
                        .extend(instant(free.choice).map(|term| (term.next, term.probability)));
                    let (slot, cost, terms) = (
                        free.slot.unwrap_or(NONE),
                        problem.cost(free.choice),
                        begin..moves.terms.len() as u32,
                    );
                    moves.moves.push(Move { choice: free.choice, slot, cost, terms });
                }
                moves.states.push(free[0].state);
                moves.first.push(moves.moves.len() as u32);
            }
            let cyclic = component.len() > 1 || graph.contains_edge(component[0], component[0]);
            let knot = cyclic.then(|| Box::new(Knot::new(pass, &moves, first..moves.states.len())));
            components.push((first as u32..moves.states.len() as u32, knot));
        }
        let leaves = problem.task.model.states().filter(|state| is_leaf[state.index()]).collect();
        Self { moves, components, leaves }
    }

    /// The states that have free choices.
    pub(super) fn states(&self) -> &[StateId] {
        &self.moves.states
    }

    pub(super) fn component_count(&self) -> usize {
        self.components.len()
    }

    /// The positions of the states of `component`.
    #[inline]
    pub(super) fn positions(&self, component: usize) -> Range<usize> {
        let positions = &self.components[component].0;
        positions.start as usize..positions.end as usize
    }

    /// Settles every component at `level`, given the delayed values.
    pub(super) fn settle_all(
        &mut self,
        pass: &Pass,
        values: &mut Level,
        level: i64,
    ) -> Result<(), Limit> {
        for &leaf in &self.leaves {
            values.set(pass, leaf, level, values.delayed[leaf.index()]);
        }
        (0..self.components.len())
            .try_for_each(|component| self.settle(pass, component, values, level))
    }

    /// Settles `component` at `level`, given the delayed values and G of all that it leads to.
    #[inline]
    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        component: usize,
        values: &mut Level,
        level: i64,
    ) -> Result<(), Limit> {
        let (positions, knot) = &mut self.components[component];
        if let Some(knot) = knot {
            return knot.settle(pass, &self.moves, values, level);
        }
        let state = self.moves.states[positions.start as usize];
        let loss = self.moves.of(positions.start as usize).iter().fold(
            values.delayed[state.index()],
            |best, of| {
                let instant = self
                    .moves
                    .terms(of)
                    .iter()
                    .map(|&(next, probability)| probability * values.arrivals[next.index()]);
                least(best, of.known(pass, values, level) + instant.sum::<f64>())
            },
        );
        values.set(pass, state, level, loss);
        Ok(())
    }
}
