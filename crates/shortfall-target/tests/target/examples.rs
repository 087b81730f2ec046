//! Small problems whose answers can be worked out on paper, and questions that must be refused.

use shortfall_target::policy::Strategy;
use shortfall_target::{
    Bounds, Error, Grid, Horizon, Model, ModelBuilder, Plan, Promise, Question, Rule, Settings,
    StateId, cvar, evaluate, quantile, solve,
};

use crate::{START, table};

fn until_goal(model: &Model) -> Horizon {
    Horizon::until(model.state("goal")).unwrap()
}

fn quantile_of(model: &Model, horizon: &Horizon, risk: f64) -> Result<Bounds, Error> {
    quantile(model, horizon, &[START], risk, &Settings::default()).map(|found| found.rows[0].value)
}

fn bet() -> Model {
    table(&[("s", "sure", "s", 1.0, 1.0), ("s", "bet", "s", 0.5, 0.0), ("s", "bet", "s", 0.5, 4.0)])
}

#[test]
fn a_risk_that_equals_the_one_asked_for_is_within_it() {
    let tenths: Vec<_> =
        (1..=10).map(|reward| ("s", "draw", "s", 0.1, f64::from(reward))).collect();
    let (model, once) = (table(&tenths), Horizon::fixed(1));
    for (risk, expected) in
        [(0.0, 1.0), (0.0999, 1.0), (0.1, 2.0), (0.3, 4.0), (0.7, 8.0), (0.9999, 10.0)]
    {
        assert_eq!(quantile_of(&model, &once, risk), Ok(Bounds::exact(expected)), "at {risk}");
    }
    let tail: Promise = cvar(&model, &once, &[START], 0.25, &Settings::default()).unwrap();
    assert!(tail.rows[0].value.holds((1.0 + 2.0 + 1.5) / 2.5, 1e-12));
}

#[test]
fn a_risk_too_small_for_a_float_is_not_zero() {
    let daily_cost = table(&[("s", "pay", "s", 1.0, -1.0)]);
    let answer = quantile_of(&daily_cost, &Horizon::geometric(0.5).unwrap(), 0.0);
    assert!(matches!(answer, Err(Error::NoAnswer(_))), "{answer:?}");
    let coin = table(&[("s", "toss", "s", 0.5, 0.0), ("s", "toss", "s", 0.5, 1.0)]);
    assert_eq!(quantile_of(&coin, &Horizon::fixed(2000), 0.0), Ok(Bounds::exact(0.0)));
}

#[test]
fn waiting_for_ever_guarantees_nothing() {
    let wait = ("s", "wait", "s", 1.0, 0.0);
    let free_retry = table(&[wait, ("s", "try", "s", 0.5, 0.0), ("s", "try", "goal", 0.5, -3.0)]);
    assert_eq!(quantile_of(&free_retry, &until_goal(&free_retry), 0.0), Ok(Bounds::exact(-3.0)));
    let paid_retry = table(&[wait, ("s", "try", "s", 0.5, -1.0), ("s", "try", "goal", 0.5, -1.0)]);
    let horizon = until_goal(&paid_retry);
    assert!(matches!(quantile_of(&paid_retry, &horizon, 0.0), Err(Error::NoAnswer(_))));
    assert_eq!(quantile_of(&paid_retry, &horizon, 0.125), Ok(Bounds::exact(-3.0)));
}

#[test]
fn a_cycle_that_gains_leaves_no_best_target() {
    let pump = table(&[("s", "earn", "s", 1.0, 1.0), ("s", "go", "goal", 1.0, 0.0)]);
    let forbidden = ("s", "jump", "goal", 1.0, -1e15);
    let guarded = table(&[("s", "earn", "s", 1.0, 1.0), ("s", "go", "goal", 1.0, 0.0), forbidden]);
    for (model, risk) in [(&pump, 0.0), (&pump, 0.2), (&guarded, 0.0)] {
        let answer = quantile_of(model, &until_goal(model), risk);
        assert!(matches!(answer, Err(Error::NoAnswer(_))), "{answer:?}");
    }
}

