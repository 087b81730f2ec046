//! What only large problems set off: tails that are left out, policies for the situations that a run can come
//! to, chords over a fixed horizon, sweeps of only some levels, and a lattice that is solved to fewer digits.

use shortfall_core::{ChoiceId, Control, Horizon, Model, ModelBuilder};
use shortfall_grid::{Loss, Measure, Options, Plan, Solution, optimize};

use super::{START, measure, model};

const REWARDS: [i32; 9] = [-311, -97, 0, 13, 101, 257, 389, 503, 641];

/// The least loss from the start at the whole `target`, by backward induction on every level that can arise.
fn plain_induction(model: &Model, steps: usize, loss: Loss, target: i64) -> f64 {
    let (least, most) = model.reward_range();
    let (least, most) = (least as i64, most as i64);
    let levels = |step: usize| target - step as i64 * most..=target - step as i64 * least;
    let at_end = |short: f64| match loss {
        Loss::Miss => f64::from(short > 0.0),
        Loss::Shortfall => short.max(0.0),
        // The total is the first target less what is short.
        Loss::Penalty(penalty) => penalty * f64::from(short > 0.0) + short - target as f64,
        _ => unreachable!(),
    };
    let last =
        |state| levels(steps).map(|x| at_end(x as f64 - model.terminal_reward(state))).collect();
    let mut losses: Vec<Vec<f64>> = model.states().map(last).collect();
    for step in (0..steps).rev() {
        let best = |state| {
            let mut best = vec![f64::INFINITY; levels(step).count()];
            // A stretch of the levels at a time stays in the cache.
            for (first, best) in (0..).step_by(1024).zip(best.chunks_mut(1024)) {
                for choice in model.choices(state) {
                    let sums = &mut [0.0; 1024][..best.len()];
                    for to in model.outcomes(choice) {
                        let later = &losses[to.next.index()]
                            [first + (most - to.reward as i64) as usize..][..best.len()];
                        (0..best.len()).for_each(|at| sums[at] += to.probability * later[at]);
                    }
                    (0..best.len()).for_each(|at| best[at] = best[at].min(sums[at]));
                }
            }
            best
        };
        losses = model.states().map(best).collect();
    }
    losses[0][0]
}

fn solve(model: &Model, horizon: &Horizon, loss: Loss, target: f64) -> Solution {
    let options = Options::default().with_policy(true);
    let solution = optimize(model, horizon, loss, &START, &[target], &options).unwrap();
    assert_eq!(solution.limit, None);
    solution
}

/// Whether the first rule of `plan` is solved for the start and `target`, and not for all else.
fn is_thrifty(plan: &Plan, target: f64) -> bool {
    plan.rule(0).is_solved(START[0], target) && !plan.rule(0).is_solved(START[0], target / 2.0)
}

#[test]
fn thrifty_induction_and_chords_agree_with_a_plain_induction() {
    let (model, horizon, unit) = (model(210, &REWARDS, 1), Horizon::fixed(24), 2f64.sqrt());
    // No total changes sides in the unrounded model, which has no lattice.
    let unrounded = model.map_rewards(|reward| unit * reward + 1e-7 * reward.sin()).unwrap();
    for (loss, scaled, size) in [
        (Loss::Miss, Loss::Miss, 1.0),
        (Loss::Shortfall, Loss::Shortfall, unit),
        (Loss::Penalty(3000.0), Loss::Penalty(3000.0 * unit), unit),
    ] {
        let truth = plain_induction(&model, 24, loss, 9500);
        let exact = solve(&model, &horizon, loss, 9500.0);
        let (bounds, plan) = (exact.entries[0].value, exact.plan.unwrap());
        assert!(exact.resolution.exact && is_thrifty(&plan, 9500.0), "{:?}", exact.resolution);
        let noise = 1e-12 * truth.abs();
        assert!(
            truth.abs() > 1e-3 && bounds.holds(truth, noise),
            "{loss:?}: {bounds:?} for {truth}"
        );
        assert!(bounds.width() <= if loss == Loss::Miss { 1e-9 } else { 1e-6 }, "{bounds:?}");

        let target = unit * if loss == Loss::Shortfall { 9500.0 } else { 9499.5 };
        let rounded = solve(&unrounded, &horizon, scaled, target);
        let wide = rounded.entries[0].value;
        assert!(
            !rounded.resolution.exact && wide.holds(size * truth, 1e-5),
            "{loss:?}: {wide:?} for {truth}"
        );

        let others = [
            (&model, &plan, 9500.0, bounds),
            (&unrounded, rounded.plan.as_ref().unwrap(), target, wide),
        ];
        for ((model, plan, target, promised), loss) in others.into_iter().zip([loss, scaled]) {
            let of = |what| measure(model, &horizon, plan, what, target);
            let achieved = match loss {
                Loss::Miss => of(Measure::Risk).lower,
                Loss::Penalty(penalty) => {
                    penalty * of(Measure::Risk).lower - of(Measure::Expected).upper
                }
                _ => continue,
            };
            assert!(achieved <= promised.upper + noise, "{loss:?}: {achieved} for {promised:?}");
        }
    }
}

