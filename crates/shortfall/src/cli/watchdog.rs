//! The watchdog of long work: it shows the progress, catches Ctrl-C, and ends work that is slow to stop.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use shortfall_core::{Control, Limit, Progress};
use shortfall_formats::discard_unfinished;

use super::terminal::tell;
use crate::execute::time_limited;

/// Work that is over sooner than this shows no progress bar.
const QUIET: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(25);
const BAR_LENGTH: u64 = 1000;
/// How long work may go on once it has been told to stop. The rest of a second is for printing, and
/// for the system to take back the memory.
const PATIENCE: Duration = Duration::from_millis(650);

/// Runs `work` with a control that Ctrl-C interrupts, and that shows its progress on a terminal.
///
/// If the work goes on for too long after Ctrl-C or after `seconds`, the files that it is writing are
/// removed, and the program ends with the status that `overdue` returns.
pub(super) fn with_watchdog<T>(
    seconds: Option<f64>,
    work: impl FnOnce(&Control) -> T,
    overdue: impl FnOnce(Limit) -> u8 + Send,
) -> T {
    let mut control = Control::default().with_interrupt(catch_interrupt());
    let limited = time_limited(&control, seconds);
    let latest = Arc::new(Mutex::new(None));
    // The lines of `--verbose` would tear the bar apart.
    if io::stderr().is_terminal() && !log::log_enabled!(log::Level::Debug) {
        let shared = Arc::clone(&latest);
        control = control.with_watcher(move |progress| {
            if let Ok(mut latest) = shared.try_lock() {
                *latest = Some(progress);
            }
        });
    }
    std::thread::scope(|scope| {
        let (_working, done) = mpsc::channel();
        scope.spawn(move || {
            if let Some(limit) = watch(&limited, &latest, &done) {
                let _no_more_files = discard_unfinished();
                std::process::exit(overdue(limit).into());
            }
        });
        work(&control)
    })
}

/// Shows the `latest` progress until the sender of `done` is dropped, or until the work has not
/// heeded a limit of `control` for too long. Returns that limit.
fn watch(
    control: &Control,
    latest: &Mutex<Option<Progress>>,
    done: &mpsc::Receiver<()>,
) -> Option<Limit> {
    let (began, mut stopped, mut bar, mut overdue) = (Instant::now(), None, None, None);
    while overdue.is_none() && done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        overdue = control
            .stop()
            .filter(|_| stopped.get_or_insert_with(Instant::now).elapsed() > PATIENCE);
        let progress = latest.lock().ok().and_then(|latest| *latest);
        if let Some(progress) = progress.filter(|_| began.elapsed() > QUIET) {
            let bar = bar.get_or_insert_with(progress_bar);
            bar.set_position((progress.done * BAR_LENGTH as f64) as u64);
            bar.set_message(progress.stage);
        }
    }
    bar.iter().for_each(ProgressBar::finish_and_clear);
    overdue
}

fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{elapsed:>4} [{bar:30}] {percent:>3}% {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    ProgressBar::new(BAR_LENGTH).with_style(style)
}

/// A flag that the first Ctrl-C raises. The second ends the program.
fn catch_interrupt() -> Arc<AtomicBool> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&interrupted);
    // Where the host program has a handler of its own, Ctrl-C stays with that one.
    let _ = ctrlc::set_handler(move || {
        if flag.swap(true, Ordering::Relaxed) {
            let _no_more_files = discard_unfinished();
            tell("error: interrupted");
            std::process::exit(1);
        }
    });
    interrupted
}
