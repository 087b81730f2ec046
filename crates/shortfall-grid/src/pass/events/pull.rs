//! Stretches of a pass in which most nodes that change do so at every level.
//!
//! Sending each change then costs several times as much as reading does. So the latest levels of G are kept, and
//! every node that is *awake* pulls its delayed inputs from them at each level, on all threads. A node wakes when it
//! is first evaluated, and sleeps again once no start can reach it. Only the first change of a node is still sent,
//! to wake those that read it. The sums are the same in either way, to the last bit.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;
use shortfall_core::numerics::least;

use super::graph::{DependencyGraph, Input, Node};
use crate::bellman::Tolerance;
use crate::pass::context::Pass;
use crate::product::Ending;

/// The nodes of one task; a multiple of 64.
const SHARE: usize = 2048;
/// With fewer nodes awake, a level is over before a second thread could help.
const PARALLEL_NODES: usize = 4096;
/// The shares of the awake nodes that must change at each level for pulling to begin, and to go on.
const BEGINS: f64 = 5.0 / 8.0;
const GOES_ON: f64 = 1.0 / 3.0;
/// The fewest levels over which those shares are measured.
const PERIOD: usize = 6;
/// The place of an input that is not pulled: it has no delay, or never changes.
const HELD: u32 = u32::MAX;

/// Each phase lasts for whole periods, and a period is longer than any delay.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// Changes are only counted, which costs little.
    Watching,
    /// Changes are still sent, while the history fills.
    Recording,
    Pulling,
    /// Changes are sent again, while those that were not are still to be read.
    Leaving,
}

pub(super) struct Pull {
    phase: Phase,
    /// G by index, around a ring of `rows`, and then by node. Threads write one row while they read the others.
    history: Vec<AtomicU64>,
    rows: usize,
    /// By input, where it reads the history, counted from the row of the current index.
    places: Vec<u32>,
    /// A bit for each node that is awake, and for each that need not send its changes.
    awake: Vec<u64>,
    silent: Vec<u64>,
    /// By node, a bit for each choice that was tied when the policy last heard of it.
    ties: Vec<u32>,
    /// The levels of this period so far, and how many changes they had.
    levels: usize,
    changes: usize,
}

#[inline]
fn bit(node: usize) -> u64 {
    1 << (node % 64)
}

impl Pull {
    /// The values that recording writes; none if the history of delays up to `longest` is too large.
    pub(super) fn cost(graph: &DependencyGraph, longest: usize) -> Option<usize> {
        let size = graph.node_count().checked_mul(longest + 1).filter(|&size| size < 1 << 31)?;
        Some(graph.inputs.len() + size)
    }

    pub(super) fn new(graph: &DependencyGraph, longest: usize) -> Self {
        let (history, places, ties, levels, changes) = Default::default();
        let (phase, rows, awake) =
            (Phase::Watching, longest + 1, vec![0; graph.node_count().div_ceil(64)]);
        Self { phase, history, rows, places, silent: awake.clone(), awake, ties, levels, changes }
    }

    fn begin_recording(&mut self, graph: &DependencyGraph) {
        let (count, rows) = (graph.node_count(), self.rows);
        self.places = vec![HELD; graph.inputs.len()];
        for node in 0..count {
            for edge in graph.edges_of(node).iter().filter(|edge| edge.delay > 0) {
                self.places[edge.input as usize] =
                    ((rows - edge.delay as usize) * count + node) as u32;
            }
        }
        self.history.resize_with(rows * count, AtomicU64::default);
        self.ties = vec![0; count];
    }

    fn is_pulling(&self) -> bool {
        matches!(self.phase, Phase::Pulling | Phase::Leaving)
    }

    /// Where the row of `index` begins.
    fn row(&self, index: usize) -> usize {
        index % self.rows * self.ties.len()
    }

    fn awake_count(&self) -> usize {
        self.awake.iter().map(|bits| bits.count_ones() as usize).sum()
    }

    /// Takes note that `node` was evaluated at `index`, and says whether its G must be sent.
    #[inline]
    pub(super) fn note(
        &mut self,
        graph: &DependencyGraph,
        node: usize,
        index: usize,
        has_changed: bool,
    ) -> bool {
        self.awake[node / 64] |= bit(node);
        self.changes += usize::from(has_changed);
        if !self.is_pulling() {
            return has_changed;
        }
        self.history[self.row(index) + node]
            .store(graph.nodes[node].arrival.to_bits(), Ordering::Relaxed);
        let must_send = has_changed && self.silent[node / 64] & bit(node) == 0;
        // Inputs without delay are not pulled, so a node that feeds one is never silent.
        if must_send
            && self.phase == Phase::Pulling
            && graph.edges_of(node).iter().all(|edge| edge.delay > 0)
        {
            self.silent[node / 64] |= bit(node);
        }
        must_send
    }

