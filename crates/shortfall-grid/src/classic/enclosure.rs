//! Both rounded operators together: the bounds and the policy of Theorem 8, and the error integral.

use shortfall_core::ndarray::Array3;
use shortfall_core::{Bounds, ChoiceId, Control, Error, Horizon, Lattice, Limit, Model, StateId};

use super::operator::{Operator, Weights};
use super::policy::{self, Ties};
use super::prior::ROUNDING_ERROR;
use super::solver::Iterate;
use super::{Levels, Prior, Rounding, Settings, Work, methods};
use crate::{Loss, Plan, Rule};

/// Lower and upper bounds on the least loss, for every state and target.
///
/// Methods that take a state panic if it is not one of the model's.
#[derive(Debug)]
pub struct Enclosure {
    model: Model,
    horizon: Horizon,
    levels: Levels,
    prior: Prior,
    weights: Weights,
    rounding_up: Operator,
    lower: Iterate,
    upper: Iterate,
}

impl Enclosure {
    /// Solves both operators for the risk (chapter 3) or a penalty (chapter 4) on `levels`.
    pub fn solve(
        model: &Model,
        horizon: &Horizon,
        loss: Loss,
        levels: &Levels,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let (prior, weights) = (Prior::new(model, horizon)?, Weights::of(loss, horizon)?);
        let side = |rounding| {
            let operator = Operator::new(model, horizon, levels, rounding, &settings.control)?;
            let iterate = methods::solve(&operator, weights, size(&prior, weights), settings)?;
            Ok::<_, Error>((operator, iterate))
        };
        let (lower, upper) = rayon::join(|| side(Rounding::Down), || side(Rounding::Up));
        let ((_, lower), (rounding_up, upper)) = (lower?, upper?);
        let (model, horizon, levels) = (model.clone(), horizon.clone(), levels.clone());
        Ok(Self { model, horizon, levels, prior, weights, rounding_up, lower, upper })
    }

    /// The levels that it was solved on.
    pub fn levels(&self) -> &Levels {
        &self.levels
    }

    /// Why a method ended before its stopping rule, if one did. The bounds still hold.
    pub fn limit(&self) -> Option<Limit> {
        self.lower.limit.or(self.upper.limit)
    }

    /// What the operator with this `rounding` took.
    pub fn work(&self, rounding: Rounding) -> Work {
        self.side(rounding).work
    }

    /// Theorem 8: Φ⁻(s, ⌊x⌋) and Φ⁺(s, ⌈x⌉), each moved outward by what the iteration left undone.
    pub fn bounds(&self, state: StateId, target: f64) -> Bounds {
        let Bounds { lower, upper } = self.iterates(state, target);
        if self.is_over(state) {
            return Bounds { lower, upper };
        }
        let any = any_loss(&self.prior, self.weights, Bounds::new(0.0, 1.0));
        Bounds::new(
            (lower + self.lower.remainder.lower).clamp(any.lower, any.upper),
            (upper + self.upper.remainder.upper).clamp(any.lower, any.upper),
        )
    }

    /// The [`bounds`](Self::bounds) by state, by position in [`Levels::finite`], and then as (lower, upper).
    pub fn bounds_array(&self) -> Array3<f64> {
        let levels = self.levels.finite();
        Array3::from_shape_fn((self.model.state_count(), levels.len(), 2), |(state, level, end)| {
            let Bounds { lower, upper } = self.bounds(StateId::new(state), levels[level]);
            [lower, upper][end]
        })
    }

    /// The last iterates at ⌊x⌋ and ⌈x⌉, which the dissertation prints. They are **not bounds**: an
    /// iteration that rises from 0 can stop with its upper value below the truth.
    pub fn iterates(&self, state: StateId, target: f64) -> Bounds {
        if self.is_over(state) {
            let total = Lattice::snap(self.model.lattice(), self.model.terminal_reward(state));
            let missed = f64::from(target - total > ROUNDING_ERROR * total.abs());
            return Bounds::exact(self.weights.miss * missed - self.weights.reward * total);
        }
        let [lower, upper] = [Rounding::Down, Rounding::Up].map(|rounding| {
            let level = self.levels.round(target, 0.0, rounding);
            self.side(rounding).values[level * self.rounding_up.states + state.index()]
        });
        Bounds { lower, upper }
    }

