//! The solve of one epoch, laid out once for all that are alike.
//!
//! An outcome that takes nothing from the bounds is instant: it leads to a state of the same epoch. States are
//! visited after those that they reach instantly, and instant cycles go to the shortest path solver.

use std::ops::Range;

use rayon::prelude::*;
use shortfall_core::graph::{Graph, least_distances, strong_components};
use shortfall_core::numerics::{OWN_DIGITS, greatest, least};
use shortfall_core::reachability::Aim;
use shortfall_core::shortest_path::{Effort, Problem, Solver};
use shortfall_core::{ChoiceId, Control, Limit, Model, StateId};

/// The classes of an outcome that stays in its epoch, and of one whose run has failed. Others have a delay.
pub(super) const INSTANT: u32 = 0;
pub(super) const FAILED: u32 = 1;
/// The states of one thread's share, where none depends on another.
const SHARE: usize = 4096;

/// What a run is to reach, and what that is worth.
pub(super) struct Reach {
    /// With the rewards that a total adds up.
    pub(super) model: Model,
    pub(super) goal: Vec<bool>,
    /// The states that a run may pass.
    pub(super) stay: Vec<bool>,
    /// Its endless value is that of every run that fails.
    pub(super) aim: Aim,
    pub(super) success: f64,
    pub(super) is_total: bool,
}

impl Reach {
    /// The value of `state` if it decides the run, where arriving `counts` or does not yet.
    #[inline]
    pub(super) fn known(&self, state: usize, counts: bool) -> Option<f64> {
        if counts && self.goal[state] {
            return Some(self.success);
        }
        (!self.stay[state] || self.model.choices_of(state).is_empty()).then_some(self.aim.endless)
    }
}

