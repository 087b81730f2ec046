//! Models on which plain iteration stalls, stops too early or takes quadratic time.

use shortfall_core::expected::{Settings, arrival, evaluate, solve};
use shortfall_core::{Bounds, Horizon, Limit, Method, Model, StateId};

use crate::{assert_near, by, numbered, table, until, well_mixed};

fn values(model: &Model, horizon: &Horizon) -> Vec<Bounds> {
    let solution = solve(model, horizon, &Settings::default()).unwrap();
    assert_eq!(solution.limit, None);
    solution.values
}

#[test]
fn a_long_cycle_with_beta_near_one() {
    let (count, beta) = (1000, 0.999_999);
    let ring =
        numbered(count, |state| vec![vec![(1.0, (state + 1) % count, f64::from(state == 0))]]);
    let truth = -1.0 / (1000.0 * f64::ln_1p(-1e-6)).exp_m1();
    assert_near(values(&ring, &Horizon::geometric(beta).unwrap())[0], truth, 1e-12);
}

#[test]
fn two_closed_classes_with_beta_near_one() {
    let halves = numbered(400, |state| {
        let (base, reward) = if state < 200 { (0, 1.0) } else { (200, 3.0) };
        vec![[7, 11, 13, 1].map(|k| (0.25, base + (state * k + 1) % 200, reward)).to_vec()]
    });
    let values = values(&halves, &Horizon::geometric(0.999_999).unwrap());
    assert_near(values[0], 1e6, 1e-12);
    assert_near(values[399], 3e6, 1e-12);
}

#[test]
fn a_rare_exit_from_a_well_mixed_model() {
    let (count, exit) = (3000, 1e-11);
    let model = numbered(count + 1, |state| {
        let action = |cost: f64| {
            let moves =
                [7, 11, 13, 1].map(|k| ((1.0 - exit) / 4.0, (state * k + 1) % count, -cost));
            [&moves[..], &[(exit, count, -cost)]].concat()
        };
        if state == count { vec![] } else { vec![action(2.0), action(1.0)] }
    });
    assert_near(values(&model, &until(count))[5], -1.0 / exit, 1e-12);
}

#[test]
fn a_large_class_without_rewards_is_worth_exactly_nothing() {
    let model = numbered(2000, |state| {
        let action =
            |reward| [7, 11, 13, 1].map(|k| (0.25, (state * k + 1) % 2000, reward)).to_vec();
        vec![action(-1.0), action(0.0)]
    });
    let solution = solve(&model, &Horizon::geometric(0.99).unwrap(), &by(Method::PolicyIteration));
    assert_eq!(solution.unwrap().values, [Bounds::exact(0.0); 2000]);
}

/// Haddad and Monmege's chain, on which value iteration seems to have converged at once.
fn two_ladders(rungs: usize) -> Model {
    numbered(2 * rungs + 1, |state| match state {
        _ if state == 0 || state == 2 * rungs => vec![],
        _ if state == rungs => vec![vec![(0.7, rungs - 1, 1.0), (0.3, rungs + 1, 1.0)]],
        _ => {
            let onward = if state < rungs { state - 1 } else { state + 1 };
            vec![vec![(0.5, onward, 1.0), (0.5, rungs, 1.0)]]
        }
    })
}

#[test]
fn exits_rarer_than_rounding_keep_their_odds() {
    for rungs in [20, 300] {
        let chance = arrival(&two_ladders(rungs), &until(0), &Settings::default()).unwrap();
        assert_near(chance.values[rungs], 0.7, 1e-13);
    }
}

#[test]
fn exits_that_underflow_give_wide_bounds_and_say_so() {
    let chance = arrival(&two_ladders(3000), &until(0), &Settings::default()).unwrap();
    assert!(chance.values[3000].holds(0.7, 1e-12));
    assert!(chance.limit == Some(Limit::Precision) || chance.values[3000].width() < 1e-12);
}

#[test]
fn gamblers_ruin_with_free_detours() {
    // Each fortune has a side room to step into and out of, which costs nothing and leads nowhere.
    let top = 20_000;
    let model = numbered(2 * top + 1, |state| match state {
        _ if state == 0 || state == top => vec![],
        _ if state > top => vec![vec![(1.0, state - top, 0.0)]],
        _ => vec![
            vec![(1.0, state + top, 0.0)],
            vec![(0.5, state - 1, -1.0), (0.5, state + 1, -1.0)],
        ],
    });
    let chance = arrival(&model, &until(top), &Settings::default()).unwrap();
    assert_near(chance.values[5000], 0.25, 1e-11);
    assert_eq!(chance.rules[0][5000], model.choice(StateId::new(5000), "1"));
    assert_eq!(values(&model, &until(top))[5000], Bounds::exact(f64::NEG_INFINITY));
    let either = until(top).or_until([StateId::new(0)]).unwrap();
    assert_near(values(&model, &either)[5000], -5000.0 * 15_000.0, 1e-11);
}

