#![doc = include_str!("../README.md")]

mod bellman;
mod buffer;
pub mod classic;
mod interim;
mod iterate;
mod pass;
mod plan;
mod policy;
mod product;
mod question;
mod simd;
mod solution;
mod solver;
#[cfg(debug_assertions)]
#[doc(hidden)]
pub mod switches;

#[doc(hidden)]
pub use interim::Interim;
pub use plan::{Plan, Rule};
pub use question::{Judge, Loss, Measure, Options};
pub use shortfall_core::{
    Bounds, ChoiceId, Control, Error, Horizon, Limit, Method, Model, ModelBuilder, StateId, ndarray,
};
pub use solution::{Curve, Entry, Resolution, Solution};
pub use solver::{describe, evaluate, optimize};
