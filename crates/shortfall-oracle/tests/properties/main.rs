//! The libraries against a naive solver in exact rationals, on seeded random problems; and that solver against
//! closed forms.

mod ask;
mod astronomical;
mod closed_forms;
mod enumeration;
mod evaluation;
mod expected;
mod frontier;
mod limit;
mod penalty;
mod policies;
mod risk;
mod serial;
mod tail;
mod tradeoffs;
