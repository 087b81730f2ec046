//! The choices that a dense pass notes: the policy must be the richest of the safest, and come with its total.

use std::collections::HashMap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{Horizon, Model, ModelBuilder, expected};
use shortfall_grid::{Loss, Measure, Options, optimize};

use super::{START, measure};

const BETA: f64 = 0.9;

/// The least risk from the start at a `target` in tenths, and the best total of the policies that attain it, level by
/// level. The rewards are whole tenths, have the sign of the target, and are not zero.
fn plain_richest(model: &Model, horizon: &Horizon, target: i32) -> (f64, f64) {
    let settings = expected::Settings::default().with_tolerance(1e-9);
    let neutral = expected::solve(model, horizon, &settings).unwrap().values;
    let levels: Vec<i32> =
        if target > 0 { (1..=target).collect() } else { (target..=0).rev().collect() };
    let mut known = HashMap::<i32, Vec<(f64, f64)>>::new();
    for level in levels {
        let figures = |choice| {
            let left =
                level - (10.0 * model.outcomes(choice).next().unwrap().reward).round() as i32;
            let (missed, later) = (f64::from(left > 0), known.get(&left));
            model.outcomes(choice).fold((0.0, 0.0), |sum, to| {
                let next = to.next.index();
                let (risk, total) = later.map_or((missed, neutral[next].middle()), |own| own[next]);
                (
                    sum.0 + to.probability * ((1.0 - BETA) * missed + BETA * risk),
                    sum.1 + to.probability * (to.reward + BETA * total),
                )
            })
        };
        let best = model.states().map(|state| {
            let all: Vec<(f64, f64)> = model.choices(state).map(figures).collect();
            let least = all.iter().map(|own| own.0).fold(f64::INFINITY, f64::min);
            let safest = all.iter().filter(|own| own.0 <= least * (1.0 + 2e-14));
            (least, safest.map(|own| own.1).fold(f64::NEG_INFINITY, f64::max))
        });
        known.insert(level, best.collect());
    }
    known[&target][0]
}

#[test]
fn the_policy_of_a_pass_is_the_richest_of_the_safest_and_comes_with_its_total() {
    // With twenty actions the pass cannot note its choices, and they are searched for afterwards.
    for (states, actions) in [(600, 4), (160, 20)] {
        let (mut rng, mut builder) = (ChaCha8Rng::seed_from_u64(3), ModelBuilder::new());
        for (state, action) in
            (0..states).flat_map(|state| (0..actions).map(move |action| (state, action)))
        {
            let reward = f64::from(rng.random_range(1..=280)) / 10.0;
            for probability in [0.2, 0.3, 0.5] {
                let next = rng.random_range(0..states).to_string();
                builder.add(&state.to_string(), &action.to_string(), &next, probability, reward);
            }
        }
        let (gains, horizon) = (builder.build().unwrap(), Horizon::geometric(BETA).unwrap());
        let losses = gains.map_rewards(|gain| -gain).unwrap();
        for (model, tenths) in [(gains, 3000), (losses, -3000)] {
            let target = f64::from(tenths) / 10.0;
            let (risk, total) = plain_richest(&model, &horizon, tenths);
            let mut options = Options::default().with_policy(true);
            options.totals = true;
            let found =
                optimize(&model, &horizon, Loss::Miss, &START, &[target], &options).unwrap();
            let of = |what| measure(&model, &horizon, found.plan.as_ref().unwrap(), what, target);
            for bounds in [found.entries[0].value, of(Measure::Risk)] {
                assert!(
                    bounds.holds(risk, 1e-11 * risk),
                    "{actions}, {target}: {bounds:?} for {risk}"
                );
            }
            let achieved = of(Measure::Expected);
            assert!(achieved.holds(total, 1e-6), "{actions}, {target}: {achieved:?} for {total}");
            assert!(
                found.totals[0].holds(achieved.middle(), 1e-8),
                "{:?} for {achieved:?}",
                found.totals
            );
        }
    }
}
