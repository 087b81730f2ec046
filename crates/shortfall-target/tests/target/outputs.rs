//! Results as arrays, and as a policy in names.

use shortfall_target::ndarray::array;
use shortfall_target::{
    Horizon, Model, Question, Settings, evaluate, expected, quantile, simulation, solve,
};

use crate::{START, table};

/// A sure 1, or 0 or 4 at even odds.
fn bet() -> Model {
    table(&[("s", "sure", "s", 1.0, 1.0), ("s", "bet", "s", 0.5, 0.0), ("s", "bet", "s", 0.5, 4.0)])
}

#[test]
fn values_and_curves_have_a_row_each() {
    let (model, question) = (bet(), Question::new(Horizon::fixed(1), [START], [1.0, 4.0, 5.0]));
    let settings =
        Settings::default().with_policy(true).with_curve(true).with_curve_range((1.0, 5.0));
    let found = solve(&model, &question, &settings).unwrap();
    assert_eq!(found.risk_array(), array![[0.0, 0.0], [0.5, 0.5], [1.0, 1.0]]);
    let curve = found.curves[0].to_array();
    assert!(curve.rows().into_iter().any(|row| row == array![4.0, 0.5, 0.5]), "{curve}");

    let own = evaluate(&model, &question, &found.plan.unwrap().into(), &settings).unwrap();
    assert_eq!(own.risk_array().column(1), array![0.0, 0.5, 1.0]);
    assert_eq!(own.expected_array().column(0), array![1.0, 2.0, 2.0]);
    let promise = quantile(&model, &question.horizon, &[START], 0.5, &settings).unwrap();
    assert_eq!(promise.value_array(), array![[4.0, 4.0]]);
    let best = expected::solve(&model, &question.horizon, &Default::default()).unwrap();
    assert_eq!(best.value_array(), array![[2.0, 2.0]]);
}

#[test]
fn distributions_come_as_arrays() {
    let (model, horizon) = (bet(), Horizon::geometric(0.5).unwrap());
    let tails =
        expected::entrance_time_array(&model, &horizon, None, 2, &Default::default()).unwrap();
    assert_eq!(tails, array![[1.0], [0.5], [0.25]]);

    let question = Question::new(horizon, [START], [4.0]).with_horizon(Horizon::fixed(1));
    let plan =
        solve(&model, &question, &Settings::default().with_policy(true)).unwrap().plan.unwrap();
    let settings = simulation::Settings::default().with_runs(1000).with_keep_totals(true);
    let row =
        simulation::simulate(&model, &question, &plan.into(), &settings).unwrap().rows.remove(0);
    let missed = row.estimate.unwrap().risk;
    assert!(
        (row.distribution_array() - array![[0.0, missed], [4.0, 1.0 - missed]]).abs().sum() < 1e-12
    );
    assert!((row.total_array().mean().unwrap() - 4.0 * (1.0 - missed)).abs() < 1e-12);
}

#[test]
fn a_policy_knows_the_discount_that_it_was_made_for() {
    let (model, horizon) = (bet(), Horizon::fixed(2).discounted(0.5).unwrap());
    let question = Question::new(horizon.clone(), [START], [1.25]);
    assert_eq!(
        solve(&model, &question, &Settings::default()).unwrap().policy(&model, &horizon),
        None
    );
    let found = solve(&model, &question, &Settings::default().with_policy(true)).unwrap();
    let policy = found.policy(&model, &horizon).unwrap();
    assert_eq!((policy.discount(), policy.act("s", 1.25, 0).unwrap()), (0.5, vec![(1.0, "sure")]));
}
