//! The solve state by state, against the passes and sweeps that serve any model.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{Bounds, Control, Horizon, Model, ModelBuilder, StateId};
use shortfall_grid::switches::ACYCLIC;
use shortfall_grid::{Loss, Measure, Options, Plan, evaluate, optimize};

const STATES: usize = 14;

/// Each state leads to later ones, by rewards that are multiples of `unit`. Some choices share their outcomes, and
/// in every other model some lead to a pit.
fn model(seed: u64, unit: f64) -> (Model, Horizon) {
    let (mut rng, mut builder) = (ChaCha8Rng::seed_from_u64(seed), ModelBuilder::new());
    let (least, most) = [(-40, 0), (0, 40), (-25, 30)][seed as usize % 3];
    (0..=STATES).for_each(|state| _ = builder.state(&state.to_string()));
    for state in 0..STATES {
        let mut outcome = |p| {
            (rng.random_range(state + 1..=STATES.min(state + 4)), p, rng.random_range(least..=most))
        };
        let [shared, own] = [(); 2].map(|()| [0.1, 0.2, 0.3, 0.15, 0.05, 0.2].map(&mut outcome));
        for (action, row, extra) in
            [("a", shared, 0), ("b", shared, 3), ("c", shared, -2), ("d", own, 0)]
        {
            for (next, probability, reward) in row {
                builder.add(
                    &state.to_string(),
                    action,
                    &next.to_string(),
                    probability,
                    f64::from(reward + extra) * unit,
                );
            }
        }
        if seed % 2 == 1 && state % 3 == 0 {
            let name = state.to_string();
            builder.add(&name, "leap", "pit", 0.25, 0.0).add(
                &name,
                "leap",
                &STATES.to_string(),
                0.75,
                9.0 * unit,
            );
        }
    }
    let goal = StateId::new(STATES);
    (
        builder.build().unwrap().with_terminal_rewards([(goal, 7.0 * unit)]).unwrap(),
        Horizon::until([goal]).unwrap(),
    )
}

fn by_states<T>(is_so: bool, work: impl FnOnce() -> T) -> T {
    ACYCLIC.set(Some(is_so));
    work()
}

#[track_caller]
fn assert_agree(own: Bounds, other: Bounds, width: f64) {
    let size = own.lower.abs().max(1.0);
    let is_near = (own - other).holds(0.0, 1e-10 * size) && own.width() <= width * size;
    assert!(own == other || is_near, "{own:?} for {other:?}");
}

#[test]
fn each_loss_and_its_policy_agree_with_the_general_solvers() {
    let starts = [0, 5, STATES, 0].map(StateId::new);
    for seed in 0..24 {
        // An irrational unit beside whole targets is on no lattice.
        let (unit, width) =
            if seed % 12 < 9 { (0.5, 1e-9) } else { (std::f64::consts::LN_2, 1e-2) };
        let ((model, horizon), targets) = (model(seed, unit), [-61.0, -9.0, 13.0, 58.0]);
        let (horizon, width) = match seed {
            ..12 => (horizon, width),
            _ if seed % 4 == 0 => (Horizon::fixed(STATES as u32), width),
            _ if seed % 4 == 1 => (Horizon::geometric(0.9).unwrap(), width),
            _ if seed % 4 == 2 => (horizon.discounted(0.9).unwrap(), 1e-2),
            _ => (Horizon::fixed(20).discounted(0.8).unwrap(), 1e-2),
        };
        let options = Options::default().with_tolerance(width).with_smooth(seed % 4 == 3);
        for loss in [Loss::Miss, Loss::Penalty(35.0), Loss::Shortfall] {
            let solve = |is_so, policy| {
                let options = options.clone().with_policy(policy);
                by_states(is_so, || optimize(&model, &horizon, loss, &starts, &targets, &options))
                    .unwrap()
            };
            let (usual, alone, whole) =
                (solve(false, false), solve(true, false), solve(true, true));
            assert_eq!((alone.limit, whole.limit), (None, None));
            let plan = whole.plan.unwrap();
            let [risks, totals] = [Measure::Risk, Measure::Expected].map(|measure| {
                let [own, usual] = [true, false].map(|is_so| {
                    by_states(is_so, || {
                        evaluate(&model, &horizon, &plan, measure, &starts, &targets, &options)
                    })
                    .unwrap()
                    .entries
                });
                own.iter()
                    .zip(&usual)
                    .for_each(|(own, usual)| assert_agree(own.value, usual.value, width));
                usual
            });
            for (at, usual) in usual.entries.iter().enumerate() {
                assert_agree(alone.entries[at].value, usual.value, width);
                assert_agree(whole.entries[at].value, usual.value, width);
                assert_eq!(alone.entries[at].choice.is_some(), usual.choice.is_some());
                let achieved = match loss {
                    Loss::Miss => risks[at].value,
                    Loss::Penalty(penalty) => risks[at].value.scaled(penalty) - totals[at].value,
                    _ => continue,
                };
                assert_agree(whole.entries[at].value, achieved, width);
            }
        }
    }
}

