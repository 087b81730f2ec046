//! The least risk, and the evaluation of a policy.

use num_traits::Zero;
use shortfall_target::policy::Strategy;
use shortfall_target::{
    Bounds, Control, Error, Limit, Plan, Rule, Settings, StateId, average_plan, evaluate, solve,
};

use crate::oracle::{Case, Criterion, Q, assert_meets, float, for_cases, fraction, truths};

/// The bounds hold the least risk, and the plan achieves their upper end. Gives the limit that was met.
fn check_solution(case: &Case, settings: &Settings) -> Option<Limit> {
    let found = solve(&case.model(), &case.question(), settings).unwrap();
    let plan = found.plan.as_ref().unwrap();
    let least = truths(case, &Criterion::Risk, None, &case.targets);
    let achieved = truths(case, &Criterion::Risk, Some(plan), &case.targets);
    let promised = settings.tolerance.unwrap_or(if case.is_exact() { 1e-9 } else { 1e-3 });
    for ((row, least), achieved) in found.rows.iter().zip(least).zip(achieved) {
        assert_meets(row.risk, least, &format!("the least risk at {}", row.target));
        assert_meets(row.risk, achieved, &format!("the plan's risk at {}", row.target));
        let coarsened = case.is_exact() && !found.resolution.exact && settings.tolerance.is_none();
        let promised = if coarsened { 1e-3 } else { promised };
        assert!(found.limit.is_some() || row.risk.width() <= promised, "too wide: {row:?}");
        assert!(row.choice.is_none() || row.choice == plan.rule(0).choice(row.state, row.target));
    }
    for pair in found.rows.windows(2) {
        assert!(pair[0].risk.lower <= pair[1].risk.upper + 1e-12, "the risk falls: {pair:?}");
    }
    found.limit
}

#[test]
fn the_bounds_hold_the_least_risk_and_the_plan_achieves_it() {
    for_cases(154, Case::any, |case| {
        let limit = check_solution(case, &case.settings());
        assert!(limit.is_none(), "the bounds did not meet: {limit:?}");
    });
}

#[test]
fn a_given_tolerance_is_kept() {
    for_cases(40, Case::any, |case| {
        let mut settings = case.settings();
        settings.tolerance = Some([0.2, 0.01, 1e-4][case.seed as usize % 3]);
        check_solution(case, &settings);
    });
}

#[test]
fn without_a_plan_the_bounds_hold_from_every_start() {
    for_cases(77, Case::any, |case| {
        let (model, mut question, mut settings) = (case.model(), case.question(), case.settings());
        (question.starts, settings.policy) = (model.states().collect(), false);
        let found = solve(&model, &question, &settings).unwrap();
        assert!(found.plan.is_none());
        for (start, rows) in found.rows.chunks(case.targets.len()).enumerate() {
            let least = truths(&case.starting_in(start), &Criterion::Risk, None, &case.targets);
            for (row, least) in rows.iter().zip(least) {
                assert_eq!(row.state, StateId::new(start));
                assert_meets(row.risk, least, &format!("from s{start} at {}", row.target));
            }
        }
    });
}

/// `case` with one reward moved by a hair, which makes its lattice far too fine for a small table.
fn with_fine_lattice(seed: u64) -> Case {
    let mut case = Case::exact(seed);
    case.choices[0][0][0].reward *= crate::oracle::ratio(100_003, 100_000);
    case
}

#[test]
fn a_small_memory_limit_coarsens_the_grid_and_keeps_the_bounds() {
    let coarsened = std::sync::atomic::AtomicUsize::new(0);
    for_cases(60, with_fine_lattice, |case| {
        let mut settings = case.settings();
        settings.tolerance = Some(1e-9);
        settings.control = Control::default().with_max_memory(64 << 10);
        let limit = check_solution(case, &settings);
        coarsened
            .fetch_add((limit == Some(Limit::Memory)).into(), std::sync::atomic::Ordering::Relaxed);
    });
    assert!(coarsened.into_inner() > 0);
}

#[test]
fn a_deadline_that_has_passed_leaves_true_bounds() {
    for_cases(40, Case::any, |case| {
        let mut settings = case.settings();
        settings.control = settings.control.with_time_limit(std::time::Duration::ZERO);
        check_solution(case, &settings);
    });
}

