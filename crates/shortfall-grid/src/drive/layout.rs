//! A job on one scale: which kernel solves it, on which levels, and at what cost.

use shortfall_core::{Error, Horizon, StateId};

use super::window::Extent;
use super::{Job, window};
use crate::problem::{
    Drift, Edge, Envelope, Mask, Objective, Problem, Scale, Shifts, Side, Span, Task, Zones,
};
use crate::sweep::layers::Schedule;
use crate::sweep::{Field, hull};

/// About how many sweeps an iteration takes, for estimates of work.
const SWEEPS: f64 = 40.0;

/// The kernel that solves a layout.
pub(crate) enum Route {
    /// One pass, upwards for 1 and downwards for −1.
    Pass(i64),
    /// Iteration to a fixed point.
    Sweeps,
    /// Backward induction, from the end of the run or from the envelope.
    Layers(Schedule),
    /// Iteration for the last rule of a policy, then backward induction for the rules before it.
    SweepsThenLayers(Schedule),
}

impl Route {
    /// Whether the best policy depends on the step.
    pub(crate) fn needs_layers(horizon: &Horizon, objective: Objective) -> bool {
        let mixed = objective.miss > 0.0 && objective.reward > 0.0;
        // Under a discount the best total may be approached only by waiting ever longer before arriving.
        let waits = horizon.must_arrive() && !objective.is_probability();
        horizon.steps().is_some() || (horizon.discount() < 1.0 && (mixed || waits))
    }
}

pub(super) struct Layout<'a> {
    task: &'a Task<'a>,
    pub(super) scale: Scale,
    pub(super) route: Route,
    /// Those of the upper side, then those of the lower if they differ.
    shifts: Vec<Shifts<'a>>,
    /// Where the last rule of an evaluated policy takes each choice.
    mask: Option<Mask>,
    pub(super) zones: Zones,
    pub(super) window: Span,
    pub(super) below: Edge,
    pub(super) above: Edge,
    /// The levels that a pass keeps, and the states if not all.
    pub(super) kept: (Span, Option<Vec<StateId>>),
    /// Whether a wider window would narrow the bounds.
    pub(super) open: bool,
    pub(super) extent: Extent,
    pub(super) work: f64,
    pub(super) bytes: f64,
}

impl<'a> Layout<'a> {
    /// Plans the solve. Nothing here grows with the number of levels.
    pub(super) fn new(job: &'a Job<'a>, scale: Scale, extent: Extent) -> Result<Self, Error> {
        let (task, horizon) = (job.task, job.task.horizon);
        let layered = if task.plan.is_some() {
            horizon.steps().is_some()
        } else {
            Route::needs_layers(horizon, task.objective)
        };
        let rules = task.plan.map_or(1, |plan| plan.rules().len());
        let may_pass = !layered
            && horizon.discount() == 1.0
            && rules == 1
            && (scale.exact || task.plan.is_none());
        let drift = if may_pass { Drift::find(task, scale) } else { None };
        let mut shifts = vec![Shifts::new(task, scale, Side::Upper, drift.as_ref())];
        if shifts[0].rounded && task.plan.is_none() {
            shifts.push(Shifts::new(task, scale, Side::Lower, drift.as_ref()));
        }
        let mask =
            task.plan.map(|plan| Mask::of_rule(task.model, &shifts[0], plan.rule(usize::MAX)));
        let zones = Zones::new(task, scale);

        let (route, frame) = if let Some(drift) = drift {
            (Route::Pass(drift.sign), window::of_pass(job, &shifts[0], zones, drift.sign))
        } else if layered {
            let schedule = window::of_steps(job, scale, zones)?;
            let window = hull(schedule.windows.iter().cloned());
            (
                Route::Layers(schedule),
                window::Frame { window, below: Edge::Flat, above: Edge::Flat, open: false },
            )
        } else {
            let frame = window::of_sweeps(job, scale, zones, extent)?;
            let before = Schedule { windows: vec![frame.window.clone(); rules], ends: false };
            (if rules > 1 { Route::SweepsThenLayers(before) } else { Route::Sweeps }, frame)
        };
        let window::Frame { window, below, above, open } = frame;
        let keeps_all = job.options.plan || !matches!(route, Route::Pass(_));
        let kept =
            if keeps_all { (window.clone(), None) } else { window::asked(job, &shifts, &window) };
        let mut layout = Self {
            task,
            scale,
            route,
            shifts,
            mask,
            zones,
            window,
            below,
            above,
            kept,
            open,
            extent,
            work: 0.0,
            bytes: 0.0,
        };
        (layout.work, layout.bytes) = layout.cost(job.options.plan);
        Ok(layout)
    }

