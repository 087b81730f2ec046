//! The penalty criterion of Theorem 9: the greatest E\[R\] − k·P(R < x).
//!
//! The engine bounds the objective and gives a plan that achieves its lower bound. That plan's own
//! objective therefore lies between the same bounds, so its risk fixes its expected total to within
//! their width plus k times that of the risk. It is evaluated apart only where that is too wide.

use shortfall_core::ndarray::Array2;
use shortfall_core::numerics::{
    LAST_DIGITS, PROBABILITY_TOLERANCE, ROUNDED_TOLERANCE, TOTAL_TOLERANCE, intersect,
};
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Limit, Model, StateId};
use shortfall_grid::{Curve, Loss, Measure, Options, Plan, Resolution};
use shortfall_target::policy::Policy;
use shortfall_target::{Question, Settings, reward_scale};

/// Penalties beyond this could overflow the objective.
pub(crate) const LARGEST_PENALTY: f64 = 1e100;

/// The best objective from one start at one target, and what it is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Row {
    /// The start.
    pub state: StateId,
    /// The target.
    pub target: f64,
    /// The greatest expected total less the penalty times the risk.
    pub objective: Bounds,
    /// The expected total of the policy that was found.
    pub expected: Bounds,
    /// The probability that it misses the target.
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
    /// The objective, which falls with the target, for each start, with [`Settings::curve`].
    pub curves: Vec<Curve>,
    /// A policy that achieves the lower bound of every objective, with [`Settings::policy`].
    pub plan: Option<Plan>,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
    /// The levels of the remaining target that were used.
    pub resolution: Resolution,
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

    /// The objectives, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn objective_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.objective))
    }

    /// The expected totals, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn expected_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.expected))
    }

    /// The risks, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn risk_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.risk))
    }
}

/// The best expected total when missing the target costs `penalty`, from each start at each target.
///
/// Where a goal is the only horizon it ranges over the policies that surely arrive. If there is none,
/// or the expected total is unbounded, that is [`Error::NoAnswer`].
pub fn solve(
    model: &Model,
    question: &Question,
    penalty: f64,
    settings: &Settings,
) -> Result<Solution, Error> {
    solve_within(model, question, penalty, settings, (settings.tolerance, 0.0))
}

/// The same, with a `tolerance` for the expected totals that may be looser than that of `settings`. The relative
/// tolerance of the objective is taken of at least `size`, so that near 0 it needs no more digits than its parts have.
pub(crate) fn solve_within(
    model: &Model,
    question: &Question,
    penalty: f64,
    settings: &Settings,
    (tolerance, size): (Option<f64>, f64),
) -> Result<Solution, Error> {
    if !(0.0..=LARGEST_PENALTY).contains(&penalty) {
        return Err(Error::Question(format!(
            "the penalty is {penalty}, but it must be from 0 to {LARGEST_PENALTY:e}; \
             it is what a miss costs, in the unit of the rewards"
        )));
    }
    let mut options = settings.options(model, question)?;
    (options.plan, options.size) = (true, size);
    let mut found = settings.optimize(model, question, Loss::Penalty(penalty), &options)?;
    let plan = found.plan.take().ok_or_else(no_plan)?;
    (options.plan, options.curve, options.size) = (false, None, 0.0);
    let is_precise = found.resolution.is_precise();
    if !is_precise {
        // Beside an objective of three digits, its parts are not worth a long solve for all of theirs.
        options.tolerance.get_or_insert(ROUNDED_TOLERANCE);
    }
    let Question { horizon, starts, targets, .. } = question;
    let measure = |measure, options: &Options| {
        shortfall_grid::evaluate(model, horizon, &plan, measure, starts, targets, options)
    };
    let mut of_risks = options.clone();
    if is_precise && horizon.steps().is_some() {
        // Over a fixed horizon, more digits of the risk cost far less than a solve for the expected total.
        let enough = (TOTAL_TOLERANCE / penalty).clamp(LAST_DIGITS, PROBABILITY_TOLERANCE);
        of_risks.tolerance.get_or_insert(enough);
    }
    let risks = measure(Measure::Risk, &of_risks)?;
    let rows = found.entries.iter().zip(&risks.entries).map(|(entry, risk)| {
        let (objective, risk) = (-entry.value, risk.value.clamped(0.0, 1.0));
        // An end that is a small difference of large numbers has lost its digits.
        let end = |objective: f64, risk: f64| {
            Some(objective + penalty * risk).filter(|sum| penalty * risk <= 100.0 * sum.abs())
        };
        let expected = Bounds {
            lower: end(objective.lower, risk.lower).unwrap_or(f64::NEG_INFINITY),
            upper: end(objective.upper, risk.upper).unwrap_or(f64::INFINITY),
        };
        Row {
            state: entry.state,
            target: entry.target,
            objective,
            expected,
            risk,
            choice: entry.choice,
        }
    });
    let mut rows: Vec<Row> = rows.collect();
    let mut limit = found.limit.or(risks.limit);
    let precise = |&Row { expected, .. }: &Row| {
        let size = expected.lower.abs().min(expected.upper.abs());
        expected.width()
            <= match is_precise {
                true => settings.tolerance.unwrap_or(TOTAL_TOLERANCE),
                false => tolerance.unwrap_or(ROUNDED_TOLERANCE) * size.min(f64::MAX),
            }
            && expected.width().is_finite()
    };
    if !rows.iter().all(precise) {
        let totals = measure(Measure::Expected, &options)?;
        limit = limit.or(totals.limit);
        for (row, total) in rows.iter_mut().zip(totals.entries) {
            let size = row.objective.lower.abs() + reward_scale(model).min(1.0);
            row.expected = intersect(row.expected, total.value, size)?;
        }
    }
    let points = found.curves.iter_mut().flat_map(|curve| &mut curve.points);
    points.for_each(|(_, value)| *value = -*value);
    Ok(Solution {
        rows,
        curves: found.curves,
        plan: settings.policy.then_some(plan),
        limit,
        resolution: found.resolution,
    })
}

pub(crate) fn no_plan() -> Error {
    Error::Numerical("the solver gave no policy".into())
}
