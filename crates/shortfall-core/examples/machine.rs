//! When to service a machine that wears: a model from a function, and its best expected total.
//!
//! Run it with `cargo run -p shortfall-core --example machine`.

use shortfall_core::explore::explore;
use shortfall_core::{Error, Horizon, Method, expected};

const WORN_OUT: u8 = 5;

fn main() -> Result<(), Error> {
    // The state is the wear. A month's output falls with it, and a service sets it back to 0.
    let machine = explore(
        [0],
        |&wear: &u8, moves| {
            let output = 10.0 - 2.0 * f64::from(wear);
            moves.add("run", 0.6, wear, output).add("run", 0.4, WORN_OUT.min(wear + 1), output);
            moves.add("service", 1.0, 0, -8.0);
        },
        &Default::default(),
    )?;
    let (model, horizon) = (machine.model(), Horizon::with_mean(36.0)?);

    let settings = expected::Settings::default().with_method(Method::PolicyIteration);
    let best = expected::solve(model, &horizon, &settings)?;
    for (state, choice) in model.states().zip(best.rules[0].iter().flatten()) {
        println!("wear {}: {}", machine.state(state), machine.action(*choice));
    }
    println!("bounds on the expected total, by wear:\n{:.4}", best.value_array());
    Ok(())
}
