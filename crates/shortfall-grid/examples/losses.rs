//! One model under each of the engine's losses.
//!
//! Run it with `cargo run -p shortfall-grid --example losses`.

use shortfall_grid::{Error, Horizon, Loss, ModelBuilder, Options, optimize};

fn main() -> Result<(), Error> {
    let mut builder = ModelBuilder::new();
    builder.add("table", "sure", "table", 1.0, 1.0);
    builder.add("table", "gamble", "table", 0.5, -1.0).add("table", "gamble", "table", 0.5, 4.0);
    let (model, horizon) = (builder.build()?, Horizon::fixed(10));

    let options = Options::default().with_tolerance(1e-9);
    for loss in [Loss::Miss, Loss::Penalty(20.0), Loss::Shortfall] {
        let found =
            optimize(&model, &horizon, loss, model.initial_states(), &[8.0, 12.0, 16.0], &options)?;
        println!("{loss:?}, at the targets 8, 12 and 16:\n{:.4}", found.value_array());
    }
    Ok(())
}
