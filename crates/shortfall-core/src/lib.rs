#![doc = include_str!("../README.md")]

mod bounds;
mod control;
mod error;
pub mod expected;
pub mod explore;
#[doc(hidden)]
pub mod graph;
mod horizon;
mod lattice;
#[doc(hidden)]
pub mod linear;
mod method;
mod model;
#[doc(hidden)]
pub mod numerics;
#[doc(hidden)]
pub mod reachability;
#[doc(hidden)]
pub mod refinement;
#[doc(hidden)]
pub mod scale;
#[cfg(feature = "serde")]
#[doc(hidden)]
pub mod serial;
mod setters;
#[doc(hidden)]
pub mod shortest_path;

pub use bounds::Bounds;
pub use control::{Control, Limit, Progress};
pub use error::Error;
pub use horizon::Horizon;
pub use lattice::Lattice;
#[doc(hidden)]
pub use lattice::nearest_fraction;
pub use method::Method;
#[doc(hidden)]
pub use model::Adopted;
pub use model::{
    ActionId, ChoiceId, Model, ModelBuilder, Outcome, Rewards, RowId, SparseRows, StateId,
};
#[doc(hidden)]
pub use model::{Field, Names, ProgramText, Texts, Valuations, Variable, hint, some_of};
pub use ndarray;
