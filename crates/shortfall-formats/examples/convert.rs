//! Reads a table as a European spreadsheet saves it, and writes the model as TOML.
//!
//! Run it with `cargo run -p shortfall-formats --example convert`.

use shortfall_formats::{ReadOptions, parse_model, read_text, write_model};

const TABLE: &str = "\
State;Action;Next state;Probability;Hours;Euros
home;bus;office;90%;0,5;2,80
home;bus;office;10%;1,25;2,80
home;taxi;office;1;0,3;19
";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let loaded = parse_model(TABLE.as_bytes(), &ReadOptions::default().with_reward("Hours"))?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("commute.toml");
    write_model(&loaded.model, true, &path)?;
    print!("{}", read_text(&path)?);
    Ok(())
}
