//! The CVaR at q: the best mean of the worst share q of the totals.
//!
//! It is the maximum over x of g(x) = x − S(x)/q, where S(x) is the least E\[(x − R)⁺\]. Each point of
//! the curve of S bounds it from below. S rises with slope at most 1, which bounds g from above
//! between the points. On an exact lattice the g of every policy is linear between neighbouring
//! points, so the maximum is at one of them.
//!
//! The best x is at least the CVaR, since g(x) ≤ x. It is at most the best quantile at q, beyond
//! which the g of every policy falls.

use shortfall_core::numerics::range_of;
use shortfall_core::{Bounds, Error, Horizon, Model, StateId, expected};
use shortfall_grid::{Curve, Loss, Plan, Resolution};

use super::refine::{Outset, Reading};
use super::share::{Promise, PromiseRow, Tail};
use super::window::relative;
use crate::Settings;
use crate::question::{expected_under, options_under};

/// The engine's tolerance, relative, for a first look off the lattice.
const ROUGH: f64 = 0.05;

/// The best mean of the worst share `risk` of the totals, from each start.
///
/// At risk 1 it is the best expected total, and at risk 0 the total that can be guaranteed. Where a
/// goal is the only horizon it ranges over the policies that surely arrive. If there is none, or the
/// expected total is unbounded, that is [`Error::NoAnswer`].
pub fn cvar(
    model: &Model,
    horizon: &Horizon,
    starts: &[StateId],
    risk: f64,
    settings: &Settings,
) -> Result<Promise, Error> {
    let tail = Tail::new(model, horizon, risk, settings);
    tail.check(starts)?;
    if risk == 0.0 {
        return super::quantile::quantile(model, horizon, starts, risk, settings);
    }
    let mut precision = expected_under(&settings.control);
    (precision.tolerance, precision.first_rule_only) =
        (settings.tolerance, risk < 1.0 || !settings.policy);
    let best = expected::solve(model, horizon, &precision)?;
    let mean = |state: StateId| best.values[state.index()];
    let lost = |state| (mean(state).upper == f64::NEG_INFINITY).then_some(f64::NEG_INFINITY);
    let promise = tail.beside_known(
        starts,
        |state| tail.total_at_once(state).or(lost(state)),
        |starts| {
            if let Some(&state) = starts.iter().find(|&&state| mean(state).lower == f64::INFINITY) {
                return Err(Error::NoAnswer(format!(
                    "from state {:?} the expected total until the goal is unbounded, so the mean \
                     of its tail cannot be bounded; give the run another end as well",
                    model.state_name(state)
                )));
            }
            if risk < 1.0 { tail.cvar(starts, &best.values) } else { whole_mean(starts, &best) }
        },
    )?;
    tail.conclude(promise, |_| {
        "no policy surely arrives in the goal, so the worst totals have no mean; \
         give the run another end as well"
            .into()
    })
}

fn whole_mean(starts: &[StateId], best: &expected::Solution) -> Result<Promise, Error> {
    let plan = Plan::plain(best.rules.clone())?;
    let row = |&state: &StateId| {
        PromiseRow::at_lower(state, best.values[state.index()], plan.rule(0).choice(state, 0.0))
    };
    Ok(Promise { rows: starts.iter().map(row).collect(), limit: best.limit, plan: Some(plan) })
}

impl Tail<'_> {
    fn cvar(&self, starts: &[StateId], means: &[Bounds]) -> Result<Promise, Error> {
        let Self { model, horizon, risk, settings, .. } = *self;
        let (window, _) = self.quantile_window(starts, 0.0)?;
        let (least, most) = window.hull();
        let mut options = options_under(&settings.control);
        // The shortfall is divided by the share, so a small share needs it more precisely.
        let tolerance = ROUGH * (10.0 * risk).min(1.0);
        (options.tolerance, options.relative) = (Some(tolerance), relative(tolerance, risk));
        let ends = [least, most].map(|end| self.snapped(end));
        let rough =
            shortfall_grid::optimize(model, horizon, Loss::Shortfall, starts, &ends, &options)?;
        let ceilings: Vec<f64> = starts.iter().map(|state| means[state.index()].upper).collect();
        let mut range = Vec::new();
        for ((at_ends, bracket), &mean) in
            rough.entries.chunks(2).zip(&window.brackets).zip(&ceilings)
        {
            let floor = range_of(at_ends.iter().map(|end| end.target - end.value.upper / risk)).1;
            // S(x) ≥ x − mean, so beyond this g is below the floor.
            let beyond = mean + (mean - floor) * risk / (1.0 - risk);
            range.extend([floor, bracket.upper.min(beyond)]);
        }
        let enclosed = range.iter().all(|end| end.is_finite());
        let range = if enclosed { range_of(range) } else { (least, most) };
        // The mean of the tail is at most its quantile.
        let ceilings =
            ceilings.iter().zip(&window.brackets).map(|(mean, own)| mean.min(own.upper)).collect();
        let outset = Outset { loss: Loss::Shortfall, range, ceilings, tolerance, on_lattice: None };
        self.refine(starts, outset, move |curve, grid| {
            let mut reading = read(curve, grid, risk);
            if !enclosed {
                reading.value.upper = f64::INFINITY;
            }
            reading
        })
    }
}

/// Bounds on the maximum of g over the targets of a `curve` of S.
fn read(curve: &Curve, grid: Resolution, risk: f64) -> Reading {
    let points = &curve.points;
    let achieved =
        points.iter().map(|&(target, shortfall)| (target - shortfall.upper / risk, target));
    let (lower, target) =
        achieved.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NEG_INFINITY, 0.0));
    let stretches = points.iter().zip(points.iter().skip(1).chain(points.last()));
    let stretches = stretches.map(|(&(from, left), &(to, right))| {
        let ends = (from - left.lower / risk).max(to - right.lower / risk);
        let linear = grid.exact && to - from < 1.5 * grid.step;
        // At its lowest, S stays flat for as long as it can still reach its value at the right end.
        let bend = (to - (right.lower - left.lower)).clamp(from, to);
        (from, to, if linear { ends } else { ends.max(bend - left.lower / risk) })
    });
    let open: Vec<(f64, f64, f64)> = stretches.filter(|&(.., most)| most >= lower).collect();
    Reading {
        value: Bounds {
            lower,
            upper: open.iter().fold(lower, |upper, &(.., most)| upper.max(most)),
        },
        target,
        open: range_of(open.iter().flat_map(|&(from, to, _)| [from, to]).chain([target])),
    }
}
