//! A query on one scale: which algorithm solves it, and on which levels.

use shortfall_core::numerics::UNDERFLOW;
use shortfall_core::{Error, StateId};

use super::algorithm::Algorithm;
use super::cost::{self, Layout};
use crate::pass;
use crate::plan::Plan;
use crate::product::{
    Apriori, AprioriLevels, FAR, Mask, Objective, Process, Product, Query, Scale, Schedule, Shifts,
    Side, Span, count, hull, overlap, window,
};

/// Work is counted in outcomes evaluated; a core does some billions a second. Below this it is no concern.
pub(crate) const LITTLE_WORK: f64 = 2e9;

/// From this much work on, tails are left out, and a policy is solved only where a run can come.
pub(crate) const THRIFTY_WORK: f64 = LITTLE_WORK / 8.0;

/// No refinement is begun that needs more than this.
pub(crate) const MOST_WORK: f64 = 1e12;

/// A table of so many values is soon filled.
const FEW_CELLS: f64 = 2e7;

/// So many values fit in the last cache. A pass that reads further back is slower by the factor below.
const CACHED_CELLS: f64 = 4e6;
const UNCACHED_COST: f64 = 8.0;

/// A typical reward of fewer levels than this suits the event-driven kernel of a pass.
const FEW_LEVELS: f64 = 16.0;

/// What a refinement can change besides the scale.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    /// The factor by which the margins of the window are widened.
    pub(crate) widening: f64,
    /// Whether loops are taken to be the cause of the gap. A pass then solves them more precisely, and an
    /// iteration leaves them to the shortest path solver.
    pub(crate) blames_loops: bool,
}

impl Extent {
    pub(crate) const FIRST: Self = Self { widening: 1.0, blames_loops: false };
}

pub(crate) struct Discretization<'a> {
    process: &'a Process<'a>,
    pub(crate) scale: Scale,
    pub(crate) algorithm: Algorithm,
    pub(crate) reason: &'static str,
    /// The steps of backward induction, if it has any.
    pub(crate) schedule: Option<Schedule>,
    /// Those of the upper side, then those of the lower if they differ.
    shifts: Vec<Shifts<'a>>,
    /// Where the last rule of an evaluated policy takes each choice.
    mask: Option<Mask>,
    pub(crate) decided: AprioriLevels,
    pub(crate) window: Span,
    /// The levels and states that the answer reads from a pass.
    pub(crate) asked: (Span, Vec<StateId>),
    /// Whether the upper bound is kept for all states and levels, for a policy to be read from it.
    pub(crate) keeps_table: bool,
    /// Whether a wider window would narrow the bounds.
    pub(crate) open: bool,
    pub(crate) extent: Extent,
    pub(crate) work: f64,
    pub(crate) bytes: f64,
}

impl<'a> Discretization<'a> {
    /// Plans the solve. Nothing here grows with the number of levels.
    pub(crate) fn new(query: &'a Query<'a>, scale: Scale, extent: Extent) -> Result<Self, Error> {
        let usual = Self::by(query, Algorithm::choose(query.process, scale), scale, extent)?;
        if !(usual.may_gain_by_states(query) && Algorithm::can_go_by_states(query)) {
            return Ok(usual);
        }
        let acyclic = (Algorithm::Acyclic(Vec::new()), "no run comes to a state twice");
        let acyclic = Self::by(query, acyclic, scale, extent)?;
        let room = (query.options.control.max_memory() as f64).max(usual.bytes);
        let gains = acyclic.work < 2.0 * usual.effort();
        #[cfg(debug_assertions)]
        let gains = crate::switches::ACYCLIC.get().unwrap_or(gains);
        Ok(if gains && acyclic.is_countable() && acyclic.bytes <= room { acyclic } else { usual })
    }

    /// Whether a solve state by state may be quicker, if the process has no cycle.
    fn may_gain_by_states(&self, query: &Query) -> bool {
        let (process, shifts) = (self.process, &self.shifts[0]);
        // Where a step moves by few levels, few values change at each of them.
        let is_sparse = self.algorithm.sign().is_some()
            && self.scale.exact
            && process.scale().typical < FEW_LEVELS * self.scale.step()
            && pass::is_sparse(process, shifts, count(&self.window));
        // Ties go to the richest policy only where the other algorithms are quick.
        let least = if process.horizon.must_arrive() { THRIFTY_WORK / 8.0 } else { THRIFTY_WORK };
        let seeds_chords = || self.keeps_lower_table() && !Algorithm::must_go_by_states(query);
        let pays = self.work > least && !is_sparse && !seeds_chords();
        #[cfg(debug_assertions)]
        let pays = crate::switches::ACYCLIC.get().unwrap_or(pays);
        pays
    }

