//! The best expected total, with bounds (chapter 2 of the dissertation).
//!
//! With γ the discount times the probability of going on, and r̄ the mean reward of a choice plus
//! the terminal reward that it may bring, the value solves V = UV, where
//!
//! Uv(s) = max_a { r̄(s, a) + γ Σ p(s, a, s') v(s') }
//!
//! and the sum is over the states in which the run is not over.
//!
//! | [`Method`](crate::Method) | What it does | Suits |
//! |---|---|---|
//! | `Auto` | extrapolation while that is fast, then decomposition | every horizon |
//! | `ValueIteration` | Algorithm 1; backward induction for a fixed horizon | every horizon, given (AS) |
//! | `Extrapolation` | Algorithm 2, with MacQueen's monotone bounds | all but fixed, given (AS) |
//! | `ModifiedPolicyIteration` | extrapolation, with partial evaluations between | all but fixed, given (AS) |
//! | `PolicyIteration` | Algorithm 3 | all but fixed |
//! | `Decomposition` | policy iteration on one strongly connected component after another | all but fixed |
//! | `LinearProgram` | the dual program of §2.4.3; see [`linear_program`] | all but fixed |
//!
//! (AS) can fail only where a goal is the only horizon and there is no discount; see [`absorption`].
//!
//! Where a goal is the only horizon, the best is taken over the policies that surely arrive, in a
//! finite expected time. The value is −∞ where there is none, and +∞ where a loop of positive mean
//! reward can be repeated at will before arriving.
//!
//! The bounds hold wherever a method stops, rounding in their last digits aside. Where a loop is so
//! slow that rounding would add up to more, it is solved in longer numbers, or else the bounds allow for it.

mod absorbing;
mod backward;
mod equation;
mod estimate;
mod memo;
mod method;
mod policy_iteration;
mod policy_matrix;
mod program;
mod settings;
mod solution;
mod solve;
mod sweep;
mod until;
mod value_iteration;

pub use absorbing::{
    Absorption, absorption, entrance_time, entrance_time_array, with_absorbing_state,
};
#[doc(hidden)]
pub use memo::Memo;
pub use program::{MAX_PROGRAM_CHOICES, MAX_PROGRAM_TRANSITIONS};
pub use settings::{Iterate, Observer, Settings};
pub use solution::Solution;
#[doc(hidden)]
pub use solve::non_arrival;
pub use solve::{Programs, arrival, evaluate, linear_program, solve};