#[test]
fn a_loss_of_more_levels_than_can_be_counted_enters_the_cvar_in_full() {
    let crash = ("s", "go", "goal", 1e-30, -1e30);
    let model = table(&[crash, ("s", "go", "goal", 0.5, 1.0), ("s", "go", "goal", 0.5, 2.0)]);
    for horizon in [Horizon::fixed(4), until_goal(&model), Horizon::infinite(0.9).unwrap()] {
        let found = cvar(&model, &horizon, &[START], 0.5, &Settings::default()).unwrap();
        let value = found.rows[0].value;
        assert!(value.holds(-1.0, 1e-9), "{horizon:?}: {value:?}");
        // Until a goal, the solver does not see that no later gains can make up for the loss.
        assert!(
            value.width() <= 1e-3 || (horizon.must_arrive() && found.limit.is_some()),
            "{found:?}"
        );
    }
}

#[test]
fn a_huge_terminal_reward_keeps_its_runs_out_of_the_tail() {
    // A quarter of the runs end at -6, half at -3, and the rest with the terminal reward.
    let horizon = Horizon::fixed(2).discounted(0.5).unwrap().discount_as_stopping();
    for exponent in [1, 12, 15, 17, 25] {
        let reward = std::f64::consts::PI * 10f64.powi(exponent);
        let model = table(&[("s", "pay", "s", 1.0, -3.0)]).with_terminal_rewards([(START, reward)]);
        let found = cvar(&model.unwrap(), &horizon, &[START], 0.4, &Settings::default());
        let value = found.unwrap().rows[0].value;
        assert!(value.holds(-4.875, 1e-9) && value.width() < 0.01, "1e{exponent}: {value:?}");
    }
}

#[test]
fn runs_that_never_arrive_use_up_the_risk() {
    let trap = table(&[("s", "go", "goal", 0.7, 5.0), ("s", "go", "ditch", 0.3, 9.0)]);
    let horizon = until_goal(&trap);
    assert_eq!(quantile_of(&trap, &horizon, 0.3), Ok(Bounds::exact(5.0)));
    let refusal = quantile_of(&trap, &horizon, 0.2).unwrap_err();
    assert!(matches!(&refusal, Error::NoAnswer(why) if why.contains("0.3")), "{refusal}");
    let tail = cvar(&trap, &horizon, &[START], 0.5, &Settings::default());
    assert!(matches!(tail, Err(Error::NoAnswer(_))));
}

#[test]
fn discounting_is_not_stopping() {
    let steady = table(&[("s", "earn", "s", 1.0, 1.0)]);
    let horizon = Horizon::geometric(0.9).unwrap().discounted(0.5).unwrap();
    for (horizon, risk) in [(horizon.clone(), 1.0), (horizon.discount_as_stopping(), 0.7975)] {
        let found = solve(&steady, &Question::new(horizon, [START], [2.5]), &Settings::default());
        assert!(found.unwrap().rows[0].risk.holds(risk, 1e-12));
    }
}

#[test]
fn of_equally_safe_actions_the_richer_is_taken() {
    let rows = [("s", "poor", "s", 0.5, 0.0), ("s", "poor", "s", 0.5, 2.0)];
    let model =
        table(&[rows[0], rows[1], ("s", "rich", "s", 0.5, 1.0), ("s", "rich", "s", 0.5, 7.0)]);
    let question = Question::new(Horizon::geometric(0.0).unwrap(), [START], [-1.0, 2.0, 9.0]);
    for row in solve(&model, &question, &Settings::default()).unwrap().rows {
        assert_eq!(model.action_name(row.choice.unwrap()), "rich", "{row:?}");
    }
}

#[test]
fn the_curve_of_a_mixture_is_the_mixture_of_the_curves() {
    let model = bet();
    let always = |action| Plan::stationary(Rule::plain([model.choice(START, action)]));
    let mixed = Strategy::mixed(vec![(0.6, always("sure")), (0.4, always("bet"))]).unwrap();
    let mut settings = Settings::default();
    (settings.curve, settings.curve_range) = (true, Some((-1.0, 5.0)));
    let question = Question::new(Horizon::fixed(1), [START], [1.0]);
    let points = &evaluate(&model, &question, &mixed, &settings).unwrap().curves[0].points;
    assert_eq!((points[0].0, points[points.len() - 1].0), (-1.0, 5.0));
    for &(target, risk) in points {
        let masses = [(0.0, 0.2), (1.0, 0.6), (4.0, 0.2)];
        let below = masses.iter().filter(|(total, _)| *total < target).map(|(_, mass)| mass).sum();
        assert!(risk.holds(below, 1e-12), "{risk:?} at {target}");
    }
}

