//! The model, and the ways to build one.

mod arrays;
mod builder;
mod ids;
mod mdp;
mod names;
mod rewards;
mod rows;
mod runs;

pub use arrays::SparseRows;
pub use builder::ModelBuilder;
pub use ids::{ActionId, ChoiceId, RowId, StateId};
pub use mdp::Model;
pub use rewards::{Outcome, Rewards};
