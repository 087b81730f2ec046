//! Numbers that are more levels than a float, or even an integer, can count. The bounds need not close, but they must hold.

use shortfall_grid::{Error, Loss, Options, optimize};
use shortfall_oracle::generate::{BoxedStrategy, Strategy, ordinary};
use shortfall_oracle::{
    Case, Criterion, Q, asking, assert_meets, assert_probability, excuse, float, for_cases, ratio,
    ten_to, truths,
};

use crate::ask::START;

/// An ordinary case, in which some rewards, terminal rewards and targets are of 1e14 or more, in either direction.
fn astronomical(seed: u64) -> BoxedStrategy<Case> {
    let spoil = |mut case: Case| {
        // No few of these sizes cancel, for floats could not tell what is left.
        let (mut turn, size) = (case.variant, case.pick(&[12, 14, 16, 18, 28]));
        let ends_once_in = case.pick(&[13, 2, 13]);
        let mut spoil = |number: &mut Q, once_in: usize| {
            turn = turn * 5 % 1009 + 1;
            if turn % once_in == 0 {
                *number =
                    ratio([-1, 1][turn / once_in % 2] * (1009 + turn as i64), 13) * ten_to(size);
            }
        };
        case.choices
            .iter_mut()
            .flatten()
            .flatten()
            .for_each(|outcome| spoil(&mut outcome.reward, 5));
        case.terminal.iter_mut().for_each(|reward| spoil(reward, ends_once_in));
        case.targets.iter_mut().for_each(|target| spoil(target, 5));
        case.targets.sort();
        Case { has_unit: false, ..case }
    };
    ordinary(seed).prop_map(spoil).boxed()
}

fn check(case: &Case, loss: Loss, criterion: &Criterion) {
    asking(format!("solve {} # with the loss {loss:?}", case.target_flags()));
    let targets: Vec<f64> = case.targets.iter().map(float).collect();
    let options = Options::default()
        .with_policy(case.pick(&[true, false, true]))
        .with_control(excuse::control(&[true]));
    let found = match optimize(&case.model(), &case.horizon(), loss, &[START], &targets, &options) {
        Err(Error::NoAnswer(_)) if case.must_arrive() && loss != Loss::Miss => return,
        found => found.unwrap(),
    };
    let assert = if loss == Loss::Miss { assert_probability } else { assert_meets };
    // The oracle counts a penalty's objective, which is minus the loss.
    let truths = |plan| {
        truths(case, criterion, plan, &case.targets)
            .into_iter()
            .map(|own| if let Loss::Penalty(_) = loss { -own } else { own })
    };
    for (entry, least) in found.entries.iter().zip(truths(None)) {
        assert(entry.value, least, &format!("the least at {}", entry.target));
    }
    for (entry, own) in
        found.plan.iter().flat_map(|plan| found.entries.iter().zip(truths(Some(plan))))
    {
        assert(entry.value, own, &format!("the plan's at {}", entry.target));
    }
}

#[test]
fn the_bounds_hold_the_least_risk() {
    for_cases(60, astronomical, |case| check(case, Loss::Miss, &Criterion::Risk));
}

#[test]
fn the_bounds_hold_the_least_shortfall() {
    for_cases(60, astronomical, |case| check(case, Loss::Shortfall, &Criterion::Shortfall));
}

#[test]
fn the_bounds_hold_the_best_under_a_penalty() {
    for_cases(30, astronomical, |case| {
        check(case, Loss::Penalty(20.0), &Criterion::Penalty(ratio(20, 1)))
    });
}
