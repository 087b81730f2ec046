//! The feature `serde`: what is stored reads back the same, and what is malformed is refused.

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use shortfall_oracle::{Case, excuse, property};
use shortfall_target::policy::Strategy;
use shortfall_target::{
    Bounds, Grid, Horizon, Method, Model, ModelBuilder, Plan, Policy, Question, Rule, Settings,
    cvar, evaluate, expected, simulation, solve,
};

use crate::ask::{START, excused_targets, question, settings};

/// `value` after JSON, which has no infinite numbers, and after postcard, which has no keys.
fn copies<T: Serialize + DeserializeOwned>(value: &T) -> [T; 2] {
    let (text, bytes) =
        (serde_json::to_string(value).unwrap(), postcard::to_stdvec(value).unwrap());
    [serde_json::from_str(&text).expect(&text), postcard::from_bytes(&bytes).unwrap()]
}

#[track_caller]
fn assert_survives<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: &T) {
    copies(value).iter().for_each(|copy| assert_eq!(copy, value));
}

property!(a_question_and_its_answer_read_back_the_same, ordinary: 40, hard: 40, check_round_trip);

fn check_round_trip(case: &Case) {
    let (model, question) = (case.model(), question(case));
    let excused = excused_targets(case, excuse::at_target);
    let found = solve(&model, &question, &settings(&excused)).unwrap();
    assert_survives(&question);
    assert_survives(&found);
    found.policy(&model, &question.horizon).iter().for_each(assert_survives);
    for copy in copies(&model) {
        let again = solve(&copy, &question, &settings(&excused)).unwrap();
        assert!(again == found || found.limit.or(again.limit).is_some(), "{again:?} for {found:?}");
    }
}

fn bet() -> (Model, Question) {
    let mut builder = ModelBuilder::new();
    builder.add("s", "sure", "goal", 1.0, 1.0).add("s", "stall", "s", 1.0, 0.0);
    builder.add("s", "bet", "goal", 0.5, 0.0).add("s", "bet", "goal", 0.5, 4.0);
    let model = builder.build().unwrap();
    let horizon = Horizon::until(model.state("goal")).unwrap();
    (model, Question::new(horizon, [START], [1.0]))
}

#[test]
fn every_kind_of_result_reads_back_the_same() {
    let ((model, question), settings) =
        (bet(), Settings::default().with_policy(true).with_curve(true));
    let horizon = &question.horizon;
    let stalling =
        Strategy::from(Plan::stationary(Rule::plain([model.choice(START, "stall"), None])));
    let evaluation = evaluate(&model, &question, &stalling, &settings).unwrap();
    assert_eq!(evaluation.rows[0].expected, Bounds::exact(f64::NEG_INFINITY));
    assert_survives(&evaluation);
    let runs = simulation::Settings::default().with_runs(3).with_keep_totals(true);
    assert_survives(&simulation::simulate(&model, &question, &stalling, &runs).unwrap());
    assert_survives(&expected::solve(&model, horizon, &Default::default()).unwrap());
    assert_survives(&cvar(&model, horizon, &[START], 0.5, &settings).unwrap());
    assert_survives(&shortfall_penalty::solve(&model, &question, 1.0, &settings).unwrap());
    assert_survives(&shortfall_penalty::frontier(&model, horizon, START, 1.0, &settings).unwrap());
    let mixed = shortfall_penalty::limit_risk(&model, horizon, START, 1.0, 0.2, &settings).unwrap();
    assert_survives(&mixed);
    assert!(mixed.policy(&model, horizon).is_mixed());
    assert_survives(&mixed.policy(&model, horizon));
}

#[test]
fn a_horizon_keeps_its_last_digits() {
    let slow = Horizon::with_mean(3e14).unwrap().discounted(0.999_999_999_999).unwrap();
    assert_survives(&slow);
    assert_survives(&slow.discount_as_stopping());
    assert_survives(&Horizon::infinite(0.9).unwrap().discount_as_stopping());
}

#[test]
fn what_is_left_out_takes_its_default() {
    let horizon: Horizon = serde_json::from_value(json!({"beta": 0.96, "goal": [1, 0]})).unwrap();
    assert_eq!(horizon, Horizon::geometric(0.96).unwrap().or_until(bet().0.states()).unwrap());
    let given =
        json!({"method": "value-iteration", "grid": {"uniform": {"points": 5}}, "tolerance": 1});
    for settings in copies::<Settings>(&serde_json::from_value(given).unwrap()) {
        assert_eq!((settings.method, settings.tolerance), (Method::ValueIteration, Some(1.0)));
        assert_eq!((settings.grid, settings.policy), (Grid::Uniform { points: 5 }, false));
    }
}

/// Asserts that `value` with `new` at `place` is refused, with `words`.
#[track_caller]
fn assert_refused<T: Serialize + DeserializeOwned + Debug>(
    value: &T,
    place: &str,
    new: Value,
    words: &str,
) {
    let mut form = serde_json::to_value(value).unwrap();
    *form.pointer_mut(place).unwrap() = new;
    let message = serde_json::from_value::<T>(form).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_stored_value_is_checked_as_a_new_one_is() {
    let (model, question) = bet();
    assert_refused(&model, "/states/0/choices/2/outcomes/0/probability", json!(0.4), "sum to 0.9");
    assert_refused(&model, "/states/0/choices/0/outcomes/0/next", json!(2), "did not give out");
    assert_refused(&model, "/states/0/choices/0/outcomes", json!([]), "no outcomes");
    assert_refused(&model, "/initial", json!([7]), "did not give out");
    assert_refused(
        &model,
        "/extras/reward_models",
        json!([["time", [1]]]),
        "each of the 4 outcomes",
    );
    assert_refused(&model, "/extras/own", json!(0), "`own`");
    assert_refused(&model, "/extras/variables", json!([["x", false, 0, 1]]), "do not fit");
    let horizon = Horizon::geometric(0.5).unwrap();
    assert_refused(&horizon, "/beta", json!(0.9), "`complements`");
    assert_refused(&horizon, "/beta", json!(1.5), "beta is 1.5");
    assert_refused(&horizon, "/steps", json!(3), "exclude each other");
    assert_refused(&horizon, "", json!({}), "endless");
    assert_refused(&Bounds::exact(1.0), "/lower", json!("Infinity"), "above the upper");
    assert_refused(&Settings::default(), "", json!({"tolerence": 1}), "unknown field");
    let found = solve(&model, &question, &Settings::default().with_policy(true)).unwrap();
    assert_refused(&found, "/plan", json!([]), "at least one step");
    assert_refused(&found, "/plan/0/intervals/0", json!([[2, 0], [1, 1]]), "must rise");
    let policy: Policy = found.policy(&model, &question.horizon).unwrap();
    assert_refused(&policy, "/rows/0/lower", json!(-1e9), "no row covers");
    assert_refused(&policy, "/discount", json!(2), "discount is 2");
}
