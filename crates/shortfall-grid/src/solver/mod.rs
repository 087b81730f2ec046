//! The default solver: it picks an algorithm, a scale and a window, and refines them.
//!
//! `entry` poses the question, and `algorithm` is the one place that says how it is solved. A
//! `discretization` plans that on one scale, which `sizing` picks by its `cost`, and a `refinement` carries it out. `grids`
//! goes from one to the next, each with a `remedy` for the gap, and tries `chords` where the loss is smooth.
//! `answer` reads the solution from the last, and `targets` solves again, each alone, the targets that one grid
//! did not suit. Plain `reachability` needs none of that.

mod algorithm;
mod answer;
mod chords;
mod cost;
mod discretization;
mod entry;
mod grids;
mod reachability;
mod refinement;
mod remedy;
mod scales;
mod sizing;
mod targets;

pub use entry::{describe, evaluate, optimize};