    pub(super) fn levels(&self) -> f64 {
        (self.window.end - self.window.start) as f64
    }

    /// Whether one solve gives both bounds.
    pub(super) fn is_one_sided(&self) -> bool {
        self.scale.exact
            && match &self.route {
                Route::Pass(_) => true,
                Route::Layers(schedule) => schedule.ends,
                _ => false,
            }
    }

    pub(super) fn shifts(&self, side: Side) -> &Shifts<'a> {
        &self.shifts[side.pick(self.shifts.len() - 1, 0)]
    }

    pub(super) fn problem<'b>(&'b self, side: Side, envelope: &'b Envelope) -> Problem<'b> {
        let (task, zones, mask) = (self.task, self.zones, self.mask.as_ref());
        Problem {
            task,
            shifts: self.shifts(side),
            side,
            objective: task.objective,
            envelope,
            zones,
            mask,
            shortlist: None,
            straddles: task.plan.is_some() && self.shifts[0].rounded,
        }
    }

    /// Estimates of the outcomes evaluated and of the bytes held.
    fn cost(&self, plan: bool) -> (f64, f64) {
        let (model, shifts, levels) = (self.task.model, &self.shifts[0], self.levels());
        let (states, transitions) = (model.state_count() as f64, model.transition_count() as f64);
        let distinct = shifts.distinct_terms + shifts.uses.iter().sum::<u32>() as usize;
        let is_shared = |&(&uses, pattern): &(&u32, u32)| {
            uses > 1 && Field::is_shared(shifts.offsets(pattern).len(), uses)
        };
        let shared_lines = shifts.uses.iter().zip(0..).filter(is_shared).count() as f64;
        // Each level of each state has some cost of its own, whatever its outcomes.
        let (distinct, plain) = (distinct as f64 + 8.0 * states, transitions + 8.0 * states);
        let padded = Field::padded(&self.window, shifts.range);
        let padded = (padded.end - padded.start + 48) as f64;
        let table = 8.0 * states * levels;
        let copies = if self.task.plan.is_some() && shifts.rounded { 2.0 } else { 1.0 };
        let field = 8.0 * (copies * states + shared_lines + 2.0) * padded + 12.0 * transitions;
        let sides = if self.is_one_sided() { 1.0 } else { 2.0 };
        let sweeps = sides
            * SWEEPS
            * levels
            * if self.task.horizon.discount() < 1.0 { distinct } else { plain };
        let layers = |schedule: &Schedule| {
            sides
                * distinct
                * schedule
                    .windows
                    .iter()
                    .map(|window| (window.end - window.start + 32) as f64)
                    .sum::<f64>()
        };
        // The bounds of the round before, half the size, are still held.
        let held = if self.scale.exact { 0.0 } else { table };
        match &self.route {
            Route::Pass(_) => {
                let reach = |shift: i64| (shift as f64).min(levels);
                let track = reach(shifts.range.1.max(-shifts.range.0) / 2 * 3) + 24.0;
                let tracks = 8.0
                    * ((states + shifts.free.1 as f64) * track
                        + states * (17.0 + 6.0 * reach(shifts.spread())));
                let kept_states = self.kept.1.as_ref().map_or(states, |kept| kept.len() as f64);
                let kept = 8.0 * kept_states * (self.kept.0.end - self.kept.0.start) as f64;
                let working = sides * (tracks + 12.0 * distinct.min(transitions));
                let bytes = if plan { working.max(field) + held } else { working } + sides * kept;
                (sides * levels * (distinct + 64.0), bytes)
            }
            Route::Sweeps => {
                let copies = if self.task.horizon.must_arrive() { 2.0 } else { 1.0 };
                (sweeps, sides * (copies * table + field))
            }
            Route::Layers(schedule) => {
                (layers(schedule), (sides + f64::from(plan)) * (table + field) + held)
            }
            Route::SweepsThenLayers(schedule) => {
                (sweeps + layers(schedule), sides * (table + field) + held)
            }
        }
    }
}
