//! A naive solver in exact rationals, and the random problems that it is asked about.
//!
//! It shares no code with the engine. It lists the situations (state, remaining target, step) of a run
//! and solves the finite problem on them by policy iteration. Where they are too many to list, it
//! gives an interval.

mod case;
mod finite;
mod situations;

use std::fmt::Write as _;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[allow(unused_imports, reason = "the tests of shortfall-penalty use them all")]
pub(crate) use case::{Case, End, Outcome, Signs};
use num_rational::BigRational;
use num_traits::ToPrimitive;
use shortfall_target::Bounds;
pub(crate) use situations::{Criterion, truths};

pub(crate) type Q = BigRational;

pub(crate) fn ratio(numerator: i64, denominator: i64) -> Q {
    Q::new(numerator.into(), denominator.into())
}

pub(crate) fn float(number: &Q) -> f64 {
    number.to_f64().expect("a ratio has a nearest float")
}

/// The simple fraction that `number` stands for, or else its exact value.
pub(crate) fn fraction(number: f64) -> Q {
    let simple = ratio((number * 25_200.0).round() as i64, 25_200);
    let near = (float(&simple) - number).abs() <= 1e-14 * number.abs();
    if near { simple } else { Q::from_float(number).expect("a finite number") }
}

/// The room for floating-point rounding in a figure of about `size`.
pub(crate) fn slack(size: f64) -> f64 {
    if size.is_finite() { 1e-11 * (1.0 + size.abs()) } else { 0.0 }
}

/// Fails unless `found` and `truth` have a number in common.
#[track_caller]
pub(crate) fn assert_meets(found: Bounds, truth: Bounds, what: &str) {
    assert!(
        found.lower <= truth.upper + slack(truth.upper)
            && truth.lower - slack(truth.lower) <= found.upper,
        "{what}: found {found:?}, but the truth is in {truth:?}"
    );
}

/// Runs `check` on the cases of `count` seeds, and fails with the smallest cases that it fails on.
///
/// `SHORTFALL_SEEDS=1000..3000` runs those seeds in their place.
pub(crate) fn for_cases(
    count: u64,
    make: impl Fn(u64) -> Case + Sync,
    check: impl Fn(&Case) + Sync,
) {
    let seeds = std::env::var("SHORTFALL_SEEDS").map_or(0..count, |range| {
        let ends = range.split_once("..").and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
        let (first, end) = ends.expect("SHORTFALL_SEEDS is a range such as 1000..3000");
        first..end
    });
    let mut failures: Vec<(Case, String)> = seeds
        .filter_map(|seed| {
            let case = make(seed);
            let panic = catch_unwind(AssertUnwindSafe(|| check(&case))).err()?;
            Some((case, panic.downcast_ref::<String>().cloned().unwrap_or_default()))
        })
        .collect();
    failures.sort_by_key(|(case, _)| case.choices.iter().flatten().flatten().count());
    let mut report = String::new();
    for (case, message) in failures.iter().take(4) {
        writeln!(report, "\n{message}\n{case}").unwrap();
    }
    assert!(failures.is_empty(), "{} cases failed; the smallest:\n{report}", failures.len());
}
