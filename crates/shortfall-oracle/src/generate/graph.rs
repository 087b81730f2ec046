//! Transitions at random among a few states.

use proptest::array::uniform3;
use proptest::collection::vec;
use proptest::prelude::Strategy;
use proptest::sample::select;
use proptest::{bool, option};

use super::frame::{Choices, Frame, Pay, pay};
use crate::case::Outcome;
use crate::number::ratio;

/// The weights of an action's outcomes, for each way to split it.
pub(super) type Splits = &'static [&'static [i64]];

pub(super) const ANY_SPLIT: Splits = &[&[1], &[1], &[1, 1], &[1, 3], &[1, 2], &[1, 9], &[1, 1, 2]];
/// Splits that floats keep in exact proportion when a rare outcome scales them down. Otherwise a fair
/// walk would drift, by rounding that adds up over its 1e18 steps, and be another problem.
pub(super) const HALVES: Splits = &[&[1], &[1], &[1, 1], &[1, 1], &[1, 1, 2]];

#[derive(Clone, Debug)]
struct Action {
    weights: &'static [i64],
    /// The reward of all outcomes, if they share one.
    shared: Option<Pay>,
    /// The next state, modulo the number of states, and the reward of each outcome.
    outcomes: [(usize, Pay); 3],
}

#[derive(Clone, Debug)]
pub(super) struct Graph {
    /// The actions of the first states.
    active: Vec<Vec<Action>>,
    /// Whether a state without actions follows them.
    pub dead_end: bool,
    /// The actions of the goal, which must never be taken.
    beyond_goal: Option<Vec<Action>>,
}

pub(super) fn graph(most_active: usize, splits: Splits) -> impl Strategy<Value = Graph> {
    let actions = move || {
        let action = (select(splits), option::of(pay()), uniform3((0..840usize, pay())));
        let action =
            action.prop_map(|(weights, shared, outcomes)| Action { weights, shared, outcomes });
        vec(action, 1..=3)
    };
    (vec(actions(), 1..=most_active), bool::weighted(0.25), option::weighted(0.3, actions()))
        .prop_map(|(active, dead_end, beyond_goal)| Graph { active, dead_end, beyond_goal })
}

impl Graph {
    /// The number of states that have actions, the goal aside. They come first.
    pub(super) fn active(&self) -> usize {
        self.active.len()
    }

    /// The transitions. If they are `closed`, none leads to the dead end or the goal.
    pub(super) fn choices(&self, frame: &Frame, closed: bool) -> Choices {
        let states = self.active() + usize::from(self.dead_end) + usize::from(frame.end.has_goal());
        let action = |Action { weights, shared, outcomes }: &Action| {
            let outcome = |(&weight, &(next, pay)): (&i64, &(usize, Pay))| Outcome {
                probability: ratio(weight, weights.iter().sum()),
                next: next % if closed { self.active() } else { states },
                reward: frame.reward(shared.unwrap_or(pay)),
            };
            weights.iter().zip(outcomes).map(outcome).collect()
        };
        let mut choices: Choices =
            self.active.iter().map(|actions| actions.iter().map(action).collect()).collect();
        choices.resize(states, Vec::new());
        if frame.end.has_goal() {
            choices[states - 1] = self.beyond_goal.iter().flatten().map(action).collect();
        }
        choices
    }
}
