//! The algorithms for a remaining target that can move both ways, and for a fixed number of steps.
//!
//! `interval` iterates a lower and an upper bound toward each other, from their `start` and in `rounds`. It keeps
//! to the levels that `focus` finds, and ends by their `trend`. Where a loop is too slow for that, `explicit` hands
//! the product to the shortest path solver. `backward` takes one sweep for each step, and `forward` follows the
//! runs of a given policy through the steps.

pub(crate) mod backward;
pub(crate) mod explicit;
mod focus;
pub(crate) mod forward;
pub(crate) mod interval;
mod outside;
pub(crate) mod rounds;
pub(crate) mod start;
mod trend;
