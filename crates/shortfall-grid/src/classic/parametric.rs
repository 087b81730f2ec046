//! Parametric policy iteration (Algorithm 9), completed.
//!
//! A policy g on the grid has the objective V_g − k·Φ_g, where both V_g and Φ_g depend on the state and
//! the level. It stays optimal until, in some cell, a safer action overtakes it. At the least such k
//! that action is taken in, which lowers Φ_g; when no action is safer, g is optimal up to k = ∞.

use shortfall_core::{Control, Error, Horizon, Limit, Model, StateId};

use super::enclosure::size;
use super::operator::{Operator, Weights};
use super::solver::Solver;
use super::{Levels, Prior, Rounding, policy};
use crate::{Loss, Plan};

/// Relative differences below this are taken for errors of the evaluation.
const EVALUATION_ERROR: f64 = 1e-10;

/// The penalties for which one policy is optimal in every state and at every level.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct StabilityInterval {
    /// The least penalty.
    pub from: f64,
    /// The greatest penalty; infinite for the safest policy.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub to: f64,
    /// The policy.
    pub plan: Plan,
    states: usize,
    expected: Vec<f64>,
    risk: Vec<f64>,
}

impl StabilityInterval {
    /// The expected total and the risk on the grid, from `state` at position `level` of
    /// [`Levels::finite`]; none where the run is already over or either is out of range.
    ///
    /// For a penalty k of this interval, `expected − k·risk` is a lower bound on the plan's true
    /// objective. Where no remaining target is rounded, both figures are the true ones.
    pub fn expected_and_risk(&self, state: StateId, level: usize) -> Option<(f64, f64)> {
        self.plan.rule(0).choice(state, 0.0)?;
        let levels = self.risk.len().checked_div(self.states)?.checked_sub(2)?;
        let cell = (level < levels).then(|| (level + 1) * self.states + state.index())?;
        Some((*self.expected.get(cell)?, *self.risk.get(cell)?))
    }
}

/// The answer to [`parametric`].
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Stability {
    /// By rising penalty, from 0 and without gaps.
    pub intervals: Vec<StabilityInterval>,
    /// Why the intervals end before infinity, if they do.
    pub limit: Option<Limit>,
}

/// The optimal policy for every penalty from 0 to infinity, with remaining targets rounded up to `levels`.
pub fn parametric(
    model: &Model,
    horizon: &Horizon,
    levels: &Levels,
    control: &Control,
) -> Result<Stability, Error> {
    let prior = Prior::new(model, horizon)?;
    Weights::of(Loss::Penalty(0.0), horizon)?;
    let operator = Operator::new(model, horizon, levels, Rounding::Up, control)?;
    let solver = |weights| Solver::new(&operator, weights, size(&prior, weights), 0.0, control);
    let mut intervals = Vec::new();
    let mut pivots = Pivots { mean: solver(Weights::MEAN), risk: solver(Weights::RISK) };
    let limit = pivots.run(levels, &mut intervals).err();
    Ok(Stability { intervals, limit })
}

struct Pivots<'a> {
    /// Their guesses are −V_g and Φ_g.
    mean: Solver<'a>,
    risk: Solver<'a>,
}

impl Pivots<'_> {
    fn run(
        &mut self,
        levels: &Levels,
        intervals: &mut Vec<StabilityInterval>,
    ) -> Result<(), Limit> {
        let (operator, control) = (self.mean.operator, self.mean.control);
        let mut policy = self.mean.best_policy()?;
        let (mut from, mut overtakers) = (0.0, vec![None; policy.len()]);
        loop {
            self.mean.evaluate(&policy)?;
            self.risk.evaluate(&policy)?;
            operator
                .sweep(0, &mut overtakers, control, |level, state| self.overtaker(level, state))?;
            let to = overtakers
                .iter()
                .flatten()
                .map(|&(penalty, _)| penalty)
                .fold(f64::INFINITY, f64::min);
            if to > from * (1.0 + EVALUATION_ERROR) {
                if 16 * (intervals.len() + 6) as u64 * policy.len() as u64 > control.max_memory() {
                    return Err(Limit::Memory);
                }
                intervals.push(StabilityInterval {
                    from,
                    to,
                    plan: policy::plan(operator, levels, &policy),
                    states: operator.states,
                    expected: self.mean.guess.iter().map(|loss| 0.0 - loss).collect(),
                    risk: self.risk.guess.clone(),
                });
                from = to;
            }
            if to == f64::INFINITY {
                return Ok(());
            }
            control.report("raising the penalty", from / (from + self.mean.size));
            for (held, overtaker) in policy.iter_mut().zip(&overtakers) {
                if let Some((_, choice)) =
                    overtaker.filter(|&(penalty, _)| penalty <= from * (1.0 + EVALUATION_ERROR))
                {
                    *held = choice;
                }
            }
        }
    }

    /// The least penalty at which a safer choice is as good as the one held, and that choice.
    fn overtaker(&self, level: usize, state: usize) -> Option<(f64, usize)> {
        let operator = self.mean.operator;
        let rise = |solver: &Solver, choice| {
            operator.value(solver.weights, &solver.guess, level, choice)
                - solver.guess[level * operator.states + state]
        };
        let error = 32.0 * f64::EPSILON / (1.0 - operator.continuation);
        let crossings = operator.choices(state).filter_map(|choice| {
            let (cost, safety) = (rise(&self.mean, choice), -rise(&self.risk, choice));
            let is_free = cost <= error * self.mean.size;
            (safety > EVALUATION_ERROR.max(error))
                .then(|| (if is_free { 0.0 } else { cost / safety }, choice))
        });
        crossings.min_by(|one, other| one.0.total_cmp(&other.0))
    }
}
