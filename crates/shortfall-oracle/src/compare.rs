//! What it means for an answer to agree with the oracle.

use shortfall_core::{Bounds, Limit};

/// The room for floating-point rounding in a total of about `size`.
pub fn slack(size: f64) -> f64 {
    if size.is_finite() { 1e-11 * (1.0 + size.abs()) } else { 0.0 }
}

#[track_caller]
fn assert_overlap(found: Bounds, truth: Bounds, room: fn(f64) -> f64, what: &str) {
    assert!(found.lower <= found.upper, "{what}: the bounds {found:?} are crossed");
    assert!(
        found.lower <= truth.upper + room(truth.upper)
            && truth.lower - room(truth.lower) <= found.upper,
        "{what}: found [{:?}, {:?}], but the truth is in [{:?}, {:?}]",
        found.lower,
        found.upper,
        truth.lower,
        truth.upper
    );
}

/// Fails unless the totals `found` and `truth` have a number in common.
#[track_caller]
pub fn assert_meets(found: Bounds, truth: Bounds, what: &str) {
    assert_overlap(found, truth, slack, what);
}

/// Fails unless the probabilities `found` and `truth` have a number in common, to nine digits however
/// small they are. An upper bound of 0 is a proof, and needs a truth of exactly 0.
#[track_caller]
pub fn assert_probability(found: Bounds, truth: Bounds, what: &str) {
    assert!(found.lower >= 0.0 && found.upper <= 1.0 + 1e-11, "{what}: {found:?} is out of range");
    assert!(found.upper > 0.0 || truth.lower == 0.0, "{what}: found 0 for {:?}", truth.lower);
    // Below the least normal float there are no nine digits to compare.
    assert_overlap(found, truth, |p| (1e-9 * p).min(slack(p)).max(f64::MIN_POSITIVE), what);
}

/// Fails unless an answer is `narrow` and reports no `limit`. One that is `excused` may report a limit,
/// and must do so if it is wide.
#[track_caller]
pub fn assert_closed(narrow: bool, limit: Option<Limit>, excused: bool, what: &str) {
    assert!(excused || limit.is_none(), "gave up ({limit:?}) with no excuse: {what}");
    assert!(narrow || limit.is_some(), "too wide, and no limit is reported: {what}");
}
