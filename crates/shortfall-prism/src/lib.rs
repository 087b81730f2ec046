#![doc = include_str!("../README.md")]

mod build;
mod check;
mod error;
mod expression;
mod parse;
mod properties;
mod settings;
mod source;
mod syntax;

pub use build::{Built, Program};
pub use check::{Checked, Finding, Row, states_where};
#[doc(hidden)]
pub use check::{Decision, Decisions};
pub use error::{Error, ErrorKind};
pub use properties::Properties;
#[doc(hidden)]
pub use properties::RewardNeeds;
pub use settings::Settings;
pub use shortfall_core::{Bounds, Control, Limit, Model, StateId};
