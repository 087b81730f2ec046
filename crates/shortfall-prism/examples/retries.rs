//! A sender that retries over a lossy link: a program, its model and two properties.
//!
//! Run it with `cargo run -p shortfall-prism --example retries`.

use shortfall_prism::{Error, Finding, Program, Properties, Settings};

const PROGRAM: &str = r#"
    mdp
    const int N;
    module sender
        sent : [0..N];
        [weak] sent < N -> 0.6 : (sent' = sent + 1) + 0.4 : true;
        [strong] sent < N -> 0.95 : (sent' = sent + 1) + 0.05 : true;
        [rest] sent = N -> true;
    endmodule
    rewards "energy" [weak] true : 1; [strong] true : 2; endrewards
"#;

const PROPERTIES: &str = r#"
    "least energy": R{"energy"}min=? [ F sent = N ];
    "on a battery of 9": Pmax=? [ F{"energy"}<=9 sent = N ];
"#;

fn main() -> Result<(), Error> {
    let settings = Settings::default().with_constants([("N", 5)]);
    let model = Program::parse("retries.prism", PROGRAM)?.build(&settings)?.model;
    let properties = Properties::parse("retries.props", PROPERTIES)?;
    for row in properties.check(&model, model.initial_states(), &settings)?.rows {
        if let Finding::Value(value) = row.finding {
            println!("{}: {:.6} to {:.6}", row.property, value.lower, value.upper);
        }
    }
    Ok(())
}
