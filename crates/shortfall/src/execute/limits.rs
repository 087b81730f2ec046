//! The words for a limit that was reached.

use shortfall_core::Limit;

use crate::{Answer, Command, Request};

/// Warns that `limit` kept the figures that `request` asks for wider than their tolerance.
pub(super) fn warn(request: &Request, limit: Limit, answer: &mut Answer) {
    let why = match limit {
        Limit::Precision if request.has_own_grid() => {
            "the grid is too coarse; give it more points, or leave the grid to the solver".into()
        }
        Limit::Iterations if request.command == Command::Simulate => {
            "the runs are so long that some were left out or unfinished".into()
        }
        _ => reason(limit),
    };
    answer.fall_short(limit, format!("the bounds hold, but are wider than asked: {why}"));
}

/// `limit` in words, with the flag that would help.
pub(super) fn reason(limit: Limit) -> String {
    match limit {
        Limit::Time => format!("{limit}; raise --time-limit"),
        Limit::Memory => format!("{limit}; raise --max-memory"),
        _ => limit.to_string(),
    }
}

/// Notes each output that `limit` leaves as it was.
pub(super) fn note_unwritten(request: &Request, answer: &mut Answer, limit: Limit) {
    let paths = request.outputs().map(|(_, path)| path);
    let skipped = paths.filter(|path| !answer.files.iter().any(|written| written == path));
    answer.notes.extend(skipped.map(|path| format!("{} was not written: {limit}", path.display())));
}
