//! The checks that penalties, frontiers and risk limits share.

use shortfall_oracle::{
    Case, Criterion, Q, assert_closed, assert_meets, assert_probability, truth,
};
use shortfall_penalty::{Bounds, Error, Limit, Plan};

/// The best expected total, which is infinite where there is no trade-off to make.
pub(crate) fn best_mean(case: &Case) -> Bounds {
    truth(case, &Criterion::Total, None, &Q::ZERO)
}

/// `case` with one of its targets alone.
pub(crate) fn with_one_target(case: &Case) -> Case {
    let target = case.targets[case.variant / 7 % case.targets.len()].clone();
    Case { targets: vec![target], ..case.clone() }
}

/// Fails unless a question with an infinite best mean is refused, or else stopped by an excused limit.
#[track_caller]
pub(crate) fn assert_refused(answer: Result<Option<Limit>, Error>, excused: bool) {
    match answer {
        Err(Error::NoAnswer(_)) => {}
        answer => assert_closed(false, answer.unwrap(), excused, "an answer where there is none"),
    }
}

/// The risk and the expected total of `plan` at `target`.
pub(crate) fn figures(case: &Case, plan: &Plan, target: &Q) -> (Bounds, Bounds) {
    [Criterion::Risk, Criterion::Total]
        .map(|figure| truth(case, &figure, Some(plan), target))
        .into()
}

#[track_caller]
pub(crate) fn assert_figures(
    case: &Case,
    plan: &Plan,
    target: &Q,
    (risk, expected): (Bounds, Bounds),
) {
    let truth = figures(case, plan, target);
    assert_probability(risk, truth.0, "the plan's risk");
    assert_meets(expected, truth.1, "the plan's expected total");
}
