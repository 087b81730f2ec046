//! The inner solve of the dense kernel: one level's choices with outcomes of no delay.

use std::ops::Range;

use shortfall_core::numerics::least;
use shortfall_core::{ChoiceId, Limit, StateId};

use super::delays::Delays;
use crate::pass::component::ZeroRewardComponent;
use crate::pass::context::Pass;
use crate::pass::order::Order;

/// A free choice: cost + the value of its slot + Σ p · G over its outcomes of no delay.
struct Move {
    choice: ChoiceId,
    slot: Option<u32>,
    cost: f64,
    terms: Range<usize>,
}

pub(super) struct Free {
    /// The states without free choices that a free choice leads to.
    leaves: Vec<StateId>,
    /// The states with free choices, in the order in which they are settled, each with its moves.
    states: Vec<(StateId, Range<usize>)>,
    moves: Vec<Move>,
    terms: Vec<(StateId, f64)>,
    /// By the position of a state, the first index at which no start can reach it.
    ends: Vec<i64>,
    /// Each with the position of its first state.
    components: Vec<(usize, ZeroRewardComponent)>,
    /// G at the current level, by state.
    arrivals: Vec<f64>,
    outside: Vec<f64>,
}

impl Free {
    pub(super) fn new(pass: &Pass, delays: &Delays) -> Self {
        let (product, order) = (pass.product, Order::new(pass.product));
        let (mut states, mut moves, mut terms) = (Vec::new(), Vec::new(), Vec::new());
        let mut is_read = vec![false; delays.state_count];
        let mut in_cycle = vec![false; order.states.len()];
        order.cycles.iter().for_each(|cycle| in_cycle[cycle.clone()].fill(true));
        for (&state, in_cycle) in order.states.iter().zip(in_cycle).skip(order.first_free) {
            let first = moves.len();
            for free in delays.free_of(state.index()..state.index() + 1) {
                let begin = terms.len();
                let instant = product.shifts.terms(free.choice).filter(|term| term.shift == 0);
                terms.extend(instant.map(|term| (term.next, term.probability)));
                // A component keeps its own account of the running loss.
                let cost = if in_cycle { 0.0 } else { product.cost(free.choice) };
                let (choice, slot) = (free.choice, free.slot);
                moves.push(Move { choice, slot, cost, terms: begin..terms.len() });
            }
            states.push((state, first..moves.len()));
        }
        terms.iter().for_each(|(next, _)| is_read[next.index()] = true);
        let others = order.states[..order.first_free].iter().copied();
        let leaves = others.filter(|state| is_read[state.index()]).collect();
        let components = ZeroRewardComponent::all(pass, &order, order.first_free);
        let (arrivals, outside) = (vec![0.0; delays.state_count], Vec::new());
        let ends = states
            .iter()
            .map(|(state, _)| pass.length as i64 - delays.distances[state.index()])
            .collect();
        Self { leaves, states, moves, terms, ends, components, arrivals, outside }
    }

    /// Lowers the states' `slots`, which hold the least of their delayed choices at `index`, to W.
    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        index: usize,
        slots: &mut [f64],
    ) -> Result<(), Limit> {
        let level = pass.traversal.level(index as i64);
        let arrival = |state: StateId, loss: f64| pass.endings.of(state).arrival(level, loss);
        let value = |of: &Move, slots: &[f64], arrivals: &[f64]| {
            if pass.bars(of.choice, index) {
                return f64::INFINITY;
            }
            let known = of.cost + of.slot.map_or(0.0, |slot| slots[slot as usize]);
            let terms = self.terms[of.terms.clone()].iter();
            terms
                .fold(known, |sum, &(next, probability)| sum + probability * arrivals[next.index()])
        };
        for &leaf in &self.leaves {
            self.arrivals[leaf.index()] = arrival(leaf, slots[leaf.index()]);
        }
        let (mut components, mut position) = (self.components.iter_mut().peekable(), 0);
        while let Some((state, moves)) = self.states.get(position) {
            let component = components.next_if(|(first, _)| *first == position);
            if index as i64 >= self.ends[position] {
                position += component.map_or(1, |(_, own)| own.states.len());
                continue;
            }
            let Some((_, component)) = component else {
                let values =
                    self.moves[moves.clone()].iter().map(|of| value(of, slots, &self.arrivals));
                slots[state.index()] = values.fold(slots[state.index()], least);
                self.arrivals[state.index()] = arrival(*state, slots[state.index()]);
                position += 1;
                continue;
            };
            let members = &self.states[position..position + component.states.len()];
            members.iter().for_each(|(state, _)| self.arrivals[state.index()] = 0.0);
            self.outside.clear();
            for (state, moves) in members {
                self.outside.push(slots[state.index()]);
                let moves = self.moves[moves.clone()].iter();
                self.outside.extend(moves.map(|of| value(of, slots, &self.arrivals)));
            }
            let losses = component.settle(pass, index, &self.outside)?;
            for (&(state, _), &loss) in members.iter().zip(losses) {
                (slots[state.index()], self.arrivals[state.index()]) = (loss, arrival(state, loss));
            }
            position += members.len();
        }
        Ok(())
    }
}
