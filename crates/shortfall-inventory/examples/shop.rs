//! How much a shop should order to keep six weeks' costs within 70.
//!
//! Run it with `cargo run -p shortfall-inventory --example shop`.

use shortfall_inventory::target::{Error, Horizon, Question, Settings, average_plan, solve};
use shortfall_inventory::{Demand, Item};

fn main() -> Result<(), Error> {
    let item = Item::new(10, Demand::poisson(3.0)?).with_order_cost(2.0).with_holding_cost(1.0);
    let inventory = item.with_shortage_cost(6.0).with_lost_sales(true).build()?;
    let (model, horizon) = (inventory.model(), Horizon::fixed(6));

    let settings = Settings::default().with_policy(true);
    let average = average_plan(model, &horizon, &settings)?;
    println!("best on average: {}", inventory.order_rule(average.rule(0)));

    // The model is in rewards, so the budget is the target -70.
    let safest = solve(model, &Question::new(horizon, inventory.state(0), [-70.0]), &settings)?;
    let level = safest.rows[0].choice.and_then(|choice| inventory.level(0, choice)).unwrap_or(0);
    println!("safest: order up to {level} first, for a risk of {:.4}", safest.rows[0].risk.upper);
    Ok(())
}
