//! Chords until a goal, which only long runs off the lattice set off.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{ChoiceId, Horizon, Model, ModelBuilder, StateId};
use shortfall_grid::{Loss, Measure, Options, Plan, optimize};

use super::{START, measure};

const STAGES: usize = 40;
/// Whole rewards are multiplied by this, and then disturbed a little.
const UNIT: f64 = std::f64::consts::SQRT_2;

/// A road of three lanes, on which a stage earns about `size`. The bolder action earns more on average, and may fall
/// back a stage. With costs, some lanes can be changed for next to nothing. A step fails with chance `crash`.
fn road(size: f64, crash: f64, seed: u64) -> Model {
    let (mut rng, mut builder) = (ChaCha8Rng::seed_from_u64(seed), ModelBuilder::new());
    let name = |stage: usize, lane: usize| {
        if stage == STAGES { "goal".into() } else { format!("{stage}/{lane}") }
    };
    for (stage, lane) in (0..STAGES).flat_map(|stage| (0..3).map(move |lane| (stage, lane))) {
        let from = name(stage, lane);
        for (action, spread, bonus) in [("calm", 0.2, 0.0), ("bold", 0.8, 0.1)] {
            for (chance, falls) in [(0.5 - crash, false), (0.47, false), (0.03, action == "bold")] {
                let to =
                    name(if falls { stage.max(1) - 1 } else { stage + 1 }, rng.random_range(0..3));
                let reward = size * (1.0 + rng.random_range(-spread..spread)) + bonus * size.abs();
                builder.add(&from, action, &to, chance, reward.round());
            }
            if crash > 0.0 {
                builder.add(&from, action, "wreck", crash, size);
            }
        }
        if size < 0.0 && stage % 7 == 3 {
            builder.add(&from, "swerve", &name(stage, (lane + 1) % 3), 1.0, -20.0);
        }
    }
    builder.build().unwrap()
}

/// The least loss from the start with the whole `target` still to earn, over the choices that are `allowed` at each
/// level: the risk, or else minus the total. Levels are solved from the decided side, each until it stands still.
fn plain(
    model: &Model,
    target: i64,
    is_risk: bool,
    allowed: impl Fn(StateId, i64, ChoiceId) -> bool,
) -> f64 {
    let (goal, sign) = (model.state("goal").unwrap(), target.signum());
    let levels: Vec<i64> = (-5000..=target.abs()).map(|index| sign * index).collect();
    let mut losses: Vec<Vec<f64>> = Vec::new();
    for (index, &level) in levels.iter().enumerate() {
        losses.push(vec![1.0; model.state_count()]);
        for state in (0..if index == 0 { 200 } else { 1 }).flat_map(|_| model.states()) {
            let sum = |choice| -> f64 {
                let onward = model.outcomes(choice).map(|to| {
                    let later =
                        losses[index.saturating_sub(to.reward.abs() as usize)][to.next.index()];
                    to.probability * if is_risk { later } else { later - to.reward }
                });
                onward.sum()
            };
            let own = model.choices(state).filter(|&choice| allowed(state, level, choice)).map(sum);
            let ended = f64::from(state != goal || (is_risk && level > 0));
            losses[index][state.index()] = own.reduce(f64::min).unwrap_or(ended);
        }
    }
    losses[levels.len() - 1][START[0].index()]
}

#[test]
fn chords_until_a_goal_agree_with_a_plain_recursion() {
    for (size, crash, whole) in
        [(-500.0, 0.0, -17_600), (-500.0, 0.001, -17_800), (500.0, 0.0, 24_000)]
    {
        let model = road(size, crash, 1);
        // No total changes sides in the model without a lattice.
        let unrounded = model.map_rewards(|reward| UNIT * reward + 1e-7 * reward.sin()).unwrap();
        let horizon = Horizon::until([model.state("goal").unwrap()]).unwrap();
        let target = UNIT * (whole as f64 - 0.5);
        let options = Options::default().with_policy(true);
        let found =
            optimize(&unrounded, &horizon, Loss::Miss, &START, &[target], &options).unwrap();
        let (bounds, truth) = (found.entries[0].value, plain(&model, whole, true, |_, _, _| true));
        assert!(
            (0.05..0.95).contains(&truth) && bounds.holds(truth, 1e-9),
            "{bounds:?} for {truth}"
        );
        assert!(found.limit.is_none() && bounds.width() <= 1e-3, "{bounds:?}");
        // Rounding each of forty rewards by so much would leave a far wider gap.
        assert!(found.resolution.step > 0.3, "{:?}", found.resolution);

        let plan: Plan = found.plan.unwrap();
        let takes = |state, level: i64, choice| {
            plan.rule(0).choice(state, UNIT * (level as f64 - 0.5)) == Some(choice)
        };
        let achieved = plain(&model, whole, true, takes);
        assert!(achieved <= bounds.upper + 1e-9, "{achieved} for {bounds:?}");
        let risk = measure(&unrounded, &horizon, &plan, Measure::Risk, target);
        assert!(risk.holds(achieved, 1e-9) && risk.width() <= 1e-3, "{risk:?} for {achieved}");
        if crash == 0.0 {
            let earned = -UNIT * plain(&model, whole, false, takes);
            let total = measure(&unrounded, &horizon, &plan, Measure::Expected, target);
            assert!(
                total.holds(earned, 1e-4) && total.width() <= 1e-3 * earned.abs(),
                "{total:?} for {earned}"
            );
        }
    }
}
