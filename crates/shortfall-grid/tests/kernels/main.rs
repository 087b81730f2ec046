//! The kernels against each other, on models too large for the exact oracle: wide blocks, long
//! histories, several chunks, large zero-reward components.

#[cfg(debug_assertions)]
mod acyclic;
mod bands;
mod chords;
#[cfg(debug_assertions)]
mod forward;
mod large;
#[cfg(debug_assertions)]
mod pull;
mod stopped;
mod ties;
mod until;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{Bounds, Control, Horizon, Limit, Model, ModelBuilder, Outcome, StateId};
use shortfall_grid::{Loss, Measure, Options, Plan, Solution, evaluate, optimize};

const START: [StateId; 1] = [StateId::new(0)];

/// Three actions a state over a pool of shared rows, with rewards from `rewards`, half of them by outcome.
fn model(states: usize, rewards: &[i32], seed: u64) -> Model {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let reward = |rng: &mut ChaCha8Rng| f64::from(rewards[rng.random_range(0..rewards.len())]);
    let row =
        |_| [0.1, 0.2, 0.3, 0.15, 0.25].map(|p| (rng.random_range(0..states), p, reward(&mut rng)));
    let rows: Vec<_> = (0..states.div_ceil(2)).map(row).collect();
    let mut builder = ModelBuilder::new();
    (0..states).for_each(|state| _ = builder.state(&state.to_string()));
    for (state, action) in
        (0..states).flat_map(|state| ["a", "b", "c"].map(|action| (state, action)))
    {
        let (row, base, uneven) =
            (rows[rng.random_range(0..rows.len())], reward(&mut rng), rng.random());
        for (next, probability, extra) in row {
            let reward = if uneven { base + extra } else { base };
            builder.add(&state.to_string(), action, &next.to_string(), probability, reward);
        }
    }
    let ends = (0..states).step_by(3).map(|state| (StateId::new(state), reward(&mut rng)));
    builder.build().unwrap().with_terminal_rewards(ends).unwrap()
}

fn solve(model: &Model, horizon: &Horizon, loss: Loss, target: f64, plan: bool) -> Solution {
    let solution =
        optimize(model, horizon, loss, &START, &[target], &Options::default().with_policy(plan))
            .unwrap();
    assert_eq!(solution.limit, None);
    solution
}

fn measure(model: &Model, horizon: &Horizon, plan: &Plan, measure: Measure, target: f64) -> Bounds {
    let found =
        evaluate(model, horizon, plan, measure, &START, &[target], &Options::default()).unwrap();
    assert_eq!(found.limit, None);
    found.entries[0].value
}

/// Gains, losses, and both, each with delays for every block width, with and without free steps.
fn cases() -> Vec<(Model, f64)> {
    let gains: [&[i32]; 3] = [&[1, 2, 3, 5, 9, 40, 70], &[0, 0, 1, 6, 35], &[33, 50, 400]];
    let mut cases = Vec::new();
    for (seed, rewards) in (0..).zip(gains) {
        let gaining = model(12, rewards, seed);
        cases.push((gaining.map_rewards(|reward| -reward).unwrap(), -150.0));
        cases.push((gaining, 150.0));
    }
    cases
        .extend([(model(9, &[-3, -1, 0, 2, 4], 7), 6.0), (model(5, &[-90, -70, 65, 80], 8), 30.0)]);
    cases
}

#[test]
fn a_stationary_solve_agrees_with_backward_induction() {
    // A lapse is a geometric end without terminal reward, and sixty steps leave 1e-18 of the runs.
    let stopped = |horizon: Horizon| horizon.discounted(0.5).unwrap().discount_as_stopping();
    let (endless, long) = (stopped(Horizon::infinite(0.5).unwrap()), stopped(Horizon::fixed(60)));
    for (case, (model, target)) in cases().into_iter().enumerate() {
        for loss in [Loss::Miss, Loss::Penalty(50.0), Loss::Shortfall] {
            let [a, b] = [&endless, &long]
                .map(|horizon| solve(&model, horizon, loss, target / 3.0, false).entries[0].value);
            assert!(a.holds(b.middle(), 1e-9), "case {case}, {loss:?}: {a:?} and {b:?}");
        }
    }
}

