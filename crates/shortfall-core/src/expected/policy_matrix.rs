//! Copies of the rows of a rule, side by side.
//!
//! In the model those rows lie scattered, and fetching them would take most of the time of a sweep.

use crate::StateId;

/// The rows of some states.
#[derive(Default)]
pub(super) struct PolicyMatrix {
    next: Vec<StateId>,
    probabilities: Vec<f64>,
}

/// The place of one state in the matrix, which it keeps when its row changes.
#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    begin: usize,
    used: u32,
    room: u32,
}

impl Slot {
    #[inline]
    pub(super) fn is_filled(self) -> bool {
        self.used > 0
    }

    #[inline]
    pub(super) fn empty(&mut self) {
        self.used = 0;
    }
}

impl PolicyMatrix {
    #[inline]
    pub(super) fn row(&self, slot: Slot) -> (&[StateId], &[f64]) {
        let range = slot.begin..slot.begin + slot.used as usize;
        (&self.next[range.clone()], &self.probabilities[range])
    }

    /// Puts a row into `slot`, which moves to the end of the matrix if it is too small.
    pub(super) fn fill(&mut self, slot: &mut Slot, (next, probabilities): (&[StateId], &[f64])) {
        slot.used = next.len() as u32;
        if slot.used > slot.room {
            (slot.begin, slot.room) = (self.next.len(), slot.used);
            self.next.extend_from_slice(next);
            self.probabilities.extend_from_slice(probabilities);
        } else {
            self.next[slot.begin..][..next.len()].copy_from_slice(next);
            self.probabilities[slot.begin..][..next.len()].copy_from_slice(probabilities);
        }
    }
}
