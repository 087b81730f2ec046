//! The total as a game: the planner picks the action, and another player the outcome and whether the
//! run goes on. If that player is hostile, the value is the total that can be guaranteed:
//!
//! ```text
//! W(s) = max_a min_outcomes r + α · min(W(s') if it may go on, h(s') if it may stop, 0 if it may lapse)
//! ```
//!
//! If the player is friendly, no total exceeds the value.

use crate::horizon::Horizon;
use crate::model::{ChoiceId, Model, Outcome, StateId};

/// One step of the game.
#[derive(Clone, Copy)]
pub struct Game<'a, C> {
    /// The model.
    pub model: &'a Model,
    /// The horizon, of which the number of steps and the goal are the caller's to heed.
    pub horizon: &'a Horizon,
    /// The other player: `f64::min` or `f64::max`.
    pub chance: C,
}

impl<C: Fn(f64, f64) -> f64 + Copy> Game<'_, C> {
    /// The discounted total from the arrival in `next`, with `values` for the runs that go on.
    #[inline]
    pub fn on_arrival(&self, next: StateId, values: &[f64]) -> f64 {
        let events = [
            (self.horizon.continuation(), values[next.index()]),
            (self.horizon.stopping(), self.model.terminal_reward(next)),
            (self.horizon.lapsing(), 0.0),
        ];
        let possible = events.into_iter().filter(|&(probability, _)| probability > 0.0);
        let rest = possible.map(|(_, rest)| rest).reduce(self.chance).unwrap_or(0.0);
        self.horizon.discount() * rest
    }

    /// The total after `outcome`, with `values` from the next step on.
    #[inline]
    pub fn after(&self, outcome: Outcome, values: &[f64]) -> f64 {
        outcome.reward + self.on_arrival(outcome.next, values)
    }

    /// The total of `choice`.
    #[inline]
    pub fn total(&self, choice: ChoiceId, values: &[f64]) -> f64 {
        let totals = self.model.outcomes(choice).map(|outcome| self.after(outcome, values));
        totals.reduce(self.chance).unwrap_or(0.0)
    }
}
