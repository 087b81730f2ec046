//! The event-driven kernel of a pass, and the dependency graph that it runs on.

mod graph;
mod kernel;

pub(super) use kernel::run;
