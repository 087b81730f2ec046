//! What the policies that are handed out must do, beyond achieving their bounds in the oracle.

use num_traits::Zero;
use shortfall_target::policy::Policy;
use shortfall_target::{Bounds, Model, Plan, cvar, evaluate, quantile, simulation, solve};

use crate::oracle::{Case, Criterion, Q, assert_meets, for_cases, ratio, truths};

fn safest_plan(case: &Case, smooth: bool) -> Plan {
    let mut settings = case.settings();
    settings.smooth = smooth;
    solve(&case.model(), &case.question(), &settings).unwrap().plan.unwrap()
}

#[test]
fn a_saved_policy_evaluated_again_achieves_its_bound() {
    for_cases(77, Case::any, |case| {
        let (model, question, settings) = (case.model(), case.question(), case.settings());
        let found = solve(&model, &question, &settings).unwrap();
        let costs = case.seed % 2 == 0;
        let saved = Policy::from_strategy(&found.plan.unwrap().into(), &model, costs);
        let again = evaluate(&model, &question, &saved.bind(&model).unwrap(), &settings).unwrap();
        for (promised, row) in found.rows.iter().zip(again.rows) {
            assert_meets(row.risk, promised.risk, &format!("the saved policy at {}", row.target));
            let room = if case.is_exact() { 1e-9 } else { 1e-3 };
            assert!(row.risk.upper <= promised.risk.upper + room, "{row:?} against {promised:?}");
        }
    });
}

#[test]
fn the_answers_do_not_depend_on_the_number_of_threads() {
    let pools = [1, 3].map(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().unwrap());
    for_cases(30, Case::any, |case| {
        let (model, question, settings) = (case.model(), case.question(), case.settings());
        let (horizon, starts) = (&question.horizon, &question.starts);
        let answers = || {
            let tails = [quantile, cvar].map(|ask| ask(&model, horizon, starts, 0.3, &settings));
            (solve(&model, &question, &settings), tails)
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
    for_cases(44, Case::any, |case| {
        let (model, question) = (case.model(), case.question());
        let strategy = safest_plan(case, false).into();
        let computed = evaluate(&model, &question, &strategy, &case.settings()).unwrap();
        let mut settings = simulation::Settings::default();
        (settings.runs, settings.seed) = (1000, case.seed);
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

#[test]
fn smoothing_never_raises_the_risk() {
    for_cases(77, Case::any, |case| {
        let least = solve(&case.model(), &case.question(), &case.settings()).unwrap().rows;
        let smoothed =
            truths(case, &Criterion::Risk, Some(&safest_plan(case, true)), &case.targets);
        for (least, smoothed) in least.iter().zip(smoothed) {
            let room = Bounds::new(0.0, if case.is_exact() { 1e-9 } else { 1e-3 });
            assert_meets(smoothed, least.risk + room, &format!("smoothed, at {}", least.target));
        }
    });
}

#[test]
fn smoothing_lowers_the_number_of_switches() {
    let count = |smooth| -> usize {
        let cases = (0..77).map(Case::exact);
        cases.map(|case| switches(&case.model(), &safest_plan(&case, smooth))).sum()
    };
    assert!(count(true) < count(false), "{} against {}", count(true), count(false));
}

#[test]
fn once_the_target_is_secured_or_lost_the_plan_earns_the_best_expected_total() {
    let with_far_targets = |seed| {
        let mut case =
            if Case::any(seed).must_arrive() { Case::exact(seed) } else { Case::any(seed) };
        case.targets = vec![ratio(-60, 1), ratio(60, 1)];
        case
    };
    for_cases(77, with_far_targets, |case| {
        let (least, most) = case.model().reward_range();
        let bounded = case.steps.is_some() || case.discount != ratio(1, 1);
        let mean = Criterion::Penalty(Q::zero());
        let best = truths(case, &mean, None, &case.targets)[0];
        let achieved = truths(case, &mean, Some(&safest_plan(case, false)), &case.targets);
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
