//! From an upper bound to a policy that achieves it.
//!
//! No sweep raises the upper bound and it rises with the target, so taking any best choice against it,
//! at the remaining target rounded up, achieves it (Theorem 8). Which of the best is free: it goes to the
//! better expected total, or to smoothness.
//!
//! The exception is a run that may linger in a loop. Waiting there ties with the best choice, and a loss too
//! small to see in one step adds up. So the choices are then those of the shortest path solver, or else only
//! those that lower the bound by more than rounding.

mod grace;
mod richest;
mod securing;
mod stationary;

pub(crate) use grace::with_grace;
pub(crate) use securing::Securing;
pub(crate) use stationary::{Evidence, rule};
