//! The thresholds that decide what counts as rounding, each with its derivation.
//!
//! ε is `f64::EPSILON`, 2.2e-16. Limits of size and estimates of work stand beside the code that they
//! govern, since no bound depends on them.

use crate::bounds::Bounds;
use crate::error::Error;

/// The relative error of a short sum of products: ε/2 for each input, each product and each addition.
pub const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// An error up to this share of a figure is in its last three digits, and is not added to its gap.
/// It is what about a hundred steps of [`ROUNDING`] come to, and no tolerance asks for less.
pub const LAST_DIGITS: f64 = 1e-13;

/// An input within this, relatively, of a short decimal or fraction is taken for it, and a total this
/// near to a target meets it. Spreadsheets print 15 digits, and their formulas lose up to three.
pub const INPUT_NOISE: f64 = 1e-12;

/// Two values further apart than this, relatively, are surely in the order in which they were
/// computed. Elimination errs by about ε times the root of the number of states, so this leaves a
/// factor of 40 for a million of them.
pub const CLEAR_LEAD: f64 = 1e-11;

/// The share of its own size to which a probability is resolved where that costs only more digits of
/// arithmetic. An absolute tolerance alone would say nothing of a probability below it.
pub const OWN_DIGITS: f64 = 1e-9;

/// Ends that cross by up to this share of their size come from two sums of up to a million steps,
/// each with its own rounding. Anything more is a fault of the solver.
pub const CROSSING: f64 = 1e-9;

/// A probability below this is reported as lying between 0 and a number of about this size. Floats
/// lose digits below 2e-308, and the margin keeps what is lost there out of the digits of larger ones.
pub const UNDERFLOW: f64 = 1e-290;

/// The least pivot of an elimination in floats. Dividing by it turns an underflow into an error of at
/// most 1e-208; below it, the elimination is repeated with a wider exponent.
pub const LEAST_PIVOT: f64 = 1e-100;

/// A probability below this vanishes when added to 1. Runs so rare are left to the a-priori bounds,
/// and still rarer ones where the tolerance asks for that.
pub const NEGLIGIBLE: f64 = 1e-18;

/// Losses that differ by this share of their size are tied. A sum of up to a hundred outcomes, taken
/// in another order, differs by no more. It is lowered where a run takes many steps.
pub const TIE: f64 = 2e-14;

/// Probabilities or weights that miss 1 by no more than this were printed with six digits, and are
/// rescaled.
pub const SUM_TOLERANCE: f64 = 1e-5;

/// Rewards beyond this could overflow a total.
pub const LARGEST_REWARD: f64 = 1e100;

/// The default gap of a probability on a lattice, where nothing is rounded.
pub const PROBABILITY_TOLERANCE: f64 = 1e-9;

/// The gap of a best expected total that an answer builds on, where the largest ordinary reward is `scale`. It is
/// at most a thousandth of [`TOTAL_TOLERANCE`], and less for small rewards.
pub fn auxiliary_tolerance(scale: f64) -> f64 {
    1e-10 * scale.clamp(1e-200, 10.0)
}

/// The default gap of a total on a lattice.
pub const TOTAL_TOLERANCE: f64 = 1e-6;

/// The default gap where rewards are rounded: absolute for a probability, relative for a total.
pub const ROUNDED_TOLERANCE: f64 = 1e-3;

/// Fails unless `sum` is 1 to within [`SUM_TOLERANCE`], with the end of a sentence such as "the weights ...".
#[inline]
pub fn check_sum(sum: f64) -> Result<(), String> {
    // 0.33333 three times misses by just the tolerance, and must not fail for its rounding.
    if (sum - 1.0).abs() <= SUM_TOLERANCE * (1.0 + 1e-9) {
        return Ok(());
    }
    let shown =
        if sum < 1e6 { format!("{}", (sum * 1e9).round() / 1e9) } else { format!("{sum:e}") };
    Err(format!("sum to {shown}, not 1; correct them"))
}