    /// Ends the level at `index`, and says whether to go on.
    pub(super) fn advance(&mut self, graph: &DependencyGraph, index: usize) -> bool {
        if self.phase == Phase::Recording {
            let row =
                self.history[self.row(index)..].iter().zip(&graph.nodes[..graph.node_count()]);
            row.for_each(|(kept, node)| kept.store(node.arrival.to_bits(), Ordering::Relaxed));
        }
        self.levels += 1;
        if self.levels < self.rows.max(PERIOD) {
            return true;
        }
        let share = self.changes as f64 / (self.levels * self.awake_count()).max(1) as f64;
        #[cfg(debug_assertions)]
        let share = match crate::switches::PULLS.get() {
            Some(true) => f64::from(!self.is_pulling() || index.is_multiple_of(2)),
            _ => share,
        };
        (self.levels, self.changes) = (0, 0);
        self.phase = match self.phase {
            Phase::Watching if share >= BEGINS => Phase::Recording,
            Phase::Recording if share >= BEGINS => Phase::Pulling,
            Phase::Pulling if share >= GOES_ON => Phase::Pulling,
            Phase::Pulling => Phase::Leaving,
            Phase::Watching | Phase::Recording | Phase::Leaving => return false,
        };
        match self.phase {
            Phase::Recording => self.begin_recording(graph),
            Phase::Leaving => self.silent.fill(0),
            _ => {}
        }
        true
    }

    /// Gives the awake nodes their inputs at `index`, and settles those whose result concerns nobody else. The
    /// others are left `stale`. So is each whose loss changes, if that is `tabled`. Returns how many inputs were read.
    pub(super) fn run(
        &mut self,
        pass: &Pass,
        graph: &mut DependencyGraph,
        stale: &mut [u64],
        (index, tabled): (usize, bool),
    ) -> usize {
        if !self.is_pulling() {
            return 0;
        }
        self.awake
            .iter_mut()
            .zip(&mut *stale)
            .for_each(|(awake, stale)| *awake |= std::mem::take(stale));
        let (count, is_parallel) = (graph.node_count(), self.awake_count() >= PARALLEL_NODES);
        let level = Level {
            pass,
            history: &self.history,
            row: self.row(index),
            index,
            tabled,
            tolerance: Tolerance { tie: pass.product.tie(), cutoff: 0.0 },
            distance: &graph.distance,
            independent: if self.phase == Phase::Pulling { graph.first_free } else { 0 },
        };
        let ends: Vec<u32> = (0..count)
            .step_by(SHARE)
            .map(|first| graph.nodes[count.min(first + SHARE)].first_input)
            .collect();
        let (mut inputs, mut places, mut tasks) =
            (&mut graph.inputs[..], &self.places[..], Vec::new());
        let nodes = graph.nodes[..count].chunks_mut(SHARE).zip(self.ties.chunks_mut(SHARE));
        let bits = self
            .awake
            .chunks_mut(SHARE / 64)
            .zip(stale.chunks_mut(SHARE / 64))
            .zip(self.silent.chunks(SHARE / 64));
        for (share, (((nodes, ties), ((awake, stale), silent)), end)) in
            nodes.zip(bits).zip(ends).enumerate()
        {
            let length = (end - nodes[0].first_input) as usize;
            let (inputs, places) = (
                inputs.split_off_mut(..length).unwrap_or_default(),
                places.split_off(..length).unwrap_or_default(),
            );
            if awake.iter().any(|&bits| bits != 0) {
                tasks.push(Share {
                    first: share * SHARE,
                    nodes,
                    inputs,
                    places,
                    ties,
                    awake,
                    stale,
                    silent,
                });
            }
        }
        let add = |a: (usize, usize), b: (usize, usize)| (a.0 + b.0, a.1 + b.1);
        let (read, changes) = if is_parallel {
            tasks.into_par_iter().map(|share| level.run(share)).reduce(|| (0, 0), add)
        } else {
            tasks.into_iter().map(|share| level.run(share)).fold((0, 0), add)
        };
        self.changes += changes;
        read
    }
}

/// The part of the graph that one task has, from the node `first` on.
struct Share<'a> {
    first: usize,
    nodes: &'a mut [Node],
    inputs: &'a mut [Input],
    places: &'a [u32],
    ties: &'a mut [u32],
    awake: &'a mut [u64],
    stale: &'a mut [u64],
    silent: &'a [u64],
}

