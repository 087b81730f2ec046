//! Small problems whose answers can be worked out on paper, and questions that must be refused.

use shortfall_penalty::{
    Error, Horizon, Method, Model, ModelBuilder, Question, Settings, StateId, frontier, limit_risk,
    solve,
};

const START: StateId = StateId::new(0);

fn model(rows: &[(&str, &str, &str, f64, f64)]) -> Model {
    let mut builder = ModelBuilder::new();
    for &(state, action, next, probability, reward) in rows {
        builder.add(state, action, next, probability, reward);
    }
    builder.build().unwrap()
}

fn bet() -> Model {
    model(&[("s", "sure", "s", 1.0, 1.0), ("s", "bet", "s", 0.5, 0.0), ("s", "bet", "s", 0.5, 4.0)])
}

fn corners(model: &Model, horizon: &Horizon, target: f64) -> Vec<(f64, f64)> {
    let found = frontier(model, horizon, START, target, &Settings::default()).unwrap();
    let rounded = |figure: f64| (figure * 1e6).round() / 1e6;
    found
        .vertices
        .iter()
        .map(|v| (rounded(v.risk.middle()), rounded(v.expected.middle())))
        .collect()
}

#[test]
fn dominated_ends_and_points_inside_an_edge_are_no_vertices() {
    let lottery = |name, miss: f64, mean: f64| {
        [("s", name, "s", miss, 0.0), ("s", name, "s", 1.0 - miss, mean / (1.0 - miss))]
    };
    let actions =
        [("a", 0.75, 6.0), ("b", 0.0, 1.0), ("c", 0.2, 3.6), ("d", 0.5, 6.0), ("e", 0.0, 2.0)];
    let rows: Vec<_> =
        actions.into_iter().flat_map(|(name, miss, mean)| lottery(name, miss, mean)).collect();
    assert_eq!(corners(&model(&rows), &Horizon::fixed(1), 1.0), [(0.5, 6.0), (0.0, 2.0)]);
}

#[test]
fn until_a_goal_only_policies_that_surely_arrive_count() {
    let model = model(&[
        ("s", "dash", "goal", 0.9, 5.0),
        ("s", "dash", "ditch", 0.1, 5.0),
        ("s", "walk", "goal", 0.6, 2.0),
        ("s", "walk", "goal", 0.4, 0.0),
        ("s", "leap", "goal", 0.5, 8.0),
        ("s", "leap", "goal", 0.5, 0.0),
    ]);
    let horizon = Horizon::until(model.state("goal")).unwrap();
    assert_eq!(corners(&model, &horizon, 1.0), [(0.5, 4.0), (0.4, 1.2)]);
    let refusal = limit_risk(&model, &horizon, START, 1.0, 0.2, &Settings::default()).unwrap_err();
    assert!(matches!(&refusal, Error::NoAnswer(why) if why.contains("is 0.4;")), "{refusal}");
}

#[test]
fn the_least_risk_in_a_refusal_is_a_limit_that_can_be_kept() {
    let thirds = model(&[("s", "try", "s", 1.0 / 3.0, 0.0), ("s", "try", "s", 2.0 / 3.0, 1.0)]);
    let ask = |max_risk| {
        limit_risk(&thirds, &Horizon::fixed(1), START, 1.0, max_risk, &Settings::default())
    };
    assert!(ask(0.3).unwrap_err().to_string().contains("0.3333333334"));
    assert!(ask(0.3333333334).is_ok());
}

#[test]
fn a_tiny_limit_is_met_by_the_mixture_that_is_reported() {
    let rare = model(&[
        ("s", "sure", "s", 1.0, 1.0),
        ("s", "bet", "s", 1e-10, 0.0),
        ("s", "bet", "s", 1.0 - 1e-10, 5.0),
    ]);
    for method in [Method::Auto, Method::LinearProgram] {
        let mut settings = Settings::default();
        settings.method = method;
        let found = limit_risk(&rare, &Horizon::fixed(1), START, 1.0, 5e-11, &settings).unwrap();
        assert!((found.expected.lower - 3.0).abs() < 1e-4, "{method}: {found:?}");
        assert!(found.choices.iter().all(|(weight, _)| (weight - 0.5).abs() < 1e-4), "{found:?}");
    }
}

#[test]
fn a_program_past_its_limit_is_refused() {
    let mut settings = Settings::default();
    settings.method = Method::LinearProgram;
    let answer =
        limit_risk(&bet(), &Horizon::geometric(0.999).unwrap(), START, 3000.0, 0.9, &settings);
    assert!(matches!(answer, Err(Error::TooLarge(_))), "{answer:?}");
}

#[test]
fn penalties_and_limits_out_of_range_are_refused() {
    let (model, once, settings) = (bet(), Horizon::fixed(1), Settings::default());
    let question = Question::new(once.clone(), [START], [1.0]);
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(solve(&model, &question, bad, &settings), Err(Error::Question(_))));
        let limited = limit_risk(&model, &once, START, 1.0, bad, &settings);
        assert!(matches!(limited, Err(Error::Question(_))));
    }
    assert!(matches!(frontier(&model, &once, START, f64::NAN, &settings), Err(Error::Question(_))));
}
