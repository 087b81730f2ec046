#![doc = include_str!("../README.md")]

pub mod classic;
#[doc(hidden)]
pub mod conditions;
mod evaluate;
pub mod policy;
mod question;
mod settings;
pub mod simulation;
mod solve;
mod tail;

pub use evaluate::{Evaluation, EvaluationRow, evaluate};
pub use policy::Policy;
pub use question::Question;
#[doc(hidden)]
pub use question::reward_scale;
pub use settings::Settings;
pub use shortfall_core::{
    Bounds, ChoiceId, Control, Error, Horizon, Limit, Method, Model, ModelBuilder, Outcome,
    Progress, StateId, expected, explore, ndarray,
};
pub use shortfall_grid::classic::Grid;
pub use shortfall_grid::{Curve, Plan, Resolution, Rule};
pub use solve::{Row, Solution, average_plan, solve};
pub use tail::{Promise, PromiseRow, cvar, quantile};
