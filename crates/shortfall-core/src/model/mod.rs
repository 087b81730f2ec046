//! The model, and the ways to build one.

mod adopted;
mod arrays;
mod builder;
mod ids;
mod mdp;
mod names;
mod reward_models;
mod rewards;
mod rows;
mod runs;
mod state_names;
mod tidy;
mod valuations;

pub use adopted::Adopted;
pub use arrays::SparseRows;
pub use builder::ModelBuilder;
pub use ids::{ActionId, ChoiceId, RowId, StateId};
pub use mdp::Model;
pub use names::{Names, hint, some_of};
pub use rewards::{Outcome, Rewards};
pub use valuations::{Field, ProgramText, Valuations, Variable};
