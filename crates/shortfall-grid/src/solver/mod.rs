//! The default solver: it picks an algorithm, a scale and a window, and refines them.
//!
//! `entry` poses the question, and `algorithm` is the one place that says how it is solved. A
//! `discretization` plans that on one scale, a `refinement` carries it out, and `grids` goes from one to
//! the next until the bounds are close enough, with `chords` where the loss is smooth. `answer` reads the
//! solution from the last, and `targets` solves again, each alone, the targets that one grid did not suit.
//! Plain `reachability` needs none of that.

mod algorithm;
mod answer;
mod chords;
mod discretization;
mod entry;
mod grids;
mod reachability;
mod refinement;
mod scales;
mod targets;

pub use entry::{describe, evaluate, optimize};
