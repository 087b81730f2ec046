//! Finds the policy least likely to miss a target: the command line and its experiments.

pub mod experiment;
mod inventory;
mod report;