/// The values of the epochs that are kept, and what else a pass carries from one to the next.
pub(super) struct Sweep {
    pub(super) values: Vec<f64>,
    /// By class, where the values begin that an outcome leads to.
    pub(super) offsets: Vec<usize>,
    /// Which end of a cycle's bounds is taken, and whether any had two.
    pub(super) is_upper: bool,
    pub(super) is_loose: bool,
    /// The least positive value, so that none underflows to 0.
    pub(super) floor: f64,
    /// By state; empty if they are not wanted.
    pub(super) choices: Vec<u32>,
    /// The most steps that can have been taken before this epoch.
    pub(super) steps: usize,
    pub(super) scratch: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Edge {
    next: u32,
    class: u32,
    probability: f64,
}

struct Cycle {
    /// Its places in the order.
    places: Range<usize>,
    solver: Solver,
    is_solved: bool,
}

pub(super) struct Layer {
    counts: bool,
    /// The open states in order, each with its first choice in the model.
    order: Vec<(u32, u32)>,
    /// By place, where its choices begin; and by choice, where its edges do.
    first_choice: Vec<u32>,
    first_edge: Vec<u32>,
    /// All but the instant ones inside a cycle.
    edges: Vec<Edge>,
    /// By choice; empty for a probability.
    rewards: Vec<f64>,
    cycles: Vec<Cycle>,
    has_instant_edges: bool,
    /// For each share of the places, the fewest steps in which a run that was asked about comes to one; or empty.
    depths: Vec<u32>,
}

impl Layer {
    /// `class_of` takes the position of an outcome among all those of the model.
    pub(super) fn new(reach: &Reach, counts: bool, class_of: impl Fn(usize) -> u32) -> Self {
        let (model, class_of) = (&reach.model, &class_of);
        let mut first_outcome = vec![0];
        (0..model.choice_count()).for_each(|own| {
            first_outcome.push(first_outcome[own] + model.outcomes(ChoiceId::new(own)).len())
        });
        let edges_of = |choice: usize| {
            let edges = model.edges(choice).zip(first_outcome[choice]..);
            edges.map(|((next, probability), at)| Edge {
                next: next as u32,
                class: class_of(at),
                probability,
            })
        };
        let is_open = |state: usize| reach.known(state, counts).is_none();
        let components = strong_components(model.state_count(), |state| {
            let choices = if is_open(state) { model.choices_of(state) } else { 0..0 };
            choices
                .flat_map(edges_of)
                .filter(|edge| edge.class == INSTANT)
                .map(|edge| edge.next as usize)
        });
        let (order, edges, rewards, cycles) = Default::default();
        let (first_choice, first_edge) = (vec![0], vec![0]);
        let mut layer = Self {
            counts,
            order,
            first_choice,
            first_edge,
            edges,
            rewards,
            cycles,
            has_instant_edges: false,
            depths: Vec::new(),
        };
        let mut components: Vec<&[u32]> =
            components.iter().filter(|members| is_open(members[0] as usize)).collect();
        let is_delayed = |choice: usize| edges_of(choice).all(|edge| edge.class != INSTANT);
        if components
            .iter()
            .flat_map(|own| *own)
            .flat_map(|&own| model.choices_of(own as usize))
            .all(is_delayed)
        {
            // Any order will do. With like states side by side, the processor foresees where each loop ends.
            let shape = |members: &&[u32]| {
                let lengths = model
                    .choices_of(members[0] as usize)
                    .map(|own| first_outcome[own + 1] - first_outcome[own]);
                lengths.fold(0usize, |shape, length| shape.wrapping_mul(31).wrapping_add(length))
            };
            components.chunks_mut(SHARE).for_each(|share| share.sort_by_cached_key(shape));
        }
        for members in components {
            let place = |edge: &Edge| {
                (edge.class == INSTANT).then(|| members.binary_search(&edge.next).ok())?
            };
            let mut problem = (members.len() > 1).then(Problem::default);
            for &state in members {
                for choice in model.choices_of(state as usize) {
                    let begin = layer.edges.len();
                    layer.edges.extend(edges_of(choice).filter(|edge| place(edge).is_none()));
                    let leaving: f64 =
                        layer.edges[begin..].iter().map(|edge| edge.probability).sum();
                    if let Some(problem) = &mut problem {
                        let inside = edges_of(choice)
                            .filter_map(|edge| Some((place(&edge)?, edge.probability)));
                        inside.for_each(|(place, probability)| {
                            problem.add_edge(place, probability, 0.0)
                        });
                        problem.end_choice(leaving, 0.0);
                    } else if leaving > 0.0 {
                        // A loop to the state itself only repeats the choice.
                        layer.edges[begin..]
                            .iter_mut()
                            .for_each(|edge| edge.probability /= leaving);
                    } else {
                        layer.edges.push(Edge { next: 0, class: FAILED, probability: 1.0 });
                    }
                    layer.first_edge.push(layer.edges.len() as u32);
                    layer
                        .rewards
                        .extend(reach.is_total.then(|| model.mean_reward(ChoiceId::new(choice))));
                }
                problem.iter_mut().for_each(Problem::end_node);
                layer.order.push((state, model.choices_of(state as usize).start as u32));
                layer.first_choice.push(layer.first_edge.len() as u32 - 1);
            }
            let places = layer.order.len() - members.len()..layer.order.len();
            layer.cycles.extend(problem.map(|own| Cycle {
                places,
                solver: reach.aim.solver(own),
                is_solved: false,
            }));
        }
        layer.has_instant_edges =
            !layer.cycles.is_empty() || layer.edges.iter().any(|edge| edge.class == INSTANT);
        layer
    }

    /// Lets it skip the states that no run from those `asked` about has come to yet.
    pub(super) fn aim_at(&mut self, model: &Model, asked: &[StateId]) {
        let steps = |state| model.neighbours(state, |_| true).map(|next| (next, 1));
        let asked = asked.iter().map(|state| state.index());
        let depths = least_distances(model.state_count(), asked, u32::MAX.into(), steps);
        let least =
            |share: &[(u32, u32)]| share.iter().map(|own| depths[own.0 as usize] as u32).min();
        self.depths = self.order.chunks(SHARE).filter_map(least).collect();
    }

    /// Writes the values of the states that are not open.
    pub(super) fn fill_known(&self, reach: &Reach, values: &mut [f64]) {
        for (state, value) in values.iter_mut().enumerate() {
            *value = reach.known(state, self.counts).unwrap_or(*value);
        }
    }

    /// Writes the values of the open states at the offset of the instant outcomes.
    pub(super) fn solve(
        &mut self,
        aim: Aim,
        sweep: &mut Sweep,
        control: &Control,
    ) -> Result<(), Limit> {
        let (mut cycles, mut begin) = (std::mem::take(&mut self.cycles), 0);
        for cycle in &mut cycles {
            self.solve_alone(begin..cycle.places.start, aim, sweep);
            self.solve_cycle(cycle, aim, sweep, control)?;
            begin = cycle.places.end;
        }
        self.solve_alone(begin..self.order.len(), aim, sweep);
        self.cycles = cycles;
        Ok(())
    }