#[test]
fn a_sum_of_many_outcomes_agrees_with_listing_the_runs() {
    let (rewards, mut builder) =
        ((0..21).map(|face| f64::from(face * face - 90)), ModelBuilder::new());
    rewards.clone().for_each(|reward| _ = builder.add("s", "roll", "s", 1.0 / 21.0, reward));
    let model = builder.build().unwrap();
    let totals = (0..3).fold(vec![0.0], |totals, _| {
        totals.iter().flat_map(|total| rewards.clone().map(move |own| total + own)).collect()
    });
    for target in [-200.0, 150.0, 900.0] {
        let missing = || totals.iter().map(|total| target - total).filter(|&short| short > 0.0);
        for (loss, sum) in
            [(Loss::Miss, missing().count() as f64), (Loss::Shortfall, missing().sum())]
        {
            let found = solve(&model, &Horizon::fixed(3), loss, target, false).entries[0].value;
            let truth = sum / totals.len() as f64;
            assert!(found.holds(truth, 1e-10) && found.width() < 1e-9, "{found:?} for {truth}");
        }
    }
}

#[test]
fn a_plan_achieves_its_bound() {
    let goal = || [StateId::new(1), StateId::new(2)];
    let horizons =
        [Horizon::geometric(0.8).unwrap(), Horizon::fixed(5), Horizon::until(goal()).unwrap()];
    for (case, (model, target)) in cases().into_iter().enumerate() {
        let (least, most) = model.reward_range();
        for horizon in
            horizons.iter().filter(|horizon| !horizon.must_arrive() || least * most >= 0.0)
        {
            let best = solve(&model, horizon, Loss::Miss, target, true);
            assert!(best.entries[0].choice.is_some());
            let plan = best.plan.unwrap();
            let (promised, achieved) =
                (best.entries[0].value, measure(&model, horizon, &plan, Measure::Risk, target));
            assert!(achieved.width() <= 1e-9, "case {case}, {horizon:?}: {achieved:?}");
            assert!(
                promised.holds(achieved.middle(), 1e-9),
                "case {case}, {horizon:?}: {promised:?}, {achieved:?}"
            );
        }
    }
}

#[test]
#[cfg(debug_assertions)]
fn the_sparse_kernel_agrees_with_the_dense_one() {
    // The least risk comes from events, and that of its plan from blocks. The zero-reward components here are large.
    let dense = rayon::ThreadPoolBuilder::new()
        .start_handler(|_| shortfall_grid::switches::DENSE.set(true));
    let dense = dense.build().unwrap();
    for (sign, horizon) in
        [(1.0, Horizon::geometric(0.9)), (-1.0, Horizon::until((1..90).map(StateId::new)))]
    {
        let model = model(1100, &[0, 0, 0, 1, 3], 3).map_rewards(|reward| sign * reward).unwrap();
        let (horizon, target) = (horizon.unwrap(), sign * 12.0);
        let [asked, whole] =
            [false, true].map(|plan| solve(&model, &horizon, Loss::Miss, target, plan));
        let plan = whole.plan.unwrap();
        let own = dense.install(|| measure(&model, &horizon, &plan, Measure::Risk, target));
        let risk = asked.entries[0].value;
        assert!(risk.lower > 1e-4 && risk.upper < 0.999, "{risk:?}");
        assert!(
            risk.holds(whole.entries[0].value.middle(), 1e-13) && risk.holds(own.middle(), 1e-12)
        );
    }
}

#[test]
#[cfg(debug_assertions)]
fn threads_and_instruction_sets_change_no_bit() {
    let geometric = Horizon::geometric(0.8).unwrap();
    let discounted = geometric.clone().discounted(0.7).unwrap();
    let questions = [
        (model(2500, &[1, 2, 5, 9], 1), geometric.clone(), 30.0),
        (model(12, &[1, 3, 40, 70], 2), geometric.clone(), 400.0),
        (model(20, &[-9, -1, 2, 8], 3), geometric, 10.0),
        (model(20, &[-9, -1, 2, 8], 4), discounted, 10.0),
    ];
    for (model, horizon, target) in questions {
        let [vector, threaded, portable] =
            [(1, false), (3, false), (2, true)].map(|(threads, portable)| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
                let pool = pool
                    .start_handler(move |_| shortfall_grid::switches::PORTABLE.set(portable))
                    .build()
                    .unwrap();
                pool.install(|| solve(&model, &horizon, Loss::Miss, target, true))
            });
        assert!(vector == threaded && vector == portable);
    }
}

