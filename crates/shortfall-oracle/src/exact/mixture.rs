//! The best expected total under a limit on the risk, from the best objectives at several penalties.

use super::criterion::Criterion;
use super::product::{Augmented, Remaining};
use super::truth::optimising;
use crate::case::Case;
use crate::number::{Q, float, fraction, ten_to};

/// The most chords of the frontier to split.
const SPLITS: usize = 8;

/// An expected total that some mixture of policies achieves with a risk of at most `max_risk` at
/// `target`, or minus infinity. It is the best one if the product is listed whole and has few vertices.
///
/// The best expected total must be finite.
pub fn best_within(case: &Case, target: &Q, max_risk: &Q) -> f64 {
    let objective = |penalty: Q| {
        let criterion = Criterion::Penalty(penalty);
        let root = Augmented { state: 0, step: 0, remaining: Remaining::Open(target.clone()) };
        let product = optimising(case, &criterion, std::slice::from_ref(target));
        product.solve(&[root], false).gains.remove(0).expect("the expected total is bounded")
    };
    // The objective is piecewise linear in the penalty, and its slope is minus the risk.
    let point = |penalty: Q| {
        let (here, step) = (objective(penalty.clone()), ten_to(-60));
        let risk = (&here - objective(&penalty + &step)) / step;
        (here + penalty * &risk, risk)
    };
    let mut bold = point(ten_to(-30));
    if bold.1 <= *max_risk {
        return float(&bold.0);
    }
    let mut safe = point(ten_to(45));
    if safe.1 > *max_risk {
        return f64::NEG_INFINITY;
    }
    let slope = |bold: &(Q, Q), safe: &(Q, Q)| (&bold.0 - &safe.0) / (&bold.1 - &safe.1);
    for _ in 0..SPLITS {
        let between = point(fraction(float(&slope(&bold, &safe))));
        if between.1 <= safe.1 || between.1 >= bold.1 {
            break;
        }
        let end = if between.1 <= *max_risk { &mut safe } else { &mut bold };
        *end = between;
    }
    float(&(&safe.0 + slope(&bold, &safe) * (max_risk - &safe.1)))
}
