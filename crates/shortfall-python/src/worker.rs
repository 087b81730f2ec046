//! Running Rust code without the GIL, while Ctrl-C still works.
//!
//! Python handles signals only on its main thread, and only when asked. So the work goes to a thread
//! pool, and the calling thread asks.

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::prelude::*;
use shortfall::Control;

use crate::errors::{failed, own_fault};
use crate::progress::Bar;

/// How often the calling thread looks for a signal.
const POLL: Duration = Duration::from_millis(50);

/// Lets one thread interrupt the calls of others, which signals do not reach.
#[pyclass(frozen, module = "shortfall_mdp._native")]
#[derive(Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Makes every call that was given this object return soon.
    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Runs `work` on all cores.
pub(crate) fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Control) -> PyResult<T> + Send,
) -> PyResult<T> {
    run_on(py, None, None, work)
}

/// Runs `work` on at most `threads` threads, until it is done, `stop` is set or a signal's handler raises.
pub(crate) fn run_on<T: Send>(
    py: Python<'_>,
    threads: Option<usize>,
    stop: Option<&Stop>,
    work: impl FnOnce(&Control) -> PyResult<T> + Send,
) -> PyResult<T> {
    let flag = stop.map(|stop| Arc::clone(&stop.0)).unwrap_or_default();
    let (progress, mut bar) = (Arc::new(Mutex::new(("working", 0.0))), Bar::new());
    let told = Arc::clone(&progress);
    let control = Control::default().with_interrupt(Arc::clone(&flag)).with_watcher(move |own| {
        if let Ok(mut told) = told.try_lock() {
            *told = (own.stage, own.done);
        }
    });
    let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
    py.detach(|| {
        // Each call has its own pool: a lasting one would be dead in a forked child, and hang it.
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads.map_or(0, |threads| threads.min(cores())))
            .build()
            .map_err(failed)?;
        let (sender, receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(|_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&control))))));
            loop {
                if let Ok(outcome) = receiver.recv_timeout(POLL) {
                    return outcome.unwrap_or_else(|_| Err(own_fault()));
                }
                let (stage, done) = *progress.lock().unwrap_or_else(PoisonError::into_inner);
                let look =
                    |py: Python<'_>| py.check_signals().and_then(|()| bar.show(py, stage, done));
                if let Some(Err(signal)) = Python::try_attach(look) {
                    flag.store(true, Ordering::Relaxed);
                    return Err(signal);
                }
            }
        })
    })
}
