//! What the policies that are handed out must do, beyond achieving their bounds in the oracle.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use shortfall_oracle::generate::{Strategy, exact, ordinary};
use shortfall_oracle::{
    Case, Criterion, asking, assert_closed, assert_meets, assert_probability, excuse, for_cases,
    property, ratio, truths,
};
use shortfall_target::policy::Policy;
use shortfall_target::{
    Bounds, Model, Plan, Solution, cvar, evaluate, quantile, simulation, solve,
};

use crate::ask::{excused_targets, question, settings};

fn safest(case: &Case, smooth: bool) -> Solution {
    let excused = excused_targets(case, excuse::at_target);
    let mut settings = settings(&excused);
    settings.smooth = smooth;
    asking(format!("solve {}{}", case.target_flags(), if smooth { " --smooth" } else { "" }));
    let found = solve(&case.model(), &question(case), &settings).unwrap();
    assert_closed(true, found.limit, excused.contains(&true), &format!("{:?}", found.rows));
    found
}

fn safest_plan(case: &Case, smooth: bool) -> Plan {
    safest(case, smooth).plan.unwrap()
}

property!(a_saved_policy_evaluated_again_achieves_its_bound, ordinary: 77, hard: 77, check_saved);

fn check_saved(case: &Case) {
    let (model, found) = (case.model(), safest(case, false));
    let saved =
        Policy::from_strategy(&found.plan.unwrap().into(), &model, case.pick(&[true, false]));
    let excused = excused_targets(case, excuse::of_best_plan);
    let strategy = saved.bind(&model).unwrap();
    let again = evaluate(&model, &question(case), &strategy, &settings(&excused)).unwrap();
    assert_closed(true, again.limit, excused.contains(&true), &format!("again {:?}", again.rows));
    for ((promised, row), excused) in found.rows.iter().zip(again.rows).zip(excused) {
        assert_probability(row.risk, promised.risk, &format!("the saved policy at {}", row.target));
        let kept = row.risk.upper <= promised.risk.upper + case.risk_tolerance();
        assert!(kept || (excused && again.limit.is_some()), "{row:?} against {promised:?}");
    }
}

#[test]
fn the_answers_do_not_depend_on_the_number_of_threads() {
    let pools = [1, 3].map(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().unwrap());
    for_cases(30, ordinary, move |case| {
        let (model, question) = (case.model(), question(case));
        let (horizon, starts) = (&question.horizon, &question.starts);
        asking(format!("solve {} --threads 3", case.target_flags()));
        let answers = || {
            let tails =
                [quantile, cvar].map(|ask| ask(&model, horizon, starts, 0.3, &settings(&[])));
            (solve(&model, &question, &settings(&[])), tails)
        };
        assert_eq!(pools[0].install(answers), pools[1].install(answers));
    });
}

#[test]
fn a_model_large_enough_to_be_shared_among_threads_gives_the_same_answer() {
    use shortfall_target::{Horizon, ModelBuilder, Question, Settings, StateId};
    for rewards in [[1.0, 2.0, 5.0], [-1.0, 0.0, -4.0], [2.0, -1.0, 0.0]] {
        let mut builder = ModelBuilder::new();
        for (state, action) in (0..1500).flat_map(|state| [(state, 0), (state, 1)]) {
            for (jump, probability) in [(1, 0.5), (37 + action, 0.3), (state + 11, 0.2)] {
                let names = [state, action, (state + jump) % 1500].map(|n: usize| n.to_string());
                builder.add(
                    &names[0],
                    &names[1],
                    &names[2],
                    probability,
                    rewards[(state + action) % 3],
                );
            }
        }
        let model = builder.build().unwrap();
        let question =
            Question::new(Horizon::geometric(0.6).unwrap(), [StateId::new(0)], [-9.0, 12.0]);
        let mut settings = Settings::default();
        settings.policy = true;
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| solve(&model, &question, &settings).unwrap())
        });
        assert!(one == three, "rewards {rewards:?}: {:?} and {:?}", one.rows, three.rows);
    }
}

#[test]
fn simulation_holds_the_computed_risk_in_its_interval() {
    for_cases(44, ordinary, |case| {
        let (model, question) = (case.model(), question(case));
        let strategy = safest_plan(case, false).into();
        let computed = evaluate(&model, &question, &strategy, &settings(&[])).unwrap();
        let mut settings = simulation::Settings::default();
        (settings.runs, settings.seed) = (1000, case.variant as u64);
        (settings.confidence, settings.max_steps) = (1.0 - 1e-6, 300);
        let sampled = simulation::simulate(&model, &question, &strategy, &settings).unwrap();
        for (computed, sampled) in computed.rows.iter().zip(sampled.rows) {
            assert_meets(sampled.risk, computed.risk, &format!("the runs at {}", sampled.target));
        }
    });
}

fn switches(model: &Model, plan: &Plan) -> usize {
    let intervals = plan.rules().iter().flat_map(|rule| model.states().map(|s| rule.intervals(s)));
    intervals.map(|of_state| of_state.len().saturating_sub(1)).sum()
}

property!(smoothing_never_raises_the_risk, ordinary: 77, hard: 77, check_smoothing);

fn check_smoothing(case: &Case) {
    let (least, smoothed) = (safest(case, false).rows, safest(case, true));
    let achieved = truths(case, &Criterion::Risk, smoothed.plan.as_ref(), &case.targets);
    for (i, achieved) in achieved.into_iter().enumerate() {
        let what = format!("smoothed, at {}", least[i].target);
        assert_probability(smoothed.rows[i].risk, achieved, &what);
        if smoothed.limit.is_none() {
            assert_meets(achieved, least[i].risk + Bounds::new(0.0, case.risk_tolerance()), &what);
        }
    }
}

#[test]
fn smoothing_lowers_the_number_of_switches() {
    let count = |smooth| {
        let total = Arc::new(AtomicUsize::new(0));
        let sum = Arc::clone(&total);
        for_cases(77, exact, move |case| {
            sum.fetch_add(switches(&case.model(), &safest_plan(case, smooth)), Relaxed);
        });
        total.load(Relaxed)
    };
    let (smoothed, plain) = (count(true), count(false));
    assert!(smoothed < plain, "{smoothed} against {plain}");
}

#[test]
fn once_the_target_is_secured_or_lost_the_plan_earns_the_best_expected_total() {
    let with_far_targets = |seed| {
        let cases = ordinary(seed).prop_filter("inexact", |c| !c.must_arrive() || c.is_exact());
        cases.prop_map(|case| Case { targets: vec![ratio(-60, 1), ratio(60, 1)], ..case }).boxed()
    };
    for_cases(77, with_far_targets, |case| {
        let (least, most) = case.model().reward_range();
        let bounded = case.steps.is_some() || !case.discount.is_one();
        let best = truths(case, &Criterion::Total, None, &case.targets)[0];
        let plan = safest_plan(case, false);
        let achieved = truths(case, &Criterion::Total, Some(&plan), &case.targets);
        for (achieved, settled) in achieved.into_iter().zip([least >= 0.0, most <= 0.0]) {
            if (bounded || settled) && best.upper.is_finite() {
                assert_meets(
                    achieved,
                    Bounds::new(best.lower - 1e-5, best.upper),
                    "the plan's total",
                );
            }
        }
    });
}
