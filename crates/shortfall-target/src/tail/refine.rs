//! Narrowing a value that is read off a curve of the engine's.
//!
//! Each round solves over the targets where the value may still be decided, on a finer grid and to a
//! tighter tolerance. The upper bound is the least of all rounds. The lower bounds all come from one
//! round, so that its plan achieves them. It stops at the tolerance, at a limit, or when three rounds
//! in a row gain next to nothing.

use shortfall_core::{Bounds, Error, Limit, StateId};
use shortfall_grid::{Curve, Loss, Plan, Resolution};

use super::window::hull;
use super::{Promise, PromiseRow, Tail, reward_scale};

/// No bounds on a loss get narrower than this in floating point.
const FINEST: f64 = 1e-14;
/// The rounds in a row that may gain next to nothing.
const PATIENCE: usize = 3;

/// The engine is held to its tolerance at the ends of the range, so they are moved out by this share of
/// what is open. That keeps them off an atom of the total, where rounded bounds never meet.
const CLEARANCE: f64 = 0.381_966;

/// What one curve says of a start's value.
pub(super) struct Reading {
    pub value: Bounds,
    /// The target at which the curve's plan achieves the lower bound.
    pub target: f64,
    /// The targets at which the value may be decided.
    pub open: (f64, f64),
}

/// Where the narrowing begins.
pub(super) struct Outset {
    pub loss: Loss,
    /// Targets that enclose those at which the value of each start is decided.
    pub range: (f64, f64),
    /// An upper bound on the value of each start.
    pub ceilings: Vec<f64>,
    /// The engine's tolerance in the first round off the lattice.
    pub tolerance: f64,
}

impl Tail<'_> {
    pub(super) fn refine(
        &self,
        starts: &[StateId],
        Outset { loss, range, mut ceilings, tolerance }: Outset,
        read: impl Fn(&Curve, Resolution) -> Reading,
    ) -> Result<Promise, Error> {
        let Self { model, horizon, settings, .. } = *self;
        let mut options = settings.options_without_curve()?;
        options.plan = true;
        options.tolerance = self.lattice.is_none().then_some(tolerance);
        let mut ends = self.widened(range, CLEARANCE * (range.1 - range.0) / 16.0);
        let mut best = Promise { rows: Vec::new(), plan: None, limit: None };
        let mut idle_rounds = 0;
        loop {
            options.curve = Some(ends.into());
            let found = shortfall_grid::optimize(model, horizon, loss, starts, &ends, &options)?;
            let (grid, blur) = (found.resolution, self.blur(loss, &found.curves));
            let readings: Vec<Reading> = found.curves.iter().map(|c| read(c, grid)).collect();
            for (ceiling, reading) in ceilings.iter_mut().zip(&readings) {
                *ceiling = ceiling.min(reading.value.upper);
            }
            let before = self.excess(&best.rows, grid);
            for (row, &ceiling) in best.rows.iter_mut().zip(&ceilings) {
                row.value = Bounds::new(row.value.lower, ceiling);
            }
            let rows = rows(starts, &readings, &ceilings, found.plan.as_ref());
            if self.excess(&rows, grid) <= self.excess(&best.rows, grid) {
                best = Promise { rows, plan: found.plan, limit: None };
            }
            let excess = self.excess(&best.rows, grid);
            if excess <= 1.0 {
                return Ok(best);
            }
            idle_rounds = if excess < 0.9 * before { 0 } else { idle_rounds + 1 };
            let used = options.tolerance.unwrap_or(if grid.exact { 1e-9 } else { 1e-3 });
            let stalled = (idle_rounds >= PATIENCE || used <= FINEST).then_some(Limit::Precision);
            best.limit = settings.control.stop().or(found.limit).or(stalled);
            if best.limit.is_some() {
                return Ok(best);
            }
            // Off the lattice the grid does the narrowing, and the tolerance only keeps pace with it.
            let shrink = (0.9 / excess).clamp(if grid.exact { 1e-3 } else { 0.125 }, 0.5);
            let keeps_pace = !grid.exact && idle_rounds == 0;
            let next = if keeps_pace { used.min(2.0 * shrink * blur) } else { used * shrink };
            options.tolerance = Some(next.max(used / 1e3).max(FINEST));
            options.max_step = (!grid.exact).then_some(grid.step * shrink);
            let open = readings.iter().flat_map(|reading| [reading.open.0, reading.open.1]);
            let open = hull(open.map(|end| end.clamp(ends[0], ends[1])));
            let narrowest = hull(readings.iter().map(|reading| reading.open.1 - reading.open.0)).0;
            ends = self.widened(open, grid.step + CLEARANCE * narrowest.min(open.1 - open.0));
        }
    }

    /// The ends of `range`, each moved out by about `margin`.
    fn widened(&self, range: (f64, f64), margin: f64) -> [f64; 2] {
        let margin = margin + self.lattice.map_or(0.0, |lattice| lattice.unit() / 2.0);
        [range.0 - margin, range.1 + margin].map(|end| self.snapped(end))
    }

    /// The widest gap of `curves`, in the terms of the engine's tolerance for `loss` off the lattice.
    fn blur(&self, loss: Loss, curves: &[Curve]) -> f64 {
        let unit = if loss == Loss::Miss { 1.0 } else { reward_scale(self.model).min(1.0) };
        let points = curves.iter().flat_map(|curve| &curve.points);
        points.map(|(_, value)| value.width() / value.lower.max(unit)).fold(0.0, f64::max)
    }

    /// The widest gap of `rows`, as a multiple of the gap that is allowed.
    fn excess(&self, rows: &[PromiseRow], grid: Resolution) -> f64 {
        let unit = reward_scale(self.model).min(1.0);
        let excess = |&PromiseRow { value, .. }: &PromiseRow| {
            let size = value.lower.abs().min(value.upper.abs());
            let allowed = match self.settings.tolerance {
                given if grid.exact => given.unwrap_or(1e-6 * unit).max(FINEST * size),
                given => given.unwrap_or(1e-3) * size.max(unit),
            };
            if value.width().is_finite() { value.width() / allowed } else { f64::MAX }
        };
        rows.iter().map(excess).reduce(f64::max).unwrap_or(f64::INFINITY)
    }
}

fn rows(
    starts: &[StateId],
    readings: &[Reading],
    ceilings: &[f64],
    plan: Option<&Plan>,
) -> Vec<PromiseRow> {
    let row = |((&state, &Reading { value, target, .. }), &ceiling)| {
        let choice = plan.and_then(|plan| plan.rule(0).choice(state, target));
        PromiseRow { state, value: Bounds::new(value.lower, ceiling), target, choice }
    };
    starts.iter().zip(readings).zip(ceilings).map(row).collect()
}
