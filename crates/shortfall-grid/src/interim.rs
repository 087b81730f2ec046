//! The bounds that a solve has found so far, for another thread to give should it be slow to stop.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use shortfall_core::{Bounds, StateId};

/// The narrowest bounds so far, by start and target. Clones share them.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Interim(Arc<Mutex<HashMap<(StateId, u64), Bounds>>>);

impl Interim {
    pub fn get(&self, start: StateId, target: f64) -> Option<Bounds> {
        self.known().get(&key(start, target)).copied()
    }

    pub(crate) fn post(&self, start: StateId, target: f64, loss: Bounds) {
        let mut known = self.known();
        let old = known.entry(key(start, target)).or_insert(loss);
        if loss.width() < old.width() {
            *old = loss;
        }
    }

    fn known(&self) -> MutexGuard<'_, HashMap<(StateId, u64), Bounds>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Adding 0 makes both zeros the same.
fn key(start: StateId, target: f64) -> (StateId, u64) {
    (start, (target + 0.0).to_bits())
}
