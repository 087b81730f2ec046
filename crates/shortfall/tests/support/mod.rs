//! Scratch folders in which the tests run the binary or an experiment.
#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

pub(crate) mod desk;
mod scratch;

pub(crate) use scratch::{BET, Outcome, Scratch, assert_holds, ends};