    /// The error integral σ_s(Δ) of §3.4.3: the area between the [`bounds`](Self::bounds) of `state`,
    /// with the tails of Proposition 3 beyond the levels.
    pub fn error_integral(&self, state: StateId) -> f64 {
        self.area(state, Self::bounds)
    }

    /// The same area between the [`iterates`](Self::iterates), as the dissertation prints it.
    pub fn error_integral_of_iterates(&self, state: StateId) -> f64 {
        self.area(state, Self::iterates)
    }

    /// The policy of Theorem 8, whose loss is at most the upper bound. Among equally good actions
    /// it takes the one with the better expected total or, if `smooth`, the nearest to the level below.
    pub fn plan(&self, smooth: bool) -> Result<Plan, Error> {
        let control = Control::default();
        let merits = policy::merits(&self.model, &self.horizon, &control)?;
        Ok(self.plan_within(&merits, smooth, &control).0)
    }

    /// The policy of Theorem 8 or, with the limit that came first, one that follows `merits` alone.
    pub(super) fn plan_within(
        &self,
        merits: &[f64],
        smooth: bool,
        control: &Control,
    ) -> (Plan, Option<Limit>) {
        let (operator, values) = (&self.rounding_up, &self.upper.before);
        let ties =
            Ties { merits, smooth, margin: ROUNDING_ERROR * size(&self.prior, self.weights) };
        match policy::greedy(operator, self.weights, values, &ties, control) {
            Ok(choices) => (policy::plan(operator, &self.levels, &choices), None),
            Err(limit) => {
                let best = |state| {
                    operator.choices(state).max_by(|&a, &b| merits[a].total_cmp(&merits[b]))
                };
                let choices = (0..operator.states).map(|state| best(state).map(ChoiceId::new));
                (Plan::stationary(Rule::plain(choices)), Some(limit))
            }
        }
    }

    /// What holds without the grid: Proposition 2 or 6 from below, and from above what any policy achieves.
    pub(super) fn prior_bounds(&self, state: StateId, target: f64) -> Bounds {
        if self.is_over(state) {
            return self.iterates(state, target);
        }
        let risk = self.prior.risk(target);
        let secured = self.bounds(state, f64::NEG_INFINITY).lower;
        Bounds::new(
            secured + self.weights.miss * risk.lower,
            any_loss(&self.prior, self.weights, risk).upper,
        )
    }

    fn side(&self, rounding: Rounding) -> &Iterate {
        match rounding {
            Rounding::Down => &self.lower,
            Rounding::Up => &self.upper,
        }
    }

    fn is_over(&self, state: StateId) -> bool {
        self.rounding_up.choices(state.index()).is_empty()
    }

    fn area(&self, state: StateId, at: impl Fn(&Self, StateId, f64) -> Bounds) -> f64 {
        if self.is_over(state) {
            return 0.0;
        }
        let strip = |pair: &[f64]| {
            (at(self, state, pair[1]).upper - at(self, state, pair[0]).lower) * (pair[1] - pair[0])
        };
        let (first, last) = self.levels.ends();
        let tails = self.prior.area_below(first) + self.prior.area_above(last);
        self.levels.finite().windows(2).map(strip).sum::<f64>() + self.weights.miss * tails
    }
}

/// Bounds on the loss of every policy whose risk is within `risk`.
fn any_loss(prior: &Prior, weights: Weights, risk: Bounds) -> Bounds {
    risk.scaled(weights.miss) - prior.mean().scaled(weights.reward)
}

/// The greatest size of a loss.
pub(super) fn size(prior: &Prior, weights: Weights) -> f64 {
    let any = any_loss(prior, weights, Bounds::new(0.0, 1.0));
    any.upper.max(-any.lower)
}
