//! A query on one scale: which algorithm solves it, on which levels, and at what cost.

use shortfall_core::numerics::UNDERFLOW;
use shortfall_core::{Error, StateId};

use super::algorithm::Algorithm;
use crate::bellman::Operator;
use crate::product::window::{self, Schedule};
use crate::product::{
    Apriori, AprioriLevels, Mask, Process, Product, Query, Scale, Shifts, Side, Span, hull, overlap,
};

/// Work is counted in outcomes evaluated; a core does some billions a second. Below this it is no concern.
pub(super) const LITTLE_WORK: f64 = 2e9;

/// No refinement is begun that needs more than this.
pub(super) const MOST_WORK: f64 = 1e12;

/// About how many sweeps an iteration takes, for estimates of work.
const SWEEPS: f64 = 40.0;

/// What a refinement can change besides the scale.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// The factor by which the margins of the window are widened.
    pub(super) widening: f64,
    /// The remaining targets outside which earlier bounds have all but met.
    pub(super) focus: Option<(f64, f64)>,
    /// Whether loops are taken to be the cause of the gap. A pass then solves them more precisely, and an
    /// iteration leaves them to the shortest path solver.
    pub(super) blames_loops: bool,
}

impl Extent {
    pub(super) const FIRST: Self = Self { widening: 1.0, focus: None, blames_loops: false };
}

pub(super) struct Discretization<'a> {
    process: &'a Process<'a>,
    pub(super) scale: Scale,
    pub(super) algorithm: Algorithm,
    pub(super) reason: &'static str,
    /// The steps of backward induction, if it has any.
    pub(super) schedule: Option<Schedule>,
    /// Those of the upper side, then those of the lower if they differ.
    shifts: Vec<Shifts<'a>>,
    /// Where the last rule of an evaluated policy takes each choice.
    mask: Option<Mask>,
    pub(super) decided: AprioriLevels,
    pub(super) window: Span,
    /// The levels that a pass keeps, and the states if not all.
    pub(super) kept: (Span, Option<Vec<StateId>>),
    /// Whether a wider window would narrow the bounds.
    pub(super) open: bool,
    pub(super) extent: Extent,
    pub(super) work: f64,
    pub(super) bytes: f64,
}

impl<'a> Discretization<'a> {
    /// Plans the solve. Nothing here grows with the number of levels.
    pub(super) fn new(query: &'a Query<'a>, scale: Scale, extent: Extent) -> Result<Self, Error> {
        let process = query.process;
        let (algorithm, reason) = Algorithm::choose(process, scale);
        let drift = if let Algorithm::Pass(drift) = &algorithm { Some(drift) } else { None };
        let mut shifts = vec![Shifts::new(process, scale, Side::Upper, drift)];
        if shifts[0].rounded && process.plan.is_none() {
            shifts.push(Shifts::new(process, scale, Side::Lower, drift));
        }
        let mask = process
            .plan
            .map(|plan| Mask::of_rule(process.model, &shifts[0], plan.rule(usize::MAX)));
        let cutoff = query.cutoff(scale.exact);
        let mut decided = AprioriLevels::new(process, scale, [cutoff; 2]);
        let (mut schedule, mut open) = (None, false);
        let window = match &algorithm {
            Algorithm::Pass(drift) => {
                // A pass can give the smallest risk its own digits, so it goes that far if that is cheap.
                let deep = AprioriLevels::new(process, scale, [UNDERFLOW, cutoff]);
                let window = window::of_pass(query, &shifts[0], deep, drift.sign);
                if (window.end - window.start) as f64
                    * (process.model.transition_count() + 64) as f64
                    <= LITTLE_WORK
                {
                    decided = deep;
                }
                window::of_pass(query, &shifts[0], decided, drift.sign)
            }
            Algorithm::Backward => {
                decided = AprioriLevels::new(process, scale, [0.0; 2]);
                hull(
                    schedule
                        .insert(window::of_steps(query, scale, decided)?)
                        .windows
                        .iter()
                        .cloned(),
                )
            }
            Algorithm::Iteration | Algorithm::IterationThenBackward => {
                let window =
                    window::of_iteration(query, scale, decided, extent.widening, extent.focus)?;
                let rules = process.plan.map_or(1, |plan| plan.rules().len());
                schedule = (rules > 1)
                    .then(|| Schedule { windows: vec![window.clone(); rules], ends: false });
                open = process.horizon.discount() == 1.0
                    && window != (decided.secured..decided.lost + 1);
                window
            }
        };
        let reach = query.reach * extent.widening;
        let near = scale.floor(-reach)..scale.ceil(reach);
        let (open, window) = if overlap(&window, &near) == window || schedule.is_some() {
            (open, window)
        } else {
            (true, overlap(&window, &near))
        };
        let keeps_all = query.options.plan || drift.is_none();
        let kept =
            if keeps_all { (window.clone(), None) } else { window::asked(query, &shifts, &window) };
        let (work, bytes) = (0.0, 0.0);
        let mut grid = Self {
            process,
            scale,
            algorithm,
            reason,
            schedule,
            shifts,
            mask,
            decided,
            window,
            kept,
            open,
            extent,
            work,
            bytes,
        };
        (grid.work, grid.bytes) = grid.cost(query.options.plan);
        Ok(grid)
    }

