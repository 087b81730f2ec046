//! Sparse LU by removing one state after another, the one that adds the fewest moves first.
//!
//! A pivot is the sum of the probabilities of leaving its state, not 1 minus that of returning
//! (Grassmann, Taksar and Heyman). Nothing is subtracted, so an exit of probability 1e-100 keeps all its
//! digits, where a pivoted LU from a library would lose it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::real::Real;
use super::rows::Rows;
use crate::control::{Control, Limit};
use crate::numerics::{LEAST_PIVOT, UNDERFLOW};

/// The work between two looks at the clock.
const POLL_WORK: u64 = 1 << 18;

#[derive(Default)]
struct Node<N> {
    moves: Vec<(u32, N)>,
    exit: N,
    /// The states with a move to this one, of which some may have been removed.
    sources: Vec<u32>,
    source_count: u32,
    /// Once it is removed: the pivot, and the weight of each move to it that was bypassed.
    pivot: Option<N>,
    bypassed: Vec<(u32, N)>,
}

impl<N> Node<N> {
    fn cost(&self) -> u64 {
        self.moves.len() as u64 * u64::from(self.source_count)
    }
}

/// An elimination that can be paused, and that solves any number of systems once it is complete.
pub(super) struct Elimination<N> {
    nodes: Vec<Node<N>>,
    /// Each state that is left, under the cost that it had when it was last looked at.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    order: Vec<u32>,
    pub(super) move_count: u64,
    least_pivot: f64,
}

impl<N: Real> Elimination<N> {
    pub(super) fn new(rows: &Rows<N>) -> Self {
        let node = |state| Node {
            moves: rows.row(state).to_vec(),
            exit: rows.exits[state].clone(),
            ..Node::default()
        };
        let mut nodes: Vec<Node<N>> = (0..rows.len()).map(node).collect();
        for state in 0..rows.len() {
            for &(next, _) in rows.row(state) {
                nodes[next as usize].sources.push(state as u32);
                nodes[next as usize].source_count += 1;
            }
        }
        let queue =
            nodes.iter().zip(0..).map(|(node, state)| Reverse((node.cost(), state))).collect();
        let move_count = rows.entry_count() as u64;
        Self { nodes, queue, order: Vec::new(), move_count, least_pivot: 1.0 }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.queue.is_empty()
    }

    /// Goes on for about `budget` multiplications, and returns how many it took.
    pub(super) fn advance(&mut self, budget: u64, control: &Control) -> Result<u64, Limit> {
        let (mut work, mut next_poll, mut merged) = (0, POLL_WORK, Vec::new());
        while work < budget
            && let Some(Reverse((listed, state))) = self.queue.pop()
        {
            let cost = self.nodes[state as usize].cost();
            if cost > listed {
                self.queue.push(Reverse((cost, state)));
                continue;
            }
            work += self.remove(state, &mut merged)?;
            if work >= next_poll {
                next_poll = work + POLL_WORK;
                // A move has its entry among the sources, and room to grow.
                let bytes = self.move_count * 2 * size_of::<(u32, N)>() as u64;
                let full = (bytes > control.max_memory()).then_some(Limit::Memory);
                control.stop().or(full).map_or(Ok(()), Err)?;
            }
        }
        Ok(work)
    }

    /// Replaces b in `values` by the solution of x = b + Wx. Fails where floats do not have the range.
    pub(super) fn solve(&self, values: &mut [N]) -> Result<(), Limit> {
        let mut in_range = true;
        for &state in &self.order {
            let Node { pivot: Some(pivot), bypassed, .. } = &self.nodes[state as usize] else {
                return Err(Limit::Precision);
            };
            let own = std::mem::take(&mut values[state as usize]);
            // A small pivot would magnify the error of a term that has underflowed.
            let is_tiny = N::IS_FLOAT && !own.is_zero() && own.float().abs() < UNDERFLOW;
            in_range &= !is_tiny || self.least_pivot > f64::MIN_POSITIVE / UNDERFLOW;
            let own = own / pivot;
            for (source, share) in bypassed {
                values[*source as usize] = share.times(&own) + &values[*source as usize];
            }
            values[state as usize] = own;
        }
        for &state in self.order.iter().rev() {
            let moves = self.nodes[state as usize].moves.iter();
            let terms = moves.map(|(next, weight)| weight.times(&values[*next as usize]));
            values[state as usize] = terms.fold(values[state as usize].clone(), |a, b| a + &b);
            in_range &= !N::IS_FLOAT || values[state as usize].float().is_finite();
        }
        if in_range { Ok(()) } else { Err(Limit::Precision) }
    }

    /// Leads every move to `state` on to where that goes, and returns the work done.
    fn remove(&mut self, state: u32, merged: &mut Vec<(u32, N)>) -> Result<u64, Limit> {
        let mut node = std::mem::take(&mut self.nodes[state as usize]);
        let leaving = node.moves.iter().fold(node.exit.clone(), |sum, (_, weight)| sum + weight);
        if N::IS_FLOAT {
            self.least_pivot = self.least_pivot.min(leaving.float());
            (self.least_pivot >= LEAST_PIVOT).then_some(()).ok_or(Limit::Precision)?;
        }
        node.exit = node.exit / &leaving;
        for (next, weight) in &mut node.moves {
            *weight = std::mem::take(weight) / &leaving;
            self.nodes[*next as usize].source_count -= 1;
        }
        let mut work = 1;
        for source in std::mem::take(&mut node.sources) {
            if self.nodes[source as usize].pivot.is_none() {
                let share = self.bypass(source, state, &node, merged);
                node.bypassed.push((source, share));
                work += self.nodes[source as usize].moves.len() as u64 + 1;
            }
        }
        self.nodes[state as usize] = Node { pivot: Some(leaving), ..node };
        self.order.push(state);
        Ok(work)
    }

    /// Replaces the move from `source` to `state` by the moves of `removed`, and returns its weight.
    fn bypass(
        &mut self,
        source: u32,
        state: u32,
        removed: &Node<N>,
        merged: &mut Vec<(u32, N)>,
    ) -> N {
        let node = &mut self.nodes[source as usize];
        let mut moves = std::mem::take(&mut node.moves);
        let share = moves.remove(moves.partition_point(|&(next, _)| next < state)).1;
        node.exit = share.times(&removed.exit) + &node.exit;
        let mut own = moves.drain(..).peekable();
        for (next, weight) in removed.moves.iter().filter(|&&(next, _)| next != source) {
            merged.extend(std::iter::from_fn(|| own.next_if(|(earlier, _)| earlier < next)));
            let weight = share.times(weight);
            if let Some((_, kept)) = own.next_if(|(same, _)| same == next) {
                merged.push((*next, weight + &kept));
            } else {
                merged.push((*next, weight));
                self.nodes[*next as usize].sources.push(source);
                self.nodes[*next as usize].source_count += 1;
                self.move_count += 1;
            }
        }
        merged.extend(own);
        moves.append(merged);
        self.nodes[source as usize].moves = moves;
        share
    }
}
