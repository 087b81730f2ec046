//! Chords against closed forms, and against steps.

use shortfall_core::{Control, Horizon, Model, ModelBuilder, expected};
use shortfall_grid::{Loss, Measure, Options, Solution, evaluate, optimize};

use super::{START, model};

fn solve(model: &Model, horizon: &Horizon, targets: &[f64], options: &Options) -> Solution {
    let solution = optimize(model, horizon, Loss::Miss, &START, targets, options).unwrap();
    assert_eq!(solution.limit, None);
    solution
}

#[test]
fn a_smooth_risk_has_six_digits_on_few_levels() {
    // Fair bits, discounted by the root of a half, add up to two uniform numbers: up to 2 and up to √2.
    let mut builder = ModelBuilder::new();
    builder.add("s", "toss", "s", 0.5, 0.0).add("s", "toss", "s", 0.5, 1.0);
    let root = 2f64.sqrt();
    let (model, horizon) = (builder.build().unwrap(), Horizon::infinite(root / 2.0).unwrap());
    let risk = |x: f64| {
        let square = |from: f64| (x - from).max(0.0).powi(2);
        (square(0.0) - square(root) - square(2.0) + square(2.0 + root)) / (4.0 * root)
    };
    for plan in [false, true] {
        let options = Options::default()
            .with_tolerance(Some(1e-6))
            .with_curve(Some((-1.0, 4.0)))
            .with_policy(plan);
        let found = solve(&model, &horizon, &[0.3, 1.7, 3.1], &options);
        assert!(found.resolution.levels < 100_000, "{:?}", found.resolution);
        assert!(found.entries.iter().all(|entry| entry.value.width() <= 1e-6));
        let entries = found.entries.iter().map(|entry| (entry.target, entry.value));
        for (target, bounds) in entries.chain(found.curves[0].points.iter().copied()) {
            assert!(bounds.holds(risk(target), 1e-14), "{bounds:?} at {target}");
        }
    }
}

#[test]
fn the_least_risk_and_its_policy_agree_with_backward_induction() {
    // Sixty steps leave out less than 1e-7 of any total.
    let endless = Horizon::infinite(0.7).unwrap();
    let long = Horizon::fixed(60).discounted(0.7).unwrap();
    let rewards: [&[i32]; 3] = [&[-9, -1, 2, 8, 3], &[1, 2, 4, 7, 11], &[-1, -3, -4, -10]];
    for (seed, rewards) in (0..).zip(rewards) {
        let model = model(8, rewards, seed).map_rewards(|reward| 1.1 * reward).unwrap();
        let means = shortfall_core::expected::solve(&model, &endless, &Default::default()).unwrap();
        let targets = [-3.1, 0.2, 2.3].map(|offset| means.values[0].lower + offset);
        let options = Options::default().with_tolerance(Some(2e-3));
        let least = solve(&model, &long, &targets, &options);
        let close = Options::default().with_tolerance(Some(1e-4));
        let plain = solve(&model, &endless, &targets, &close);
        let found = solve(&model, &endless, &targets, &close.with_policy(true));
        let plan = found.plan.as_ref().unwrap();
        let own = evaluate(&model, &long, plan, Measure::Risk, &START, &targets, &options).unwrap();
        assert!(plain.resolution.levels < 100_000, "{:?}", plain.resolution);
        for index in 0..targets.len() {
            let [least, plain, found, own] =
                [&least, &plain, &found, &own].map(|solution| solution.entries[index].value);
            let lower = least.lower.max(plain.lower).max(found.lower);
            assert!(
                lower <= least.upper.min(plain.upper),
                "{seed}: {least:?}, {plain:?}, {found:?}"
            );
            assert!(own.lower.max(lower) <= found.upper, "{seed}: {own:?}, {found:?}");
        }
    }
}

#[test]
fn a_target_that_is_promised_for_sure_is_met_for_sure() {
    // A sure step secures up to 5, and after waiting up to 4.5. The gamble is better on average.
    let mut builder = ModelBuilder::new();
    builder.add("wait", "wait", "play", 1.0, 0.0).add("play", "sure", "play", 1.0, 0.5);
    for reward in [0.0, 0.3, 0.7, 1.1, 1.3, 1.9, 2.3, 2.9] {
        builder.add("play", "gamble", "play", 0.125, reward);
    }
    let (model, horizon) = (builder.build().unwrap(), Horizon::infinite(0.9).unwrap());
    let options = Options::default().with_curve(Some((0.0, 9.0))).with_policy(true);
    let found = solve(&model, &horizon, &[3.0, 13.0], &options);
    let rule = found.plan.as_ref().unwrap().rule(0);
    let &(promised, _) =
        found.curves[0].points.iter().rfind(|(_, risk)| risk.upper == 0.0).unwrap();
    assert!(
        promised > 4.0 && found.resolution.levels < 10_000,
        "{promised} {:?}",
        found.resolution
    );
    let (mut state, mut remaining) = (START[0], promised - 1e-9);
    for _ in 0..300 {
        let outcomes = model.outcomes(rule.choice(state, remaining).unwrap());
        let worst = outcomes.min_by(|a, b| a.reward.total_cmp(&b.reward)).unwrap();
        (state, remaining) = (worst.next, (remaining - worst.reward) / 0.9);
        assert!(remaining <= 5.0, "{remaining}");
    }
}

