#![doc = include_str!("../README.md")]

mod demand;
mod item;
mod orders;

pub use demand::Demand;
pub use item::{Inventory, Item, StockCosts};
pub use orders::{Order, OrderRule};
/// The solvers for an item's model.
pub use shortfall_target as target;
