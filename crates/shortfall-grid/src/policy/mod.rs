//! From an upper bound to a policy that achieves it.
//!
//! No sweep raises the upper bound and it rises with the target, so taking any best choice against it,
//! at the remaining target rounded up, achieves it (Theorem 8). Which of the best is free: it goes to the
//! better expected total, or to smoothness. That is so unless a run may linger in a loop, where waiting
//! ties with the best choice and a false tie adds up. There the choices are the shortest path solver's,
//! or else only those that lower the bound by more than rounding.

mod stationary;

pub(crate) use stationary::{Evidence, rule};
