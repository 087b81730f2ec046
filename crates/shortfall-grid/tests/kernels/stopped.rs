//! A policy that comes from a pass that was stopped still achieves its bound.

use std::time::Duration;

use shortfall_core::{Control, Horizon, Model, ModelBuilder, StateId};
use shortfall_grid::{Loss, Measure, Options, optimize};

use super::{START, measure};

/// The upper bound on the `loss` at the last of `targets` when there is no time, and the expected total of its policy.
fn stopped(model: &Model, horizon: &Horizon, loss: Loss, targets: [f64; 2]) -> (f64, f64) {
    let control = Control::default().with_time_limit(Duration::ZERO);
    let options = Options::default().with_policy(true).with_control(control);
    let found = optimize(model, horizon, loss, &START, &targets, &options).unwrap();
    let total = measure(model, horizon, &found.plan.unwrap(), Measure::Expected, targets[1]);
    (found.entries[1].value.upper, total.upper)
}

#[test]
fn before_its_first_level() {
    let mut builder = ModelBuilder::new();
    builder.add("s", "toss", "s", 0.5, 0.0).add("s", "toss", "s", 0.5, -3.0);
    builder.add("s", "pay", "t", 1.0, -1.0).add("t", "pay", "s", 1.0, -1.0);
    let model = builder
        .build()
        .unwrap()
        .with_terminal_rewards([0, 1].map(|state| (StateId::new(state), -3.0)));
    let horizon = Horizon::geometric(0.75).unwrap();
    let (shortfall, total) = stopped(&model.unwrap(), &horizon, Loss::Shortfall, [-20.0, -2.0]);
    // No total reaches -2, so the shortfall is the distance to the mean.
    assert!(-2.0 - total <= shortfall + 1e-9, "{shortfall} for a total of {total}");
}

#[test]
fn with_loose_bounds_on_the_best_total() {
    let mut builder = ModelBuilder::new();
    builder.add("0", "on", "1", 1.0, 2.5);
    for (state, next) in [("1", "2"), ("2", "3"), ("3", "end")] {
        builder.add(state, "on", "0", 0.99, 2.5).add(state, "on", next, 0.01, 0.0);
        builder.add(state, "off", "end", 0.1, 2.5).add(state, "off", "end", 0.9, 5.0);
    }
    let horizon = Horizon::infinite(0.5).unwrap().discount_as_stopping();
    let (loss, total) =
        stopped(&builder.build().unwrap(), &horizon, Loss::Penalty(0.0), [-2.5, 5.02]);
    assert!(-total <= loss + 1e-9, "{loss} for a total of {total}");
}