    /// The same for one algorithm, which comes with the reason for it.
    fn by(
        query: &'a Query<'a>,
        (mut algorithm, reason): (Algorithm, &'static str),
        scale: Scale,
        extent: Extent,
    ) -> Result<Self, Error> {
        let process = query.process;
        let drift = if let Algorithm::Pass(drift) = &algorithm { Some(drift) } else { None };
        let mut shifts = vec![Shifts::new(process, scale, Side::Upper, drift)];
        if shifts[0].rounded && process.plan.is_none() {
            shifts.push(Shifts::new(process, scale, Side::Lower, drift));
        }
        let has_mask = |plan: &&Plan| {
            !plan.is_plain() && !matches!(algorithm, Algorithm::Backward | Algorithm::Acyclic(_))
        };
        let last_rule = process.plan.filter(has_mask).map(|plan| plan.rule(usize::MAX));
        let mask = last_rule.map(|rule| Mask::of_rule(process.model, &shifts[0], rule));
        let cutoff = query.cutoff(scale.exact);
        let mut decided = AprioriLevels::new(process, scale, [cutoff; 2]);
        let (mut schedule, mut open) = (None, false);
        let window = match &mut algorithm {
            Algorithm::Pass(drift) => {
                // A pass gets even a tiny risk right in relative terms, so it covers the far tail if that is cheap.
                let deep = AprioriLevels::new(process, scale, [UNDERFLOW, cutoff]);
                let window = window::of_pass(query, &shifts[0], deep, drift.sign);
                let outcomes = (process.model.transition_count() + 64) as f64;
                if count(&window) as f64 * outcomes <= LITTLE_WORK {
                    decided = deep;
                }
                window::of_pass(query, &shifts[0], decided, drift.sign)
            }
            Algorithm::Backward => {
                decided = AprioriLevels::new(process, scale, [0.0; 2]);
                let steps = schedule.insert(Schedule::new(query, scale, decided)?);
                hull(steps.windows.iter().cloned())
            }
            Algorithm::Acyclic(reach) => {
                let heights = query.heights();
                decided = AprioriLevels::new(process, scale, [0.0; 2]);
                let (first, undecided) =
                    (query.target_levels(scale), decided.secured..decided.lost + 1);
                *reach = heights
                    .map_or(Vec::new(), |own| own.reach(process, &shifts[0], &first, &undecided));
                hull(reach.iter().cloned())
            }
            Algorithm::Iteration | Algorithm::IterationThenBackward => {
                let window = window::of_iteration(query, scale, decided, extent.widening)?;
                let rules = process.plan.map_or(1, |plan| plan.rules().len());
                schedule = (rules > 1).then(|| {
                    Schedule::on(&window, rules - 1, process.horizon.discount(), (scale, decided))
                });
                open = process.horizon.discount() == 1.0
                    && window != (decided.secured..decided.lost + 1);
                window
            }
        };
        let reach = query.reach * extent.widening;
        // A pass must begin where the loss is known, however far off that is.
        let near = match algorithm.sign() {
            Some(1) => window.start..scale.ceil(reach).max(window.start + 1),
            Some(_) => scale.floor(-reach).min(window.end - 1)..window.end,
            None => scale.floor(-reach)..scale.ceil(reach),
        };
        let near = if schedule.is_some() { window.clone() } else { overlap(&window, &near) };
        let (open, window) = (open || near != window, near);
        // The event-driven kernel gives a policy without a table, where no tie needs more than a ranking.
        let needs_table = || {
            query.options.smooth
                || !(process.horizon.must_arrive()
                    && pass::is_sparse(process, &shifts[0], count(&window)))
        };
        let is_pass = algorithm.sign().is_some();
        let keeps_table = !is_pass || (query.options.plan && needs_table());
        let asked =
            if is_pass { window::asked(query, &shifts, &window) } else { (0..0, Vec::new()) };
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
            asked,
            keeps_table,
            open,
            extent,
            work,
            bytes,
        };
        (grid.work, grid.bytes) = cost::of(query, &grid.layout());
        Ok(grid)
    }

    fn layout(&self) -> Layout<'_> {
        Layout {
            algorithm: &self.algorithm,
            shifts: &self.shifts[0],
            window: &self.window,
            schedule: self.schedule.as_ref(),
            asked: self.asked.1.len() * count(&self.asked.0),
            is_one_sided: self.is_one_sided(),
            keeps_table: self.keeps_table,
            keeps_lower_table: self.keeps_lower_table(),
        }
    }

    /// Whether a pass keeps its lower bound for all states and levels, so that chords can begin from it.
    pub(crate) fn keeps_lower_table(&self) -> bool {
        let cells = self.levels() * self.process.model.state_count() as f64;
        self.process.plan.is_none()
            && !self.process.objective.linear
            && self.process.horizon.must_arrive()
            && !self.scale.exact
            && cells <= FEW_CELLS
    }

    pub(crate) fn levels(&self) -> f64 {
        count(&self.window) as f64
    }

    /// The work, in which an outcome that a pass reads from main memory counts as several.
    pub(crate) fn effort(&self) -> f64 {
        let history = (self.shifts[0].spread() as f64).min(self.levels());
        let is_uncached = history * self.process.model.state_count() as f64 > CACHED_CELLS;
        self.work * if self.algorithm.sign().is_some() && is_uncached { UNCACHED_COST } else { 1.0 }
    }

    /// Whether the window keeps clear of the levels that are too far to count. Then every reward and target of that
    /// size leads out of it, on the right side.
    pub(crate) fn is_countable(&self) -> bool {
        self.window.start.abs().max(self.window.end.abs()) < FAR / 4
    }

    /// Whether one solve gives both bounds.
    pub(crate) fn is_one_sided(&self) -> bool {
        let ends = self.schedule.as_ref().is_some_and(|steps| steps.ends);
        self.scale.exact
            && (ends || matches!(self.algorithm, Algorithm::Pass(_) | Algorithm::Acyclic(_)))
    }

    /// The bounds that hold for every policy.
    pub(crate) fn apriori(&self, objective: Objective) -> Apriori {
        Apriori::of_any_policy(self.process, objective, self.scale, self.decided)
    }

    pub(crate) fn shifts(&self, side: Side) -> &Shifts<'a> {
        &self.shifts[side.pick(self.shifts.len() - 1, 0)]
    }

    pub(crate) fn product<'b>(&'b self, side: Side, apriori: &'b Apriori) -> Product<'b> {
        let (process, shifts, mask) = (self.process, self.shifts(side), self.mask.as_ref());
        let (objective, straddles) = (process.objective, process.plan.is_some() && shifts.rounded);
        Product { process, shifts, side, objective, apriori, mask, straddles, has_chords: false }
    }
}
