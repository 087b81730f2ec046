//! The terminal: printing, the progress bar and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use shortfall_core::{Control, Progress};

use crate::answer::figures::printable;
use crate::{Error, ErrorKind};

/// Work that is over sooner than this shows no progress bar.
const QUIET: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);
const BAR_LENGTH: u64 = 1000;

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

/// Runs `work` with a control that Ctrl-C interrupts, and that shows its progress on a terminal.
pub(super) fn attend<T>(work: impl FnOnce(&Control) -> T) -> T {
    let control = Control::default().with_interrupt(catch_interrupt());
    if !io::stderr().is_terminal() {
        return work(&control);
    }
    let latest = Arc::new(Mutex::new(None));
    let shared = Arc::clone(&latest);
    let control = control.with_watcher(move |progress| {
        if let Ok(mut latest) = shared.try_lock() {
            *latest = Some(progress);
        }
    });
    std::thread::scope(|scope| {
        let (_working, done) = mpsc::channel();
        scope.spawn(move || draw(&latest, &done));
        work(&control)
    })
}

/// Shows the `latest` progress until the sender of `done` is dropped.
fn draw(latest: &Mutex<Option<Progress>>, done: &mpsc::Receiver<()>) {
    let goes_on = |wait| done.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
    if !goes_on(QUIET) {
        return;
    }
    let style = ProgressStyle::with_template("{elapsed:>4} [{bar:30}] {percent:>3}% {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = ProgressBar::new(BAR_LENGTH).with_style(style);
    while goes_on(REDRAW) {
        if let Some(progress) = latest.lock().ok().and_then(|latest| *latest) {
            bar.set_position((progress.done * BAR_LENGTH as f64) as u64);
            bar.set_message(progress.stage);
        }
    }
    bar.finish_and_clear();
}

/// A flag that the first Ctrl-C raises. The second ends the program.
fn catch_interrupt() -> Arc<AtomicBool> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&interrupted);
    // Where the host program has a handler of its own, Ctrl-C stays with that one.
    let _ = ctrlc::set_handler(move || {
        if flag.swap(true, Ordering::Relaxed) {
            tell("error: interrupted");
            std::process::exit(1);
        }
    });
    interrupted
}
