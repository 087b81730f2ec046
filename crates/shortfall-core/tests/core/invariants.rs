//! Seeded models too large for the oracle, checked against what must hold of their values.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::expected::{Settings, arrival, evaluate, solve};
use shortfall_core::{Method, Model};

use crate::{by, numbered, until};

const STATES: usize = 300;

/// Mostly local moves, of which half are free and the rest cost 1 to 3, with a few dead ends. A move
/// also earns the rise of `potential`, which adds up to the same along every way between two states.
fn maze(seed: u64, potential: impl Fn(usize) -> f64) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (reach, dead) = ([4, 20, STATES][seed as usize % 3], [0.0, 0.02][seed as usize % 2]);
    numbered(STATES, |state| {
        let actions = if random.random_bool(dead) { 0 } else { random.random_range(2..=3) };
        let action = |_| {
            let cost = f64::from(random.random_range(-2..=3).max(0));
            let split = [&[1.0][..], &[0.3, 0.7], &[0.1, 0.2, 0.7]][random.random_range(0..3)];
            let outcome = |&probability| {
                let next = (state + STATES + random.random_range(0..=reach) - reach / 2) % STATES;
                (probability, next, potential(next) - potential(state) - cost)
            };
            split.iter().map(outcome).collect()
        };
        (0..actions).map(action).collect()
    })
}

#[track_caller]
fn assert_close(found: f64, wanted: f64, seed: u64) {
    let close = found == wanted || (found - wanted).abs() <= 1e-8 * wanted.abs().clamp(1.0, 1e300);
    assert!(close, "seed {seed}: {found} is not {wanted}");
}

#[test]
fn a_potential_shifts_the_values_though_it_turns_free_loops_into_fair_ones() {
    let potential = |state: usize| (state * 37 % 101) as f64 / 10.0;
    for seed in 0..30 {
        let plain = solve(&maze(seed, |_| 0.0), &until(0), &Settings::default()).unwrap();
        for method in [Method::Auto, Method::PolicyIteration] {
            let model = maze(seed, potential);
            let shifted = solve(&model, &until(0), &by(method)).unwrap();
            let earned = evaluate(&model, &until(0), &shifted.rules[0], &by(method)).unwrap();
            assert_eq!((plain.limit, shifted.limit), (None, None));
            for state in 0..STATES {
                let wanted = plain.values[state].lower - potential(state);
                assert_close(shifted.values[state].upper, wanted, seed);
                assert_close(earned.values[state].lower, wanted, seed);
            }
        }
    }
}

/// What a rule achieves is at most the best chance, and what no action improves on is at least it.
#[test]
fn the_chance_of_arrival_is_achieved_and_cannot_be_improved() {
    for seed in (1..60).step_by(2) {
        let model = maze(seed, |_| 0.0);
        let best = arrival(&model, &until(0), &Settings::default()).unwrap();
        let moves = |choice| model.outcomes(choice).map(|o| (o.probability, o.next.index(), 0.0));
        let followed = numbered(STATES, |state| {
            best.rules[0][state].iter().map(|&c| moves(c).collect()).collect()
        });
        let achieved = arrival(&followed, &until(0), &Settings::default()).unwrap();
        for state in model.states().skip(1) {
            let value = best.values[state.index()].upper;
            assert_close(achieved.values[state.index()].lower, value, seed);
            for choice in model.choices(state) {
                let after: f64 =
                    moves(choice).map(|(p, next, _)| p * best.values[next].upper).sum();
                assert!(after <= value + 1e-13, "seed {seed}: {after} improves on {value}");
            }
        }
    }
}
