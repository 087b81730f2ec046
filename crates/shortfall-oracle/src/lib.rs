#![doc = include_str!("../README.md")]

mod case;
mod compare;
mod exact;
pub mod excuse;
pub mod generate;
mod number;
mod runner;
mod table;

pub use case::{Case, Outcome};
pub use compare::{assert_closed, assert_meets, assert_probability, slack};
pub use exact::{Criterion, best_within, by_state, truth, truths, unattained};
pub use number::{Q, float, fraction, ratio, ten_to};
pub use runner::{asking, for_cases, for_listed, time_limit};
pub use shortfall_grid::{Plan, Rule};
