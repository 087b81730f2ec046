//! What it costs to lower the risk of earning less than 6 in six rounds.
//!
//! Run it with `cargo run -p shortfall-penalty --example frontier`.

use shortfall_penalty::{Error, Horizon, ModelBuilder, Settings, frontier, limit_risk};

fn main() -> Result<(), Error> {
    let mut builder = ModelBuilder::new();
    builder.add("table", "sure", "table", 1.0, 1.0);
    builder.add("table", "gamble", "table", 0.5, -1.0).add("table", "gamble", "table", 0.5, 4.0);
    let model = builder.build()?;
    let (horizon, start, settings) =
        (Horizon::fixed(6), model.state("table")?, Settings::default());

    let vertices = frontier(&model, &horizon, start, 6.0, &settings)?;
    for (risk, total) in
        vertices.risk_array().column(1).iter().zip(vertices.expected_array().column(0))
    {
        println!("a risk of {risk:.4} goes with an expected total of {total:.3}");
    }

    let best = limit_risk(&model, &horizon, start, 6.0, 0.1, &settings)?;
    println!("within a risk of 0.1 the best is {:.3}; first:", best.expected.lower);
    for (weight, action) in best.policy(&model, &horizon).act("table", 6.0, 0)? {
        println!("  {action} with probability {weight:.3}");
    }
    Ok(())
}
