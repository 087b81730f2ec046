//! A question to the engine, answered on a chosen grid or by a chosen method.

use shortfall_core::numerics::{
    INPUT_NOISE, PROBABILITY_TOLERANCE, ROUNDED_TOLERANCE, TOTAL_TOLERANCE, enclose,
};
use shortfall_core::{Bounds, Error, Horizon, Lattice, Limit, Method, Model, StateId};

use super::linear::{MOST_CONSTRAINTS, MOST_VARIABLES};
use super::operator::{Operator, distinct_rewards};
use super::policy::merits;
use super::{Enclosure, Grid, Levels, Prior, Settings, Stop};
use crate::policy::with_grace;
use crate::{Curve, Entry, Loss, Options, Resolution, Solution};

/// An automatic grid is not refined past this many outcomes in a sweep.
const MOST_OUTCOMES: usize = 20_000_000;
const MOST_LEVELS: usize = 1 << 17;

/// As [`optimize`](crate::optimize), on `grid` and by `method`.
///
/// With [`Grid::Auto`] the levels are the rewards' own lattice where it is small enough, and else
/// even steps that are refined toward the tolerance. Bounds that stay wider than the tolerance, as
/// they do on a coarse grid, are reported with [`Limit::Precision`].
#[expect(clippy::too_many_arguments, reason = "it mirrors the default solver")]
pub fn optimize(
    model: &Model,
    horizon: &Horizon,
    loss: Loss,
    starts: &[StateId],
    targets: &[f64],
    grid: &Grid,
    method: Method,
    options: &Options,
) -> Result<Solution, Error> {
    starts.iter().try_for_each(|&state| model.check_state(state))?;
    let ends = options.curve.into_iter().flat_map(|(least, most)| [least, most]);
    if let Some(target) = targets.iter().copied().chain(ends).find(|target| !target.is_finite()) {
        return Err(Error::Question(format!("the target is {target}; give a finite number")));
    }
    let prior = Prior::new(model, horizon)?;
    let lattice = horizon.lattice_of_totals(model);
    let merits = merits(model, horizon, &options.control)?;
    let asked = Asked { model, horizon, loss, starts, targets, method, options, lattice, merits };
    match grid.levels(&prior)? {
        Some(levels) => asked.on(&levels, false),
        None => asked.on_automatic_levels(&prior),
    }
}

struct Asked<'a> {
    model: &'a Model,
    horizon: &'a Horizon,
    loss: Loss,
    starts: &'a [StateId],
    targets: &'a [f64],
    method: Method,
    options: &'a Options,
    /// The lattice of all totals.
    lattice: Option<Lattice>,
    merits: Vec<f64>,
}

