//! Where the loss of a process is asked for, and how precisely.

use std::sync::OnceLock;

use shortfall_core::numerics::{
    LAST_DIGITS, NEGLIGIBLE, PROBABILITY_TOLERANCE, ROUNDED_TOLERANCE, TOTAL_TOLERANCE, UNDERFLOW,
    range_of,
};
use shortfall_core::{Bounds, Error, StateId};

use super::extremes::Extremes;
use super::goal_order::GoalOrder;
use super::heights::Heights;
use super::lundberg::Lundberg;
use super::objective::Objective;
use super::process::Process;
use super::scale::Scale;
use super::spans::Span;
use crate::question::Options;

/// The most pairs of start and target whose bounds are posted after each refinement.
const MOST_POSTED: usize = 10_000;

/// A process with its starts and targets.
#[derive(Clone)]
pub(crate) struct Query<'a> {
    pub(crate) process: &'a Process<'a>,
    pub(crate) starts: &'a [StateId],
    pub(crate) targets: &'a [f64],
    pub(crate) options: &'a Options,
    /// The targets that a rounded grid should have among its levels.
    pub(crate) anchors: &'a [f64],
    /// How far from zero the window may reach, at first. Beyond that only monotonicity bounds the loss.
    pub(crate) reach: f64,
    /// By start and target, whether the answer is of no use, so that its gap does not count; empty if all are.
    pub(crate) ignored: Vec<bool>,
    /// Whether the tolerance is that of a rounded problem even on the lattice, where all digits would take long.
    pub(crate) is_rough: bool,
    /// What sizes the windows, computed on first use.
    pub(super) decay_rates: OnceLock<(f64, f64)>,
    lundberg: OnceLock<Option<Lundberg>>,
    extremes: OnceLock<Result<Option<Extremes>, Error>>,
    goal_order: OnceLock<Result<Option<GoalOrder>, Error>>,
    heights: OnceLock<Option<Heights>>,
}

impl<'a> Query<'a> {
    pub(crate) fn new(
        process: &'a Process<'a>,
        starts: &'a [StateId],
        targets: &'a [f64],
        options: &'a Options,
    ) -> Self {
        let (ignored, decay_rates, lundberg, extremes, goal_order, heights) = Default::default();
        let (anchors, reach) = (targets, f64::INFINITY);
        Self {
            process,
            starts,
            targets,
            options,
            anchors,
            reach,
            ignored,
            is_rough: false,
            decay_rates,
            lundberg,
            extremes,
            goal_order,
            heights,
        }
    }

