//! Worked examples and simulation. The random problems are in `shortfall-oracle`.

mod examples;
mod outputs;
mod simulation;

use shortfall_target::{Model, ModelBuilder, StateId};

const START: StateId = StateId::new(0);

/// The model with these (state, action, next, probability, reward).
fn table(rows: &[(&str, &str, &str, f64, f64)]) -> Model {
    let mut builder = ModelBuilder::new();
    for &(state, action, next, probability, reward) in rows {
        builder.add(state, action, next, probability, reward);
    }
    builder.build().unwrap()
}
