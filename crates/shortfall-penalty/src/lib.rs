#![doc = include_str!("../README.md")]

pub mod classic;
mod explorer;
mod frontier;
mod limit;
mod pool;
mod program;
mod solve;

pub use explorer::Point;
pub use frontier::{Frontier, Vertex, frontier};
pub use limit::limit_risk;
pub use pool::Compromise;
pub use shortfall_target::policy::{Policy, Strategy};
pub use shortfall_target::{
    Bounds, ChoiceId, Control, Curve, Error, Grid, Horizon, Limit, Method, Model, ModelBuilder,
    Plan, Question, Resolution, Settings, StateId, explore, ndarray,
};
pub use solve::{Row, Solution, solve};
