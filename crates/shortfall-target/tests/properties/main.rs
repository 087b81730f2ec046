//! The library against a naive solver in exact rationals, on seeded random problems and on examples.

mod ask;
mod evaluation;
mod examples;
mod policies;
mod risk;
mod tail;
