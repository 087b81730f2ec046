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

/// The least `miss` · risk − `reward` · total from the start with the whole `target` still to earn, over the choices
/// that are `allowed` at each level. Levels are solved from the decided side, the first until it stands still.
fn plain(
    model: &Model,
    target: i64,
    (miss, reward): (f64, f64),
    allowed: impl Fn(StateId, i64, ChoiceId) -> bool,
) -> f64 {
    let (goal, sign) = (model.state("goal").unwrap(), target.signum());
    let levels: Vec<i64> = (-5000..=target.abs()).map(|index| sign * index).collect();
    let mut losses: Vec<Vec<f64>> = Vec::new();
    for (index, &level) in levels.iter().enumerate() {
        losses.push(vec![miss + reward * 1e6; model.state_count()]);
        for state in (0..if index == 0 { 400 } else { 1 }).flat_map(|_| model.states()) {
            let sum = |choice| -> f64 {
                let onward = model.outcomes(choice).map(|to| {
                    let later =
                        losses[index.saturating_sub(to.reward.abs() as usize)][to.next.index()];
                    to.probability * (later - reward * to.reward)
                });
                onward.sum()
            };
            let own = model.choices(state).filter(|&choice| allowed(state, level, choice)).map(sum);
            let ended = miss * f64::from(state != goal || level > 0);
            losses[index][state.index()] = own.reduce(f64::min).unwrap_or(ended);
        }
    }
    losses[levels.len() - 1][START[0].index()]
}

/// `model` without a lattice. No total changes sides of a target that is half a unit short of a whole one.
fn off_the_lattice(model: &Model) -> Model {
    model.map_rewards(|reward| UNIT * reward + 1e-7 * reward.sin()).unwrap()
}

/// Whether a `plan` for that model takes a choice, at a whole level of the other.
fn taken_by(plan: &Plan) -> impl Fn(StateId, i64, ChoiceId) -> bool + Copy {
    move |state, level, choice| {
        plan.rule(0).choice(state, UNIT * (level as f64 - 0.5)) == Some(choice)
    }
}

#[test]
fn chords_until_a_goal_agree_with_a_plain_recursion() {
    for (size, crash, whole) in
        [(-500.0, 0.0, -17_600), (-500.0, 0.001, -17_800), (500.0, 0.0, 24_000)]
    {
        let model = road(size, crash, 1);
        let unrounded = off_the_lattice(&model);
        let horizon = Horizon::until([model.state("goal").unwrap()]).unwrap();
        let target = UNIT * (whole as f64 - 0.5);
        let options = Options::default().with_policy(true);
        let found =
            optimize(&unrounded, &horizon, Loss::Miss, &START, &[target], &options).unwrap();
        let (bounds, truth) =
            (found.entries[0].value, plain(&model, whole, (1.0, 0.0), |_, _, _| true));
        assert!(
            (0.05..0.95).contains(&truth) && bounds.holds(truth, 1e-9),
            "{bounds:?} for {truth}"
        );
        assert!(found.limit.is_none() && bounds.width() <= 1e-3, "{bounds:?}");
        // Rounding each of forty rewards by so much would leave a far wider gap.
        assert!(found.resolution.step > 0.3, "{:?}", found.resolution);

        let plan: Plan = found.plan.unwrap();
        let takes = taken_by(&plan);
        let achieved = plain(&model, whole, (1.0, 0.0), takes);
        assert!(achieved <= bounds.upper + 1e-9, "{achieved} for {bounds:?}");
        let risk = measure(&unrounded, &horizon, &plan, Measure::Risk, target);
        assert!(risk.holds(achieved, 1e-9) && risk.width() <= 1e-3, "{risk:?} for {achieved}");
        if crash == 0.0 {
            let earned = -UNIT * plain(&model, whole, (0.0, 1.0), takes);
            let total = measure(&unrounded, &horizon, &plan, Measure::Expected, target);
            assert!(
                total.holds(earned, 1e-4) && total.width() <= 1e-3 * earned.abs(),
                "{total:?} for {earned}"
            );
        }
    }
}

#[test]
fn chords_until_a_goal_bound_a_penalty_that_their_policy_achieves() {
    let (model, whole, weights) = (road(-500.0, 0.0, 2), -17_600, (4000.0, 1.0));
    let (horizon, target) =
        (Horizon::until(model.state("goal")).unwrap(), UNIT * (whole as f64 - 0.5));
    let (loss, options) = (
        Loss::Penalty(UNIT * weights.0),
        Options::default().with_policy(true).with_tolerance(1e-4),
    );
    let found =
        optimize(&off_the_lattice(&model), &horizon, loss, &START, &[target], &options).unwrap();
    let (bounds, truth) =
        (found.entries[0].value, UNIT * plain(&model, whole, weights, |_, _, _| true));
    assert!(found.limit.is_none() && bounds.holds(truth, 1e-4), "{bounds:?} for {truth}");
    assert!(found.resolution.step > 0.3, "{:?}", found.resolution);
    let achieved = UNIT * plain(&model, whole, weights, taken_by(&found.plan.unwrap()));
    assert!(achieved <= bounds.upper + 1e-4, "{achieved} for {bounds:?}");
}
