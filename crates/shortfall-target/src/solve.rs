//! The least risk, and the policy that it is usually set against.
//!
//! Φ(s, x) is the least P(R < x) over all policies. The bounds of a row hold it, and the plan's own
//! risk is at most their upper end.

use shortfall_core::ndarray::Array2;
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Limit, Model, StateId, expected};
use shortfall_grid::{Curve, Loss, Plan, Resolution};

use crate::policy::Policy;
use crate::question::{Question, expected_under};
use crate::settings::Settings;

/// The least risk from one start at one target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Row {
    /// The start.
    pub state: StateId,
    /// The target.
    pub target: f64,
    /// The least probability of missing it, Φ(s, x).
    pub risk: Bounds,
    /// What to do first; none where the run is already over.
    pub choice: Option<ChoiceId>,
}

/// The answer to [`solve`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Solution {
    /// By start, then by target as given.
    pub rows: Vec<Row>,
    /// The least risk against the target, for each start, with [`Settings::curve`].
    pub curves: Vec<Curve>,
    /// A policy whose risk is at most the upper bound of every row, with [`Settings::policy`].
    pub plan: Option<Plan>,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
    /// The levels of the remaining target that were used.
    pub resolution: Resolution,
    /// By row, the expected total of the plan, if that was asked for and came with it; else empty.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub totals: Vec<Bounds>,
}

impl Solution {
    /// The policy in the names of `model`, for the `horizon` that was asked about; none without
    /// [`Settings::policy`].
    ///
    /// # Panics
    /// If it takes a choice that `model` does not have.
    pub fn policy(&self, model: &Model, horizon: &Horizon) -> Option<Policy> {
        Some(Policy::over(&self.plan.clone()?.into(), model, horizon))
    }

    /// The risks, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn risk_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.risk))
    }
}

/// The least probability of missing each target from each start, and how to achieve it.
pub fn solve(model: &Model, question: &Question, settings: &Settings) -> Result<Solution, Error> {
    let options = settings.options(model, question)?;
    let found = settings.optimize(model, question, Loss::Miss, &options)?;
    let rows = found.entries.iter().map(|entry| Row {
        state: entry.state,
        target: entry.target,
        risk: entry.value.clamped(0.0, 1.0),
        choice: entry.choice,
    });
    Ok(Solution {
        rows: rows.collect(),
        curves: found.curves,
        plan: found.plan,
        limit: found.limit,
        resolution: found.resolution,
        totals: found.totals,
    })
}

/// The policy that maximises the expected total. It pays no heed to a target.
///
/// Of `settings` only the limits count. If one of them stops the search, the policy is the best one
/// found so far.
pub fn average_plan(model: &Model, horizon: &Horizon, settings: &Settings) -> Result<Plan, Error> {
    Plan::plain(expected::solve(model, horizon, &expected_under(&settings.control))?.rules)
}
