//! The `shortfall` binary and its library, used as people would use them.

mod bad_input;
mod conditions;
mod configs;
mod faults;
mod files;
mod inventory;
mod large;
mod limits;
mod programs;
mod questions;
mod reference;
mod released;
mod rescaling;
#[path = "../support/mod.rs"]
mod support;
mod text;
