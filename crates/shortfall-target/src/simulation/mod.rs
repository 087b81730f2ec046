//! Seeded, parallel simulation of a policy, with confidence intervals.
//!
//! Runs are drawn in small batches, each from its own ChaCha stream, and batches are summed in order.
//! The result therefore depends on the seed alone, and not on the number of threads. Every start and
//! target uses the same random numbers.
//!
//! Unlike the solvers' bounds, the intervals hold the truth only with the chosen confidence. That of
//! the risk has it at any sample size. That of the expected total rests on the mean of the sample being
//! nearly normal, so a large reward that is too rare to be drawn can escape it.

mod run;
mod settings;
mod simulate;
mod statistics;
mod trap;

pub use settings::Settings;
pub use simulate::{Simulation, simulate};
pub use statistics::{Estimate, Row};
