//! Which state the sweeps back from a goal take next.

use crate::product::Reader;

/// The turns that cheap loops may take in a small model, beyond those of its sweeps.
const SPARE_TURNS: usize = 20_000;

/// The states whose successors have changed, by their places in the order.
pub(super) struct Agenda {
    is_due: Vec<bool>,
    /// The place after the furthest that this sweep has come to.
    front: usize,
    /// The places behind the front to go back to at once. None if there is no going back.
    behind: Option<Vec<usize>>,
    turns_left: usize,
}

impl Agenda {
    /// So many `states`, all due, for the work of at most so many `sweeps`. A cheap loop may need hundreds of
    /// turns. With `finishes_loops` it has them at once, so that they do not cost a whole sweep each.
    pub(super) fn new(states: usize, sweeps: usize, finishes_loops: bool) -> Self {
        let behind = finishes_loops.then(Vec::new);
        Self {
            is_due: vec![true; states],
            front: 0,
            behind,
            turns_left: states * sweeps + SPARE_TURNS,
        }
    }

    /// Makes `reader` due, if it is among the states.
    pub(super) fn add(&mut self, reader: &Reader) {
        let Some(is_due) = self.is_due.get_mut(reader.place) else { return };
        *is_due = true;
        if let Some(behind) =
            self.behind.as_mut().filter(|_| reader.is_cheap && reader.place < self.front)
        {
            behind.push(reader.place);
        }
    }
}

impl Iterator for Agenda {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        self.turns_left = self.turns_left.checked_sub(1)?;
        let is_due = |place: &usize| self.is_due[*place];
        let place = match std::iter::from_fn(|| self.behind.as_mut()?.pop()).find(is_due) {
            Some(place) => place,
            None => {
                let place = (self.front..self.is_due.len()).chain(0..self.front).find(is_due)?;
                self.front = place + 1;
                place
            }
        };
        self.is_due[place] = false;
        Some(place)
    }
}
