#![doc = include_str!("../README.md")]

mod chart;
mod draw;
mod figure;
mod map;
mod number;
mod page;

pub use chart::{Between, Chart, Series};
pub use figure::Figure;
pub use map::{HeatMap, PolicyMap};
pub use page::{Form, Page, Table};
pub use shortfall_core::Bounds;
