//! The oracle: a naive solver in exact rationals.

mod criterion;
mod finite;
mod loops;
mod marks;
mod mixture;
mod product;
mod truth;

pub use criterion::Criterion;
pub(crate) use loops::Loops;
pub use mixture::best_within;
pub use truth::{by_state, truth, truths, unattained};