#[test]
fn a_target_on_a_jump_is_left_to_the_steps() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "pay", "s", 1.0, -2.0);
    let (model, horizon) = (builder.build().unwrap(), Horizon::infinite(0.6).unwrap());
    let options = Options::default().with_tolerance(Some(2e-5));
    assert_eq!(solve(&model, &horizon, &[-5.0], &options).entries[0].value.upper, 0.0);
}

#[test]
fn a_remaining_target_that_drifts_far_off_takes_no_memory() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "go", "end", 0.1, 0.7).add("s", "go", "s", 0.9, 1.4);
    let (model, horizon) =
        (builder.build().unwrap(), Horizon::geometric(0.5).unwrap().discounted(0.5).unwrap());
    let control = Control::default().with_max_memory(1 << 24);
    let options = Options::default().with_tolerance(Some(1e-19)).with_control(control);
    // No total is below 0.7, and one in ten is just that.
    let found =
        optimize(&model, &horizon, Loss::Shortfall, &START, &[0.65, 0.75], &options).unwrap();
    for (entry, truth) in found.entries.iter().zip([0.0, 0.005]) {
        assert!(entry.value.holds(truth, 1e-15) && entry.value.width() < 1e-4, "{entry:?}");
    }
}

#[test]
fn a_choice_that_is_ruled_out_still_bounds_the_slope_of_a_shortfall() {
    // Saving for ever earns 15, so from the start 2.5 is sure.
    let mut builder = ModelBuilder::new();
    builder.add("start", "invest", "s", 1.0, -7.5).add("s", "save", "s", 1.0, 5.0);
    builder
        .add("s", "bet", "end", 0.25, 0.0)
        .add("s", "bet", "s", 0.25, 7.5)
        .add("s", "bet", "s", 0.5, -2.5);
    let (model, horizon) =
        (builder.build().unwrap(), Horizon::fixed(300).discounted(2.0 / 3.0).unwrap());
    // The target lies on no lattice, just inside a cell.
    let beyond = 1e-4 * std::f64::consts::PI;
    for step in [0.16, 0.32, 0.63] {
        let options =
            Options::default().with_tolerance(100.0).with_max_step(step).with_curve((-10.0, 25.0));
        let found =
            optimize(&model, &horizon, Loss::Shortfall, &START, &[2.5 + beyond], &options).unwrap();
        assert!(found.entries[0].value.holds(beyond, 1e-12), "{:?}", found.entries);
    }
}

/// A shop that orders up to one of 13 levels. With a `jitter`, no two choices have the same probabilities.
fn shop(price: f64, jitter: f64) -> Model {
    let mut builder = ModelBuilder::new();
    for (stock, level) in (0..13).flat_map(|stock| (stock..13).map(move |level| (stock, level))) {
        let cost = f64::from(level - stock) * 2.35 + if level > stock { 4.1 } else { 0.0 };
        for (demand, probability) in (0..).zip([0.05, 0.1, 0.2, 0.25, 0.2, 0.1, 0.06, 0.04]) {
            let probability = probability + jitter * f64::from(stock * (2 * demand - 7));
            let reward = price * f64::from(level.min(demand)) - cost
                + (5.0 - price) * f64::from(stock).sqrt();
            let [stock, level, next] =
                [stock, level, (level - demand).max(0)].map(|own| own.to_string());
            builder.add(&stock, &level, &next, probability, reward);
        }
    }
    builder.build().unwrap()
}

#[test]
fn sharing_the_sums_of_chords_changes_no_answer() {
    // Rewards that vary with the demand on a lattice, and sure ones on none.
    for price in [5.0, 0.0] {
        let [shared, apart] = [0.0, 1e-14].map(|jitter| shop(price, jitter));
        let horizon = Horizon::fixed(25).discounted(0.9).unwrap();
        let target = expected::solve(&shared, &horizon, &Default::default()).unwrap().values[0]
            .lower
            .floor()
            - 1.0;
        for loss in [Loss::Miss, Loss::Shortfall] {
            let options = Options::default().with_policy(true).with_tolerance(2e-3);
            let [own, other] = [&shared, &apart]
                .map(|model| optimize(model, &horizon, loss, &START, &[target], &options).unwrap());
            let (value, plan) = (own.entries[0].value, own.plan.unwrap());
            assert_eq!((own.limit, other.limit), (None, None));
            assert!(
                value.lower > 0.01 && (value - other.entries[0].value).holds(0.0, 1e-10),
                "{value:?}"
            );
            if loss == Loss::Miss {
                let risk =
                    evaluate(&apart, &horizon, &plan, Measure::Risk, &START, &[target], &options)
                        .unwrap();
                assert!(
                    (value - risk.entries[0].value).holds(0.0, 1e-10),
                    "{:?} for {value:?}",
                    risk.entries
                );
            }
        }
    }
}
