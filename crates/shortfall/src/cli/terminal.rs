//! Printing on the terminal.

use std::io::{self, Write};

use crate::answer::figures::printable;
use crate::{Error, ErrorKind};

/// Prints `text` on standard output. A reader that has left, as `head` does, is no fault.
pub(super) fn print(text: &str) -> Result<(), Error> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(fault) if fault.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(ErrorKind::Failure, format!("cannot print the answer: {fault}")))
        }
        _ => Ok(()),
    }
}

/// Prints `message` on standard error, where a failure has no one left to tell.
pub(super) fn tell(message: &str) {
    let lines: Vec<_> = message.trim_end().split('\n').map(printable).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}
