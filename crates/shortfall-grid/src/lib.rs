#![doc = include_str!("../README.md")]

mod buffer;
mod choose;
pub mod classic;
mod drive;
mod engine;
mod pass;
mod plan;
mod problem;
mod question;
mod simd;
mod slope;
mod solution;
mod sweep;
#[cfg(test)]
mod tests;

pub use engine::{describe, evaluate, optimize};
pub use plan::{Plan, Rule};
pub use question::{Loss, Measure, Options};
pub use solution::{Curve, Entry, Resolution, Solution};
