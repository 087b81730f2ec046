//! The iteration of one bound, a round at a time.
//!
//! With gains and losses a round is two Gauss-Seidel sweeps in opposite directions, and with a discount two
//! Jacobi sweeps.

use shortfall_core::{Limit, StateId};

use super::outside;
use crate::bellman::{Change, Sweeper};
use crate::product::{Endings, Product, Span, Status, ValueFunction, count, hull};

/// The most outcomes that one iteration may evaluate: about a minute of work.
const MOST_WORK: f64 = 5e11;

/// One side's iteration.
pub(crate) struct Iteration<'a> {
    pub(super) sweeper: Sweeper<'a>,
    /// The live states, in the order of a Gauss-Seidel sweep.
    pub(super) states: Vec<StateId>,
}

impl<'a> Iteration<'a> {
    pub(crate) fn new(
        product: &Product<'a>,
        mut values: ValueFunction,
        surcharge: (f64, f64),
    ) -> Result<Self, Limit> {
        if product.process.encloses_outside() {
            outside::enclose(product, &Endings::new(product), &mut values);
        }
        let mut sweeper = Sweeper::new(product, values, product.process.horizon.discount() == 1.0)?;
        sweeper.surcharge = surcharge;
        Ok(Self { sweeper, states: product.process.live_states().collect() })
    }

    /// Two sweeps over `bands`: one in each direction, where that matters.
    pub(super) fn round(&mut self, bands: &[Span]) -> Result<Change, Limit> {
        let (process, sweeper) = (self.sweeper.product.process, &mut self.sweeper);
        if process.horizon.discount() < 1.0 {
            return Ok(sweeper.jacobi(bands)?.and(sweeper.jacobi(bands)?));
        }
        let mut change = sweeper
            .gauss_seidel(&self.states, bands, true)?
            .and(sweeper.gauss_seidel(&self.states, bands, false)?);
        if process.encloses_outside() {
            let moved = outside::enclose(&sweeper.product, &sweeper.endings, &mut sweeper.values);
            change.greatest = change.greatest.max(moved);
            sweeper.fill_outside();
        }
        Ok(change)
    }

    pub(super) fn work_of_round(&self, bands: &[Span]) -> f64 {
        let outcomes = self.sweeper.product.process.model.transition_count() + 64;
        2.0 * (count(&hull(bands.iter().cloned())) + 64) as f64 * outcomes as f64
    }

    /// Iterates over the whole window until no value moves by more than `still`, or a limit is reached.
    pub(crate) fn come_to_rest(mut self, still: f64) -> ValueFunction {
        let (process, window) = (self.sweeper.product.process, &self.sweeper.values.window);
        let band =
            |state| if process.status(state) == Status::Live { window.clone() } else { 0..0 };
        let bands: Vec<Span> = process.model.states().map(band).collect();
        for _ in 0..most_rounds(self.work_of_round(&bands)) {
            let moves = self.round(&bands).is_ok_and(|change| change.greatest > still);
            if !moves || process.control.stop().is_some() {
                break;
            }
        }
        self.sweeper.values
    }
}

/// How many rounds an iteration may take, if each costs `work`.
pub(super) fn most_rounds(work: f64) -> u64 {
    (MOST_WORK / work).clamp(1e3, 1e6) as u64
}
