//! The least risk.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use shortfall_oracle::generate::{BoxedStrategy, Strategy, exact};
use shortfall_oracle::{
    Case, Criterion, Q, asking, assert_closed, assert_probability, excuse, float, for_cases,
    fraction, property, ratio, truths,
};
use shortfall_target::{Limit, Settings, Solution, StateId, solve};

use crate::ask::{Time, excused_targets, question, settings};

/// The bounds hold the least risk and meet the tolerance, and the plan achieves their upper end.
fn check_solution(case: &Case, settings: &Settings, excused: &[bool], flags: &str) -> Solution {
    asking(format!("solve {}{flags}", case.target_flags()));
    let found = solve(&case.model(), &question(case), settings).unwrap();
    assert!(found.rows.iter().map(|row| row.target).eq(case.targets.iter().map(float)));
    let plan = found.plan.as_ref().unwrap();
    let least = truths(case, &Criterion::Risk, None, &case.targets);
    let achieved = truths(case, &Criterion::Risk, Some(plan), &case.targets);
    for ((row, least), achieved) in found.rows.iter().zip(least).zip(achieved) {
        assert_probability(row.risk, least, &format!("the least risk at {}", row.target));
        assert_probability(row.risk, achieved, &format!("the plan's risk at {}", row.target));
        assert!(row.choice.is_none() || row.choice == plan.rule(0).choice(row.state, row.target));
    }
    for pair in found.rows.windows(2) {
        assert!(pair[0].risk.lower <= pair[1].risk.upper + 1e-12, "the risk falls: {pair:?}");
    }
    assert_rows_closed(&found, settings.tolerance.unwrap_or(case.risk_tolerance()), excused);
    found
}

/// An excuse for one row lets the answer report a limit, but lets no other row be wide.
#[track_caller]
fn assert_rows_closed(found: &Solution, tolerance: f64, excused: &[bool]) {
    assert_eq!(found.rows.len(), excused.len());
    for (row, &row_excused) in found.rows.iter().zip(excused) {
        let narrow = row.risk.width() <= tolerance;
        let what = format!("s{} at {}: {:?}", row.state.index(), row.target, row.risk);
        assert_closed(narrow, found.limit, excused.contains(&true), &what);
        assert!(narrow || row_excused, "spoilt by another row: {what}");
    }
}

property!(the_bounds_hold_the_least_risk_and_the_plan_achieves_it, ordinary: 154, hard: 308, |case| {
    let excused = excused_targets(case, excuse::at_target);
    check_solution(case, &settings(&excused), &excused, "");
});

property!(without_rewards_the_risk_is_that_of_never_arriving, ordinary: 77, hard: 154, |case| {
    let mut case = case.clone();
    case.choices.iter_mut().flatten().flatten().for_each(|outcome| outcome.reward = Q::ZERO);
    case.terminal.fill(Q::ZERO);
    (case.beta, case.survival, case.discount, case.steps) = (Q::ONE, Q::ONE, Q::ONE, None);
    (case.goal, case.has_unit) = (case.goal.or(Some(case.choices.len() - 1)), true);
    case.targets = vec![Q::ZERO, Q::ONE];
    check_solution(&case, &settings(&[]), &[false; 2], "");
});

property!(a_given_tolerance_is_kept, ordinary: 40, hard: 77, check_tolerance);

fn check_tolerance(case: &Case) {
    let (tolerance, excused) =
        (case.pick(&[0.2, 0.01, 1e-4]), excused_targets(case, excuse::at_target));
    let mut settings = settings(&excused);
    settings.tolerance = Some(tolerance);
    check_solution(case, &settings, &excused, &format!(" --tolerance {tolerance}"));
}

property!(without_a_plan_the_bounds_hold_from_every_start, ordinary: 77, hard: 77, check_starts);

fn check_starts(case: &Case) {
    let (model, mut question) = (case.model(), question(case));
    let starts: Vec<Case> = (0..case.choices.len()).map(|start| case.starting_in(start)).collect();
    let excused: Vec<bool> =
        starts.iter().flat_map(|case| excused_targets(case, excuse::at_target)).collect();
    let mut settings = settings(&excused);
    (question.starts, settings.policy) = (model.states().collect(), false);
    asking(format!("solve {} --all-states", case.target_flags()));
    let found = solve(&model, &question, &settings).unwrap();
    assert!(found.plan.is_none());
    for (start, rows) in found.rows.chunks(case.targets.len()).enumerate() {
        let least = truths(&starts[start], &Criterion::Risk, None, &case.targets);
        for (row, least) in rows.iter().zip(least) {
            assert_eq!(row.state, StateId::new(start));
            assert_probability(row.risk, least, &format!("from s{start} at {}", row.target));
        }
    }
    assert_rows_closed(&found, case.risk_tolerance(), &excused);
}

/// An exact case with one reward moved by a hair, which makes its lattice far too fine for a small table.
fn with_fine_lattice(seed: u64) -> BoxedStrategy<Case> {
    let moved = |mut case: Case| {
        case.choices[0][0][0].reward *= ratio(100_003, 100_000);
        case
    };
    exact(seed).prop_map(moved).boxed()
}

#[test]
fn a_small_memory_limit_coarsens_the_grid_and_keeps_the_bounds() {
    static COARSENED: AtomicUsize = AtomicUsize::new(0);
    for_cases(60, with_fine_lattice, |case| {
        let mut settings = settings(&[]);
        settings.tolerance = Some(1e-9);
        settings.control = settings.control.with_max_memory(64 << 10);
        let found =
            check_solution(case, &settings, &[true; 3], " --tolerance 1e-9 --max-memory 64K");
        COARSENED.fetch_add((found.limit == Some(Limit::Memory)).into(), Relaxed);
    });
    assert!(COARSENED.load(Relaxed) > 0);
}

property!(a_deadline_that_has_passed_leaves_true_bounds, ordinary: 40, hard: 77, |case| {
    let excused = vec![true; case.targets.len()];
    check_solution(case, &Time::Zero.settings(&[]), &excused, Time::Zero.flag());
});

property!(every_point_of_a_curve_holds_the_least_risk, ordinary: 60, hard: 77, check_curve);

fn check_curve(case: &Case) {
    // By default a curve reaches from a small quantile to a large one.
    let far = excuse::of_tail(case, 0.005);
    let mut excused = excused_targets(case, excuse::at_target);
    excused.iter_mut().for_each(|excused| *excused |= far);
    let mut settings = settings(&excused);
    settings.curve = true;
    let found = check_solution(case, &settings, &excused, " --save-curve curve.csv");
    let points = &found.curves[0].points;
    let (first, last) = (points[0].0, points[points.len() - 1].0);
    assert!(case.targets.iter().all(|target| (first..=last).contains(&float(target))));
    assert!(points.windows(2).all(|pair| pair[0].0 < pair[1].0));
    let sample: Vec<_> = points.iter().step_by(points.len().div_ceil(6)).collect();
    let targets: Vec<Q> = sample.iter().map(|&&(target, _)| fraction(target)).collect();
    let least = truths(case, &Criterion::Risk, None, &targets);
    let achieved = truths(case, &Criterion::Risk, found.plan.as_ref(), &targets);
    for ((&&(target, risk), least), achieved) in sample.iter().zip(least).zip(achieved) {
        assert_probability(risk, least, &format!("the curve at {target}"));
        assert_probability(risk, achieved, &format!("the plan on the curve at {target}"));
    }
}