#[test]
fn threads_change_no_bit_where_tails_are_left_out() {
    // Few rows serve all choices, so that their sums are shared.
    let (rows, mut builder) = (model(210, &REWARDS, 4), ModelBuilder::new());
    for (state, action) in (0..120).flat_map(|state| (0..24).map(move |action| (state, action))) {
        let row = rows.outcomes(ChoiceId::new((state * action) % 90));
        for to in row {
            let (next, reward) = ((to.next.index() % 120).to_string(), to.reward - action as f64);
            builder.add(&state.to_string(), &action.to_string(), &next, to.probability, reward);
        }
    }
    let model = builder.build().unwrap();
    let horizons = [Horizon::fixed(24), Horizon::infinite(0.8).unwrap()];
    for (horizon, target) in horizons.into_iter().zip([15000.0, 3000.0]) {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| solve(&model, &horizon, Loss::Miss, target))
        });
        assert!(one == three, "{:?} and {:?}", one.entries, three.entries);
        assert!(horizon.steps().is_none() || is_thrifty(&one.plan.unwrap(), target));
    }
}

#[test]
fn a_tiny_risk_keeps_its_digits_where_tails_are_left_out() {
    let model = model(210, &REWARDS, 2);
    let truth = plain_induction(&model, 24, Loss::Miss, 6500);
    let bounds = solve(&model, &Horizon::fixed(24), Loss::Miss, 6500.0).entries[0].value;
    assert!(0.0 < truth && truth < 1e-7, "{truth}");
    assert!(
        [bounds.lower, bounds.upper].iter().all(|end| (end / truth - 1.0).abs() < 1e-9),
        "{bounds:?}"
    );
}

#[test]
fn a_fine_lattice_with_gains_and_losses_is_solved_to_three_digits() {
    // A lapse is a geometric end without terminal reward, and twenty steps leave 1e-8 of the runs.
    let stopped = |horizon: Horizon| horizon.discounted(0.4).unwrap().discount_as_stopping();
    let (endless, long) = (stopped(Horizon::infinite(0.4).unwrap()), stopped(Horizon::fixed(20)));
    let model = model(100, &[-12001, -7507, -2999, 3011, 9001, 13513], 3);
    let found = solve(&model, &endless, Loss::Miss, 15000.0);
    let (bounds, plan) = (found.entries[0].value, found.plan.unwrap());
    assert!(found.resolution.is_rough && bounds.width() <= 1e-3, "{:?}", found.resolution);
    let least = solve(&model, &long, Loss::Miss, 15000.0).entries[0].value.middle();
    assert!(least > 0.01 && bounds.holds(least, 1e-7), "{bounds:?} for {least}");
    for (what, noise) in [(Measure::Risk, 1e-7), (Measure::Expected, 1e-2)] {
        let [own, truth] =
            [&endless, &long].map(|horizon| measure(&model, horizon, &plan, what, 15000.0));
        assert!(own.holds(truth.middle(), noise), "{what:?}: {own:?} for {truth:?}");
        assert!(
            what == Measure::Expected || truth.lower <= bounds.upper,
            "{truth:?} for {bounds:?}"
        );
    }
}

#[test]
fn sweeps_of_the_levels_that_the_start_feels_agree_with_an_induction() {
    // No total changes sides in the unrounded model, which has no lattice.
    let (whole, unit) = (model(60, &REWARDS.map(|reward| reward - 311), 6), 2f64.sqrt());
    let unrounded = whole.map_rewards(|reward| unit * reward + 1e-7 * reward.sin()).unwrap();
    let stopped = |horizon: Horizon| horizon.discounted(0.6).unwrap().discount_as_stopping();
    let (endless, long) = (stopped(Horizon::infinite(0.6).unwrap()), stopped(Horizon::fixed(40)));
    let (target, options) =
        (unit * 299.5, Options::default().with_policy(true).with_tolerance(1e-4));
    for (loss, scaled, size) in
        [(Loss::Miss, Loss::Miss, 1.0), (Loss::Penalty(9e3), Loss::Penalty(9e3 * unit), unit)]
    {
        let truth = size * solve(&whole, &long, loss, 300.0).entries[0].value.middle();
        let found = optimize(&unrounded, &endless, scaled, &START, &[target], &options).unwrap();
        let (bounds, noise) = (found.entries[0].value, 1e-7 * truth.abs());
        assert!(
            found.limit.is_none() && found.resolution.levels > 12_000,
            "{:?}: {bounds:?} for {truth}",
            found.resolution
        );
        assert!(bounds.holds(truth, noise), "{loss:?}: {bounds:?} for {truth}");
        assert!(bounds.width() <= 1e-4 * truth.abs().max(1.0), "{loss:?}: {bounds:?}");
        let of = |what| measure(&unrounded, &endless, found.plan.as_ref().unwrap(), what, target);
        let achieved = match scaled {
            Loss::Penalty(penalty) => {
                penalty * of(Measure::Risk).lower - of(Measure::Expected).upper
            }
            _ => of(Measure::Risk).lower,
        };
        assert!(achieved <= bounds.upper + noise, "{loss:?}: {achieved} for {bounds:?}");
    }
}