#[test]
fn every_point_of_a_curve_holds_the_least_risk() {
    for_cases(60, Case::any, |case| {
        let mut settings = case.settings();
        settings.curve = true;
        let found = solve(&case.model(), &case.question(), &settings).unwrap();
        let points = &found.curves[0].points;
        let (first, last) = (points[0].0, points[points.len() - 1].0);
        assert!(first <= float(&case.targets[0]) && float(&case.targets[2]) <= last);
        assert!(points.windows(2).all(|pair| pair[0].0 < pair[1].0));
        let sample: Vec<_> = points.iter().step_by(points.len().div_ceil(6)).collect();
        let targets: Vec<Q> = sample.iter().map(|&&(target, _)| fraction(target)).collect();
        let least = truths(case, &Criterion::Risk, None, &targets);
        let achieved = truths(case, &Criterion::Risk, found.plan.as_ref(), &targets);
        for ((&&(target, risk), least), achieved) in sample.iter().zip(least).zip(achieved) {
            assert_meets(risk, least, &format!("the curve at {target}"));
            assert_meets(risk, achieved, &format!("the plan on the curve at {target}"));
        }
    });
}

/// A plan that no solver would find: it switches between arbitrary actions at arbitrary targets.
fn arbitrary_plan(case: &Case, variant: usize) -> Plan {
    let model = case.model();
    let rule = |step: usize| {
        Rule::new(model.states().map(|state| {
            let choices: Vec<_> = model.choices(state).collect();
            let first = case.seed as usize / 77 + variant + state.index() + step;
            let ends = [-2.1, 0.0, 1.0, 2.5, f64::INFINITY].into_iter().zip(first..);
            let ends = ends.filter(|_| !choices.is_empty());
            // Rounded bounds cannot tell on which side of a switch a run is that falls on it.
            let shift = if case.is_exact() { 0.0 } else { 0.123 };
            ends.map(|(end, i)| (end + shift, choices[i % choices.len()])).collect::<Vec<_>>()
        }))
    };
    Plan::by_step((0..=case.seed as usize % 3).map(rule).collect()).unwrap()
}

fn check_evaluation(case: &Case, strategy: &Strategy) {
    let found = evaluate(&case.model(), &case.question(), strategy, &case.settings()).unwrap();
    let truth = |criterion: Criterion| {
        let mut sums = vec![Bounds::exact(0.0); case.targets.len()];
        for (weight, plan) in strategy.parts() {
            let parts = truths(case, &criterion, Some(plan), &case.targets);
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum = *sum + part.scaled(*weight));
        }
        sums
    };
    let (risks, totals) = (truth(Criterion::Risk), truth(Criterion::Penalty(Q::zero())));
    for ((row, risk), total) in found.rows.iter().zip(risks).zip(totals) {
        assert_meets(row.risk, risk, &format!("the risk at {}", row.target));
        assert_meets(row.expected, total, &format!("the expected total at {}", row.target));
        if case.is_exact() {
            assert!(row.risk.width() <= 1e-9 && row.expected.width() <= 1e-6, "too wide: {row:?}");
        }
    }
}

#[test]
fn any_plan_is_evaluated_truly() {
    for_cases(77, Case::any, |case| check_evaluation(case, &arbitrary_plan(case, 0).into()));
}

#[test]
fn a_mixture_is_evaluated_truly() {
    for_cases(20, Case::any, |case| {
        let parts = vec![(0.25, arbitrary_plan(case, 0)), (0.75, arbitrary_plan(case, 1))];
        check_evaluation(case, &Strategy::mixed(parts).unwrap());
    });
}

#[test]
fn the_average_plan_has_the_best_expected_total() {
    // With a discount, the best total until a goal may be one that no arriving policy attains.
    let attained = |seed| {
        let case = Case::any(seed);
        if case.must_arrive() { Case::exact(seed) } else { case }
    };
    for_cases(77, attained, |case| {
        let (mean, target) = (Criterion::Penalty(Q::zero()), &case.targets[..1]);
        let best = truths(case, &mean, None, target)[0];
        let plan: Result<Plan, Error> =
            average_plan(&case.model(), &case.horizon(), &case.settings());
        if best.upper.is_finite() {
            let achieved = truths(case, &mean, Some(&plan.unwrap()), target)[0];
            assert_meets(achieved, Bounds::new(best.lower - 1e-6, best.upper), "the average plan");
        }
    });
}
