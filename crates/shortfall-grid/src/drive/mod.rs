//! Choosing the grid and the window, and refining them until the bounds are close enough.
//!
//! A problem that is exact on a lattice is solved on it, if that fits the memory and some seconds of
//! work. Any other is solved on ever finer scales, and with gains and losses on ever wider windows.

mod answer;
mod boundary;
mod layout;
mod margin;
mod round;
mod sloped;
mod window;

use shortfall_core::{Bounds, Error, Lattice, Limit, StateId};

use crate::problem::{Scale, Task};
use crate::{Options, Solution};
use layout::Layout;
pub(crate) use layout::Route;
use round::Round;
use sloped::Attempt;
use window::Extent;

/// Work is counted in outcomes evaluated; a core does some billions a second. Below this it is no concern.
const LITTLE_WORK: f64 = 2e9;
/// Up to here a lattice is used although a coarser grid would meet the default tolerance.
const LATTICE_WORK: f64 = 1e11;
/// No refinement is begun that needs more than this.
const MOST_WORK: f64 = 1e12;
/// The coarsest grid that is worth solving.
const FEWEST_LEVELS: f64 = 16.0;

/// A task, with where it is asked and how precisely.
pub(crate) struct Job<'a> {
    pub(crate) task: &'a Task<'a>,
    pub(crate) starts: &'a [StateId],
    pub(crate) targets: &'a [f64],
    pub(crate) options: &'a Options,
    /// By start and target, whether the answer is of no use, so that its gap does not count; empty if all are.
    pub(crate) moot: Vec<bool>,
    margins: margin::Margins,
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        task: &'a Task<'a>,
        starts: &'a [StateId],
        targets: &'a [f64],
        options: &'a Options,
    ) -> Self {
        Self {
            task,
            starts,
            targets,
            options,
            moot: Vec::new(),
            margins: margin::Margins::default(),
        }
    }

    /// Each start with each target, in the order of the answer.
    fn pairs(&self) -> impl Iterator<Item = (StateId, f64)> {
        self.starts
            .iter()
            .flat_map(|&start| self.targets.iter().map(move |&target| (start, target)))
    }

    /// The least and the greatest target, those of the curves included.
    fn target_range(&self) -> (f64, f64) {
        let all = self
            .targets
            .iter()
            .copied()
            .chain(self.options.curve.into_iter().flat_map(|(from, to)| [from, to]));
        all.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), target| {
            (least.min(target), most.max(target))
        })
    }

    /// Whether there are choices that bounds from the middle of an iteration could rule out.
    fn can_eliminate(&self) -> bool {
        let Task { model, horizon, plan, .. } = self.task;
        plan.is_none() && !horizon.must_arrive() && model.choice_count() > model.state_count()
    }

    /// The gap that is allowed around `value`.
    fn allowed_gap(&self, value: Bounds, exact: bool) -> f64 {
        let size = value.lower.abs().min(value.upper.abs());
        match (self.task.objective.is_probability(), exact) {
            (true, _) => self
                .options
                .tolerance
                .unwrap_or(if exact { 1e-9 } else { 1e-3 })
                .max(4.0 * f64::EPSILON),
            (false, true) => self.options.tolerance.unwrap_or(1e-6).max(1e-12 * size),
            (false, false) => {
                self.options.tolerance.unwrap_or(1e-3)
                    * size.max(self.task.typical_reward().min(1.0))
            }
        }
    }

    /// The scale on which nothing is rounded, if there is one.
    fn lattice_scale(&self) -> Option<Scale> {
        let lattice = self.task.model.lattice().filter(|_| self.task.horizon.discount() == 1.0)?;
        let scale = Scale::exact(lattice);
        let on_lattice = |value: f64| scale.floor(value) == scale.ceil(value);
        // Between two levels a least risk is constant, but a linear loss is not, nor a policy that changes there.
        let varies = self.task.objective.linear
            || self.task.plan.is_some_and(|plan| !plan.ends().all(on_lattice));
        if !varies {
            return Some(scale);
        }
        let ends = self.task.plan.and_then(|plan| lattice.with(plan.ends()));
        let targets = lattice
            .with(self.targets.iter().copied())
            .filter(|_| self.options.curve.is_none() || self.task.objective.linear);
        [ends, targets]
            .into_iter()
            .flatten()
            .map(Scale::exact)
            .max_by(|a, b| a.step().total_cmp(&b.step()))
    }

    /// A unit for the rounded scales that holds as many rewards and targets as it can. A total that
    /// equals the target exactly is then not rounded, and the bounds can close around its probability.
    fn base_lattice(&self) -> Lattice {
        let (task, finest) = (self.task, 1e-6 * self.task.typical_reward());
        let usable = |lattice: &Lattice| lattice.unit() >= finest;
        let grow =
            |lattice: Lattice, value: f64| lattice.with([value]).filter(usable).unwrap_or(lattice);
        let rewards = task.model.lattice().filter(usable).unwrap_or_else(|| {
            let own_unit = |&reward: &f64| {
                Lattice::of([reward, task.typical_reward().round().max(1.0)])
                    .map_or(0.0, Lattice::unit)
            };
            let mut simplest_first: Vec<(f64, f64)> = task
                .sample_rewards()
                .take(4000)
                .map(|reward| (own_unit(&reward), reward))
                .collect();
            simplest_first.sort_by(|a, b| b.0.total_cmp(&a.0));
            simplest_first.into_iter().map(|(_, reward)| reward).fold(Lattice::default(), grow)
        });
        if task.horizon.discount() < 1.0 {
            self.targets.iter().copied().fold(rewards, grow)
        } else {
            rewards
        }
    }

    fn fits(&self, layout: &Layout) -> bool {
        // The kernels address their tables with 32 bits.
        layout.bytes <= (self.options.control.max_memory() as f64).min(3e10)
    }

    /// The first rounded layout: quick to solve, and within the memory.
    fn coarse_layout(&self) -> Result<Layout<'_>, Error> {
        let (base, typical) = (self.base_lattice(), self.task.typical_reward());
        let mut step =
            self.options.max_step.map_or(typical / 16.0, |step| step.min(typical / 16.0));
        loop {
            let layout = Layout::new(self, Scale::at_most(base, step), Extent::FIRST)?;
            let (levels, wanted) =
                (layout.levels(), self.options.max_step.is_some_and(|most| step > most / 2.0));
            let excess = (levels / 2048.0)
                .min(layout.work / if wanted { MOST_WORK } else { LITTLE_WORK / 20.0 });
            if excess <= 1.0 && self.fits(&layout) {
                return Ok(layout);
            }
            if !self.fits(&layout)
                && (levels <= FEWEST_LEVELS
                    || step > 4.0 * self.task.reward_size().max(self.farthest_target()))
            {
                return Err(Error::TooLarge(format!(
                    "even the coarsest grid needs {:.0} MB, more than the {:.0} MB allowed; raise --max-memory{}",
                    (layout.bytes / 1e6).ceil(),
                    self.options.control.max_memory() as f64 / 1e6,
                    if self.options.plan { ", or do without the policy" } else { "" }
                )));
            }
            if step > 4.0 * self.task.reward_size().max(self.farthest_target()) {
                return Ok(layout);
            }
            step = layout.scale.step() * excess.max(2.0);
        }
    }

    fn farthest_target(&self) -> f64 {
        let (least, most) = self.target_range();
        most.max(-least)
    }

    /// A finer layout than that of `round`, whose gap is `excess` times too wide.
    fn finer_layout(&self, round: &Round, excess: f64) -> Result<Result<Layout<'_>, Limit>, Error> {
        let Layout { scale, extent, route, .. } = &round.layout;
        let extent = Extent { focus: round.focus(self), ..*extent };
        // Sweeps start from the last bounds, so small strides are cheap. The others start afresh.
        let longest_stride = if matches!(route, Route::Sweeps) {
            if excess > 32.0 { 4.0 } else { 2.0 }
        } else {
            16.0
        };
        let mut parts = (1.1 * excess).log2().ceil().exp2().clamp(2.0, longest_stride);
        loop {
            let layout = Layout::new(self, scale.divided(parts), extent)?;
            match self.obstacle(&layout) {
                Some(_) if parts > 2.0 => parts /= 2.0,
                obstacle => return Ok(obstacle.map_or(Ok(layout), Err)),
            }
        }
    }

    fn obstacle(&self, layout: &Layout) -> Option<Limit> {
        if !self.fits(layout) {
            return Some(Limit::Memory);
        }
        let unresolved =
            layout.levels() > 1e11 || layout.scale.step() < 1e-12 * self.task.typical_reward();
        if unresolved {
            Some(Limit::Precision)
        } else {
            (layout.work > MOST_WORK).then_some(Limit::Iterations)
        }
    }

    /// Whether a rounded grid could be quicker than the `lattice`. In a pass it is not if it would turn
    /// many rewards into zero, since free steps are dear.
    fn may_round(&self, lattice: &Layout) -> bool {
        let is_coarse = self.task.typical_reward() < 256.0 * lattice.scale.step();
        let frees_steps =
            matches!(lattice.route, Route::Pass(_)) && is_coarse && lattice.work <= MOST_WORK;
        lattice.work > LITTLE_WORK && lattice.levels() > 8192.0 && !frees_steps
    }

    pub(crate) fn run(&self) -> Result<Solution, Error> {
        let lattice = self
            .lattice_scale()
            .map(|scale| Layout::new(self, scale, Extent::FIRST))
            .transpose()?;
        let most_work = if self.options.tolerance.is_some() { MOST_WORK } else { LATTICE_WORK };
        let lattice = lattice.filter(|layout| layout.work <= most_work || !self.may_round(layout));
        let crowded_out = lattice.as_ref().is_some_and(|layout| !self.fits(layout));
        let mut lattice = lattice.filter(|_| !crowded_out);
        // Before a long exact solve comes a coarse one: it may do, and it gives bounds should time run out.
        let first = match lattice.take_if(|layout| !self.may_round(layout)) {
            Some(layout) => layout,
            None => self.coarse_layout()?,
        };
        let mut reserve = None;
        let mut round = Round::solve(self, first, None)?;
        let sloped = match sloped::attempt(self, &round)? {
            Attempt::Done(solution) => return Ok(solution),
            Attempt::Stalled(entries) => entries,
        };
        let (mut before, mut stalls) = (f64::INFINITY, 0);
        let limit = loop {
            let (excess, scale) = (round.excess(self), round.layout.scale);
            let insists = lattice.is_some() && self.options.tolerance.is_none();
            let too_coarse =
                !scale.exact && self.options.max_step.is_some_and(|most| scale.step() > most);
            if excess <= 1.0 && !too_coarse && !insists {
                break None;
            }
            if let Some(limit) = round.limit.or_else(|| self.options.control.stop()) {
                break Some(limit);
            }
            stalls = if excess > 0.8 * before && !too_coarse { stalls + 1 } else { 0 };
            before = excess;
            // A policy that may circle for ever takes far more sweeps than the estimate of work allows for.
            let circles = self.task.plan.is_some() && self.task.horizon.must_arrive();
            let hopeless =
                (stalls >= 4 && round.layout.work > LITTLE_WORK / 4.0) || (stalls >= 3 && circles);
            let next = if hopeless || (scale.exact && (!round.layout.open || stalls >= 3)) {
                Err(Limit::Precision)
            } else if round.layout.open && (scale.exact || stalls % 2 == 1) {
                let wider = Layout::new(
                    self,
                    scale,
                    Extent { widening: 2.0 * round.layout.extent.widening, focus: None },
                )?;
                self.obstacle(&wider).map_or(Ok(wider), Err)
            } else {
                let finer = self.finer_layout(&round, excess)?;
                let is_near = |lattice: &mut Layout| {
                    insists || finer.as_ref().map_or(true, |finer| 2.0 * finer.work >= lattice.work)
                };
                lattice.take_if(is_near).map_or(finer, Ok)
            };
            match next {
                Ok(layout) => {
                    // Should time run out in a long round, its policy may be too dear to extract.
                    let is_cheap = matches!(round.layout.route, Route::Sweeps)
                        || round.layout.work <= LITTLE_WORK;
                    if self.options.plan && layout.work > LITTLE_WORK && is_cheap {
                        let upper = round.sheets.last().cloned();
                        reserve =
                            answer::with_policy(self, answer::read(self, &round), &round, upper)?
                                .ok()
                                .or(reserve);
                    }
                    round = Round::solve(self, layout, Some(round))?;
                }
                Err(limit) => break Some(limit),
            }
        };
        let coarsened =
            crowded_out && self.options.tolerance.is_none() && round.excess_at(self, true) > 1.0;
        let limit = limit.or(coarsened.then_some(Limit::Memory));
        let mut solution = answer::compose(self, round, limit, reserve)?;
        for (entry, sloped) in solution.entries.iter_mut().zip(sloped).filter(|_| limit.is_some()) {
            // The policy achieves only the upper bound that it came from.
            let most = if self.options.plan { 1.0 } else { sloped.value.upper };
            entry.value = entry.value.clamped(sloped.value.lower, most);
        }
        Ok(solution)
    }
}