#[test]
fn malformed_questions_are_refused() {
    let (model, once) = (bet(), Horizon::fixed(1));
    let refused = |starts: &[StateId], targets: &[f64], change: fn(&mut Settings)| {
        let mut settings = Settings::default();
        change(&mut settings);
        let question = Question::new(once.clone(), starts.to_vec(), targets.to_vec());
        matches!(solve(&model, &question, &settings), Err(Error::Question(_)))
    };
    assert!(refused(&[], &[1.0], |_| ()) && refused(&[StateId::new(1)], &[1.0], |_| ()));
    assert!(refused(&[START], &[], |_| ()) && refused(&[START], &[f64::NAN], |_| ()));
    assert!(refused(&[START], &[1.0], |settings| settings.tolerance = Some(0.0)));
    assert!(refused(&[START], &[1.0], |s| (s.curve, s.curve_range) = (true, Some((2.0, 1.0)))));
    for risk in [-0.1, 5.0, f64::NAN] {
        assert!(matches!(quantile_of(&model, &once, risk), Err(Error::Question(_))));
    }
    assert!(matches!(quantile_of(&model, &once, 1.0), Err(Error::NoAnswer(_))));
    let mut settings = Settings::default();
    settings.grid = Grid::Uniform { points: 10 };
    assert!(matches!(cvar(&model, &once, &[START], 0.5, &settings), Err(Error::Question(_))));
}

#[test]
fn a_losing_bet_without_end_is_won_only_as_often_as_the_gamblers_ruin_says() {
    for (win, target) in [(0.25, 12), (0.45, 30), (0.49, 5)] {
        let mut builder = ModelBuilder::new();
        builder.add("table", "bet", "table", win, 1.0).add(
            "table",
            "bet",
            "table",
            1.0 - win,
            -1.0,
        );
        builder.add("table", "rest", "bar", 1.0, 0.0).add("bar", "return", "table", 1.0, 0.0);
        builder.add("table", "leave", "home", 1.0, 0.0);
        let model = builder.build().unwrap();
        let horizon = Horizon::until([model.state("home").unwrap()]).unwrap();
        let question = Question::new(horizon, [START], [f64::from(target)]);
        let found = solve(&model, &question, &Settings::default().with_policy(true)).unwrap();
        let (risk, truth) = (found.rows[0].risk, 1.0 - (win / (1.0 - win)).powi(target));
        assert!(risk.holds(truth, 1e-12) && risk.width() <= 1e-9, "{risk:?} for {truth}");
        assert_eq!(found.limit, None);
    }
}

#[test]
fn two_long_ladders_are_climbed_at_the_odds_of_the_first_step() {
    // The Haddad-Monmege chain: both tops are equally hard to reach, and every slip starts over.
    for rungs in [3, 40, 200] {
        let mut builder = ModelBuilder::new();
        for (side, chance, cost) in [("left", 0.7, 1.0), ("right", 0.3, 9.0)] {
            let rung = |at: u32| format!("{side} {at}");
            builder.add("ground", "go", &rung(0), chance, 0.0);
            for at in 0..rungs {
                builder.add(&rung(at), "go", &rung(at + 1), 0.01, 0.0);
                builder.add(&rung(at), "go", "ground", 0.99, 0.0);
            }
            builder.add(&rung(rungs), "go", "top", 1.0, -cost);
        }
        let model = builder.build().unwrap();
        let horizon = Horizon::until([model.state("top").unwrap()]).unwrap();
        let question = Question::new(horizon, [START], [-5.0]);
        let risk = solve(&model, &question, &Settings::default()).unwrap().rows[0].risk;
        assert!(risk.holds(0.3, 1e-12) && risk.width() <= 1e-9, "{rungs} rungs: {risk:?}");
    }
}

#[test]
fn far_below_what_can_be_guaranteed_the_richest_safe_choice_is_taken() {
    // Swinging guarantees −2/3 and earns no more. Betting earns 1 on average, and never less than −2.
    let model = table(&[
        ("s", "bet", "s", 0.25, -1.0),
        ("s", "bet", "s", 0.75, 1.0),
        ("s", "swing", "back", 1.0, -1.0),
        ("back", "swing", "s", 1.0, 1.0),
    ]);
    for target in [-60.0, -2.1] {
        let question = Question::new(Horizon::infinite(0.5).unwrap(), [START], [target]);
        let found = solve(&model, &question, &Settings::default().with_policy(true)).unwrap();
        let strategy = Strategy::from(found.plan.unwrap());
        let row = evaluate(&model, &question, &strategy, &Settings::default()).unwrap().rows[0];
        assert!(row.risk.upper == 0.0 && row.expected.holds(1.0, 1e-9), "{row:?}");
    }
}

