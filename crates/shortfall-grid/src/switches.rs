//! Switches by which the tests compare one kernel with another. A release build has none.
//!
//! They are public so that those tests can link to the library: as unit tests they would compile every kernel again.

use std::cell::Cell;

thread_local! {
    /// Makes this thread leave every pass to the dense kernel.
    pub static DENSE: Cell<bool> = const { Cell::new(false) };
    /// Makes the event-driven kernel on this thread never give up, and either never pull, or begin and end that
    /// as often as it can.
    pub static PULLS: Cell<Option<bool>> = const { Cell::new(None) };
    /// Makes this thread follow the runs of a given policy forward wherever that can be done, however few they are.
    pub static FORWARD: Cell<bool> = const { Cell::new(false) };
    /// Makes this thread solve a process without a cycle state by state: always, or never.
    pub static ACYCLIC: Cell<Option<bool>> = const { Cell::new(None) };
    /// Makes this thread do without vector instructions.
    pub static PORTABLE: Cell<bool> = const { Cell::new(false) };
}
