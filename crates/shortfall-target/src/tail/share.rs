//! A question about the worst share of the totals, and its answer.

use shortfall_core::ndarray::Array2;
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Lattice, Limit, Model, StateId};
use shortfall_grid::Plan;

use crate::policy::Policy;
use crate::question::check_starts;
use crate::settings::Settings;
use crate::solve::average_plan;

/// What can be promised from one start.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct PromiseRow {
    /// The start.
    pub state: StateId,
    /// The quantile or the CVaR. It is exactly infinite at a start that has no answer, and one end
    /// is infinite where a limit stopped the search for it.
    pub value: Bounds,
    /// The remaining target to start the policy with.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub target: f64,
    /// What to do first; none where the run is already over, or there is no answer.
    pub choice: Option<ChoiceId>,
}

/// The answer to [`quantile`](super::quantile()) or [`cvar`](super::cvar()).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Promise {
    /// One for each start, as given.
    pub rows: Vec<PromiseRow>,
    /// A policy that achieves the lower bound of every row, with [`Settings::policy`].
    pub plan: Option<Plan>,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
}

impl Promise {
    /// The policy in the names of `model`, for the `horizon` that was asked about; none without
    /// [`Settings::policy`].
    ///
    /// # Panics
    /// If it takes a choice that `model` does not have.
    pub fn policy(&self, model: &Model, horizon: &Horizon) -> Option<Policy> {
        Some(Policy::over(&self.plan.clone()?.into(), model, horizon))
    }

    /// The values, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn value_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.value))
    }
}

impl PromiseRow {
    /// The row of a policy that starts with the lower bound as its target.
    pub(super) fn at_lower(state: StateId, value: Bounds, choice: Option<ChoiceId>) -> Self {
        let target = if value.lower.is_finite() { value.lower } else { 0.0 };
        Self { state, value, target, choice: choice.filter(|_| !is_infinite(value)) }
    }
}

/// A question about the worst share `risk` of the totals.
#[derive(Clone, Copy)]
pub(super) struct Tail<'a> {
    pub(super) model: &'a Model,
    pub(super) horizon: &'a Horizon,
    pub(super) risk: f64,
    pub(super) settings: &'a Settings,
    /// The lattice that every total lies on, if there is one.
    pub(super) lattice: Option<Lattice>,
}

impl<'a> Tail<'a> {
    pub(super) fn new(
        model: &'a Model,
        horizon: &'a Horizon,
        risk: f64,
        settings: &'a Settings,
    ) -> Self {
        let lattice = horizon.lattice_of_totals(model);
        Self { model, horizon, risk, settings, lattice }
    }

    pub(super) fn check(&self, starts: &[StateId]) -> Result<(), Error> {
        check_starts(self.model, self.horizon, starts)?;
        self.settings.options_without_curve()?;
        if !(0.0..=1.0).contains(&self.risk) {
            return Err(Error::Question(format!(
                "the risk is {}, but it is a probability, from 0 to 1; once in twenty is 0.05",
                self.risk
            )));
        }
        if !self.settings.is_automatic() {
            return Err(Error::Question(
                "a quantile or CVaR is found by refining the grid, so only the grid \"auto\" and \
                 the method \"auto\" suit it"
                    .into(),
            ));
        }
        Ok(())
    }

    /// Has `search` answer for the starts whose value is not `known`, and puts the rows in order.
    pub(super) fn beside_known(
        &self,
        starts: &[StateId],
        known: impl Fn(StateId) -> Option<f64>,
        search: impl FnOnce(&[StateId]) -> Result<Promise, Error>,
    ) -> Result<Promise, Error> {
        let open: Vec<StateId> = starts.iter().copied().filter(|&s| known(s).is_none()).collect();
        let mut promise = if open.is_empty() {
            let plan = average_plan(self.model, self.horizon, self.settings)?;
            Promise { rows: Vec::new(), plan: Some(plan), limit: None }
        } else {
            search(&open)?
        };
        let mut found = promise.rows.into_iter();
        let rows = starts.iter().filter_map(|&state| match known(state) {
            Some(value) => Some(PromiseRow::at_lower(state, Bounds::exact(value), None)),
            None => found.next(),
        });
        promise.rows = rows.collect();
        Ok(promise)
    }

    /// The point of the lattice nearest to `total`, or else `total` itself.
    pub(super) fn snapped(&self, total: f64) -> f64 {
        Lattice::snap(self.lattice, total)
    }

    /// The total of a run that is over before its first step.
    pub(super) fn total_at_once(&self, state: StateId) -> Option<f64> {
        let (is_over, stuck) =
            (self.horizon.ends_at_once(state), self.model.choice_range(state).is_empty());
        if stuck && !is_over && self.horizon.must_arrive() {
            return Some(f64::NEG_INFINITY);
        }
        (is_over || stuck).then(|| self.model.terminal_reward(state))
    }

    /// `promise` as the caller asked for it, or else `why` its first start has no answer if none has.
    pub(super) fn conclude(
        &self,
        mut promise: Promise,
        why: impl FnOnce(&PromiseRow) -> String,
    ) -> Result<Promise, Error> {
        if promise.rows.iter().all(|row| is_infinite(row.value)) {
            let first = &promise.rows[0];
            let name = self.model.state_name(first.state);
            return Err(Error::NoAnswer(format!("from state {name:?}, {}", why(first))));
        }
        promise.plan = promise.plan.filter(|_| self.settings.policy);
        Ok(promise)
    }
}

/// Whether a value is proven to be infinite.
fn is_infinite(value: Bounds) -> bool {
    value.lower == f64::INFINITY || value.upper == f64::NEG_INFINITY
}
