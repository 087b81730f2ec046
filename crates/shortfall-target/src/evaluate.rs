//! The risk and the expected total of a given policy.
//!
//! A mixed policy tosses its coin once, at the start, so both figures are the weighted means of
//! those of its parts, and so are their bounds.

use shortfall_core::ndarray::Array2;
use shortfall_core::{Bounds, Error, Limit, Model, StateId};
use shortfall_grid::{Curve, Measure, Options, Solution};

use crate::policy::Strategy;
use crate::question::Question;
use crate::settings::Settings;

/// The number of targets on the curve of a mixed policy, whose parts have grids of their own.
const MIXED_CURVE_POINTS: usize = 257;
/// The gap that is allowed on that curve off the lattice: enough for a drawing.
const MIXED_CURVE_TOLERANCE: f64 = 0.01;

/// What a policy achieves from one start at one target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct EvaluationRow {
    /// The start.
    pub state: StateId,
    /// The target, which is also the remaining target that the policy starts with.
    pub target: f64,
    /// The probability of missing it.
    pub risk: Bounds,
    /// The expected total: minus infinity if the run must arrive in a goal and may not.
    pub expected: Bounds,
}

/// The answer to [`evaluate`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Evaluation {
    /// By start, then by target as given.
    pub rows: Vec<EvaluationRow>,
    /// The policy's risk against the target, for each start, with [`Settings::curve`].
    pub curves: Vec<Curve>,
    /// Whether the curves are exact on a lattice, so that between two points the risk is the right one's.
    pub exact: bool,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
}

impl Evaluation {
    /// The risks, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn risk_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.risk))
    }

    /// The expected totals, with a row (lower, upper) for each of the [`rows`](Self::rows).
    pub fn expected_array(&self) -> Array2<f64> {
        Bounds::array(self.rows.iter().map(|row| row.expected))
    }
}

/// The risk and the expected total of `strategy` from each start at each target.
///
/// The solver picks the grid and the method, whatever `settings` say.
pub fn evaluate(
    model: &Model,
    question: &Question,
    strategy: &Strategy,
    settings: &Settings,
) -> Result<Evaluation, Error> {
    let mut options = settings.options(model, question)?;
    let horizon = settings.totals_until.as_ref().unwrap_or(&question.horizon).clone();
    let of_totals = Question { horizon, ..question.clone() };
    strategy.check(model, &question.horizon, &question.starts)?;
    options.plan = false;
    let range = options.curve.take();
    let measure = |measure, targets: &[f64], options: &Options| {
        let question = if measure == Measure::Risk { question } else { &of_totals };
        weighted(model, question, strategy, measure, targets, options)
    };
    let sampled = range.filter(|_| strategy.parts().len() > 1);
    options.curve = range.filter(|_| sampled.is_none());
    let mut risk = measure(Measure::Risk, &question.targets, &options)?;
    options.curve = None;
    let expected = measure(Measure::Expected, &question.targets, &options)?;
    if let Some((least, most)) = sampled {
        let spacing = (most - least) / (MIXED_CURVE_POINTS - 1) as f64;
        let targets: Vec<f64> =
            (0..MIXED_CURVE_POINTS).map(|point| least + spacing * point as f64).collect();
        options.curve = sampled;
        options.tolerance = (!risk.resolution.exact).then_some(MIXED_CURVE_TOLERANCE);
        let Solution { entries, curves, .. } = measure(Measure::Risk, &targets, &options)?;
        risk.curves = curves;
        for (curve, of_start) in risk.curves.iter_mut().zip(entries.chunks(MIXED_CURVE_POINTS)) {
            curve.points = of_start.iter().map(|entry| (entry.target, entry.value)).collect();
        }
    }
    let rows = risk.entries.iter().zip(&expected.entries).map(|(risk, expected)| EvaluationRow {
        state: risk.state,
        target: risk.target,
        risk: risk.value.clamped(0.0, 1.0),
        expected: expected.value,
    });
    Ok(Evaluation {
        rows: rows.collect(),
        curves: risk.curves,
        exact: risk.resolution.exact && strategy.parts().len() == 1,
        limit: risk.limit.or(expected.limit),
    })
}

/// The first part's answer, with the weighted means of all parts as its entries.
fn weighted(
    model: &Model,
    Question { horizon, starts, .. }: &Question,
    strategy: &Strategy,
    measure: Measure,
    targets: &[f64],
    options: &Options,
) -> Result<Solution, Error> {
    let mut sum: Option<Solution> = None;
    for (weight, plan) in strategy.parts() {
        let mut part =
            shortfall_grid::evaluate(model, horizon, plan, measure, starts, targets, options)?;
        part.entries.iter_mut().for_each(|entry| entry.value = entry.value.scaled(*weight));
        let Some(sum) = &mut sum else {
            sum = Some(part);
            continue;
        };
        sum.limit = sum.limit.or(part.limit);
        for (total, entry) in sum.entries.iter_mut().zip(&part.entries) {
            total.value = total.value + entry.value;
        }
    }
    sum.ok_or_else(|| Error::Policy("the policy is a mixture of nothing".into()))
}
