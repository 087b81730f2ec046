//! Runs that end: their figures, their intervals and their seeds.

use shortfall_target::policy::Strategy;
use shortfall_target::simulation::simulate;
use shortfall_target::{Bounds, Error, Horizon, Model, Plan, Question, Rule, StateId};

use super::{START, always, run, runs, sample, switching, table};

/// A sure 1, or 0 or 3 at even odds.
fn bet() -> Model {
    table(&[("s", "sure", "s", 1.0, 1.0), ("s", "bet", "s", 0.5, 0.0), ("s", "bet", "s", 0.5, 3.0)])
}

fn overlap(first: Bounds, second: Bounds) -> bool {
    first.lower <= second.upper && second.lower <= first.upper
}

#[test]
fn the_safest_policy_has_its_computed_figures_over_every_horizon() -> Result<(), Error> {
    let model = table(&[
        ("a", "safe", "b", 1.0, 1.0),
        ("a", "bold", "a", 0.5, 3.0),
        ("a", "bold", "b", 0.5, -1.0),
        ("b", "on", "a", 0.6, 0.5),
        ("b", "on", "end", 0.4, 0.0),
    ]);
    let (middle, end) = (StateId::new(1), StateId::new(2));
    let model = model.with_terminal_rewards([(middle, -2.0), (end, 1.5)])?;
    let discounted = Horizon::geometric(0.8)?.discounted(0.7)?;
    for horizon in [
        Horizon::geometric(0.7)?,
        Horizon::fixed(4),
        Horizon::until([end])?,
        Horizon::until([end])?.discounted(0.7)?,
        Horizon::fixed(3).or_until([middle])?,
        Horizon::infinite(0.7)?,
        discounted.clone().discount_as_stopping(),
        discounted,
    ] {
        let question = Question::new(horizon, [START, middle], [2.0, 3.3]);
        let mut settings = shortfall_target::Settings::default();
        (settings.policy, settings.tolerance) = (true, Some(0.005));
        let plan = shortfall_target::solve(&model, &question, &settings)?.plan.unwrap();
        let strategy = Strategy::from(plan);
        let computed = shortfall_target::evaluate(&model, &question, &strategy, &settings)?;
        let drawn = simulate(&model, &question, &strategy, &runs(16_000))?;
        assert_eq!((drawn.limit, drawn.rows.len()), (None, 4));
        for (drawn, computed) in drawn.rows.iter().zip(&computed.rows) {
            let case = format!("{:?}: {drawn:?} against {computed:?}", question.horizon);
            assert!(overlap(drawn.risk, computed.risk) && drawn.risk.width() < 0.05, "{case}");
            assert!(
                overlap(drawn.expected, computed.expected) && drawn.expected.width() < 0.5,
                "{case}"
            );
        }
    }
    Ok(())
}

#[test]
fn intervals_cover_at_least_as_often_as_their_confidence() -> Result<(), Error> {
    let (model, mut settings) = (bet(), runs(100));
    settings.confidence = 0.6;
    let mut covered = [0, 0];
    for seed in 0..200 {
        settings.seed = seed;
        let drawn = run(&model, Horizon::geometric(0.5)?, always(&model, 0), 3.0, &settings);
        covered[0] += u32::from(drawn.rows[0].risk.holds(0.75, 0.0));
        covered[1] += u32::from(drawn.rows[0].expected.holds(2.0, 0.0));
    }
    assert!(covered.iter().all(|count| (120..200).contains(count)), "{covered:?}");
    Ok(())
}

#[test]
fn three_times_seven_tenths_meets_its_sum() {
    let model = table(&[("s", "a", "s", 1.0, 0.7)]);
    let figures = |target| {
        sample(&run(&model, Horizon::fixed(3), always(&model, 0), target, &runs(5)).rows[0])
    };
    assert_eq!(figures(2.1), (0.0, 2.1));
    assert_eq!(figures(2.100_000_01), (1.0, 2.1));
    assert_eq!(figures(std::f64::consts::E).0, 1.0);
}

#[test]
fn the_policy_sees_the_exact_remaining_target() {
    // After three steps nothing remains, and the first action takes over.
    let model = table(&[("s", "rest", "s", 1.0, 0.0), ("s", "work", "s", 1.0, 0.7)]);
    let drawn = run(&model, Horizon::fixed(10), switching(&model, 0.0), 2.1, &runs(5));
    assert_eq!(sample(&drawn.rows[0]), (0.0, 2.1));
}

#[test]
fn an_endless_discounted_run_meets_its_limit_and_nothing_above() -> Result<(), Error> {
    let (model, horizon) = (bet(), Horizon::infinite(0.5)?);
    for (target, risk) in [(2.0, 0.0), (2.000_000_001, 1.0)] {
        let drawn = run(&model, horizon.clone(), always(&model, 0), target, &runs(5));
        assert_eq!(sample(&drawn.rows[0]).0, risk);
        assert!(drawn.rows[0].expected.holds(2.0, 0.0) && drawn.rows[0].expected.width() < 1e-3);
    }
    Ok(())
}

#[test]
fn a_mixture_tosses_its_coin_once_and_a_plan_follows_its_steps() -> Result<(), Error> {
    let model = table(&[("s", "one", "s", 1.0, 1.0), ("s", "ten", "s", 1.0, 10.0)]);
    let by_step = Plan::by_step(vec![always(&model, 0), always(&model, 1)])?;
    let strategy =
        Strategy::mixed(vec![(0.25, Plan::stationary(always(&model, 0))), (0.75, by_step)])?;
    let mut settings = runs(4001);
    settings.keep_totals = true;
    let question = Question::new(Horizon::fixed(3), [START], [5.0]);
    let row = &simulate(&model, &question, &strategy, &settings)?.rows[0];
    assert_eq!((row.runs, row.totals.len()), (4001, 4001));
    assert!(row.totals.iter().all(|total| [3.0, 21.0].contains(total)));
    assert!(row.risk.holds(0.25, 0.0) && row.expected.holds(16.5, 0.0));
    Ok(())
}

#[test]
fn the_seed_decides_and_the_thread_count_does_not() {
    let model = bet();
    let draw = |threads, seed| {
        let mut settings = runs(5000);
        (settings.seed, settings.keep_totals) = (seed, true);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            run(&model, Horizon::geometric(0.8).unwrap(), switching(&model, 2.0), 6.0, &settings)
        })
    };
    assert_eq!(draw(1, 7), draw(3, 7));
    assert_ne!(draw(1, 7), draw(1, 8));
}

#[test]
fn faulty_settings_and_policies_are_refused() {
    let (model, question) = (bet(), Question::new(Horizon::fixed(1), [START], [1.0]));
    let refusal = |rule, settings| {
        simulate(&model, &question, &Plan::stationary(rule).into(), &settings)
            .unwrap_err()
            .to_string()
    };
    let (mut certain, mut huge) = (runs(1), runs(u64::MAX));
    (certain.confidence, huge.keep_totals) = (1.0, true);
    assert!(refusal(always(&model, 0), runs(0)).contains("at least 1"));
    assert!(refusal(always(&model, 0), certain).contains("confidence"));
    assert!(refusal(always(&model, 0), huge).contains("memory"));
    assert!(refusal(Rule::plain([None]), runs(1)).contains("no action"));
}
