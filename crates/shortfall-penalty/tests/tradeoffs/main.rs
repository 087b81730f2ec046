//! Penalties, frontiers and risk limits against a naive solver in exact rationals, and against each other.

mod enumeration;
mod examples;
mod frontier;
mod limit;
#[allow(dead_code, reason = "the tests of shortfall-target use the rest")]
#[path = "../../../shortfall-target/tests/properties/oracle/mod.rs"]
mod oracle;
mod penalty;

use num_traits::Zero;
use oracle::{Case, Criterion, Q, assert_meets, truths};
use shortfall_penalty::{Bounds, Plan, StateId};

const START: StateId = StateId::new(0);

/// The best expected total, which is infinite where there is no trade-off to make.
fn best_mean(case: &Case) -> Bounds {
    truths(case, &Criterion::Penalty(Q::zero()), None, &[Q::zero()])[0]
}

/// A case with a finite best expected total, and its middle target alone.
fn with_tradeoff(seed: u64, make: fn(u64) -> Case) -> Case {
    let mut cases = (0..).map(|attempt| make(seed + 77_000_000 * attempt));
    let mut case = cases.find(|case| best_mean(case).upper.is_finite()).unwrap();
    case.targets = vec![case.targets[1].clone()];
    case
}

/// The risk and the expected total of `plan` at `target`.
fn figures(case: &Case, plan: &Plan, target: &Q) -> (Bounds, Bounds) {
    let criteria = [Criterion::Risk, Criterion::Penalty(Q::zero())];
    criteria
        .map(|criterion| truths(case, &criterion, Some(plan), std::slice::from_ref(target))[0])
        .into()
}

#[track_caller]
fn assert_figures(case: &Case, plan: &Plan, target: &Q, (risk, expected): (Bounds, Bounds)) {
    let truth = figures(case, plan, target);
    assert_meets(risk, truth.0, "the plan's risk");
    assert_meets(expected, truth.1, "the plan's expected total");
}
