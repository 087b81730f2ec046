//! Bounds on a discounted risk that are piecewise linear, where the others are steps.
//!
//! A discount moves the remaining target off the levels at every step. Rounding it back costs a gap in
//! proportion to the step; covering a smooth risk by chords costs only its square. Every line is a bound
//! at every remaining target, whatever the risk is like, but where it jumps, steps do better.

mod bound;
mod cover;
mod line;
mod pair;
mod policy;
#[cfg(test)]
mod tests;

pub(crate) use pair::Chords;