#[test]
fn in_a_long_run_a_policy_keeps_a_shortfall_at_nothing() {
    // Quitting is best on average and can lose 3. Waiting puts that loss off for two steps, and is sure to meet −3/4.
    let model = table(&[
        ("s", "quit", "end", 0.1, -3.0),
        ("s", "quit", "end", 0.9, 3.0),
        ("s", "wait", "t", 1.0, 0.0),
        ("t", "wait", "u", 1.0, 0.0),
        ("u", "wait", "s", 0.5, 0.0),
        ("u", "wait", "end", 0.5, -3.0),
    ]);
    let horizon = Horizon::geometric(0.999999).unwrap().discounted(0.5).unwrap();
    for smooth in [false, true] {
        let settings = Settings::default().with_policy(true).with_smooth(smooth);
        let found = cvar(&model, &horizon, &[START], 0.05, &settings).unwrap();
        let (row, plan) = (found.rows[0], found.plan.unwrap());
        assert!(row.value.holds(-0.75, 1e-9), "{row:?}");
        for target in [row.target, -1.0, -2.0] {
            assert_eq!(model.action_name(plan.rule(0).choice(START, target).unwrap()), "wait");
        }
    }
}

#[test]
fn a_policy_earns_until_leaving_is_safe() {
    // Staying earns a total that is uniform from 2 to 4. Leaving can cost 3, so it has to wait until that is covered.
    let model = table(&[
        ("s", "leave", "goal", 0.75, 0.0),
        ("s", "leave", "goal", 0.25, -3.0),
        ("s", "earn", "s", 0.5, 1.0),
        ("s", "earn", "s", 0.5, 2.0),
    ]);
    for target in [2.9, 3.13, 3.3] {
        let question =
            Question::new(until_goal(&model).discounted(0.5).unwrap(), [START], [target]);
        let found = solve(&model, &question, &Settings::default().with_policy(true)).unwrap();
        let strategy = Strategy::from(found.plan.unwrap());
        let achieved =
            evaluate(&model, &question, &strategy, &Settings::default()).unwrap().rows[0].risk;
        let truth = (target - 2.0) / 2.0;
        assert!(found.rows[0].risk.holds(truth, 1e-9), "{:?} for {truth}", found.rows[0]);
        assert!(achieved.upper <= truth + 2e-3, "{achieved:?} for {truth}");
    }
}

#[test]
fn a_prize_that_cancels_the_mean_cost_leaves_a_total_of_zero() {
    let mut builder = ModelBuilder::new();
    builder.add("road", "go", "home", 1.0 / 3.0, 0.0).add("road", "go", "home", 2.0 / 3.0, -2.1);
    let model = builder.build().unwrap();
    let home = model.state("home").unwrap();
    let model = model.with_terminal_rewards([(home, 1.4)]).unwrap();
    let total = shortfall_core::expected::solve(
        &model,
        &Horizon::until([home]).unwrap(),
        &Default::default(),
    );
    assert!(total.unwrap().values[0].holds(0.0, 1e-15));
}

#[test]
fn a_cvar_just_below_the_mean_is_narrowed_past_it() {
    // A sure 3, or a gamble whose mean is 3.0034.
    let mut builder = ModelBuilder::new();
    builder.add("s", "try", "t", 0.25, 2.0).add("s", "try", "goal", 0.75, 3.0);
    builder.add("s", "sure", "goal", 1.0, 3.0).add("t", "back", "s", 1.0, 3.0);
    let model = builder.build().unwrap();
    let random = Horizon::geometric(1.0 / 3.0).unwrap().discounted(0.8).unwrap();
    let horizon = random.or_until(model.state("goal")).unwrap();
    let found = cvar(&model, &horizon, &[START], 0.5, &Settings::default()).unwrap();
    let value = found.rows[0].value;
    assert!(found.limit.is_none() && value.holds(3.0, 0.0) && value.width() <= 3e-3, "{found:?}");
}
