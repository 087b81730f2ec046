//! The runs of a given policy followed forward, against backward induction.

use shortfall_core::{ChoiceId, Horizon, Model, ModelBuilder, StateId};
use shortfall_grid::switches::FORWARD;
use shortfall_grid::{Loss, Measure, Plan};

use super::{cases, measure, model, solve};

fn assert_both_ways_agree(model: &Model, horizon: &Horizon, plan: &Plan, target: f64) {
    for (what, tolerance) in [(Measure::Risk, 1e-9), (Measure::Expected, 1e-6)] {
        let [backward, forward] = [false, true].map(|forward| {
            FORWARD.set(forward);
            measure(model, horizon, plan, what, target)
        });
        FORWARD.set(false);
        assert!(
            forward.holds(backward.middle(), 1e-4 * tolerance) && forward.width() <= tolerance,
            "{horizon:?}, {what:?} at {target}: {forward:?} for {backward:?}"
        );
    }
}

#[test]
fn forward_and_backward_agree_however_a_run_ends() {
    let lapsing = Horizon::fixed(9).discounted(0.8).unwrap().discount_as_stopping();
    let with_goal = Horizon::fixed(12).or_until([StateId::new(2)]).unwrap();
    for (model, target) in cases() {
        for horizon in [&Horizon::fixed(7), &lapsing, &with_goal] {
            let safest = solve(&model, horizon, Loss::Miss, target, true).plan.unwrap();
            let first = model.states().map(|state| model.choices(state).next()).collect();
            for plan in [safest, Plan::plain(vec![first]).unwrap()] {
                // The last two are decided from the start.
                for target in [target, target / 3.0 + 0.5, 1e5, -1e5] {
                    assert_both_ways_agree(&model, horizon, &plan, target);
                }
            }
        }
    }
}

#[test]
fn forward_and_backward_agree_on_shared_patterns_and_long_lines() {
    let (rows, mut builder) = (model(40, &[-811, -97, 13, 557, 1641], 4), ModelBuilder::new());
    for (state, action) in (0..40).flat_map(|state| (0..8).map(move |action| (state, action))) {
        for to in rows.outcomes(ChoiceId::new((state * action) % 30)) {
            let (next, reward) = (to.next.index().to_string(), to.reward - action as f64);
            builder.add(&state.to_string(), &action.to_string(), &next, to.probability, reward);
        }
    }
    let (model, horizon) = (builder.build().unwrap(), Horizon::fixed(30));
    let target = -solve(&model, &horizon, Loss::Penalty(0.0), 0.0, false).entries[0].value.lower;
    let found = solve(&model, &horizon, Loss::Miss, target, true);
    assert!((0.1..0.9).contains(&found.entries[0].value.lower), "{:?}", found.entries);
    assert_both_ways_agree(&model, &horizon, &found.plan.unwrap(), target);
}
