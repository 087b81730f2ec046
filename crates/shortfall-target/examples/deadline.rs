//! The route most likely to arrive within 40 minutes, beside the one that is fastest on average.
//!
//! Run it with `cargo run -p shortfall-target --example deadline`.

use shortfall_target::{
    Error, Horizon, ModelBuilder, Question, Settings, average_plan, evaluate, solve,
};

fn main() -> Result<(), Error> {
    // The libraries think in rewards, so each minute is a reward of -1.
    let mut roads = ModelBuilder::new();
    roads.add("depot", "ring road", "bridge", 0.7, -10.0).add(
        "depot",
        "ring road",
        "bridge",
        0.3,
        -25.0,
    );
    roads.add("bridge", "old town", "customer", 1.0, -24.0);
    roads
        .add("bridge", "motorway", "customer", 0.8, -12.0)
        .add("bridge", "motorway", "customer", 0.2, -45.0);
    let model = roads.build()?;

    let horizon = Horizon::until([model.state("customer")?])?;
    let question = Question::new(horizon.clone(), [model.state("depot")?], [-40.0]);
    let settings = Settings::default().with_policy(true);
    let safest = solve(&model, &question, &settings)?;
    println!("safest: late in {:.1}% of trips", 100.0 * safest.rows[0].risk.upper);

    let fastest =
        evaluate(&model, &question, &average_plan(&model, &horizon, &settings)?.into(), &settings)?;
    println!("fastest on average: late in {:.1}%", 100.0 * fastest.rows[0].risk.upper);

    if let Some(policy) = safest.policy(&model, &horizon) {
        for minutes in [30.0, 15.0] {
            let (_, road) = policy.act("bridge", -minutes, 1)?[0];
            println!("at the bridge with {minutes} minutes left, take the {road}");
        }
    }
    Ok(())
}
