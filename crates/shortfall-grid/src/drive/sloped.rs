//! Refining a discounted risk with sloped bounds, for as long as they close faster than steps would.

use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::layout::Route;
use super::round::Round;
use super::{Job, LITTLE_WORK, MOST_WORK, answer};
use crate::choose::RELATIVE;
use crate::problem::{Objective, Side, Status};
use crate::slope::Slopes;
use crate::sweep::stationary::SETTLED;
use crate::{Entry, Plan, Rule, Solution};

/// From this many levels on, the gap shows how fast it closes.
const TELLING_WIDTH: usize = 600;
/// How many times two halvings of the step narrow the gap: 16 for a smooth risk, about 4 for a rough one,
/// and 1 where it jumps at the target. These tell the three apart.
const SMOOTH_GAIN: f64 = 9.0;
const JUMP_GAIN: f64 = 1.4;
/// A gap above this has yet to show its rate.
const WIDE_GAP: f64 = 0.03;
/// The work of a layout that takes as long as the sweeps up to one step, for each outcome of its sweep.
const WEIGHT: f64 = 300.0;
/// About how many sweeps each step takes, for a discount of 0.9.
const SWEEPS: f64 = 20.0;
/// The share of the tolerance that a policy costs, in runs that are open for as long as a reward counts.
const SLACK: f64 = 0.005;
/// The most points of a curve.
const MOST_POINTS: f64 = 4e6;

/// What sloped bounds came to.
pub(super) enum Attempt {
    /// They met the tolerance, or a limit that steps would meet too.
    Done(Solution),
    /// Steps may do better. If they do not, these bounds stand.
    Stalled(Vec<Entry>),
}

/// Sloped bounds, and the steps from which they began.
struct Refinement<'a> {
    job: &'a Job<'a>,
    round: &'a Round<'a>,
    slopes: Slopes<'a>,
    /// The gap that is allowed.
    allowed: f64,
}

/// Refines the first `round` of `job`, if it is of the kind and steps would take long.
pub(super) fn attempt(job: &Job, round: &Round) -> Result<Attempt, Error> {
    let (task, layout, options) = (job.task, &round.layout, job.options);
    let points = options.curve.zip(options.max_step).map_or(0.0, |((a, b), step)| (b - a) / step);
    let suits = task.objective == Objective::MISS
        && task.horizon.discount() < 1.0
        && !task.horizon.must_arrive()
        && matches!(layout.route, Route::Sweeps)
        && round.sheets.len() == 2
        && round.limit.is_none()
        && !(options.plan && options.smooth)
        && points <= MOST_POINTS;
    let declined = Ok(Attempt::Stalled(Vec::new()));
    if !suits {
        return declined;
    }
    let finer =
        round.excess(job).max(options.max_step.map_or(0.0, |most| layout.scale.step() / most));
    if finer <= 1.0 || finer * layout.work < LITTLE_WORK / 20.0 {
        return declined;
    }
    let problems = Side::BOTH.map(|side| round.problem(side));
    let cell = |side: Side, state, level| {
        round.sheets[side as usize].get(&problems[side as usize], state, level)
    };
    let mut coarse = None;
    if options.plan {
        // Where the steps prove a risk of 0, their policy keeps to such levels. It serves below the slopes.
        if task.live_states().any(|state| cell(Side::Upper, state, layout.window.start) != 0.0) {
            return declined;
        }
        let Ok(plan) = answer::policy(job, round, round.sheets.last().cloned())? else {
            return declined;
        };
        coarse = Some(plan);
    }
    let allowed = job.allowed_gap(Bounds::exact(1.0), false);
    let slack = if options.plan { SLACK * allowed * (1.0 - task.horizon.discount()) } else { 0.0 };
    let slopes = Slopes::from_steps(task, layout.scale, &layout.window, slack, cell);
    Refinement { job, round, slopes, allowed }.run(coarse.as_ref().map(|plan| plan.rule(0)))
}