    /// Each start with each target, in the order of the answer.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (StateId, f64)> {
        let of_start = |&start| self.targets.iter().map(move |&target| (start, target));
        self.starts.iter().flat_map(of_start)
    }

    /// The starts in order, each once.
    pub(crate) fn sorted_starts(&self) -> Vec<StateId> {
        let mut starts = self.starts.to_vec();
        starts.sort_unstable();
        starts.dedup();
        starts
    }

    /// Whether the targets are only the ends of a curve, and not targets in their own right.
    pub(crate) fn is_curve(&self) -> bool {
        self.options.curve.is_some_and(|(from, to)| self.targets == [from, to])
    }

    /// The pairs whose gap counts.
    pub(crate) fn asked(&self) -> impl Iterator<Item = (StateId, f64)> {
        let counts = |(index, pair)| (self.ignored.get(index) != Some(&true)).then_some(pair);
        self.pairs().enumerate().filter_map(counts)
    }

    /// Posts the `loss` at the targets, if it is the least risk and somebody waits for it.
    pub(crate) fn post(&self, loss: impl Fn(StateId, f64) -> Bounds) {
        let Some(interim) = self.options.interim.as_ref().filter(|_| self.process.is_least_risk())
        else {
            return;
        };
        for (start, target) in self.asked().take(MOST_POSTED) {
            if let Some(loss) = Some(loss(start, target)).filter(|loss| loss.lower <= loss.upper) {
                interim.post(start, target, loss);
            }
        }
    }

    /// The least and the greatest target, those of the curves and of the policy included.
    pub(crate) fn target_range(&self) -> (f64, f64) {
        let ends = self
            .options
            .curve
            .into_iter()
            .chain(self.options.cover)
            .flat_map(|(from, to)| [from, to]);
        range_of(self.targets.iter().copied().chain(ends))
    }

    /// The levels of `scale` that enclose that range.
    pub(crate) fn target_levels(&self, scale: Scale) -> Span {
        let (least, most) = self.target_range();
        scale.floor(least)..scale.ceil(most) + 1
    }

    /// The gap that is allowed around `value`, on a lattice if `exact`.
    pub(crate) fn allowed_gap(&self, value: Bounds, exact: bool) -> f64 {
        let (objective, tolerance) = (self.process.objective, self.options.tolerance);
        let size = value.lower.abs().min(value.upper.abs());
        let allowed = match (objective.is_probability(), exact && !self.is_rough) {
            _ if objective == Objective::NEVER_ARRIVES => {
                return if size > 0.0 { 1.0 } else { f64::MIN_POSITIVE };
            }
            (true, true) => tolerance.unwrap_or(PROBABILITY_TOLERANCE),
            (true, false) => tolerance.unwrap_or(ROUNDED_TOLERANCE),
            (false, true) => tolerance.unwrap_or(TOTAL_TOLERANCE),
            (false, false) => {
                tolerance.unwrap_or(ROUNDED_TOLERANCE)
                    * size.max(self.options.size).max(self.process.scale().typical.min(1.0))
            }
        };
        allowed.max(self.options.relative * size).max(10.0 * (LAST_DIGITS * size).max(UNDERFLOW))
    }

    /// How many times wider than allowed `value` is.
    pub(crate) fn excess(&self, value: Bounds, exact: bool) -> f64 {
        let width = value.width();
        if width.is_finite() { width / self.allowed_gap(value, exact) } else { f64::MAX }
    }

    /// Whether an expected `total` on a lattice is as narrow as an evaluation would make it.
    pub(crate) fn allows_total(&self, total: Bounds) -> bool {
        total.width() <= self.options.tolerance.unwrap_or(TOTAL_TOLERANCE).min(TOTAL_TOLERANCE)
    }

    /// The gap that is allowed around a small loss.
    pub(crate) fn least_gap(&self, exact: bool) -> f64 {
        self.allowed_gap(Bounds::exact(0.0), exact).max(UNDERFLOW)
    }

    /// The probability of the runs that are so long that their loss may be left to the a-priori bounds.
    pub(crate) fn cutoff(&self, exact: bool) -> f64 {
        let size = self.process.objective.miss + self.process.size_of_totals();
        (1e-3 * self.least_gap(exact) / size).clamp(UNDERFLOW, NEGLIGIBLE)
    }

    /// For a least risk, a bound on the chance of high totals.
    pub(super) fn lundberg(&self) -> Option<&Lundberg> {
        let applies = self.process.is_least_risk();
        self.lundberg.get_or_init(|| applies.then(|| Lundberg::new(self.process))?).as_ref()
    }

    /// Until a goal and without a discount, the order in which to sweep the states, unless runs are very long.
    pub(crate) fn goal_order(&self) -> Result<Option<&GoalOrder>, Error> {
        let horizon = self.process.horizon;
        let applies = horizon.must_arrive() && horizon.discount() == 1.0;
        let find = || if applies { GoalOrder::new(self.process, self.starts) } else { Ok(None) };
        self.goal_order.get_or_init(find).as_ref().map(Option::as_ref).map_err(Clone::clone)
    }

    /// The heights of the states that the answer needs, unless there is a cycle among them.
    pub(crate) fn heights(&self) -> Option<&Heights> {
        let find = || {
            let covered = self.process.live_states().filter(|_| self.options.cover.is_some());
            let roots = covered.chain(self.starts.iter().copied()).collect();
            Heights::new(self.process, roots, self.starts)
        };
        self.heights.get_or_init(find).as_ref()
    }

    /// The range of the totals, for a loss that is 0 below it, under a discount.
    pub(crate) fn extremes(&self) -> Result<Option<&Extremes>, Error> {
        let Process { horizon, objective, .. } = *self.process;
        let applies = horizon.discount() < 1.0
            && horizon.steps().is_none()
            && objective.reward == 0.0
            && objective != Objective::NEVER_ARRIVES;
        let play = || if applies { Extremes::new(self.process, |_| ()) } else { Ok(None) };
        self.extremes.get_or_init(play).as_ref().map(Option::as_ref).map_err(Clone::clone)
    }
}
