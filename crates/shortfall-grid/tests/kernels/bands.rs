//! The dense kernel on the way to a goal, where it keeps to each state's band, against a plain recursion.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{Horizon, Model, ModelBuilder, Outcome, StateId};
use shortfall_grid::{Loss, Measure};

use super::{measure, solve};

const JUNCTIONS: usize = 60;

/// A road with shortcuts and ways back, each of which takes one of many times. Each time has the given `sign`. At
/// every tenth junction there is also a free ferry to the next, and with costs a free one back.
fn road(sign: f64) -> (Model, Horizon) {
    let (mut rng, mut builder) = (ChaCha8Rng::seed_from_u64(4), ModelBuilder::new());
    for here in 0..JUNCTIONS {
        let name = |junction: usize| junction.min(JUNCTIONS).to_string();
        let ways = [("on", here + 1), ("far", here + 2), ("back", here.saturating_sub(1))];
        // With gains, a way back would earn without end.
        for (action, next) in ways.into_iter().take(if sign < 0.0 { 3 } else { 2 }) {
            let least = rng.random_range(1..25) * next.abs_diff(here).max(1);
            let spread = rng.random_range(60..160);
            for time in least..least + spread {
                builder.add(
                    &name(here),
                    action,
                    &name(next),
                    1.0 / spread as f64,
                    sign * time as f64,
                );
            }
        }
        if here % 10 == 0 || (here % 10 == 1 && sign < 0.0) {
            builder.add(&name(here), "ferry", &name(here ^ 1), 1.0, 0.0);
        }
    }
    let model = builder.build().unwrap();
    let horizon = Horizon::until([model.state(&JUNCTIONS.to_string()).unwrap()]).unwrap();
    (model, horizon)
}

/// The least risk from the first junction, with `left` to spend, or else to earn.
fn plain_risk(model: &Model, sign: f64, left: usize) -> f64 {
    let goal = model.state(&JUNCTIONS.to_string()).unwrap();
    let mut risks: Vec<Vec<f64>> = Vec::new();
    for left in 0..=left {
        let after = |to: Outcome| match left.checked_sub(to.reward.abs() as usize) {
            Some(rest) if rest < left => to.probability * risks[rest][to.next.index()],
            Some(_) => 1.0,
            None => to.probability * f64::from(sign < 0.0),
        };
        let driving = |state: StateId| match state == goal {
            true => f64::from(sign > 0.0 && left > 0),
            false => model
                .choices(state)
                .map(|own| model.outcomes(own).map(after).sum())
                .fold(1.0, f64::min),
        };
        let ferried = |state: StateId| {
            let ferry =
                model.choice(state, "ferry").into_iter().flat_map(|ferry| model.outcomes(ferry));
            ferry.map(|to| driving(to.next)).fold(driving(state), f64::min)
        };
        risks.push(model.states().map(ferried).collect());
    }
    risks[left][0]
}

#[test]
fn keeping_to_the_bands_changes_no_risk() {
    for (sign, left) in [(-1.0, 2200), (1.0, 4100)] {
        let ((model, horizon), target) = (road(sign), sign * left as f64);
        let risk = plain_risk(&model, sign, left);
        assert!(1e-4 < risk && risk < 0.99, "{risk}");
        let [alone, whole] =
            [false, true].map(|plan| solve(&model, &horizon, Loss::Miss, target, plan));
        let plan = whole.plan.unwrap();
        let own = measure(&model, &horizon, &plan, Measure::Risk, target);
        for found in [alone.entries[0].value, whole.entries[0].value, own] {
            assert!(found.holds(risk, 1e-12) && found.width() < 1e-12, "{found:?} for {risk}");
        }
        let late = model.state("55").unwrap();
        assert!(
            plan.rule(0).is_solved(late, target / 10.0) && !plan.rule(0).is_solved(late, target)
        );

        let penalized = solve(&model, &horizon, Loss::Penalty(300.0), target, true);
        let plan = penalized.plan.unwrap();
        let [risk, total] = [Measure::Risk, Measure::Expected]
            .map(|own| measure(&model, &horizon, &plan, own, target).middle());
        let promised = penalized.entries[0].value;
        assert!(promised.holds(300.0 * risk - total, 1e-8), "{promised:?} for {risk} and {total}");
    }
}

#[test]
fn hills_that_a_way_back_undoes_change_no_risk() {
    // Each climb is paid for, and each descent pays back: the total changes only by the height of the goal.
    let (flat, horizon) = road(-1.0);
    let height = |state: StateId| (state.index() * 379 % 500) as f64;
    let [level, hilly] = [0.0, 1.0].map(|steepness| {
        let mut builder = ModelBuilder::new();
        flat.states().for_each(|state| _ = builder.state(flat.state_name(state)));
        for state in flat.states() {
            for choice in flat.choices(state).filter(|&own| flat.action_name(own) != "ferry") {
                let action = builder.action(flat.action_name(choice));
                for to in flat.outcomes(choice) {
                    let reward = to.reward + steepness * (height(state) - height(to.next));
                    builder.add_outcome(state, action, Outcome { reward, ..to });
                }
            }
        }
        builder.build().unwrap()
    });
    let risk = plain_risk(&level, -1.0, 2300);
    let found = solve(&hilly, &horizon, Loss::Miss, -2300.0 - height(horizon.goal()[0]), true)
        .entries[0]
        .value;
    assert!(
        1e-4 < risk && risk < 0.99 && found.holds(risk, 1e-12) && found.width() < 1e-12,
        "{found:?} for {risk}"
    );
}
