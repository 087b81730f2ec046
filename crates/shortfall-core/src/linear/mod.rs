//! Linear algebra: the totals of a Markov chain, in any precision, and the linear program.

mod chain;
mod elimination;
mod krylov;
mod program;
mod real;
mod rows;

pub(crate) use chain::Chain;
pub use program::{Optimum, Program, Relation};
pub(crate) use real::{Real, Wide};
pub(crate) use rows::Rows;
