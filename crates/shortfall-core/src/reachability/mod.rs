//! The best expected value on reaching a known state, in one walk over the strongly connected components.
//!
//! That is a probability where the known values are 0 and 1, and an expected total where rewards count.
//! In protocols most states are on no cycle, and most cycles lead only to states of one value. Both are settled
//! where they lie in the model. Only the other components are copied out: a large one for
//! `interval` iteration at first, and else for the shortest path solver.

mod aim;
mod interval;
mod walk;

use std::ops::Range;

use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::{Graph, strong_components_from};
use crate::model::{ChoiceId, Model, StateId};
use crate::shortest_path::Effort;
pub use aim::Aim;
use walk::{OUTSIDE, Walk};

/// The answer to [`solve`].
pub struct Reached {
    /// By state.
    pub values: Vec<Bounds>,
    /// A policy that achieves the worse ends, where those are finite.
    pub rule: Vec<Option<ChoiceId>>,
    /// What kept the bounds of some component apart.
    pub limit: Option<Limit>,
}

/// The best value of each state, given those that are `known`. A state without actions is endless.
pub fn solve(
    model: &Model,
    known: impl Fn(usize) -> Option<f64>,
    aim: Aim,
    effort: &Effort,
) -> Reached {
    let count = model.state_count();
    let is_open: &Vec<bool> = &(0..count).map(|state| known(state).is_none()).collect();
    let successors = |state: usize| Successors::new(model, state, is_open[state]);
    let (mut finished, mut turns) = (vec![0; count], 0..);
    let finish = |state: usize| finished[state] = turns.next().unwrap_or(u32::MAX);
    // Most steps lead to later states. From the last one back, the walk goes through memory in order.
    let components = strong_components_from((0..count).rev(), successors, finish);
    let values = (0..count).map(|state| Bounds::exact(known(state).unwrap_or(aim.endless)));
    let (values, rule, places) = (values.collect(), vec![None; count], vec![OUTSIDE; count]);
    let has_losses = aim.is_total() && model.reward_range().0 < 0.0;
    let mut walk = Walk { model, aim, has_losses, values, rule, places, solvers: Vec::new() };
    let mut limit = None;
    for members in components.iter().filter(|members| is_open[members[0] as usize]) {
        let first = members[0] as usize;
        if members.len() == 1 && !(has_losses && successors(first).any(|next| next == first)) {
            walk.solve_alone(first);
            continue;
        }
        walk.place(members);
        let mut is_settled = !aim.is_total() && walk.solve_uniform(members);
        if !is_settled && !aim.is_total() && members.len() >= interval::LEAST_STATES {
            let mut order = members.to_vec();
            order.sort_unstable_by_key(|&state| finished[state as usize]);
            walk.place(&order);
            is_settled = walk.solve_by_sweeps(&order, effort);
            walk.place(members);
        }
        if !is_settled {
            limit = walk.solve_loop(members, effort).or(limit);
        }
        members.iter().for_each(|&state| walk.places[state as usize] = OUTSIDE);
    }
    Reached { values: walk.values, rule: walk.rule, limit }
}

/// The next states of one state. It is smaller and faster than a flattened iterator, and the walk stacks many.
struct Successors<'a> {
    model: &'a Model,
    choices: Range<u32>,
    next: std::slice::Iter<'a, StateId>,
}

impl<'a> Successors<'a> {
    #[inline]
    fn new(model: &'a Model, state: usize, is_open: bool) -> Self {
        let Range { start, end } = if is_open { model.choices_of(state) } else { 0..0 };
        Self { model, choices: start as u32..end as u32, next: [].iter() }
    }
}

impl Iterator for Successors<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        loop {
            if let Some(next) = self.next.next() {
                return Some(next.index());
            }
            let choice = ChoiceId::new(self.choices.next()? as usize);
            self.next = self.model.successors(self.model.row(choice)).0.iter();
        }
    }
}
