//! Refining a discounted risk by chords, for as long as they close faster than steps would.

use shortfall_core::numerics::{TIE, UNDERFLOW, enclose};
use shortfall_core::refinement::{Refine, refine};
use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::algorithm::Algorithm;
use super::answer::{self, Answer};
use super::discretization::{LITTLE_WORK, MOST_WORK};
use super::refinement::Refinement;
use crate::iterate::chords::Chords;
use crate::iterate::interval::SETTLED;
use crate::plan::{Plan, Rule};
use crate::product::{Objective, Query, Side, Status};
use crate::solution::{Entry, Solution};

/// From this many levels on, the gap shows how fast it closes.
const TELLING_WIDTH: usize = 600;
/// How many times two halvings of the step narrow the gap: 16 for a smooth risk, about 4 for a rough one,
/// and 1 where it jumps at the target. These tell the three apart.
const SMOOTH_GAIN: f64 = 9.0;
const JUMP_GAIN: f64 = 1.4;
/// A gap above this has yet to show its rate.
const WIDE_GAP: f64 = 0.03;
/// The work of a discretization that takes as long as the sweeps up to one step, for each outcome of its sweep.
const WEIGHT: f64 = 300.0;
/// About how many sweeps each step takes, for a discount of 0.9.
const SWEEPS: f64 = 20.0;
/// The share of the tolerance that a policy costs, in runs that are open for as long as a reward counts.
const SLACK: f64 = 0.005;
/// The most points of a curve.
const MOST_POINTS: f64 = 4e6;

/// What chords came to.
pub(super) enum Attempt {
    /// They met the tolerance, or a limit that steps would meet too.
    Done(Answer),
    /// Steps may do better. If they do not, these bounds stand.
    Stalled(Vec<Entry>),
}

/// Chords, and the steps from which they began.
struct Halving<'a> {
    query: &'a Query<'a>,
    steps: &'a Refinement<'a>,
    chords: Chords<'a>,
    /// The gap that is allowed.
    allowed: f64,
    /// The rule of the steps, if a policy is wanted, and the latest solution that has one.
    coarse: Option<Plan>,
    achieved: Option<Solution>,
    /// The gap after each halving, and how many of the latest have given no policy.
    gaps: Vec<f64>,
    unmended: usize,
}

/// Refines the first `steps` of `query`, if it is of the kind and steps would take long.
pub(super) fn attempt(query: &Query, steps: &Refinement) -> Result<Attempt, Error> {
    let (process, grid, options) = (query.process, &steps.grid, query.options);
    let points = options.curve.zip(options.max_step).map_or(0.0, |((a, b), step)| (b - a) / step);
    let suits = process.objective == Objective::MISS
        && process.horizon.discount() < 1.0
        && !process.horizon.must_arrive()
        && process.horizon.lapsing() == 0.0
        && matches!(grid.algorithm, Algorithm::Iteration)
        && steps.values.len() == 2
        && steps.limit.is_none()
        && !(options.plan && options.smooth)
        && points <= MOST_POINTS;
    let declined = Ok(Attempt::Stalled(Vec::new()));
    if !suits {
        return declined;
    }
    let finer =
        steps.excess(query).max(options.max_step.map_or(0.0, |most| grid.scale.step() / most));
    if finer <= 1.0 || finer * grid.work < LITTLE_WORK / 20.0 {
        return declined;
    }
    let products = Side::BOTH.map(|side| steps.product(side));
    let cell = |side: Side, state, level| {
        steps.values[side as usize].get(&products[side as usize], state, level)
    };
    let mut coarse = None;
    if options.plan {
        // Where the steps prove a risk of 0, their policy keeps to such levels. It serves below the chords.
        if process.live_states().any(|state| cell(Side::Upper, state, grid.window.start) != 0.0) {
            return declined;
        }
        let Ok(plan) = answer::policy(query, steps, steps.values.last().cloned())? else {
            return declined;
        };
        coarse = Some(plan);
    }
    let allowed = query.allowed_gap(Bounds::exact(1.0), false);
    let slack =
        if options.plan { SLACK * allowed * (1.0 - process.horizon.discount()) } else { 0.0 };
    let chords = Chords::from_steps(process, grid.scale, &grid.window, slack, cell);
    let (achieved, gaps) = (None, Vec::new());
    let mut halving =
        Halving { query, steps, chords, allowed, coarse, achieved, gaps, unmended: 0 };
    let first = halving.iterate()?;
    let limit = refine(&mut halving, first, process.control)?;
    let widest = allowed * steps.excess(query).max(1.0);
    let gains = |found: &Solution| found.entries.iter().all(|at| at.value.width() <= widest);
    let found =
        if options.plan { halving.achieved.take().filter(gains) } else { Some(halving.read()?) };
    let Some(solution) = found.filter(|_| limit != Some(Limit::Precision)) else {
        return Ok(Attempt::Stalled(halving.read()?.entries));
    };
    let undecided = query.pairs().filter(|_| process.plan.is_none() && !options.plan);
    let tied = undecided.map(|(start, target)| halving.best_at(start, target)).collect();
    let solution = Solution { limit, ..solution };
    Ok(Attempt::Done(Answer { solution, tied, needs_policy: false }))
}

