//! Tests of the model and of the expected-total solvers.

mod absorbing;
mod arrays;
mod exploring;
mod hard;
mod invariants;
mod methods;
mod model;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::expected::Settings;
use shortfall_core::{Bounds, Horizon, Method, Model, ModelBuilder, Outcome, StateId};

const METHODS: [Method; 7] = [
    Method::Auto,
    Method::ValueIteration,
    Method::Extrapolation,
    Method::ModifiedPolicyIteration,
    Method::PolicyIteration,
    Method::Decomposition,
    Method::LinearProgram,
];

fn by(method: Method) -> Settings {
    let mut settings = Settings::default();
    settings.method = method;
    settings
}

/// The model with these (state, action, next, probability, reward).
fn table(rows: &[(&str, &str, &str, f64, f64)]) -> Model {
    let mut builder = ModelBuilder::new();
    for &(state, action, next, probability, reward) in rows {
        builder.add(state, action, next, probability, reward);
    }
    builder.build().unwrap()
}

/// The model on the states 0 to `count` − 1 whose `actions` are lists of (probability, next, reward).
fn numbered(count: usize, mut actions: impl FnMut(usize) -> Vec<Vec<(f64, usize, f64)>>) -> Model {
    let mut builder = ModelBuilder::new();
    let states: Vec<StateId> = (0..count).map(|state| builder.state(&state.to_string())).collect();
    for state in states {
        for (action, outcomes) in actions(state.index()).into_iter().enumerate() {
            let action = builder.action(&action.to_string());
            for (probability, next, reward) in outcomes {
                let next = StateId::new(next);
                builder.add_outcome(state, action, Outcome { probability, next, reward });
            }
        }
    }
    builder.build().unwrap()
}

/// Three actions a state, each with a reward from −10 to 10 and four random successors.
fn well_mixed(count: usize, seed: u64) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut action = || {
        let reward = f64::from(random.random_range(-10..=10));
        [0.1, 0.2, 0.3, 0.4].map(|p| (p, random.random_range(0..count), reward)).to_vec()
    };
    numbered(count, |_| vec![action(), action(), action()])
}

/// Howard's taxicab, the example of §2.5.
fn taxicab() -> Model {
    let action = |reward, sixteenths: [u8; 3]| {
        (0..3).map(|next| (f64::from(sixteenths[next]) / 16.0, next, reward)).collect()
    };
    numbered(3, |town| match town {
        0 => vec![action(8.0, [8, 4, 4]), action(2.75, [1, 12, 3]), action(4.25, [4, 2, 10])],
        1 => vec![action(16.0, [8, 0, 8]), action(15.0, [1, 14, 1])],
        _ => vec![action(7.0, [4, 4, 8]), action(4.0, [2, 12, 2]), action(4.5, [12, 1, 3])],
    })
}

fn until(goal: usize) -> Horizon {
    Horizon::until([StateId::new(goal)]).unwrap()
}

/// Fails unless both bounds are within `relative` of `truth`.
#[track_caller]
fn assert_near(bounds: Bounds, truth: f64, relative: f64) {
    let near = |end: f64| end == truth || (end - truth).abs() <= relative * truth.abs();
    assert!(near(bounds.lower) && near(bounds.upper), "{bounds:?} is not {truth}");
}
