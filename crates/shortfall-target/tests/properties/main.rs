//! The library against a naive solver in exact rationals, on seeded random problems and on examples.

mod examples;
mod oracle;
mod policies;
mod risk;
mod tail;
