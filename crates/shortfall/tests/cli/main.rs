//! The `shortfall` binary, run as a user would run it.

mod bad_input;
mod docs;
mod files;
mod large;
mod limits;
mod questions;
mod reference;
mod rescaling;
mod scratch;
mod text;