#[test]
fn a_limit_widens_the_bounds_and_says_so() {
    let (model, horizon) = (model(40, &[101, 257, 999], 5), Horizon::geometric(0.95).unwrap());
    let risk = solve(&model, &horizon, Loss::Miss, 30_000.0, false).entries[0].value.middle();
    let stopped = Control::default().with_time_limit(std::time::Duration::ZERO);
    for (control, limit) in
        [(stopped, Limit::Time), (Control::default().with_max_memory(300_000), Limit::Memory)]
    {
        let options = Options::default().with_control(control);
        let solution =
            optimize(&model, &horizon, Loss::Miss, &START, &[30_000.0], &options).unwrap();
        let bounds = solution.entries[0].value;
        assert!(bounds.holds(risk, 0.0) && bounds.width() > 1e-9, "{bounds:?} for {risk}");
        assert_eq!(solution.limit, Some(limit));
    }
}

#[test]
fn a_coarse_lattice_is_not_traded_for_a_rounded_grid() {
    // However loose the tolerance, rounding these rewards would only make free steps of them.
    let (model, horizon) = (model(3, &[1, 2], 6), Horizon::geometric(0.999_999_9).unwrap());
    let control = Control::default().with_time_limit(std::time::Duration::ZERO);
    let options = Options::default().with_tolerance(Some(0.1)).with_control(control);
    let solution = optimize(&model, &horizon, Loss::Miss, &START, &[3e7], &options).unwrap();
    assert!(solution.resolution.exact);
}

#[test]
fn a_prize_at_the_goal_takes_one_pass() {
    let mut builder = ModelBuilder::new();
    builder.add("road", "go", "road", 0.5, -1.0).add("road", "go", "home", 0.5, 10.0);
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("home").unwrap()]).unwrap();
    assert_eq!(shortfall_grid::describe(&model, &horizon), "one pass, exact on the lattice");
    // Three delays are one too many.
    assert_eq!(solve(&model, &horizon, Loss::Miss, 8.0, false).entries[0].value.middle(), 0.125);
}

#[test]
fn a_discounted_total_that_equals_the_target_meets_it() {
    let mut builder = ModelBuilder::new();
    builder.add("shop", "open", "shop", 1.0, 1.0);
    let model = builder.build().unwrap();
    // 1 + 0.9 + 0.81 takes three steps; the endless sum is 10.
    let random = Horizon::geometric(0.5).unwrap().discounted(0.9).unwrap();
    for (horizon, target, risk) in
        [(random, 2.71, 0.75), (Horizon::infinite(0.9).unwrap(), 10.0, 0.0)]
    {
        let bounds = solve(&model, &horizon, Loss::Miss, target, false).entries[0].value;
        assert!(bounds.holds(risk, 1e-12) && bounds.width() <= 1e-3, "{bounds:?}");
    }
}

#[test]
fn a_total_just_short_of_the_target_is_not_taken_for_a_slow_loop() {
    let (gain, mut builder) = (2f64.sqrt() / 20.0, ModelBuilder::new());
    builder.add("s", "go", "s", 0.25, gain).add("s", "go", "s", 0.25, -(0.75f64.sqrt()));
    builder.add("s", "go", "home", 0.5, -1.0);
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("home").unwrap()]).unwrap();
    // It takes two gains and no loss. The runs that make up for a loss are under 1e-7.
    let risk = solve(&model, &horizon, Loss::Miss, gain - 1.0 + 2e-4, true).entries[0].value;
    assert!(risk.holds(23.0 / 24.0, 1e-7) && risk.width() <= 1e-3, "{risk:?}");
}

