#![doc = include_str!("../README.md")]

mod answer;
pub mod cli;
mod display;
mod error;
pub mod example;
mod execute;
pub mod experiment;
mod flags;
mod inventory;
pub mod report;
mod request;

pub use answer::{
    Alternative, Answer, Asked, Curve, Estimate, Part, Penalties, Row, Seconds, Summary,
};
pub use error::{Error, ErrorKind};
pub use execute::{execute, with_resources};
pub use inventory::{Built, Item, Orders, StockCosts};
pub use request::{Command, GridKind, Request, Source};
pub use shortfall_core::{Bounds, Control, Limit, Method, Model, ModelBuilder};
pub use shortfall_target::policy::Policy;