impl Refinement<'_> {
    /// Halves the step until the bounds are close enough. With the `coarse` rule of the steps, a policy is wanted.
    fn run(mut self, coarse: Option<&Rule>) -> Result<Attempt, Error> {
        let (job, round, allowed) = (self.job, self.round, self.allowed);
        let gap = |slopes: &Slopes| {
            let widths = job.pairs().map(|(start, x)| risk(job, round, slopes, start, x).width());
            widths.fold(0.0, f64::max)
        };
        let enough = if coarse.is_some() || job.options.curve.is_some() { 0.0 } else { allowed };
        let (mut gaps, mut achieved, mut unmended) = (Vec::new(), None, 0);
        let limit = loop {
            let mut outcome = self.slopes.narrow(gap, enough).map(|()| true);
            if let Some(coarse) = coarse {
                outcome = outcome.and_then(|_| self.slopes.make_achievable());
                if outcome == Ok(true)
                    && let Some(plan) = self.plan(coarse)?
                {
                    achieved = Some(Solution { plan: Some(plan), ..self.read() });
                } else {
                    outcome = job.task.control.stop().map_or(outcome, Err);
                }
            }
            let now = gap(&self.slopes);
            if now <= allowed && (outcome == Ok(true) || coarse.is_none()) {
                break None;
            }
            unmended = if outcome == Ok(false) { unmended + 1 } else { 0 };
            let is_slow = unmended > 1 || self.closes_slowly(&gaps, now);
            let is_stalled = (is_slow && self.slopes.width() > TELLING_WIDTH) || self.is_finest();
            if outcome.is_ok() && is_stalled {
                return Ok(Attempt::Stalled(self.read().entries));
            }
            gaps.push(now);
            if let Some(limit) = outcome.err().or_else(|| self.obstacle()) {
                break Some(limit);
            }
            let settled = SETTLED * allowed;
            self.slopes = self.slopes.halved(settled, |state| match coarse {
                Some(_) => self.slopes.scale.floor(self.secured(state)),
                None => self.slopes.last_within(state, settled),
            });
        };
        let widest = allowed * round.excess(job).max(1.0);
        let gains = |found: &Solution| found.entries.iter().all(|at| at.value.width() <= widest);
        let found = if coarse.is_some() { achieved.filter(gains) } else { Some(self.read()) };
        let Some(mut solution) = found else {
            return Ok(Attempt::Stalled(self.read().entries));
        };
        let plan = job.task.plan.or(solution.plan.as_ref());
        let undecided = job.pairs().filter(|_| plan.is_none());
        let tied: Vec<_> = undecided.map(|(start, x)| self.best_at(start, x)).collect();
        answer::name_first_choices(job, &mut solution.entries, plan, &tied)?;
        Ok(Attempt::Done(Solution { limit, ..solution }))
    }

    /// Whether steps promise more, by how the gap has come to be `now` from the `earlier` ones.
    fn closes_slowly(&self, earlier: &[f64], now: f64) -> bool {
        let [.., earlier, _] = *earlier else { return false };
        let Self { job, round, .. } = *self;
        // At worst, both take work in proportion to one over the gap. A rough bound is dear to make achievable.
        let weight = if job.options.plan { 4.0 * WEIGHT } else { WEIGHT };
        let sloped = weight * self.slopes.work() * now / self.allowed;
        let is_dearer = sloped > round.layout.work * round.excess(job);
        earlier < JUMP_GAIN * now || (earlier < SMOOTH_GAIN * now && now < WIDE_GAP && is_dearer)
    }

    /// The remaining target up to which the steps prove a risk of 0 from a live `state`.
    fn secured(&self, state: StateId) -> f64 {
        let Round { sheets, layout, .. } = self.round;
        let line = sheets[1].table.line(state).unwrap_or_default();
        let zeros = line.iter().take_while(|&&risk| risk == 0.0).count() as i64;
        layout.scale.value(sheets[1].table.levels.start + zeros - 1)
    }

    /// Whether half the step would leave a position too few digits for its place between two levels.
    /// It comes to that where the risk is one jump, so that the levels never grow in number.
    fn is_finest(&self) -> bool {
        let layout = &self.round.layout;
        layout.levels() * layout.scale.step() / self.slopes.scale.step() > 1e9
    }

    /// What forbids half the step.
    fn obstacle(&self) -> Option<Limit> {
        let (slopes, task) = (&self.slopes, self.job.task);
        if self.round.layout.bytes + 3.0 * slopes.bytes() > task.control.max_memory() as f64 {
            return Some(Limit::Memory);
        }
        (2.0 * SWEEPS * slopes.work() > MOST_WORK).then_some(Limit::Iterations)
    }

    /// The bounds at the targets, and along the curves as finely as is asked.
    fn read(&self) -> Solution {
        let (job, own) = (self.job, self.slopes.scale);
        let parts = job.options.max_step.map_or(1.0, |most| own.step() / most);
        let scale = own.divided(parts.log2().ceil().exp2().max(1.0));
        let varying = |state| {
            let levels = self.slopes.levels(state);
            scale.floor(own.value(levels.start))..scale.ceil(own.value(levels.end))
        };
        let levels = (self.slopes.width() as f64 * own.step() / scale.step()) as u64;
        let risk = |state, target| risk(job, self.round, &self.slopes, state, target);
        answer::read_from(job, scale, levels, varying, risk)
    }

    /// The first choices that achieve the upper bound.
    fn best_at(&self, start: StateId, target: f64) -> Vec<ChoiceId> {
        let choices = self.job.task.choices(start);
        let risks: Vec<_> = choices.map(|c| (c, self.slopes.risk_after(c, target))).collect();
        let best = risks.iter().fold(f64::INFINITY, |best, &(_, risk)| best.min(risk));
        let tied = risks.into_iter().filter(|&(_, risk)| risk <= best * (1.0 + RELATIVE));
        tied.map(|(choice, _)| choice).collect()
    }

    /// The policy that achieves the upper bound; none if a limit comes first. It is `coarse` above the
    /// slopes, and at every level that the steps secure, since those levels rely on each other.
    fn plan(&self, coarse: &Rule) -> Result<Option<Plan>, Error> {
        let (task, scale) = (self.job.task, self.slopes.scale);
        let baseline = task.baseline()?;
        let intervals = |state: StateId| {
            let outer = coarse.intervals(state);
            if task.status(state) != Status::Live || task.control.stop().is_some() {
                return outer.to_vec();
            }
            let levels = self.slopes.levels(state);
            let (from, to) = (self.secured(state), scale.value(levels.end - 1));
            let below = outer.partition_point(|&(end, _)| end < from);
            let chosen = self.slopes.choices(state, &baseline.ranking(task, state));
            let inner = levels.skip(1).map(|level| scale.value(level)).zip(chosen);
            let before = outer[..below].iter().copied().chain([(from, outer[below].1)]);
            let after = outer.iter().copied().filter(|&(end, _)| end > to);
            before.chain(inner.chain(after).filter(|&(end, _)| end > from)).collect()
        };
        let rule = Rule::new(task.model.states().map(intervals));
        Ok(task.control.stop().is_none().then(|| Plan::stationary(rule)))
    }
}

/// The risk by both `slopes` and `round`. The policy achieves only the upper bound of the slopes.
fn risk(job: &Job, round: &Round, slopes: &Slopes, state: StateId, target: f64) -> Bounds {
    let stepped = round.proven_loss(job, state, target);
    if job.task.status(state) != Status::Live {
        return stepped;
    }
    slopes
        .risk(state, target)
        .clamped(stepped.lower, if job.options.plan { 1.0 } else { stepped.upper })
}