#[test]
fn a_far_target_or_a_huge_loss_needs_no_huge_window() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "walk", "s", 0.6, 1.0).add("s", "walk", "s", 0.4, -1.0);
    let walk = builder.clone().build().unwrap();
    builder.add("s", "forbidden", "s", 1.0, -1e9);
    let horizon = Horizon::geometric(0.9).unwrap();
    let [plain, guarded] = [&walk, &builder.build().unwrap()]
        .map(|model| solve(model, &horizon, Loss::Miss, 3.0, false));
    assert!(
        guarded.resolution.exact
            && guarded.entries[0].value.holds(plain.entries[0].value.middle(), 1e-9)
    );
    for (target, risk) in [(1e15, 1.0), (-1e15, 0.0)] {
        assert!(solve(&walk, &horizon, Loss::Miss, target, true).entries[0].value.holds(risk, 0.0));
    }
}

#[test]
fn under_a_discount_an_action_that_risks_a_trap_changes_nothing() {
    let with_dare = |reward: Option<f64>| {
        let mut builder = ModelBuilder::new();
        builder.add("s", "work", "s", 1.0, 1.0);
        builder.add("s", "bet", "s", 0.5, 0.0).add("s", "bet", "s", 0.5, 3.0);
        if let Some(reward) = reward {
            builder.add("s", "dare", "s", 0.9, reward).add("s", "dare", "trap", 0.1, reward);
            builder.add("trap", "pay", "s", 1.0, -1e15);
        }
        builder.build().unwrap()
    };
    let horizon = Horizon::infinite(0.5).unwrap();
    // The first dare can earn more than any other action, and the second never as much as work.
    for (loss, reward) in [(Loss::Shortfall, 5.0), (Loss::Penalty(3.0), -2.0)] {
        let [plain, daring] = [None, Some(reward)]
            .map(|reward| solve(&with_dare(reward), &horizon, loss, 3.1, true).entries[0].value);
        assert!(
            plain.lower <= daring.upper && daring.lower <= plain.upper,
            "{daring:?} for {plain:?}"
        );
        assert!(daring.width() <= 3e-3, "{daring:?}");
    }
}

#[test]
fn a_forbidden_action_leaves_gains_to_one_pass() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "dig", "s", 0.75, 1.0).add("s", "dig", "end", 0.25, 1.0);
    let plain = builder.clone().build().unwrap();
    builder.add("s", "forbidden", "s", 1.0, -1e9);
    let guarded = builder.build().unwrap();
    let until = Horizon::until([plain.state("end").unwrap()]).unwrap();
    for (horizon, going) in [(until, 0.75f64), (Horizon::geometric(0.8).unwrap(), 0.6)] {
        let [plain, guarded] =
            [&plain, &guarded].map(|model| solve(model, &horizon, Loss::Miss, 9.0, true));
        assert!(
            guarded.entries[0].value.holds(1.0 - going.powi(8), 1e-14),
            "{:?}",
            guarded.entries
        );
        assert_eq!(guarded.resolution.levels, plain.resolution.levels);
    }
}

#[test]
fn a_far_budget_leaves_the_risk_of_never_arriving() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "go", "s", 0.5, -1.0).add("s", "go", "home", 0.25, -2.0);
    builder.add("s", "go", "pit", 0.25, 0.0).add("pit", "wait", "pit", 1.0, -3.0);
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("home").unwrap()]).unwrap();
    let options = Options::default().with_policy(true);
    let found = optimize(&model, &horizon, Loss::Miss, &START, &[-1e12, -2.0], &options).unwrap();
    assert_eq!(found.limit, None);
    assert!(found.entries[0].value.holds(0.5, 1e-14) && found.entries[1].value.holds(0.75, 1e-14));
}

