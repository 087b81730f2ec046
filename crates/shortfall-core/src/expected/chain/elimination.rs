//! Sparse LU by removing one state after another, the one that adds the fewest moves first.
//!
//! A pivot is the sum of the ways out of its state, not 1 minus the way back (Grassmann, Taksar and
//! Heyman). Nothing is subtracted, so an exit of probability 1e-100 keeps all its digits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Chain;
use crate::{Control, Limit};

/// A pivot below this has lost digits to underflow.
const LEAST_PIVOT: f64 = 1e-290;
/// What a move costs in memory, with its entry among the sources and room to grow.
const MOVE_BYTES: u64 = 32;
/// The work between two looks at the clock.
const POLL_WORK: u64 = 1 << 20;

#[derive(Default)]
struct Node {
    moves: Vec<(u32, f64)>,
    exit: f64,
    reward: f64,
    /// The states with a move to this one, of which some may have been removed.
    sources: Vec<u32>,
    source_count: u32,
    removed: bool,
}

impl Node {
    fn cost(&self) -> u64 {
        self.moves.len() as u64 * u64::from(self.source_count)
    }
}

/// An elimination that can be paused.
pub(super) struct Elimination {
    nodes: Vec<Node>,
    /// Each state that is left, under the cost that it had when it was last looked at.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    order: Vec<u32>,
    move_count: u64,
    merged: Vec<(u32, f64)>,
}

impl Elimination {
    pub(super) fn new(chain: &Chain) -> Self {
        let node = |state| Node {
            moves: chain.row(state).to_vec(),
            exit: chain.exits[state],
            reward: chain.rewards[state],
            ..Node::default()
        };
        let mut nodes: Vec<Node> = (0..chain.len()).map(node).collect();
        for state in 0..chain.len() {
            for &(next, _) in chain.row(state) {
                nodes[next as usize].sources.push(state as u32);
                nodes[next as usize].source_count += 1;
            }
        }
        let queue =
            nodes.iter().zip(0..).map(|(node, state)| Reverse((node.cost(), state))).collect();
        let move_count = chain.moves.len() as u64;
        Self { nodes, queue, order: Vec::new(), move_count, merged: Vec::new() }
    }

    /// Goes on for about `budget` multiplications, and returns the totals if that was enough.
    pub(super) fn advance(
        &mut self,
        budget: u64,
        control: &Control,
    ) -> Result<Option<Vec<f64>>, Limit> {
        let (mut work, mut next_poll) = (0, POLL_WORK);
        while let Some(Reverse((listed, state))) = self.queue.pop() {
            let cost = self.nodes[state as usize].cost();
            if cost > listed {
                self.queue.push(Reverse((cost, state)));
                continue;
            }
            work += self.remove(state)?;
            if work >= next_poll {
                next_poll = work + POLL_WORK;
                let full = self.move_count * MOVE_BYTES > control.max_memory();
                control.stop().or(full.then_some(Limit::Memory)).map_or(Ok(()), Err)?;
            }
            if work >= budget {
                return Ok(None);
            }
        }
        let mut totals = vec![0.0; self.nodes.len()];
        for &state in self.order.iter().rev() {
            let Node { moves, reward, .. } = &self.nodes[state as usize];
            let later: f64 =
                moves.iter().map(|&(next, weight)| weight * totals[next as usize]).sum();
            totals[state as usize] = reward + later;
        }
        if totals.iter().all(|total| total.is_finite()) {
            Ok(Some(totals))
        } else {
            Err(Limit::Precision)
        }
    }

    /// Leads every move to `state` on to where that goes, and returns the work done.
    fn remove(&mut self, state: u32) -> Result<u64, Limit> {
        let mut pivot = std::mem::take(&mut self.nodes[state as usize]);
        let leaving = pivot.moves.iter().fold(pivot.exit, |sum, &(_, weight)| sum + weight);
        if leaving < LEAST_PIVOT {
            return Err(Limit::Precision);
        }
        (pivot.exit, pivot.reward) = (pivot.exit / leaving, pivot.reward / leaving);
        for (next, weight) in &mut pivot.moves {
            *weight /= leaving;
            self.nodes[*next as usize].source_count -= 1;
        }
        let mut work = 1;
        for source in std::mem::take(&mut pivot.sources) {
            if !self.nodes[source as usize].removed {
                work += self.bypass(source, state, &pivot);
            }
        }
        self.nodes[state as usize] = Node { removed: true, ..pivot };
        self.order.push(state);
        Ok(work)
    }

    /// Replaces the move from `source` to `state` by the moves of `state`, which are in `pivot`.
    fn bypass(&mut self, source: u32, state: u32, pivot: &Node) -> u64 {
        let node = &mut self.nodes[source as usize];
        let mut own = std::mem::take(&mut node.moves);
        let share = own.remove(own.partition_point(|&(next, _)| next < state)).1;
        node.exit += share * pivot.exit;
        node.reward += share * pivot.reward;
        self.merged.clear();
        let mut kept = 0;
        for &(next, weight) in pivot.moves.iter().filter(|&&(next, _)| next != source) {
            while own.get(kept).is_some_and(|&(earlier, _)| earlier < next) {
                self.merged.push(own[kept]);
                kept += 1;
            }
            let mut weight = share * weight;
            if own.get(kept).is_some_and(|&(same, _)| same == next) {
                weight += own[kept].1;
                kept += 1;
            } else {
                self.nodes[next as usize].sources.push(source);
                self.nodes[next as usize].source_count += 1;
                self.move_count += 1;
            }
            self.merged.push((next, weight));
        }
        self.merged.extend_from_slice(&own[kept..]);
        own.clone_from(&self.merged);
        self.nodes[source as usize].moves = own;
        self.merged.len() as u64 + 1
    }
}
