//! Penalties, frontiers and risk limits against a naive solver in exact rationals, and against each other.

mod ask;
mod enumeration;
mod examples;
mod frontier;
mod limit;
mod penalty;
