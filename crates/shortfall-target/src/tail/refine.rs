//! Narrowing a value that is read off a curve of the engine's.
//!
//! Each round solves over the targets where the value may still be decided, on a finer grid and to a
//! tighter tolerance. The upper bound is the least of all rounds. The lower bounds all come from one
//! round, so that its plan achieves them. It stops at the tolerance, at a limit, or when three rounds
//! in a row gain next to nothing.

use shortfall_core::{Bounds, Error, Limit, StateId};
use shortfall_grid::{Curve, Loss, Resolution};

use super::window::hull;
use super::{Promise, PromiseRow, Tail, reward_scale};

/// No bounds on a loss get narrower than this in floating point.
const FINEST: f64 = 1e-14;
/// The rounds in a row that may gain next to nothing.
const PATIENCE: usize = 3;

/// Where in the range the engine is held to its tolerance. Odd shares keep off the atoms of the total,
/// where rounded bounds never meet.
const PROBES: [f64; 2] = [0.381_966_011, 0.854_101_966];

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
        Outset { loss, mut range, mut ceilings, tolerance }: Outset,
        read: impl Fn(&Curve, Resolution) -> Reading,
    ) -> Result<Promise, Error> {
        let Self { model, horizon, settings, .. } = *self;
        let mut options = settings.options_without_curve()?;
        options.plan = true;
        options.tolerance = self.lattice.is_none().then_some(tolerance);
        let mut best = Promise { rows: Vec::new(), plan: None, limit: None };
        let mut idle_rounds = 0;
        loop {
            options.curve = Some(range);
            let probes = PROBES.map(|t| self.snapped(range.0 + t * (range.1 - range.0)));
            let found = shortfall_grid::optimize(model, horizon, loss, starts, &probes, &options)?;
            let grid = found.resolution;
            let readings: Vec<Reading> = found.curves.iter().map(|c| read(c, grid)).collect();
            let before = self.excess(&best.rows, grid);
            let rows =
                starts.iter().zip(&readings).zip(&mut ceilings).map(|((&state, new), top)| {
                    *top = top.min(new.value.upper);
                    let plan = found.plan.as_ref().filter(|_| self.total_at_once(state).is_none());
                    let choice = plan.and_then(|plan| plan.rule(0).choice(state, new.target));
                    let value = Bounds::new(new.value.lower, *top);
                    PromiseRow { state, value, target: new.target, choice }
                });
            let rows: Vec<PromiseRow> = rows.collect();
            for (row, &top) in best.rows.iter_mut().zip(&ceilings) {
                row.value = Bounds::new(row.value.lower, top);
            }
            if self.excess(&rows, grid) <= self.excess(&best.rows, grid) {
                best = Promise { rows, plan: found.plan, limit: None };
            }
            let excess = self.excess(&best.rows, grid);
            if excess <= 1.0 {
                return Ok(best);
            }
            idle_rounds = if excess < 0.9 * before { 0 } else { idle_rounds + 1 };
            let used = options.tolerance.unwrap_or(if grid.exact { 1e-9 } else { 1e-3 });
            let stalled = idle_rounds >= PATIENCE || used <= FINEST;
            best.limit =
                settings.control.stop().or(found.limit).or(stalled.then_some(Limit::Precision));
            if best.limit.is_some() {
                return Ok(best);
            }
            let shrink = (0.7 / excess).clamp(if grid.exact { 1e-3 } else { 0.125 }, 0.5);
            options.tolerance = Some((used * shrink).max(FINEST));
            options.max_step = (!grid.exact).then_some(grid.step * shrink);
            let open = readings.iter().flat_map(|reading| [reading.open.0, reading.open.1]);
            let (least, most) = hull(open.map(|end| end.clamp(range.0, range.1)));
            range = (least - grid.step, most + grid.step);
        }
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
