//! The policy least likely to miss a target in a Markov decision process, with proven bounds.

pub mod classic;
pub mod policy;
pub mod simulation;
