//! The one loop that refines an answer until its bounds meet the tolerance.
//!
//! Grids, ranges of targets and sets of policies all get finer this way. What is refined keeps true
//! bounds at all times, so the loop only decides when to stop, and names the reason.

use crate::control::{Control, Limit};
use crate::error::Error;

/// A refinement that leaves more than this share of the gap has stalled. Halving a step should halve it.
pub const STALLED: f64 = 0.85;

/// Bounds that can be narrowed by more work.
pub trait Refine {
    /// The widest gap, as a multiple of the gap that is allowed.
    fn excess(&self) -> f64;

    /// Whether to give up after so many `stalls` in a row.
    fn is_hopeless(&self, stalls: usize) -> bool {
        stalls >= 3
    }

    /// Narrows the bounds, or gives the limit that forbids it.
    fn narrow(&mut self, excess: f64, stalls: usize) -> Result<Option<Limit>, Error>;
}

/// Narrows `subject` until it meets its tolerance, or else gives the limit that came first. That may be
/// the `limit` at which its first bounds stopped.
pub fn refine(
    subject: &mut impl Refine,
    mut limit: Option<Limit>,
    control: &Control,
) -> Result<Option<Limit>, Error> {
    let (mut before, mut stalls) = (f64::INFINITY, 0);
    loop {
        let excess = subject.excess().min(f64::MAX);
        if excess <= 1.0 {
            return Ok(None);
        }
        stalls = if excess > STALLED * before { stalls + 1 } else { 0 };
        before = excess;
        let hopeless = || subject.is_hopeless(stalls).then_some(Limit::Precision);
        if let Some(limit) = control.stop().or(limit).or_else(hopeless) {
            return Ok(Some(limit));
        }
        limit = subject.narrow(excess, stalls)?;
    }
}
