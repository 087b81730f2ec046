//! Stores outcomes on a second thread, while the user's function goes on.
//!
//! Most of what storing costs is the first touch of fresh memory.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use pyo3::PyResult;
use shortfall_core::{ActionId, ModelBuilder, Outcome, StateId};

use crate::errors::{failed, own_fault};

/// The outcomes that are handed over at once.
const BATCH: usize = 1 << 13;

type Batch = Vec<(StateId, ActionId, Outcome)>;

/// Its thread ends when it is finished or dropped.
pub(crate) struct Recorder {
    batch: Batch,
    filled: Sender<Batch>,
    emptied: Receiver<Batch>,
    thread: JoinHandle<ModelBuilder>,
}

impl Recorder {
    pub(crate) fn new() -> PyResult<Self> {
        let ((filled, batches), (returned, emptied)) = (channel::<Batch>(), channel());
        let store = move || {
            let mut builder = ModelBuilder::new();
            for mut batch in batches {
                for (state, action, outcome) in batch.drain(..) {
                    builder.add_outcome(state, action, outcome);
                }
                drop(returned.send(batch));
            }
            builder
        };
        let thread = std::thread::Builder::new().spawn(store).map_err(failed)?;
        Ok(Self { batch: Batch::new(), filled, emptied, thread })
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, state: StateId, action: ActionId, outcome: Outcome) {
        self.batch.push((state, action, outcome));
        if self.batch.len() == BATCH {
            self.hand_over();
        }
    }

    #[cold]
    fn hand_over(&mut self) {
        let empty = self.emptied.try_recv().unwrap_or_default();
        // If the thread has died, `finish` says so.
        drop(self.filled.send(std::mem::replace(&mut self.batch, empty)));
    }

    /// Gives all outcomes to `builder`, whose ids they use.
    pub(crate) fn finish(mut self, builder: &mut ModelBuilder) -> PyResult<()> {
        self.hand_over();
        drop(self.filled);
        let stored = self.thread.join().map_err(|_| own_fault())?;
        builder.take_outcomes(stored);
        Ok(())
    }
}
