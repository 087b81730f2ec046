//! The engine of Shortfall: dynamic programming over states and remaining targets.

pub mod classic;
mod engine;
mod plan;
mod question;
mod solution;

pub use engine::{describe, evaluate, optimize};
pub use plan::{Plan, Rule};
pub use question::{Loss, Measure, Options};
pub use solution::{Curve, Entry, Resolution, Solution};
