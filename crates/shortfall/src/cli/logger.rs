//! `--verbose`: the records that Shortfall's crates give to `log`, on standard error.

use std::sync::OnceLock;

use log::{LevelFilter, Log, Metadata, Record};

use super::terminal::tell;
use crate::display::printable;

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("shortfall")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            let level = record.level().as_str().to_lowercase();
            // Line breaks are escaped too, so that a name in a record cannot pose as another line.
            tell(&printable(&format!("{level}: {}: {}", record.target(), record.args())));
        }
    }

    fn flush(&self) {}
}

/// Turns the printing of records on or off. A host program that has a logger of its own keeps it.
pub(super) fn set_verbose(verbose: bool) {
    static INSTALLED: OnceLock<bool> = OnceLock::new();
    if verbose && *INSTALLED.get_or_init(|| log::set_logger(&Logger).is_ok()) {
        log::set_max_level(LevelFilter::Debug);
    } else if INSTALLED.get() == Some(&true) {
        log::set_max_level(LevelFilter::Off);
    }
}
