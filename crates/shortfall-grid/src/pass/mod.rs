//! One pass over the levels, for a remaining target that only moves one way.
//!
//! This is the decomposition of §3.4.4 carried to its end. Levels are visited from those where the loss
//! is known towards the targets, so each depends only on earlier ones and is final when it is computed.
//! A shift becomes a delay. Only outcomes without delay need an inner solve: in topological `order`, and
//! where they form a `component`, by the shortest path solver.
//!
//! As in `product`, W(s, x) is the least loss of a run that goes on from s, and G(s, x) that of a run which has
//! just arrived there and may stop. An outcome with delay d adds p · G(s′, i − d) to its choice at the index i.
//!
//! Two kernels give the same values: `dense` computes every level of each state's band (see `bands`) with vector
//! instructions, and `events` only what changes.

mod bands;
mod component;
mod context;
mod dense;
mod events;
mod order;
mod solve;

pub(crate) use context::Traversal;
pub(crate) use events::suits as is_sparse;
pub(crate) use solve::solve;
