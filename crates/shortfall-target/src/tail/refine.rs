//! Narrowing a value that is read off a curve of the engine's.
//!
//! Each round solves over the targets where the value may still be decided, on a finer grid and to a
//! tighter tolerance. The upper bound is the least of all rounds. The lower bounds all come from one
//! round, so that its plan achieves them. It stops at the tolerance, at a limit, or when three rounds
//! in a row gain next to nothing.

use std::sync::Arc;

use shortfall_core::numerics::{
    LAST_DIGITS, PROBABILITY_TOLERANCE, ROUNDED_TOLERANCE, TOTAL_TOLERANCE, enclose, range_of,
};
use shortfall_core::refinement::{Refine, STALLED, refine};
use shortfall_core::{Bounds, Error, Limit, StateId};
use shortfall_grid::{Curve, Judge, Loss, Options, Resolution};

use super::share::{Promise, PromiseRow, Tail};
use super::window::relative;
use crate::question::reward_scale;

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
    /// The same on a lattice, if it is not to be the default.
    pub on_lattice: Option<f64>,
}

/// The gap that is allowed around a value.
#[derive(Clone, Copy)]
struct Allowance {
    tolerance: Option<f64>,
    /// The least size that a relative tolerance is taken of.
    unit: f64,
}

impl Allowance {
    /// How many times wider than allowed `value` is, on a lattice if `exact`.
    fn excess(self, value: Bounds, exact: bool) -> f64 {
        let size = value.lower.abs().min(value.upper.abs());
        let allowed = match self.tolerance {
            given if exact => {
                given.unwrap_or(TOTAL_TOLERANCE * self.unit).max(10.0 * LAST_DIGITS * size)
            }
            given => given.unwrap_or(ROUNDED_TOLERANCE) * size.max(self.unit),
        };
        if value.width().is_finite() { value.width() / allowed } else { f64::MAX }
    }
}

/// The narrowing under way.
struct Narrowing<'a, R> {
    tail: Tail<'a>,
    starts: &'a [StateId],
    outset: Outset,
    read: R,
    allowance: Allowance,
    options: Options,
    best: Promise,
    /// Of the latest round: its grid, its widest gap in the terms of the engine's tolerance, and the targets
    /// that it leaves open.
    grid: Option<Resolution>,
    gap: f64,
    open: Vec<(f64, f64)>,
    /// The widest gap that its own curves leave, and whether that is much less than in the round before.
    width: f64,
    gains: bool,
}

impl Tail<'_> {
    pub(super) fn refine(
        &self,
        starts: &[StateId],
        mut outset: Outset,
        read: impl Fn(&Curve, Resolution) -> Reading + Clone + Send + Sync + 'static,
    ) -> Result<Promise, Error> {
        let mut options = self.settings.options_without_curve()?;
        let exactly =
            if outset.loss == Loss::Miss { PROBABILITY_TOLERANCE } else { TOTAL_TOLERANCE };
        options.plan = true;
        options.tolerance = match self.lattice {
            Some(_) => outset.on_lattice.or((self.risk < 1e-3).then_some(exactly * self.risk)),
            None => Some(outset.tolerance),
        };
        outset.range =
            self.widened(outset.range, CLEARANCE * (outset.range.1 - outset.range.0) / 16.0);
        let allowance = Allowance {
            tolerance: self.settings.tolerance,
            unit: reward_scale(self.model).min(1.0),
        };
        let (ceilings, reader) = (outset.ceilings.clone(), read.clone());
        options.judge = Some(Judge(Arc::new(move |found| {
            let excess = |(curve, &ceiling): (&Curve, &f64)| {
                let Bounds { lower, upper } = reader(curve, found.resolution).value;
                allowance.excess(Bounds { lower, upper: upper.min(ceiling) }, false)
            };
            found.curves.iter().zip(&ceilings).map(excess).fold(0.0, f64::max)
        })));
        let best = Promise { rows: Vec::new(), plan: None, limit: None };
        let mut narrowing = Narrowing {
            tail: *self,
            starts,
            outset,
            read,
            allowance,
            options,
            best,
            grid: None,
            gap: 0.0,
            open: Vec::new(),
            width: f64::INFINITY,
            gains: false,
        };
        let limit = narrowing.solve()?;
        let limit = refine(&mut narrowing, limit, &self.settings.control)?;
        Ok(Promise { limit, ..narrowing.best })
    }

    /// `range` with each end moved out by about `margin`.
    fn widened(&self, range: (f64, f64), margin: f64) -> (f64, f64) {
        let margin = margin + self.lattice.map_or(0.0, |lattice| lattice.unit() / 2.0);
        [range.0 - margin, range.1 + margin].map(|end| self.snapped(end)).into()
    }
}

