//! The stochastic shortest path problem: the least expected cost until a process exits.
//!
//! Every loop that iteration cannot be trusted with ends up here: the expected total, the probability
//! of arriving, the zero-reward components of a pass, and a whole product with slow loops.
//!
//! `solver` settles what the graph decides, collapses the end components of zero cost, and takes one
//! strongly connected component at a time. `component` solves it by `policy_iteration`, in floats and
//! then in ever longer numbers, until its `certificate` proves the gap small.

mod certificate;
mod component;
mod policy_iteration;
mod problem;
mod solver;

pub use problem::{Effort, Endless, Problem};
pub use solver::Solver;
