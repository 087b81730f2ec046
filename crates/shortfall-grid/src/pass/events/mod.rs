//! The event-driven kernel of a pass, and the dependency graph that it runs on.

mod choices;
mod graph;
mod kernel;

pub(super) use kernel::run;
pub(crate) use kernel::suits;
