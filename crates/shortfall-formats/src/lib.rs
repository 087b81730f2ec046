#![doc = include_str!("../README.md")]

mod demand;
mod error;
mod limits;
mod memo;
mod model;
mod number;
mod output;
mod policy;
mod table;
mod terminal;
mod text;

#[doc(hidden)]
pub use demand::read_demand_with_sum;
pub use demand::{read_demand, read_demand_of};
pub use error::{Error, ErrorKind};
pub use model::{InlineModel, Loaded, ReadOptions, parse_model, read_model, write_model};
pub use number::parse_number;
pub use output::{csv_text, discard_unfinished, write_atomically, write_table};
pub use policy::{parse_policy, policy_text, read_policy, write_policy};
pub use shortfall_core::{Control, Model, ModelBuilder};
pub use shortfall_target::Policy;
pub use terminal::read_terminal;
pub use text::read_text;