    /// What the edges of `choice` are worth.
    #[inline(always)]
    fn sum(&self, choice: usize, sweep: &Sweep) -> f64 {
        let edges =
            &self.edges[self.first_edge[choice] as usize..self.first_edge[choice + 1] as usize];
        let mut sum = self.rewards.get(choice).copied().unwrap_or(0.0);
        for edge in edges {
            sum += edge.probability
                * sweep.values[sweep.offsets[edge.class as usize] + edge.next as usize];
        }
        sum
    }

    fn choices(&self, place: usize) -> Range<usize> {
        self.first_choice[place] as usize..self.first_choice[place + 1] as usize
    }

    /// The value of the state at `place`.
    #[inline(always)]
    fn best(&self, place: usize, aim: Aim, sweep: &Sweep) -> f64 {
        // Less is better under the sign, which spares a branch.
        let (sign, mut best) = (aim.sign(), f64::INFINITY);
        for choice in self.choices(place) {
            best = least(best, sign * self.sum(choice, sweep));
        }
        let best = sign * best + 0.0;
        if best > 0.0 { greatest(best, sweep.floor) } else { best }
    }

    fn solve_alone(&self, places: Range<usize>, aim: Aim, sweep: &mut Sweep) {
        let current = sweep.offsets[INSTANT as usize];
        if !self.has_instant_edges && places.len() > 2 * SHARE {
            let mut values = std::mem::take(&mut sweep.scratch);
            // The states that are skipped keep the values of the epoch before.
            let count = self
                .depths
                .iter()
                .rposition(|&depth| depth as usize <= sweep.steps)
                .map_or(places.len(), |last| (last + 1) * SHARE);
            values.resize(places.len(), 0.0);
            values[..count.min(places.len())].par_chunks_mut(SHARE).enumerate().for_each(
                |(share, values)| {
                    for (place, value) in (share * SHARE..).zip(values) {
                        *value = self.best(place, aim, sweep);
                    }
                },
            );
            for (own, &value) in self.order.iter().zip(&values) {
                sweep.values[current + own.0 as usize] = value;
            }
            sweep.scratch = values;
        } else {
            for place in places.clone() {
                sweep.values[current + self.order[place].0 as usize] = self.best(place, aim, sweep);
            }
        }
        for place in if sweep.choices.is_empty() { 0..0 } else { places } {
            let (state, first) = self.order[place];
            let costs = self.choices(place).map(|choice| aim.sign() * self.sum(choice, sweep));
            let best = costs.zip(first..).min_by(|a, b| a.0.total_cmp(&b.0));
            sweep.choices[state as usize] = best.map_or(first, |best| best.1);
        }
    }

    fn solve_cycle(
        &self,
        cycle: &mut Cycle,
        aim: Aim,
        sweep: &mut Sweep,
        control: &Control,
    ) -> Result<(), Limit> {
        let Cycle { places, solver, is_solved } = cycle;
        let first = self.first_choice[places.start] as usize;
        for (cost, choice) in solver.problem.exit_costs.iter_mut().zip(first..) {
            let own = aim.sign() * self.sum(choice, sweep);
            *is_solved &= std::mem::replace(cost, own) == own;
        }
        if !std::mem::replace(is_solved, true) {
            solver.solve(&Effort::relative(OWN_DIGITS / 1000.0, control));
            control.check()?;
        }
        let policy = if sweep.choices.is_empty() { Vec::new() } else { Aim::policy(solver) };
        for (node, place) in places.clone().enumerate() {
            let ((state, own), bounds) =
                (self.order[place], solver.values[node].scaled(aim.sign()).clamped(0.0, 1.0));
            let value = if sweep.is_upper { bounds.upper } else { bounds.lower };
            sweep.values[sweep.offsets[INSTANT as usize] + state as usize] =
                if value > 0.0 { value.max(sweep.floor) } else { 0.0 };
            sweep.is_loose |= bounds.lower != bounds.upper;
            if let Some(choice) = policy.get(node) {
                sweep.choices[state as usize] =
                    own + (first + choice) as u32 - self.first_choice[place];
            }
        }
        Ok(())
    }
}