/// What all tasks of one level read.
#[derive(Clone, Copy)]
struct Level<'a> {
    pass: &'a Pass<'a>,
    history: &'a [AtomicU64],
    row: usize,
    index: usize,
    tabled: bool,
    tolerance: Tolerance,
    distance: &'a [i64],
    /// The nodes below this can be settled without any other of this level.
    independent: usize,
}

impl Level<'_> {
    #[inline(always)]
    fn value(&self, input: &Input, place: u32) -> f64 {
        if place == HELD {
            return input.value;
        }
        let place = self.row + place as usize;
        let place = place.checked_sub(self.history.len()).unwrap_or(place);
        f64::from_bits(self.history[place].load(Ordering::Relaxed))
    }

    /// Returns the inputs that it has read, and the nodes that it has changed.
    fn run(self, share: Share) -> (usize, usize) {
        if self.pass.traversal.chooses || self.pass.product.mask.is_some() {
            self.run_as::<true>(share)
        } else {
            self.run_as::<false>(share)
        }
    }

    /// The same, where `BY_CHOICE` says whether more counts than the least sum.
    #[inline(never)]
    fn run_as<const BY_CHOICE: bool>(self, share: Share) -> (usize, usize) {
        let Share { first, nodes, inputs, places, ties, awake, stale, silent } = share;
        let (level, origin) = (self.pass.traversal.level(self.index as i64), nodes[0].first_input);
        let (left, written) =
            ((self.pass.length - self.index) as i64, &self.history[self.row + first..]);
        let (mut read, mut changes, mut sums) = (0, 0, Vec::new());
        // Neighbours mostly have one kind of ending.
        let (mut kind, mut ending, mut ended) = (u32::MAX, Ending::default(), 0.0);
        for (word, ((awake, stale), &silent)) in awake.iter_mut().zip(stale).zip(silent).enumerate()
        {
            let mut rest = *awake;
            while rest != 0 {
                let node = 64 * word + rest.trailing_zeros() as usize;
                rest &= rest - 1;
                let end = nodes
                    .get(node + 1)
                    .map_or(inputs.len(), |next| (next.first_input - origin) as usize);
                let own = &mut nodes[node];
                if self.distance[own.state.index()] >= left {
                    *awake &= !bit(node);
                    continue;
                }
                let range = (own.first_input - origin) as usize..end;
                let (inputs, places) = (&mut inputs[range.clone()], &places[range]);
                read += inputs.len();
                if first + node < self.independent {
                    let terms = inputs
                        .iter()
                        .zip(places)
                        .map(|(input, &place)| (input, self.value(input, place)));
                    let (mut loss, mut is_same_choice) = (f64::INFINITY, true);
                    if BY_CHOICE {
                        sums.clear();
                        Input::sums(terms, |sum| sums.push(sum));
                        (loss, is_same_choice) = self.choose(own, &mut sums, &mut ties[node]);
                    } else {
                        Input::sums(terms, |sum| loss = least(sum, loss));
                    }
                    if own.ending != kind {
                        (kind, ending) = (own.ending, self.pass.endings.kinds[own.ending as usize]);
                        ended = ending.at(level);
                    }
                    let value = ended + ending.onward(loss);
                    let must_send = value != own.arrival && silent & bit(node) == 0;
                    if is_same_choice && !must_send && !(self.tabled && loss != own.loss) {
                        changes += usize::from(value != own.arrival);
                        (own.loss, own.arrival) = (loss, value);
                        written[node].store(value.to_bits(), Ordering::Relaxed);
                        continue;
                    }
                }
                inputs
                    .iter_mut()
                    .zip(places)
                    .for_each(|(input, &place)| input.value = self.value(input, place));
                *stale |= bit(node);
            }
        }
        (read, changes)
    }

    /// The least of the `sums` that are not barred, and whether the same choices as before are tied with it.
    fn choose(&self, node: &Node, sums: &mut [f64], ties: &mut u32) -> (f64, bool) {
        let Pass { product, traversal, .. } = self.pass;
        if product.mask.is_some() && sums.len() > 1 {
            let choices = sums.iter_mut().zip(product.choices(node.state));
            choices
                .filter(|&(_, choice)| self.pass.bars(choice, self.index))
                .for_each(|(sum, _)| *sum = f64::INFINITY);
        }
        let loss = sums.iter().fold(f64::INFINITY, |loss, &sum| least(sum, loss));
        if !traversal.chooses {
            return (loss, true);
        }
        let limit = self.tolerance.limit(loss);
        let tied = sums.iter().fold(0, |tied: u32, &sum| tied << 1 | u32::from(sum <= limit));
        (loss, std::mem::replace(ties, tied) == tied && tied != 0 && sums.len() <= 32)
    }
}