impl<R: Fn(&Curve, Resolution) -> Reading> Narrowing<'_, R> {
    /// One round, over the range of the outset.
    fn solve(&mut self) -> Result<Option<Limit>, Error> {
        let (Tail { model, horizon, .. }, &Outset { loss, range, .. }) = (self.tail, &self.outset);
        self.options.curve = Some(range);
        self.options.relative =
            self.options.tolerance.map_or(0.0, |gap| relative(gap, self.tail.risk));
        let found = shortfall_grid::optimize(
            model,
            horizon,
            loss,
            self.starts,
            &[range.0, range.1],
            &self.options,
        )?;
        let readings: Vec<Reading> =
            found.curves.iter().map(|curve| (self.read)(curve, found.resolution)).collect();
        let (mut rows, size) = (Vec::new(), range.1.max(-range.0));
        for (index, (&state, &Reading { value, target, .. })) in
            self.starts.iter().zip(&readings).enumerate()
        {
            let ceiling = &mut self.outset.ceilings[index];
            *ceiling = ceiling.min(value.upper);
            if let Some(row) = self.best.rows.get_mut(index) {
                row.value = enclose(row.value.lower, *ceiling, size)?;
            }
            let choice = found.plan.as_ref().and_then(|plan| plan.rule(0).choice(state, target));
            rows.push(PromiseRow {
                state,
                value: enclose(value.lower, *ceiling, size)?,
                target,
                choice,
            });
        }
        let unit = if loss == Loss::Miss { 1.0 } else { self.allowance.unit };
        let points = found.curves.iter().flat_map(|curve| &curve.points);
        self.gap =
            points.map(|(_, value)| value.width() / value.lower.max(unit)).fold(0.0, f64::max);
        (self.grid, self.open) =
            (Some(found.resolution), readings.iter().map(|reading| reading.open).collect());
        let width = readings.iter().map(|reading| reading.value.width()).fold(0.0, f64::max);
        (self.gains, self.width) = (width < STALLED * self.width, width);
        if self.excess_of(&rows) <= self.excess() {
            self.best = Promise { rows, plan: found.plan, limit: None };
        }
        Ok(found.limit)
    }

    /// The widest gap of `rows`, as a multiple of the gap that is allowed.
    fn excess_of(&self, rows: &[PromiseRow]) -> f64 {
        let exact = self.grid.is_some_and(Resolution::is_precise);
        rows.iter()
            .map(|row| self.allowance.excess(row.value, exact))
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    }
}

impl<R: Fn(&Curve, Resolution) -> Reading> Refine for Narrowing<'_, R> {
    fn excess(&self) -> f64 {
        self.excess_of(&self.best.rows)
    }

    /// A ceiling from elsewhere, such as the mean, hides what the rounds gain until they come below it.
    fn is_hopeless(&self, stalls: usize) -> bool {
        stalls >= 3 && !self.gains
    }

    fn narrow(&mut self, excess: f64, stalls: usize) -> Result<Option<Limit>, Error> {
        let Some(grid) = self.grid else { return self.solve() };
        let used = self.options.tolerance.unwrap_or(if grid.is_precise() {
            PROBABILITY_TOLERANCE
        } else {
            ROUNDED_TOLERANCE
        });
        // Off the lattice the grid does the narrowing, and the tolerance only keeps pace with it.
        let shrink = (0.9 / excess).clamp(if grid.is_precise() { 1e-3 } else { 0.125 }, 0.5);
        let next = if !grid.is_precise() && stalls == 0 {
            used.min(2.0 * shrink * self.gap)
        } else {
            used * shrink
        };
        self.options.tolerance = Some(next.max(used / 1e3).max(f64::MIN_POSITIVE));
        self.options.max_step = (!grid.exact).then_some(grid.step * shrink);
        let (least, most) = self.outset.range;
        let open = range_of(
            self.open.iter().flat_map(|&(from, to)| [from, to]).map(|end| end.clamp(least, most)),
        );
        let narrowest = range_of(self.open.iter().map(|(from, to)| to - from)).0;
        self.outset.range =
            self.tail.widened(open, grid.step + CLEARANCE * narrowest.min(open.1 - open.0));
        self.solve()
    }
}
