//! Limits on a computation, and a way to watch it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Why a solver stopped before its bounds met the tolerance. The bounds still hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Limit {
    /// The time limit passed.
    Time,
    /// The caller raised the interrupt flag.
    Interrupt,
    /// A finer grid would not fit the memory limit.
    Memory,
    /// The iteration count reached its cap.
    Iterations,
    /// More work no longer narrows the bounds.
    Precision,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Time => "the time limit was reached",
            Self::Interrupt => "the run was interrupted",
            Self::Memory => "a finer grid would not fit the memory limit",
            Self::Iterations => "the iteration limit was reached",
            Self::Precision => "more work no longer narrows them",
        })
    }
}

/// How far a solver has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the solver is doing, in a few words.
    pub stage: &'static str,
    /// The share of this stage that is done, from 0 to 1.
    pub done: f64,
}

type Watcher = Arc<dyn Fn(Progress) + Send + Sync>;

/// The time and memory that a solver may use, and who is told of its progress.
///
/// Clones share the deadline and the interrupt flag. Solvers run on the current rayon pool.
#[derive(Clone)]
pub struct Control {
    deadline: Option<Instant>,
    interrupt: Option<Arc<AtomicBool>>,
    max_memory: u64,
    watcher: Option<Watcher>,
}

impl Default for Control {
    /// No time limit, and 4 GiB for the solver's tables.
    fn default() -> Self {
        Self { deadline: None, interrupt: None, max_memory: 4 << 30, watcher: None }
    }
}

impl Control {
    /// Stops solvers once `limit` has passed, counted from this call. An earlier deadline stands.
    pub fn with_time_limit(mut self, limit: Duration) -> Self {
        self.deadline = self.deadline.into_iter().chain(Instant::now().checked_add(limit)).min();
        self
    }

    /// Stops solvers once `flag` is true.
    pub fn with_interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Caps the solver's tables at `bytes`. The model itself is not counted.
    pub fn with_max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = bytes;
        self
    }

    /// Calls `watcher` often during long computations, from any thread.
    pub fn with_watcher(mut self, watcher: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.watcher = Some(Arc::new(watcher));
        self
    }

    /// The cap on the solver's tables, in bytes.
    pub fn max_memory(&self) -> u64 {
        self.max_memory
    }

    /// The limit that says to stop now, if there is one.
    pub fn stop(&self) -> Option<Limit> {
        if self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(Limit::Interrupt);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Limit::Time)
    }

    /// Fails with the limit that says to stop now.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Limit> {
        self.stop().map_or(Ok(()), Err)
    }

    /// Fails with the limit that says to stop now, at every 65,536th `step` of a loop.
    #[doc(hidden)]
    #[inline]
    pub fn poll(&self, step: usize) -> Result<(), Limit> {
        if step as u16 == u16::MAX { self.check() } else { Ok(()) }
    }

    /// Tells the watcher that the share `done` of `stage` is finished.
    pub fn report(&self, stage: &'static str, done: f64) {
        if let Some(watcher) = &self.watcher {
            watcher(Progress { stage, done: done.clamp(0.0, 1.0) });
        }
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Control")
            .field("deadline", &self.deadline)
            .field("max_memory", &self.max_memory)
            .finish_non_exhaustive()
    }
}