/// As [`check_sum`] for the probabilities of a choice, which may have any sum above 0 with `normalize`.
#[inline]
pub fn check_probabilities(sum: f64, normalize: bool) -> Result<(), String> {
    check_sum(sum).or_else(|problem| match (sum > 0.0 && sum.is_finite(), normalize) {
        (true, true) => Ok(()),
        (true, false) => {
            Err(format!("the probabilities {problem}, or rescale them with `normalize`"))
        }
        (false, _) => Err(format!("the probabilities {problem}")),
    })
}

/// `error`, or 0 if it lies in the last digits of `value`.
#[inline]
pub fn visible(error: f64, value: f64) -> f64 {
    if error <= LAST_DIGITS * value.abs() { 0.0 } else { error }
}

/// The interval between two bounds that were computed apart, from terms of at most `size`. Ends that
/// cross by more than rounding are an error, never an interval.
pub fn enclose(lower: f64, upper: f64, size: f64) -> Result<Bounds, Error> {
    let size = size.max(lower.abs().min(upper.abs()));
    if lower <= upper || lower - upper <= CROSSING * size + UNDERFLOW {
        return Ok(Bounds::new(lower, upper));
    }
    Err(Error::Numerical(format!(
        "the lower bound {lower:e} is above the upper bound {upper:e}, which is a fault of \
         Shortfall; please report it with the model"
    )))
}

/// `lower`, or `upper` where rounding has put `lower` above it. Ends that cross by more stay crossed,
/// so that [`enclose`] refuses them.
#[inline]
pub fn uncrossed(lower: f64, upper: f64) -> f64 {
    if lower > upper && lower - upper <= CROSSING * upper.abs() + UNDERFLOW { upper } else { lower }
}

/// What two intervals around one value have in common. See [`enclose`].
pub fn intersect(first: Bounds, second: Bounds, size: f64) -> Result<Bounds, Error> {
    enclose(first.lower.max(second.lower), first.upper.min(second.upper), size)
}

/// The decimal of at most 15 digits that reads as `value`, as its digits and a power of ten. Floats
/// tell all such decimals apart, so it is the number that was written.
pub fn short_decimal(value: f64) -> Option<(i64, i32)> {
    let text = format!("{value:e}");
    let (digits, exponent) = text.split_once('e')?;
    let places = digits.split_once('.').map_or(0, |(_, places)| places.len() as i32);
    (places < 15).then_some(())?;
    Some((digits.replace('.', "").parse().ok()?, exponent.parse::<i32>().ok()? - places))
}

/// 1 − `probability`, for the decimal that was written. The float of 0.999999999999 is off by 1e-16,
/// which is 1e-4 of its complement.
pub fn complement(probability: f64) -> f64 {
    match short_decimal(probability) {
        Some((digits, exponent @ -15..=0)) => {
            let one = 10i64.pow(exponent.unsigned_abs());
            (one - digits) as f64 / one as f64
        }
        _ => 1.0 - probability,
    }
}

/// The smaller number, as one instruction. Unlike `f64::min` it does not care for NaN.
#[inline(always)]
pub fn least(first: f64, second: f64) -> f64 {
    if first < second { first } else { second }
}

/// The greater number, as one instruction.
#[inline(always)]
pub fn greatest(first: f64, second: f64) -> f64 {
    if first > second { first } else { second }
}

/// The least and the greatest of `numbers`.
pub fn range_of(numbers: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    numbers.into_iter().fold(empty, |(least, most), number| (least.min(number), most.max(number)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crossed_ends_are_an_error_unless_rounding_crossed_them() {
        assert_eq!(enclose(0.3 + 1e-16, 0.3, 0.0), Ok(Bounds::new(0.3, 0.3 + 1e-16)));
        assert!(enclose(0.31, 0.3, 0.0).is_err() && enclose(2e-18, 1e-18, 0.0).is_err());
        assert!(enclose(f64::NAN, 0.3, 0.0).is_err());
    }

    #[test]
    fn a_complement_keeps_its_digits() {
        assert_eq!([0.999_999_999_999, 0.96, 1.0, 0.0].map(complement), [1e-12, 0.04, 0.0, 1.0]);
    }
}
