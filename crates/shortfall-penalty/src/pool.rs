//! The policies found under a risk limit, and their best mixture.

use shortfall_core::numerics::{TIE, enclose, visible};
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Limit, Model};
use shortfall_target::policy::{Policy, Strategy};

use crate::explorer::{Explorer, Point, distance_from_zero, exceeds};
use crate::solve::{LARGEST_PENALTY, no_plan};

/// The answer to [`limit_risk`](crate::limit_risk).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Compromise {
    /// The best expected total within the limit. That of the strategy lies between the same bounds.
    pub expected: Bounds,
    /// The probability that the strategy misses the target, which is within the limit unless
    /// `expected` is open below.
    pub risk: Bounds,
    /// What each plan of the strategy does first, with its weight.
    pub choices: Vec<(f64, Option<ChoiceId>)>,
    /// One plan, or a coin toss at the start between two neighbours on the frontier.
    pub strategy: Strategy,
    /// The best policy found that keeps the limit without a coin toss.
    pub unmixed: Point,
    /// How many optimisations it took, linear programs aside. With a linear program, those
    /// past the first two have checked it, or closed a gap that it left.
    pub solves: usize,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
}

impl Compromise {
    /// The policy in the names of `model`, for the `horizon` that was asked about.
    ///
    /// # Panics
    /// If it takes a choice that `model` does not have.
    pub fn policy(&self, model: &Model, horizon: &Horizon) -> Policy {
        Policy::over(&self.strategy, model, horizon)
    }
}

/// The policies found so far, and the least upper bound on the answer.
pub(crate) struct Pool {
    pub max_risk: f64,
    pub points: Vec<Point>,
    pub ceiling: f64,
    /// The width of the objective that the latest ceiling came from.
    pub latest_width: f64,
}

/// A coin toss between a policy within the limit and one beyond it.
#[derive(Clone, Copy)]
pub(crate) struct Mix {
    safe: usize,
    bold: usize,
    /// The probability of taking the bold one.
    weight: f64,
    /// The expected total that it is proven to achieve.
    achieved: f64,
    /// The penalty at which the two are equally good.
    slope: f64,
}

impl Pool {
    pub(crate) fn add_best(
        &mut self,
        explorer: &mut Explorer<'_>,
        penalty: f64,
    ) -> Result<(), Error> {
        let size = self.best().map_or(0.0, |mix| distance_from_zero(mix.achieved, self.ceiling));
        let (point, objective) = if penalty == 0.0 {
            explorer.boldest()?
        } else {
            explorer.best_at(penalty, explorer.size_beside(size))?
        };
        let charge = penalty * self.max_risk;
        let ceiling = objective.upper + charge;
        // The sum of two large numbers of opposite sign has lost digits.
        let lost = if charge > 100.0 * ceiling.abs() { TIE * charge } else { 0.0 };
        self.ceiling = self.ceiling.min(ceiling + lost);
        self.latest_width = objective.width();
        self.points.push(point);
        Ok(())
    }

    fn keeps_limit(&self, point: &Point) -> bool {
        !exceeds(point.risk.upper, self.max_risk)
    }

    /// The best mixture that is proven to keep the limit. Of equal ones it is the latest.
    pub(crate) fn best(&self) -> Option<Mix> {
        let points = || self.points.iter().enumerate();
        let within = points().filter(|(_, point)| self.keeps_limit(point));
        let mixes = within.flat_map(|(safe, first)| {
            let (risk, total) = (first.risk.upper.min(self.max_risk), first.expected.lower);
            let alone = Mix { safe, bold: safe, weight: 0.0, achieved: total, slope: 0.0 };
            let beyond = points().filter(move |(_, second)| {
                !self.keeps_limit(second) && second.expected.lower > total
            });
            let mixed = beyond.map(move |(bold, second)| {
                let (more_risk, more_total) =
                    (second.risk.upper - risk, second.expected.lower - total);
                let weight = (self.max_risk - risk) / more_risk;
                let slope = (more_total / more_risk).min(LARGEST_PENALTY);
                Mix { safe, bold, weight, achieved: total + weight * more_total, slope }
            });
            mixed.chain([alone])
        });
        // Where the safe policy is at the limit, all its mixtures achieve the same, and the steepest is the edge.
        let finite = mixes.filter(|mix| !mix.achieved.is_nan());
        finite.max_by(|a, b| a.achieved.total_cmp(&b.achieved).then(a.slope.total_cmp(&b.slope)))
    }

    /// The distance between the bounds on the answer.
    pub(crate) fn gap(&self) -> f64 {
        self.best().map_or(f64::INFINITY, |mix| self.ceiling - mix.achieved)
    }

    /// The penalty at which the two parts of the best mixture are equally good.
    pub(crate) fn slope(&self) -> f64 {
        self.best().map_or(0.0, |mix| mix.slope)
    }

    /// The part of the gap that is due to the bounds of the latest solve.
    pub(crate) fn latest_gap(&self) -> f64 {
        let own = |point: &Point| point.expected.width() + self.slope() * point.risk.width();
        self.points.last().map_or(0.0, own).max(self.latest_width)
    }

    pub(crate) fn into_compromise(
        self,
        solves: usize,
        limit: Option<Limit>,
    ) -> Result<Compromise, Error> {
        let within = self.points.iter().filter(|point| self.keeps_limit(point));
        let unmixed = within.max_by(|a, b| a.expected.lower.total_cmp(&b.expected.lower));
        let (mix, unmixed) = self.best().zip(unmixed).ok_or_else(no_plan)?;
        let (safe, bold) = (&self.points[mix.safe], &self.points[mix.bold]);
        // A weight that earns next to nothing comes from rounding, and would only double the policy.
        let weight = if visible(mix.achieved - safe.expected.lower, mix.achieved) > 0.0 {
            mix.weight
        } else {
            0.0
        };
        let risk = safe.risk.scaled(1.0 - weight) + bold.risk.scaled(weight);
        let parts =
            [(1.0 - weight, safe), (weight, bold)].into_iter().filter(|(weight, _)| *weight > 0.0);
        let size = mix.slope * self.max_risk
            + bold.expected.lower.abs().min(safe.expected.lower.abs()).max(1e-3);
        Ok(Compromise {
            expected: enclose(mix.achieved, self.ceiling, size)?,
            risk: risk.clamped(0.0, self.max_risk),
            choices: parts.clone().map(|(weight, point)| (weight, point.choice)).collect(),
            strategy: Strategy::mixed(
                parts.map(|(weight, point)| (weight, point.plan.clone())).collect(),
            )?,
            unmixed: unmixed.clone(),
            solves,
            limit,
        })
    }

    /// The answer where `limit` has left it open whether any policy keeps the risk limit.
    pub(crate) fn into_unproven(self, solves: usize, limit: Limit) -> Result<Compromise, Error> {
        let safest = self.points.into_iter().min_by(|a, b| a.risk.upper.total_cmp(&b.risk.upper));
        let unmixed = safest.ok_or_else(no_plan)?;
        Ok(Compromise {
            expected: Bounds { upper: self.ceiling, ..Bounds::OPEN },
            risk: unmixed.risk,
            choices: vec![(1.0, unmixed.choice)],
            strategy: unmixed.plan.clone().into(),
            unmixed,
            solves,
            limit: Some(limit),
        })
    }
}
