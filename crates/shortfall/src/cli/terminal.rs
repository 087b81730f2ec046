//! Printing on the terminal.

use std::io::{self, Write};

use anyhow::{Context, Result};

use crate::display::printable;

/// Prints `text` on standard output. A reader that has left, as `head` does, is no fault.
pub(super) fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(fault) if fault.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        printed => printed.context("cannot print the answer"),
    }
}

/// Prints `message` on standard error, where a failure has no one left to tell.
pub(super) fn tell(message: &str) {
    let lines: Vec<_> = message.trim_end().split('\n').map(printable).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}
