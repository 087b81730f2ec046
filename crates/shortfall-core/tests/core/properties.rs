//! Every method on seeded random models, over every horizon, against the rational oracle.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::expected::{self, Settings, Solution};
use shortfall_core::{Error, Horizon, Method, Model, StateId};

use crate::oracle::{Oracle, Payoff};
use crate::{METHODS, by, numbered, until};

const ROUNDING: f64 = 1e-10;

/// Two to five states with any pattern of signs, and many free steps, sure steps and dead ends.
fn tiny_model(random: &mut ChaCha8Rng) -> Model {
    let count = random.random_range(2..=5);
    let signs: [&[f64]; 5] = [
        &[0.0, 1.0, 2.5],
        &[0.0, -1.0, -3.0],
        &[0.0, 0.0, 0.0, 1.0, -1.0],
        &[1.0, -1.0],
        &[2.0, -3.0, -1.5, 0.5],
    ];
    let rewards = *signs.choose(random).unwrap();
    let splits: [&[f64]; 5] = [&[1.0], &[1.0], &[0.5, 0.5], &[0.25, 0.75], &[0.25, 0.25, 0.5]];
    let model = numbered(count, |_| {
        let actions = *[0, 1, 1, 2, 2, 2, 2, 3].choose(random).unwrap();
        let action = |_| {
            let split = splits.choose(random).unwrap().iter();
            split
                .map(|&p| (p, random.random_range(0..count), *rewards.choose(random).unwrap()))
                .collect()
        };
        (0..actions).map(action).collect()
    });
    let size = f64::from(random.random_range(0..=1));
    let terminal =
        model.states().map(|state| (state, size * f64::from(random.random_range(-4..=4))));
    model.with_terminal_rewards(terminal).unwrap()
}

/// Checks each method on `cases` models.
fn check(horizon: Horizon, cases: u64) {
    for seed in 0..cases {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let model = &tiny_model(&mut random);
        let oracle = Oracle { model, horizon: &horizon, payoff: Payoff::Total };
        check_optimum(&oracle, seed, expected::solve);
        check_evaluation(&oracle, oracle.rules().choose(&mut random).unwrap(), seed);
        if !horizon.goal().is_empty() {
            check_optimum(&Oracle { payoff: Payoff::Arrival, ..oracle }, seed, expected::arrival);
        }
    }
}

type Solver = fn(&Model, &Horizon, &Settings) -> Result<Solution, Error>;

fn check_optimum(oracle: &Oracle<'_>, seed: u64, solver: Solver) {
    let truth = oracle.best();
    for (method, cap) in METHODS.into_iter().flat_map(|method| [(method, None), (method, Some(1))])
    {
        let case = format!("seed {seed}, {method}, cap {cap:?}");
        let mut settings = by(method);
        settings.max_iterations = cap;
        let solution = match solver(oracle.model, oracle.horizon, &settings) {
            Err(error) if is_unsuited(oracle, method) => {
                assert!(error.to_string().contains("choose auto"), "{case}: {error}");
                continue;
            }
            result => result.unwrap_or_else(|error| panic!("{case}: {error}")),
        };
        assert!(cap.is_some() || solution.limit.is_none(), "{case}: {solution:?}");
        assert_holds(&solution, &truth, &case);
        assert_achieved(oracle, &solution, &case);
        if !solution.unattained.is_empty() {
            let (stationary, states) = (oracle.best_stationary(), oracle.model.states());
            let short = states.filter(|state| stationary[state.index()] < truth[state.index()]);
            assert_eq!(solution.unattained, short.collect::<Vec<_>>(), "{case}");
        }
    }
}

fn check_evaluation(oracle: &Oracle<'_>, rule: &crate::oracle::Rule, seed: u64) {
    let truth = oracle.value(std::slice::from_ref(rule));
    for method in METHODS.into_iter().take(if oracle.horizon.steps().is_some() { 2 } else { 7 }) {
        let solution = expected::evaluate(oracle.model, oracle.horizon, rule, &by(method)).unwrap();
        assert_eq!(solution.limit, None);
        assert_holds(&solution, &truth, &format!("seed {seed}, evaluating by {method}"));
    }
}

fn is_unsuited(oracle: &Oracle<'_>, method: Method) -> bool {
    if oracle.horizon.steps().is_some() {
        return !METHODS[..2].contains(&method);
    }
    let trapped = expected::absorption(oracle.model, oracle.horizon).unwrap().trapped;
    METHODS[1..4].contains(&method) && !trapped.is_empty()
}

fn assert_holds(solution: &Solution, truth: &[f64], case: &str) {
    for (bounds, &truth) in solution.values.iter().zip(truth) {
        assert!(bounds.holds(truth, ROUNDING), "{case}: {bounds:?} misses {truth}");
        assert!(solution.limit.is_some() || bounds.width() <= 1e-6, "{case}: {bounds:?} is wide");
    }
}

/// The policy has a choice wherever the run goes on, arrives where it must, and earns the lower bound.
fn assert_achieved(oracle: &Oracle<'_>, solution: &Solution, case: &str) {
    let earned = oracle.value(&solution.rules);
    for (state, bounds) in oracle.model.states().zip(&solution.values) {
        let over = oracle.is_over(state) || oracle.horizon.steps() == Some(0);
        assert!(solution.rules.iter().all(|rule| rule[state.index()].is_none() == over), "{case}");
        let earned = earned[state.index()];
        if bounds.lower == f64::INFINITY || solution.unattained.contains(&state) {
            assert!(earned.is_finite(), "{case}: the rule does not arrive");
        } else {
            assert!(earned >= bounds.lower - ROUNDING, "{case}: {earned} is below {bounds:?}");
        }
    }
}

fn goal() -> [StateId; 1] {
    [StateId::new(0)]
}

#[test]
fn geometric() -> Result<(), Error> {
    check(Horizon::geometric(0.0)?, 20);
    check(Horizon::geometric(0.875)?, 100);
    check(Horizon::geometric(0.75)?.or_until(goal())?, 100);
    Ok(())
}

#[test]
fn discounted() -> Result<(), Error> {
    check(Horizon::infinite(0.75)?, 80);
    check(Horizon::geometric(0.5)?.discounted(0.75)?.or_until(goal())?, 80);
    Ok(())
}

#[test]
fn discount_as_stopping() -> Result<(), Error> {
    check(Horizon::geometric(0.5)?.discounted(0.75)?.discount_as_stopping(), 60);
    check(until(0).discounted(0.5)?.discount_as_stopping(), 60);
    check(Horizon::fixed(3).discounted(0.5)?.discount_as_stopping().or_until(goal())?, 60);
    Ok(())
}

#[test]
fn fixed() -> Result<(), Error> {
    for steps in [0, 1, 2, 9] {
        check(Horizon::fixed(steps), 60);
        check(Horizon::fixed(steps).discounted(0.5)?.or_until(goal())?, 60);
    }
    Ok(())
}

#[test]
fn until_a_goal() {
    check(until(0), 1000);
}

#[test]
fn until_a_goal_with_a_discount() -> Result<(), Error> {
    check(until(0).discounted(0.75)?, 400);
    Ok(())
}
