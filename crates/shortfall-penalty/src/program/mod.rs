//! The risk limit as a linear program in occupation measures.
//!
//! With y(z, a) the expected number of times that action a is taken in augmented state z:
//!
//! ```text
//! maximise    Σ total(z, a) · y(z, a)
//! subject to  Σ_a y(z, a) − Σ p(z | z', a') · y(z', a') = 1 at the start, else 0
//!             Σ miss(z, a) · y(z, a) ≤ q,   y ≥ 0
//! ```
//!
//! A vertex solution uses two actions in at most one augmented state, so it is a mixture of two
//! deterministic plans. Where the augmented states are endless, more are expanded until it hardly matters
//! whether the runs that leave them count as hits or as misses.
//!
//! The simplex method does not see flows below about 1e-8, so its optimum is never taken for a bound. Its
//! plans are evaluated and mixed like any others, which gives the lower one. The upper one is the value of
//! the dual at the penalty that makes them equally good, which the engine computes.

mod flows;
mod product;

pub(crate) use flows::Program;
