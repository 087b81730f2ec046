//! The loss of a given policy from one start and target, by pushing the distribution of its runs forward.
//!
//! This is backward induction transposed. With m(s, j) the probability of being in state s at level j, a step adds
//! Σ m · cost to the loss, moves p · m to (s', j − shift), and adds the loss of the runs that end there. One policy
//! keeps its runs far closer together than all policies do, so most levels have next to no mass. Those tails are
//! left out, and their probability times the greatest loss goes into the gap.

mod masses;
mod push;

pub(crate) use push::{loss, suits};