#[test]
fn a_forbidden_action_does_not_cut_off_the_beginning_of_a_pass() {
    // A hundred gains of 1, and then a loss of 1 for each toss of a coin until it shows heads.
    let mut builder = ModelBuilder::new();
    (0..100).for_each(|at| _ = builder.add(&at.to_string(), "go", &(at + 1).to_string(), 1.0, 1.0));
    builder.add("100", "toss", "100", 0.5, -1.0).add("100", "toss", "home", 0.5, -1.0);
    builder.add("0", "forbidden", "home", 1.0, -1e9);
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("home").unwrap()]).unwrap();
    for (start, target, tosses) in [(0, 10.0, 90), (0, 97.0, 3), (60, 5.0, 35)] {
        let starts = [StateId::new(start)];
        // A far target has the same effect on the window.
        let options = Options::default().with_policy(true);
        let found =
            optimize(&model, &horizon, Loss::Miss, &starts, &[target, 1e9], &options).unwrap();
        let (found, risk) = (found.entries[0].value, 0.5f64.powi(tosses));
        assert!(found.holds(risk, 1e-12 * risk) && found.width() < 1e-9, "{found:?} for {risk}");
    }
}

/// The least risk of every state at the whole `target` over a geometric horizon, level by level.
/// The rewards are whole, have the sign of the target, and are not zero; there are no terminal ones.
fn plain_pass(model: &Model, beta: f64, target: i32) -> Vec<f64> {
    let levels =
        if target > 0 { (1..=target).collect::<Vec<_>>() } else { (target..=0).rev().collect() };
    let mut risks = std::collections::HashMap::<i32, Vec<f64>>::new();
    for level in levels {
        let after = |to: Outcome| {
            let left = level - to.reward as i32;
            let missed = f64::from(left > 0);
            let onward = risks.get(&left).map_or(missed, |risks| risks[to.next.index()]);
            to.probability * ((1.0 - beta) * missed + beta * onward)
        };
        let risk = |choice| model.outcomes(choice).map(after).sum();
        let least = model.states().map(|state| model.choices(state).map(risk).fold(1.0, f64::min));
        risks.insert(level, least.collect());
    }
    risks.remove(&target).unwrap()
}

#[test]
fn the_dense_kernel_agrees_with_a_plain_pass() {
    // Rows of their own let choices be skipped, and these targets take several laps of the tracks.
    for (states, least, most, target) in [(4500, 1, 20, 70), (700, 2, 50, 200), (40, 9, 300, 1500)]
    {
        let (mut rng, mut builder) = (ChaCha8Rng::seed_from_u64(9), ModelBuilder::new());
        for (state, action) in
            (0..states).flat_map(|state| ["a", "b", "c"].map(|action| (state, action)))
        {
            let reward = f64::from(rng.random_range(least..=most));
            for probability in [0.2, 0.3, 0.5] {
                let next = rng.random_range(0..states).to_string();
                builder.add(&state.to_string(), action, &next, probability, reward);
            }
        }
        let (gains, horizon) = (builder.build().unwrap(), Horizon::geometric(0.9).unwrap());
        let starts: Vec<_> = gains.states().collect();
        for (model, target) in
            [(gains.map_rewards(|gain| -gain).unwrap(), -target), (gains, target)]
        {
            let found = optimize(
                &model,
                &horizon,
                Loss::Miss,
                &starts,
                &[target.into()],
                &Options::default(),
            );
            for (entry, risk) in found.unwrap().entries.iter().zip(plain_pass(&model, 0.9, target))
            {
                assert!(entry.value.holds(risk, 1e-13), "{states} states, {entry:?} for {risk}");
            }
        }
    }
}

#[test]
fn levels_that_floats_cannot_count_are_not_misread_under_a_discount() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "go", "s", 1.0, 0.7);
    let model = builder.build().unwrap().with_terminal_rewards([(START[0], 1.1776923076923077e20)]);
    let horizon = Horizon::fixed(1).discounted(0.8).unwrap();
    let risk =
        solve(&model.unwrap(), &horizon, Loss::Miss, 1.3184615384615384e20, false).entries[0].value;
    assert_eq!(risk, Bounds::exact(1.0));
}

#[test]
fn a_gain_too_large_to_count_is_not_taken_to_be_outweighed_by_a_lesser_loss() {
    // Until the gain, a run has at most 5. After it, it falls below 6 only with a second loss.
    let mut builder = ModelBuilder::new();
    builder.add("s", "go", "s", 0.75, 1.0).add("s", "go", "t", 0.25, 1.4e18);
    builder.add("t", "go", "t", 1.0, -1.3e18);
    let model = builder.build().unwrap();
    let horizon = Horizon::geometric(0.5).unwrap().discounted(0.8).unwrap();
    let control = Control::default().with_max_memory(32 << 20);
    let found = optimize(
        &model,
        &horizon,
        Loss::Miss,
        &START,
        &[6.0],
        &Options::default().with_control(control),
    );
    let (risk, gains) = (found.unwrap().entries[0].value, 0.25 / (1.0 - 0.75 * 0.5));
    assert!(risk.holds(1.0 - gains * 0.75, 1e-12), "{risk:?}");
}

