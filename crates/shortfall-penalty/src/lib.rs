//! What safety costs in a Markov decision process: penalties, frontiers and risk limits.

pub mod classic;
