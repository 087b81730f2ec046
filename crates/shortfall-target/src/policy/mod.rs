//! Policies. [`Policy`] is the one to use: it speaks in names, says what to do now, and can be saved.
//!
//! Each result has a method `policy` that gives one. The other three types are the same thing in a model's
//! ids, which is how the solvers compute with it. Each is made of the one below:
//!
//! | Type | What it is | From the next one down |
//! |---|---|---|
//! | [`Policy`] | a policy in the names of states and actions | [`Policy::from_strategy`]; [`Policy::bind`] leads back |
//! | [`Strategy`] | a randomised policy: a coin toss at the start among plans | `plan.into()`, [`Strategy::mixed`] |
//! | [`Plan`](crate::Plan) | a deterministic policy: a rule for each step | [`stationary`](crate::Plan::stationary), [`by_step`](crate::Plan::by_step) |
//! | [`Rule`](crate::Rule) | a decision rule: the choice at one step, by state and remaining target | |
//!
//! [`Settings::with_policy`](crate::Settings::with_policy) asks a solver for its policy, which the result holds
//! in its field `plan`. In `shortfall-grid` the setter has the same name, and sets `Options::plan`.

mod builder;
#[cfg(feature = "serde")]
mod form;
mod named;
mod places;
mod situations;
mod strategy;

pub use builder::PolicyBuilder;
pub use named::{Policy, PolicyRow};
pub(crate) use situations::Situations;
pub use strategy::Strategy;
