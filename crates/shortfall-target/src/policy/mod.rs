//! Policies: in a model's ids for computing ([`Strategy`]), and in names for keeping ([`Policy`]).

mod builder;
mod named;
mod strategy;

pub use builder::PolicyBuilder;
pub use named::{Policy, PolicyRow};
pub use strategy::Strategy;