#[test]
fn events_give_a_policy_for_the_situations_that_a_run_can_come_to() {
    // Each leg takes 2, or else 1 or 4 at even odds. Only the last twenty have that gamble.
    let (legs, mut builder) = (4000, ModelBuilder::new());
    for leg in 0..legs {
        let (here, next) = (leg.to_string(), (leg + 1).to_string());
        builder.add(&here, "walk", &next, 1.0, -2.0);
        if leg >= legs - 20 {
            builder.add(&here, "ride", &next, 0.5, -1.0).add(&here, "ride", &next, 0.5, -4.0);
        }
    }
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state(&legs.to_string()).unwrap()]).unwrap();
    // By how much walking would be late, from -1 on, with ever more legs to go.
    let mut risks: Vec<f64> = (-1..60).map(|late| f64::from(late > 0)).collect();
    for _ in 0..20 {
        let ride =
            |at: usize| (risks[at.saturating_sub(1)] + risks.get(at + 2).unwrap_or(&1.0)) / 2.0;
        risks = (0..risks.len()).map(|at| risks[at].min(ride(at))).collect();
    }
    let target = f64::from(3 - 2 * legs);
    let found = solve(&model, &horizon, Loss::Miss, target);
    let plan = found.plan.unwrap();
    for risk in [found.entries[0].value, measure(&model, &horizon, &plan, Measure::Risk, target)] {
        assert!(risk.holds(risks[4], 1e-13) && risk.width() < 1e-13, "{risk:?} for {}", risks[4]);
    }
    let late = model.state(&(legs - 5).to_string()).unwrap();
    assert!(plan.rule(0).is_solved(late, -7.0) && !plan.rule(0).is_solved(late, target));
}

/// A battery of 16 units that buys or sells up to 3 a step, at one of 8 prices. Money is in `unit`s, give or take.
fn battery(unit: f64, noise: f64) -> Model {
    let mut builder = ModelBuilder::new();
    builder.state("0 2");
    for (charge, price) in (0..=16).flat_map(|charge| (0..8).map(move |price| (charge, price))) {
        let weight =
            |next: i32| (-(0.7 * f64::from(price) + 1.05 - f64::from(next)).powi(2) / 3.0).exp();
        let total: f64 = (0..8).map(weight).sum();
        for bought in (-3..=3i32).filter(|bought| (0..=16).contains(&(charge + bought))) {
            let paid = bought * (20 + 5 * price + price * price - 2 * i32::from(bought < 0));
            let reward = noise * f64::from(bought).sin() - unit * f64::from(paid);
            for next in 0..8 {
                let (from, to) =
                    (format!("{charge} {price}"), format!("{} {next}", charge + bought));
                builder.add(&from, &bought.to_string(), &to, weight(next) / total, reward);
            }
        }
    }
    builder.build().unwrap()
}

/// The lower bound creeps up there, and its best choices lead ever further afield. No finer grid mends either.
#[test]
fn trading_with_gains_and_losses_closes_on_a_small_grid() {
    let (horizon, unit) = (Horizon::geometric(0.95).unwrap(), 2f64.sqrt());
    let options = Options::default().with_control(Control::default().with_max_memory(200 << 20));
    let risk = |model: &Model, target: f64, options: &Options| {
        let found = optimize(model, &horizon, Loss::Miss, &START, &[target], options).unwrap();
        assert_eq!(found.limit, None, "{:?}", found.entries);
        found.entries[0].value
    };
    let truth = risk(&battery(1.0, 0.0), 200.0, &Options::default());
    let rounded = risk(&battery(unit, 1e-7), 199.5 * unit, &options);
    assert!(truth.width() <= 1e-9 && rounded.width() <= 1e-3, "{truth:?}, {rounded:?}");
    assert!(rounded.holds(truth.middle(), 1e-9), "{rounded:?} for {truth:?}");
}

#[test]
fn a_lattice_whose_pass_would_read_far_back_is_rounded() {
    let tasks = |more: f64| {
        let mut builder = ModelBuilder::new();
        for (task, crew) in (0..40).flat_map(|task| (0..3).map(move |crew| (task, crew))) {
            for luck in 0..50 {
                let days = 3 * crew + 1 + (luck * luck + task) / (70 + 50 * crew);
                // A task may have to be done again, or the states could be solved one by one.
                let next = task + i32::from(luck > 0);
                let [from, crew, to] = [task, crew, next].map(|own| own.to_string());
                builder.add(&from, &crew, &to, 0.02, -f64::from(days) - more);
            }
        }
        let model = builder.build().unwrap();
        let horizon = Horizon::until([model.state("40").unwrap()]).unwrap();
        solve(&model, &horizon, Loss::Miss, -480.5)
    };
    let (whole, fine) = (tasks(0.0), tasks(0.0001));
    let (truth, bounds) = (whole.entries[0].value.middle(), fine.entries[0].value);
    assert!(whole.resolution.exact && !fine.resolution.exact && (0.01..0.99).contains(&truth));
    assert!(bounds.holds(truth, 1e-12) && bounds.width() <= 1e-3, "{bounds:?} for {truth}");
}