#[test]
fn a_curve_is_the_same_and_the_policy_says_where_it_was_solved() {
    let ((model, horizon), starts) = (model(2, 1.0), [StateId::new(3)]);
    let options = Options::default().with_curve((-80.0, 90.0)).with_policy(true);
    let [own, usual] = [true, false].map(|is_so| {
        by_states(is_so, || optimize(&model, &horizon, Loss::Miss, &starts, &[5.0], &options))
            .unwrap()
    });
    let at = |points: &[(f64, Bounds)], x: f64| points.iter().find(|point| point.0 >= x).unwrap().1;
    for x in (-80..=90).map(f64::from) {
        assert_agree(at(&own.curves[0].points, x), at(&usual.curves[0].points, x), 1e-12);
    }
    let plan = own.plan.unwrap();
    let solved = [(3, 90.0), (3, 91.0), (0, 5.0)]
        .map(|(state, x)| plan.rule(0).is_solved(StateId::new(state), x));
    assert_eq!(solved, [true, false, false]);
}

#[test]
fn a_policy_that_depends_on_the_step_is_read_at_the_step_of_each_state() {
    let mut builder = ModelBuilder::new();
    for (state, next) in [("0", "1"), ("1", "2"), ("2", "end")] {
        builder.add(state, "sure", next, 1.0, 1.0);
        builder.add(state, "toss", next, 0.5, 0.0).add(state, "toss", next, 0.5, 8.0);
    }
    let model = builder.build().unwrap();
    let rule = |action| model.states().map(|state| model.choice(state, action)).collect();
    let plan = Plan::plain(vec![rule("toss"), rule("sure"), rule("toss")]).unwrap();
    for (measure, truth) in [(Measure::Risk, 0.25), (Measure::Expected, 9.0)] {
        let (horizon, options) = (Horizon::fixed(3), Options::default());
        let found = by_states(true, || {
            evaluate(&model, &horizon, &plan, measure, &super::START, &[2.0], &options)
        });
        assert_agree(found.unwrap().entries[0].value, Bounds::exact(truth), 1e-12);
    }
}

#[test]
fn chords_count_a_pit_at_the_end_of_the_longest_run_as_a_miss() {
    let mut builder = ModelBuilder::new();
    for (state, luck) in (0..4).flat_map(|state| (0..40).map(move |luck| (state, luck))) {
        let reward = f64::from(luck * (state + 3)).sqrt() - 7.0;
        builder.add(&state.to_string(), "go", &(state + 1).to_string(), 0.025, reward);
    }
    builder.add("4", "go", "home", 0.75, 1.0).add("4", "go", "pit", 0.25, 1.0);
    let risky = builder.build().unwrap();
    let [home, pit] = ["home", "pit"].map(|name| risky.state(name).unwrap());
    let options = Options::default().with_tolerance(1e-4);
    let [risk, if_safe] = [&[home][..], &[home, pit]].map(|goal| {
        let horizon = Horizon::until(goal.iter().copied()).unwrap().discounted(0.9).unwrap();
        optimize(&risky, &horizon, Loss::Miss, &super::START, &[7.0], &options).unwrap().entries[0]
            .value
    });
    assert!((0.1..0.9).contains(&if_safe.lower), "{if_safe:?}");
    assert_agree(risk, if_safe.scaled(0.75) + Bounds::exact(0.25), 1e-4);
}

#[test]
fn a_policy_that_is_cut_short_is_not_judged_by_its_last_rule() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "fall", "pit", 1.0, 0.0).add("s", "go", "home", 1.0, 1.0);
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state("home").unwrap()]).unwrap();
    let rule = |action| model.states().map(|state| model.choice(state, action)).collect();
    let plan = Plan::plain(vec![rule("fall"), rule("go")]).unwrap();
    let options =
        Options::default().with_control(Control::default().with_time_limit(Duration::ZERO));
    let found = by_states(true, || {
        evaluate(&model, &horizon, &plan, Measure::Risk, &super::START, &[-4.0], &options)
    });
    assert_eq!(found.unwrap().entries[0].value.upper, 1.0);
}