    pub(super) fn levels(&self) -> f64 {
        (self.window.end - self.window.start) as f64
    }

    /// Whether one solve gives both bounds.
    pub(super) fn is_one_sided(&self) -> bool {
        self.scale.exact
            && (self.algorithm.sign().is_some()
                || self.schedule.as_ref().is_some_and(|steps| steps.ends))
    }

    pub(super) fn shifts(&self, side: Side) -> &Shifts<'a> {
        &self.shifts[side.pick(self.shifts.len() - 1, 0)]
    }

    pub(super) fn product<'b>(&'b self, side: Side, apriori: &'b Apriori) -> Product<'b> {
        let (process, mask) = (self.process, self.mask.as_ref());
        Product {
            process,
            shifts: self.shifts(side),
            side,
            objective: process.objective,
            apriori,
            mask,
            shortlist: None,
            straddles: process.plan.is_some() && self.shifts[0].rounded,
        }
    }

    /// Estimates of the outcomes evaluated and of the bytes held.
    fn cost(&self, plan: bool) -> (f64, f64) {
        let (model, shifts, levels) = (self.process.model, &self.shifts[0], self.levels());
        let (states, transitions) = (model.state_count() as f64, model.transition_count() as f64);
        let distinct = shifts.distinct_terms + shifts.uses.iter().sum::<u32>() as usize;
        let is_shared = |&(&uses, pattern): &(&u32, u32)| {
            uses > 1 && Operator::is_shared(shifts.offsets(pattern).len(), uses)
        };
        let shared_lines = shifts.uses.iter().zip(0..).filter(is_shared).count() as f64;
        // Each level of each state has some cost of its own, whatever its outcomes.
        let (distinct, plain) = (distinct as f64 + 8.0 * states, transitions + 8.0 * states);
        let padded = Operator::padded(&self.window, shifts.range);
        let padded = (padded.end - padded.start + 48) as f64;
        let table = 8.0 * states * levels;
        let copies = if self.process.plan.is_some() && shifts.rounded { 2.0 } else { 1.0 };
        let operator = 8.0 * (copies * states + shared_lines + 2.0) * padded + 12.0 * transitions;
        let sides = if self.is_one_sided() { 1.0 } else { 2.0 };
        let sweeps = sides
            * SWEEPS
            * levels
            * if self.process.horizon.discount() < 1.0 { distinct } else { plain };
        let steps = self.schedule.iter().flat_map(|schedule| &schedule.windows);
        let backward = sides
            * distinct
            * steps.map(|window| (window.end - window.start + 32) as f64).sum::<f64>();
        // The bounds of the refinement before, half the size, are still held.
        let held = if self.scale.exact { 0.0 } else { table };
        match &self.algorithm {
            Algorithm::Pass(_) => {
                let reach = |shift: i64| (shift as f64).min(levels);
                let track = reach(shifts.range.1.max(-shifts.range.0) / 2 * 3) + 24.0;
                let tracks = 8.0
                    * ((states + shifts.free.1 as f64) * track
                        + states * (17.0 + 6.0 * reach(shifts.spread())));
                let kept_states = self.kept.1.as_ref().map_or(states, |kept| kept.len() as f64);
                let kept = 8.0 * kept_states * (self.kept.0.end - self.kept.0.start) as f64;
                let working = sides * (tracks + 12.0 * distinct.min(transitions));
                let bytes =
                    if plan { working.max(operator) + held } else { working } + sides * kept;
                (sides * levels * (distinct + 64.0), bytes)
            }
            Algorithm::Iteration => (sweeps, sides * (table + operator)),
            Algorithm::Backward => {
                (backward, (sides + f64::from(plan)) * (table + operator) + held)
            }
            Algorithm::IterationThenBackward => {
                (sweeps + backward, sides * (table + operator) + held)
            }
        }
    }
}