#[test]
fn a_policy_that_may_never_arrive_has_no_total_on_any_grid() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "on", "t", 1.0, 0.0).add("t", "leave", "home", 1.0, 1.0);
    builder
        .add("t", "toss", "s", 0.5, 0.0)
        .add("t", "toss", "s", 0.5, 2.0)
        .add("t", "back", "s", 1.0, 0.0);
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("home").unwrap()]).unwrap().discounted(0.5).unwrap();
    let [on, leave, toss, back] = [0, 1, 2, 3].map(shortfall_core::ChoiceId::new);
    let turns =
        vec![(-1.977, leave), (0.123, toss), (1.123, back), (2.623, leave), (f64::INFINITY, toss)];
    let plan =
        Plan::stationary(shortfall_grid::Rule::new([vec![(f64::INFINITY, on)], turns, Vec::new()]));
    let targets = [-6.0 / 7.0, 4.0 / 7.0, 10.0 / 7.0];
    let found =
        evaluate(&model, &horizon, &plan, Measure::Expected, &START, &targets, &Options::default());
    // The first run tosses once and then leaves; the second leaves at once; the third can toss for ever.
    for (entry, total) in found.unwrap().entries.iter().zip([0.625, 0.5, f64::NEG_INFINITY]) {
        assert!(
            entry.value.holds(total, 1e-12) && entry.value.lower > total - 1e-3
                || entry.value == Bounds::exact(total),
            "{entry:?}"
        );
    }
}

#[test]
fn a_huge_prize_halfway_between_two_levels_is_not_lost() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "go", "home", 1.0, 0.0).add("t", "go", "s", 0.5, -1.0 / 3.0).add(
        "t",
        "go",
        "t",
        0.5,
        -1.0 / 3.0,
    );
    let model = builder.build().unwrap();
    let home = model.state("home").unwrap();
    let model = model.with_terminal_rewards([(home, 91923076923076.92)]).unwrap();
    let options = Options::default().with_control(Control::default().with_max_memory(32 << 20));
    let found =
        optimize(&model, &Horizon::until([home]).unwrap(), Loss::Miss, &START, &[-2.0], &options);
    assert_eq!(found.unwrap().entries[0].value.lower, 0.0);
}

#[test]
fn a_loop_that_is_repeated_has_the_values_of_its_own_exits() {
    // In each of twelve rounds, a run may give up for a sure `prize`, or try on. Trying leads to the next round
    // with 0.5 / (1 − 0.4) and else to the pit. The loops differ only in what their exits are worth.
    let (prize, mut builder) = (0.3, ModelBuilder::new());
    for round in 0..12 {
        let (here, back, next) = (round.to_string(), format!("{round}'"), (round + 1).to_string());
        builder.add(&here, "try", &next, 0.5, 0.0).add(&here, "try", &back, 0.4, 0.0);
        builder.add(&here, "try", "pit", 0.1, 0.0).add(&back, "again", &here, 1.0, 0.0);
        builder.add(&here, "quit", "12", prize, 0.0).add(&here, "quit", "pit", 1.0 - prize, 0.0);
    }
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("12").unwrap()]).unwrap();
    let starts: Vec<_> = (0..12).map(|round| model.state(&round.to_string()).unwrap()).collect();
    let found = optimize(&model, &horizon, Loss::Miss, &starts, &[0.0], &Options::default());
    for (entry, rounds) in found.unwrap().entries.iter().zip((1..=12).rev()) {
        let trying = (5.0f64 / 6.0).powi(rounds);
        assert!(entry.value.holds(1.0 - trying.max(prize), 1e-13), "{entry:?}");
        assert_eq!(model.action_name(entry.choice.unwrap()) == "try", trying > prize);
    }
}
