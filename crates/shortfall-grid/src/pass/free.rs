//! The inner solve of the dense kernel: one level's choices with outcomes of no delay.

use std::ops::Range;

use shortfall_core::{ChoiceId, Limit, StateId};

use super::knot::Knot;
use super::order::Order;
use super::program::Program;
use super::{Pass, arrive};
use crate::simd::least;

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
    /// Each with the position of its first state.
    knots: Vec<(usize, Knot)>,
    /// G at the current level, by state.
    arrivals: Vec<f64>,
    outside: Vec<f64>,
}

impl Free {
    pub(super) fn new(pass: &Pass, program: &Program) -> Self {
        let (problem, order) = (pass.problem, Order::new(pass.problem));
        let (mut states, mut moves, mut terms) = (Vec::new(), Vec::new(), Vec::new());
        let mut is_read = vec![false; program.state_count];
        for &state in &order.states[order.first_free..] {
            let first = moves.len();
            for free in program.free_of(state.index()..state.index() + 1) {
                let begin = terms.len();
                let instant = problem.shifts.terms(free.choice).filter(|term| term.shift == 0);
                terms.extend(instant.map(|term| (term.next, term.probability)));
                moves.push(Move {
                    choice: free.choice,
                    slot: free.slot,
                    cost: problem.cost(free.choice),
                    terms: begin..terms.len(),
                });
            }
            states.push((state, first..moves.len()));
        }
        terms.iter().for_each(|(next, _)| is_read[next.index()] = true);
        let leaves = order.states[..order.first_free]
            .iter()
            .copied()
            .filter(|state| is_read[state.index()])
            .collect();
        let knot = |cycle: &Range<usize>| {
            (cycle.start - order.first_free, Knot::new(pass, &order.states[cycle.clone()]))
        };
        let knots = order.cycles.iter().map(knot).collect();
        Self {
            leaves,
            states,
            moves,
            terms,
            knots,
            arrivals: vec![0.0; program.state_count],
            outside: Vec::new(),
        }
    }

    /// Lowers the states' `slots`, which hold the least of their delayed choices at `level`, to W.
    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        level: i64,
        slots: &mut [f64],
    ) -> Result<(), Limit> {
        let arrival = |state: StateId, loss: f64| {
            let ending = pass.endings.of(state);
            arrive((ending.at(level), ending.go), loss)
        };
        let value = |of: &Move, slots: &[f64], arrivals: &[f64]| {
            if pass.problem.mask.is_some_and(|mask| mask.spans(of.choice).around(level).is_none()) {
                return f64::INFINITY;
            }
            let known = of.cost + of.slot.map_or(0.0, |slot| slots[slot as usize]);
            self.terms[of.terms.clone()]
                .iter()
                .fold(known, |sum, &(next, probability)| sum + probability * arrivals[next.index()])
        };
        for &leaf in &self.leaves {
            self.arrivals[leaf.index()] = arrival(leaf, slots[leaf.index()]);
        }
        let (mut knots, mut position) = (self.knots.iter_mut().peekable(), 0);
        while let Some((state, moves)) = self.states.get(position) {
            let Some((_, knot)) = knots.next_if(|(first, _)| *first == position) else {
                let values =
                    self.moves[moves.clone()].iter().map(|of| value(of, slots, &self.arrivals));
                slots[state.index()] = values.fold(slots[state.index()], least);
                self.arrivals[state.index()] = arrival(*state, slots[state.index()]);
                position += 1;
                continue;
            };
            let members = &self.states[position..position + knot.len()];
            members.iter().for_each(|(state, _)| self.arrivals[state.index()] = 0.0);
            self.outside.clear();
            for (state, moves) in members {
                self.outside.push(slots[state.index()]);
                self.outside.extend(
                    self.moves[moves.clone()].iter().map(|of| value(of, slots, &self.arrivals)),
                );
            }
            for ((state, _), &loss) in
                members.iter().zip(knot.settle(pass, level, &self.outside)?)
            {
                (slots[state.index()], self.arrivals[state.index()]) =
                    (loss, arrival(*state, loss));
            }
            position += members.len();
        }
        Ok(())
    }
}
