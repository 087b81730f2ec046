//! The event-driven kernel of a pass, the dependency `graph` that it runs on, and the `pull` that takes over
//! where changes are frequent.

mod choices;
mod graph;
mod kernel;
mod pull;

pub(super) use kernel::run;
pub(crate) use kernel::suits;
