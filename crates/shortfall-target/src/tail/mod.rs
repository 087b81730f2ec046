//! What can be promised at a given risk q: the quantile and the mean of the tail.
//!
//! Both are read off a curve of the engine's: the quantile off the least risk Φ(s, x), the CVaR off
//! the least expected shortfall. [`window`] finds the targets x that matter, and [`refine`] narrows
//! the bounds there. At q = 0 both are the total that can be guaranteed, which [`guarantee`] finds.

mod asymptotes;
mod cvar;
mod guarantee;
mod quantile;
mod refine;
mod share;
mod window;

pub use cvar::cvar;
pub use quantile::quantile;
pub use share::{Promise, PromiseRow};
pub(crate) use window::curve_range;