#[test]
fn an_improvement_travels_along_a_long_river() {
    let count = 5000;
    let model = numbered(count, |state| {
        let upstream = (1.0, (state + 1).min(count - 1), f64::from(state == count - 1));
        vec![vec![(1.0, state.saturating_sub(1), 0.001)], vec![upstream]]
    });
    let solution =
        solve(&model, &Horizon::infinite(0.9999).unwrap(), &Settings::default()).unwrap();
    assert_near(solution.values[0], 0.9999f64.powi(4999) / (1.0 - 0.9999), 1e-11);
    assert!(solution.iterations < 100, "{}", solution.iterations);
}

#[test]
fn a_slippery_grid_agrees_with_value_iteration() {
    // The larger one is past the size at which the last digits are proven.
    for (side, tolerance) in [(30usize, 1e-11), (36, 1e-8)] {
        let model = numbered(side * side, |state| {
            let (x, y) = (state % side, state / side);
            let cells =
                [(x + 1, y), (x, y + 1), (x.saturating_sub(1), y), (x, y.saturating_sub(1))];
            let cells = cells.map(|(x, y)| x.min(side - 1) + side * y.min(side - 1));
            let chance = |aim, way| if aim == way { 0.4 } else { 0.2 };
            (0..4)
                .map(|aim| (0..4).map(|way| (chance(aim, way), cells[way], -1.0)).collect())
                .collect()
        });
        let long = Horizon::fixed(3000).or_until([StateId::new(0)]).unwrap();
        for (exact, iterated) in values(&model, &until(0)).into_iter().zip(values(&model, &long)) {
            assert_near(exact, iterated.lower, tolerance);
        }
    }
}

#[test]
fn loops_whose_decimals_cancel_are_not_unbounded() {
    let mut rows =
        vec![("a", "on", "b", 1.0, 0.1), ("b", "on", "c", 1.0, 0.2), ("c", "on", "a", 1.0, -0.3)];
    rows.extend([
        ("a", "bet", "a", 0.1, 0.9),
        ("a", "bet", "a", 0.9, -0.1),
        ("a", "go", "end", 1.0, 0.0),
    ]);
    assert!(values(&table(&rows), &until(3))[0].holds(0.0, 1e-15));
    rows[2].4 = -0.299_999_999;
    assert_eq!(values(&table(&rows), &until(3))[0], Bounds::exact(f64::INFINITY));
}

#[test]
fn a_huge_penalty_does_not_drown_small_values() {
    let model = well_mixed(300, 1);
    let with_pit = numbered(301, |state| {
        if state == 300 {
            return vec![vec![(1.0, 0, -1e18)]];
        }
        let outcomes =
            |choice| model.outcomes(choice).map(|o| (o.probability, o.next.index(), o.reward));
        let own = model.choices(StateId::new(state)).map(|choice| outcomes(choice).collect());
        own.chain([vec![(1.0, 300, 0.0)]]).collect()
    });
    let horizon = Horizon::geometric(0.95).unwrap();
    assert_near(values(&with_pit, &horizon)[7], values(&model, &horizon)[7].middle(), 1e-8);
}

#[test]
fn a_tolerance_of_zero_ends_at_the_precision_of_floats() {
    let (model, horizon) = (well_mixed(500, 2), Horizon::geometric(0.99).unwrap());
    let exact = solve(&model, &horizon, &by(Method::PolicyIteration)).unwrap();
    for method in [Method::Auto, Method::ValueIteration, Method::Extrapolation] {
        let mut settings = by(method);
        settings.tolerance = Some(0.0);
        let solution = evaluate(&model, &horizon, &exact.rules[0], &settings).unwrap();
        assert_eq!(solution.limit, None, "{method}");
        assert!(solution.iterations < 5000, "{method}");
        assert_near(solution.values[0], exact.values[0].lower, 1e-12);
    }
}

#[test]
fn billions_of_steps_are_extrapolated_or_refused() {
    let (model, horizon) = (table(&[("s", "a", "s", 1.0, 0.5)]), Horizon::fixed(4_000_000_000));
    let refusal = solve(&model, &horizon, &Settings::default()).unwrap_err();
    assert!(refusal.to_string().contains("memory limit"), "{refusal}");
    let mut settings = Settings::default();
    settings.first_rule_only = true;
    assert_eq!(solve(&model, &horizon, &settings).unwrap().values[0], Bounds::exact(2e9));
}
