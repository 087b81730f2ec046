//! A question of the command line, asked from Rust and answered as text and as JSON.
//!
//! Run it with `cargo run -p shortfall --example request`.

use shortfall::{Command, Control, Request, Source, example, execute};

fn main() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    let [model, _config] = example::write(Some("freelancer"), folder.path())?.files;

    // shortfall solve freelancer.csv --steps 12 --target 45 --compare
    let mut request = Request::new(Command::Solve);
    request.model = Some(Source::File(model));
    (request.steps, request.target, request.compare) = (Some(12), vec![45.0], true);

    let answer = execute(&request, &Control::default())?;
    println!("{answer}\n\n{}", serde_json::to_string_pretty(&answer.results[0].risk)?);
    Ok(())
}
