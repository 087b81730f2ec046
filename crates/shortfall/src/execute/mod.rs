//! From a request to its answer, in four steps that each use only those before them:
//!
//! | Step | Module | What it makes |
//! |---|---|---|
//! | read the model | `read` | `Inputs`: the model in rewards, its starts, and any policy or properties |
//! | pose the question | `pose` | a `Task`, which for most commands is a `Problem` in the libraries' terms |
//! | solve | `solve` | the [`Answer`], in the user's terms |
//! | write | `write` | the files |
//!
//! The libraries think in rewards, so costs are negated in `read` and turned back in `solve`. Each step leaves
//! what it knows in a [`PartialAnswer`], which is printed should the work be slow to stop.

mod act;
mod blank;
mod limits;
mod partial;
mod pose;
mod random_start;
mod read;
mod resources;
mod solve;
mod write;

use std::time::Instant;

use shortfall_core::Control;

pub(crate) use partial::PartialAnswer;
pub(crate) use read::Inputs;
pub(crate) use resources::time_limited;
pub use resources::with_resources;

use crate::{Answer, Command, Error, Request};

/// Answers `request`, and writes the files that it names. It never prints.
///
/// The request's limits on time and memory are added to `control`, which can also watch the progress
/// and interrupt it. A limit reached is no error: see [`Answer::converged`].
pub fn execute(request: &Request, control: &Control) -> Result<Answer, Error> {
    execute_with(request, control, &PartialAnswer::unwatched())
}

/// The same, and keeps `partial` up to date.
pub(crate) fn execute_with(
    request: &Request,
    control: &Control,
    partial: &PartialAnswer,
) -> Result<Answer, Error> {
    request.validate()?;
    write::check(request)?;
    with_resources(request, control, |limited| {
        let began = Instant::now();
        let (mut answer, read_at) = if request.command == Command::Act {
            act::answer(request)?
        } else {
            // The time limit does not stop the reading of a file, since there are no bounds to give before that.
            let inputs = Inputs::read(request, control, limited)?;
            partial.note_inputs(request, &inputs);
            let task = pose::task(request, &inputs, limited)?;
            (solve::answer(request, &inputs, task, partial)?, inputs.read_at)
        };
        answer.close(began, read_at);
        write::outputs(request, answer, control, partial)
    })?
}
