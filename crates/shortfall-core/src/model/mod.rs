//! The model, and the ways to build one.

mod adopted;
mod arrays;
mod builder;
#[cfg(feature = "serde")]
mod form;
mod ids;
mod mdp;
mod names;
mod reward_models;
mod rewards;
mod rows;
mod runs;
mod state_names;
mod texts;
mod tidy;
mod valuations;

pub use adopted::Adopted;
pub use arrays::SparseRows;
pub use builder::ModelBuilder;
#[cfg(feature = "serde")]
pub use form::{Extras, ModelForm};
pub use ids::{ActionId, ChoiceId, RowId, StateId};
pub use mdp::Model;
pub use names::{Names, hint, some_of};
pub use rewards::{Outcome, Rewards};
pub use texts::Texts;
pub use valuations::{Field, ProgramText, Valuations, Variable};