impl Refine for Halving<'_> {
    fn excess(&self) -> f64 {
        let excess = self.gaps.last().map_or(f64::MAX, |gap| gap / self.allowed);
        if self.unmended > 0 { excess.max(2.0) } else { excess }
    }

    fn is_hopeless(&self, _: usize) -> bool {
        let is_slow = self.unmended > 1 || self.closes_slowly();
        (is_slow && self.chords.width() > TELLING_WIDTH) || self.is_finest()
    }

    fn narrow(&mut self, _: f64, _: usize) -> Result<Option<Limit>, Error> {
        if let Some(limit) = self.obstacle() {
            return Ok(Some(limit));
        }
        let settled = SETTLED * self.allowed;
        self.chords = self.chords.halved(settled, |state| match self.coarse {
            Some(_) => self.chords.scale.floor(self.secured(state)),
            None => self.chords.last_within(state, settled),
        });
        self.iterate()
    }
}

impl Halving<'_> {
    /// Narrows the bounds on their present scale, and finds their policy if one is wanted.
    fn iterate(&mut self) -> Result<Option<Limit>, Error> {
        let (query, steps) = (self.query, self.steps);
        let gap = |chords: &Chords| {
            let risks = query.pairs().map(|(start, x)| risk(query, steps, chords, start, x));
            risks.map(Bounds::width).fold(0.0, f64::max)
        };
        let everywhere = self.coarse.is_some() || query.options.curve.is_some();
        let mut outcome =
            self.chords.narrow(gap, if everywhere { 0.0 } else { self.allowed }).map(|()| true);
        if let Some(coarse) = &self.coarse {
            outcome = outcome.and_then(|_| self.chords.make_achievable());
            self.unmended += 1;
            if outcome == Ok(true)
                && let Some(plan) = self.plan(coarse.rule(0))?
            {
                (self.achieved, self.unmended) =
                    (Some(Solution { plan: Some(plan), ..self.read()? }), 0);
            }
        }
        self.gaps.push(gap(&self.chords));
        Ok(outcome.err())
    }

    /// Whether steps promise more, by how the last two halvings have narrowed the gap.
    fn closes_slowly(&self) -> bool {
        let [.., earlier, _, now] = self.gaps[..] else { return false };
        let Self { query, steps, .. } = *self;
        // At worst, both take work in proportion to one over the gap. A rough bound is dear to make achievable.
        let weight = if query.options.plan { 4.0 * WEIGHT } else { WEIGHT };
        let own = weight * self.chords.work() * now / self.allowed;
        let is_dearer = own > steps.grid.work * steps.excess(query);
        earlier < JUMP_GAIN * now || (earlier < SMOOTH_GAIN * now && now < WIDE_GAP && is_dearer)
    }

    /// The remaining target up to which the steps prove a risk of 0 from a live `state`.
    fn secured(&self, state: StateId) -> f64 {
        let Refinement { values, grid, .. } = self.steps;
        let line = values[1].table.line(state).unwrap_or_default();
        let zeros = line.iter().take_while(|&&risk| risk == 0.0).count() as i64;
        grid.scale.value(values[1].table.levels.start + zeros - 1)
    }

    /// Whether half the step would leave a position too few digits for its place between two levels.
    /// It comes to that where the risk is one jump, so that the levels never grow in number.
    fn is_finest(&self) -> bool {
        let grid = &self.steps.grid;
        grid.levels() * grid.scale.step() / self.chords.scale.step() > 1e9
    }

    /// What forbids half the step.
    fn obstacle(&self) -> Option<Limit> {
        let (chords, process) = (&self.chords, self.query.process);
        if self.steps.grid.bytes + 3.0 * chords.bytes() > process.control.max_memory() as f64 {
            return Some(Limit::Memory);
        }
        (2.0 * SWEEPS * chords.work() > MOST_WORK).then_some(Limit::Iterations)
    }

    /// The bounds at the targets, and along the curves as finely as is asked.
    fn read(&self) -> Result<Solution, Error> {
        let (query, own) = (self.query, self.chords.scale);
        let parts = query.options.max_step.map_or(1.0, |most| own.step() / most);
        let scale = own.divided(parts.log2().ceil().exp2().max(1.0));
        let varying = |state| {
            let levels = self.chords.levels(state);
            scale.floor(own.value(levels.start))..scale.ceil(own.value(levels.end))
        };
        let levels = (self.chords.width() as f64 * own.step() / scale.step()) as u64;
        // Interpolation rounds in proportion to the neighbouring risks, however small this one is.
        let risk = |state, target| {
            let Bounds { lower, upper } = risk(query, self.steps, &self.chords, state, target);
            enclose(lower, upper, 1e-6)
        };
        answer::read_from(query, scale, levels, varying, risk)
    }

    /// The first choices that achieve the upper bound.
    fn best_at(&self, start: StateId, target: f64) -> Vec<ChoiceId> {
        let choices = self.query.process.choices(start);
        let risks: Vec<_> = choices.map(|c| (c, self.chords.risk_after(c, target))).collect();
        let best = risks.iter().fold(f64::INFINITY, |best, &(_, risk)| best.min(risk));
        let tied = risks.into_iter().filter(|&(_, risk)| risk <= best * (1.0 + TIE));
        tied.map(|(choice, _)| choice).collect()
    }

    /// The policy that achieves the upper bound; none if a limit comes first. It is `coarse` above the
    /// chords, and at every level that the steps secure, since those levels rely on each other.
    fn plan(&self, coarse: &Rule) -> Result<Option<Plan>, Error> {
        let (process, scale) = (self.query.process, self.chords.scale);

        let intervals = |state: StateId| {
            let outer = coarse.intervals(state);
            if process.status(state) != Status::Live || process.control.stop().is_some() {
                return Ok(outer.to_vec());
            }
            let levels = self.chords.levels(state);
            let (from, to) = (self.secured(state), scale.value(levels.end - 1));
            let below = outer.partition_point(|&(end, _)| end < from);
            let chosen = self.chords.choices(state, &process.ranking(state)?);
            let inner = levels.skip(1).map(|level| scale.value(level)).zip(chosen);
            let before = outer[..below].iter().copied().chain([(from, outer[below].1)]);
            let after = outer.iter().copied().filter(|&(end, _)| end > to);
            Ok(before.chain(inner.chain(after).filter(|&(end, _)| end > from)).collect())
        };
        let intervals: Result<Vec<Vec<_>>, Error> = process.model.states().map(intervals).collect();
        let rule = Rule::new(intervals?);
        Ok(process.control.stop().is_none().then(|| Plan::stationary(rule)))
    }
}

/// The risk by both `chords` and `steps`. The policy achieves only the upper bound of the chords.
fn risk(query: &Query, steps: &Refinement, chords: &Chords, state: StateId, target: f64) -> Bounds {
    let stepped = steps.loss(query, state, target);
    if query.process.status(state) != Status::Live {
        return stepped;
    }
    let own = chords.risk(state, target);
    // Only the steps can prove a risk of 0: here it may have underflowed.
    let upper = if stepped.upper > 0.0 { own.upper.max(UNDERFLOW) } else { own.upper };
    let lower = if own.lower > UNDERFLOW { own.lower.max(stepped.lower) } else { stepped.lower };
    Bounds { lower, upper: if query.options.plan { upper } else { upper.min(stepped.upper) } }
}