impl Asked<'_> {
    fn on_automatic_levels(&self, prior: &Prior) -> Result<Solution, Error> {
        let most_levels = self.most_levels(prior);
        let penalty = if let Loss::Penalty(penalty) = self.loss { penalty } else { 0.0 };
        if let Some(lattice) = self.lattice {
            let (least, most) = self.window(prior, self.exact_tolerance() / 8.0 / penalty.max(1.0));
            let (first, last) =
                ((least / lattice.unit()).floor(), (most / lattice.unit()).ceil() + 1.0);
            if last - first < most_levels as f64 {
                let points =
                    (0..=(last - first) as usize).map(|rank| lattice.point(first + rank as f64));
                return self.on(&Levels::listed(points)?, true);
            }
        }
        let (least, most) =
            self.window(prior, self.options.tolerance.unwrap_or(ROUNDED_TOLERANCE) / 8.0);
        let most = most + 1e-9 * most.abs().max(most - least);
        let (mut points, mut coarser) = (most_levels.min(256), None::<Solution>);
        loop {
            let solution = self.on(&Levels::uniform(least, most, points)?, false)?;
            match (solution.limit, coarser) {
                (Some(Limit::Precision), _) if points < most_levels => coarser = Some(solution),
                (limit @ Some(Limit::Time | Limit::Interrupt), Some(coarser)) => {
                    return Ok(Solution { limit, ..coarser });
                }
                _ => return Ok(solution),
            }
            points = most_levels.min(4 * points);
        }
    }

    fn most_levels(&self, prior: &Prior) -> usize {
        let model = self.model;
        let fit =
            Operator::levels_that_fit(model, distinct_rewards(model).len(), &self.options.control);
        let mut most = fit.min(MOST_OUTCOMES / model.transition_count().max(1)).min(MOST_LEVELS);
        let one_block =
            self.horizon.discount() < 1.0 || prior.rewards.0 < 0.0 && prior.rewards.1 > 0.0;
        if self.method == Method::LinearProgram && one_block {
            most = most
                .min(MOST_CONSTRAINTS / model.state_count())
                .min(MOST_VARIABLES / model.choice_count().max(1));
        }
        most.saturating_sub(2).max(2)
    }

    /// The remaining targets that can arise and whose risk may be more than `tail` from 0 and 1.
    fn window(&self, prior: &Prior, tail: f64) -> (f64, f64) {
        let (least, most) = prior.range(tail.clamp(1e-16, 0.5));
        if self.horizon.discount() < 1.0 {
            return (least, most);
        }
        let ends = self.options.curve.into_iter().flat_map(|(least, most)| [least, most]);
        let asked =
            self.targets.iter().copied().chain(ends).map(|target| target.clamp(least, most));
        let (lowest, highest) = (asked.clone().reduce(f64::min), asked.reduce(f64::max));
        (
            lowest.filter(|_| prior.rewards.1 <= 0.0).unwrap_or(least),
            highest.filter(|_| prior.rewards.0 >= 0.0).unwrap_or(most),
        )
    }

    fn exact_tolerance(&self) -> f64 {
        let usual = if self.loss == Loss::Miss { PROBABILITY_TOLERANCE } else { TOTAL_TOLERANCE };
        self.options.tolerance.unwrap_or(usual)
    }

    fn meets_tolerance(&self, value: Bounds, exact: bool) -> bool {
        let relative = if self.loss == Loss::Miss { 1.0 } else { value.middle().abs() };
        let rounded = self.options.tolerance.unwrap_or(ROUNDED_TOLERANCE) * relative;
        value.width() <= if exact { self.exact_tolerance() } else { rounded }
    }

    fn on(&self, levels: &Levels, exact: bool) -> Result<Solution, Error> {
        let control = self.options.control.clone();
        let stop = Stop::Gap((self.exact_tolerance() / 8.0).min(1e-10));
        let settings = Settings { method: self.method, stop, control };
        let enclosure = Enclosure::solve(self.model, self.horizon, self.loss, levels, &settings)?;
        let control = with_grace(&settings.control);
        let (plan, cut_short) = enclosure.plan_within(&self.merits, self.options.smooth, &control);
        let cut_short = cut_short.map(|limit| self.options.control.stop().unwrap_or(limit));
        // A plan that was cut short is not the one that achieves the grid's upper bound.
        let achieved = cut_short.is_none() || !self.options.plan;
        let bounds = |state, target| self.bounds(&enclosure, state, target, achieved);
        let entry = |state, target| {
            let choice = plan.rule(0).choice(state, target);
            Ok(Entry { state, target, value: bounds(state, target)?, choice })
        };
        let entries =
            self.starts.iter().flat_map(|&s| self.targets.iter().map(move |&x| entry(s, x)));
        let entries: Vec<Entry> = entries.collect::<Result<_, Error>>()?;
        let mut curves = Vec::new();
        for (&(least, most), &state) in self.options.curve.iter().cycle().zip(self.starts) {
            let mut curve = Curve { state, points: Vec::new() };
            let inner = levels.finite().iter().copied().filter(|&at| least < at && at < most);
            for target in [least].into_iter().chain(inner).chain((least < most).then_some(most)) {
                curve.push(target, bounds(state, target)?);
            }
            curves.push(curve);
        }
        let is_wide = entries.iter().any(|entry| !self.meets_tolerance(entry.value, exact));
        let step = levels.finite().windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        Ok(Solution {
            totals: Vec::new(),
            entries,
            curves,
            limit: cut_short.or(enclosure.limit().or(Some(Limit::Precision)).filter(|_| is_wide)),
            plan: self.options.plan.then_some(plan),
            resolution: Resolution::new(step, levels.finite().len() as u64, exact),
        })
    }

    /// Theorem 8, sharpened by the a-priori bounds and by the lattice, between whose points no total lies.
    fn bounds(
        &self,
        enclosure: &Enclosure,
        state: StateId,
        target: f64,
        achieved: bool,
    ) -> Result<Bounds, Error> {
        let next_total = self.lattice.map_or(target, |lattice| {
            let units = target / lattice.unit();
            lattice.point((units - (INPUT_NOISE * units.abs()).min(1e-3)).ceil())
        });
        let next_total = if next_total.is_finite() { next_total } else { target };
        let prior = enclosure.prior_bounds(state, next_total);
        let upper = enclosure.bounds(state, target.min(next_total)).upper;
        let lower = enclosure.bounds(state, next_total).lower.max(prior.lower);
        let upper = if achieved { upper.min(prior.upper) } else { prior.upper };
        enclose(lower, upper, prior.upper.max(-prior.lower).max(1.0))
    }
}
