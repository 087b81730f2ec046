#![doc = include_str!("../README.md")]

mod bounds;
mod control;
mod error;
pub mod expected;
mod horizon;
mod lattice;
mod method;
mod model;

pub use bounds::Bounds;
pub use control::{Control, Limit, Progress};
pub use error::Error;
pub use horizon::Horizon;
pub use lattice::Lattice;
pub use method::Method;
pub use model::{
    ActionId, ChoiceId, Model, ModelBuilder, Outcome, Rewards, RowId, SparseRows, StateId,
};
