//! The choices of a pass, split by delay.
//!
//! An *entry* is the sum over the delayed outcomes of one choice, and a *slot* collects the least of some entries.
//! Each state has a slot for its choices whose outcomes all have a delay. A choice that also has outcomes without
//! delay gets a slot of its own, since those are added later.

use std::ops::Range;

use shortfall_core::{ChoiceId, StateId};

use crate::pass::context::Pass;
use crate::pass::order::is_free;
use crate::product::{Product, Term};

/// The most levels of a block.
pub(super) const WIDEST: usize = 32;

/// The delayed outcomes of one choice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delayed {
    pub(super) slot: u32,
    pub(super) choice: ChoiceId,
    /// The least delay, above 0.
    pub(super) delay: i64,
    /// That delay plus the distance of its state from the starts. What it reads matters only if the pass has more
    /// indices left than this.
    pub(super) lead: i64,
}

/// A choice with an outcome of no delay.
#[derive(Clone, Copy, Debug)]
pub(super) struct FreeChoice {
    pub(super) state: StateId,
    pub(super) choice: ChoiceId,
    /// The slot of its delayed outcomes, if it has any.
    pub(super) slot: Option<u32>,
}

pub(super) struct Delays {
    sign: i64,
    pub(super) state_count: usize,
    /// By state.
    pub(super) free: Vec<FreeChoice>,
    pub(super) slot_count: usize,
    /// The greatest delay of an entry, up to the length of the pass.
    pub(super) longest: usize,
    /// By delay, with the last place for all greater ones: how much further than that the outcomes of an
    /// entry reach back, up to the length of the pass. None where no entry has the delay.
    pub(super) reach: [Option<usize>; WIDEST + 1],
    /// One less than [`Pass::distances`], since the search for the best choices looks one level further.
    pub(super) distances: Vec<i64>,
    /// See [`Pass::first_changes`].
    pub(super) first_changes: Vec<i64>,
}

impl Delays {
    pub(super) fn new(pass: &Pass, parallel: bool) -> Self {
        let (process, (least, most)) = (pass.product.process, pass.product.shifts.range);
        // Without a goal, little is out of reach unless a few steps can use up the window.
        let is_far = process.horizon.must_arrive() || 4 * most.max(-least) >= pass.length as i64;
        let distances = || match is_far {
            true => pass.distances().iter().map(|distance| (distance - 1).max(0)).collect(),
            false => vec![0; process.model.state_count()],
        };
        let bands = || (distances(), pass.first_changes());
        let (own, (distances, first_changes)) = match parallel {
            true => rayon::join(|| Self::without_bands(pass), bands),
            false => (Self::without_bands(pass), bands()),
        };
        Self { distances, first_changes, ..own }
    }

    fn without_bands(pass: &Pass) -> Self {
        let (product, length) = (pass.product, pass.length as i64);
        let (sign, state_count) = (pass.traversal.sign, product.process.model.state_count());
        let ((free, distances, first_changes), reach) = (Default::default(), [None; WIDEST + 1]);
        let mut own = Self {
            sign,
            state_count,
            free,
            slot_count: state_count,
            longest: 0,
            reach,
            distances,
            first_changes,
        };
        for state in product.process.model.states() {
            for choice in product.choices(state) {
                let delays = own.delays(product, choice);
                if is_free(product, choice) {
                    let slot = delays.map(|_| own.slot_count as u32);
                    own.free.push(FreeChoice { state, choice, slot });
                    own.slot_count += usize::from(slot.is_some());
                }
                let Some((least, most)) = delays else { continue };
                own.longest = own.longest.max(least.min(length) as usize);
                if least < length {
                    let reach = &mut own.reach[least.min(WIDEST as i64) as usize];
                    *reach = (*reach).max(Some((most - least).min(length) as usize));
                }
            }
        }
        own
    }

    /// The least and the greatest delay of the outcomes of `choice` that have one.
    #[inline]
    fn delays(&self, product: &Product, choice: ChoiceId) -> Option<(i64, i64)> {
        if product.shifts.even_row(choice).is_some() {
            let delay = self.sign * product.shifts.base(choice);
            return (delay != 0).then_some((delay, delay));
        }
        let delays = self.terms(product, choice).map(|term| (term.shift, term.shift));
        delays.reduce(|(least, most), (delay, _)| (least.min(delay), most.max(delay)))
    }

    /// The free choices of `states`.
    pub(super) fn free_of(&self, states: Range<usize>) -> &[FreeChoice] {
        let from = |state: usize| self.free.partition_point(|free| free.state.index() < state);
        &self.free[from(states.start)..from(states.end)]
    }

    /// The entries of `states` and of their free choices, by slot.
    pub(super) fn entries(&self, product: &Product, states: Range<usize>) -> Vec<Delayed> {
        let mut entries = Vec::new();
        for slot in states.clone() {
            for choice in product.choices(StateId::new(slot)) {
                let (slot, delay) = (slot as u32, self.sign * product.shifts.base(choice));
                let lead = delay + self.distances[slot as usize];
                entries.extend((delay != 0).then_some(Delayed { slot, choice, delay, lead }));
            }
        }
        let entry = |&FreeChoice { state, choice, slot }| {
            let (slot, delay) = (slot?, self.delays(product, choice)?.0);
            Some(Delayed { slot, choice, delay, lead: delay + self.distances[state.index()] })
        };
        entries.extend(self.free_of(states).iter().filter_map(entry));
        entries
    }

    /// The delayed outcomes of `choice`, with their delays as shifts.
    #[inline]
    pub(super) fn terms(
        &self,
        product: &Product<'_>,
        choice: ChoiceId,
    ) -> impl Iterator<Item = Term> + Clone {
        let sign = self.sign;
        let delayed = product.shifts.terms(choice).filter(|term| term.shift != 0);
        delayed.map(move |term| Term { shift: sign * term.shift, ..term })
    }

    /// The running loss that `entry` carries. That of a free choice is added in the inner solve.
    pub(super) fn cost(&self, product: &Product, entry: &Delayed) -> f64 {
        if (entry.slot as usize) < self.state_count { product.cost(entry.choice) } else { 0.0 }
    }
}
