//! From one scale of chords to the next.

use shortfall_core::numerics::{enclose, range_of};
use shortfall_core::refinement::Refine;
use shortfall_core::{Bounds, Error, Limit, StateId};

use super::bound::{Bound, Wanted};
use super::course::Course;
use super::until::Until;
use crate::iterate::backward::Rules;
use crate::plan::Plan;
use crate::policy::Securing;
use crate::product::{Process, Query, Scale, Side, Status};
use crate::solution::Solution;
use crate::solver::algorithm::Algorithm;
use crate::solver::answer::{self, Answer};
use crate::solver::discretization::{LITTLE_WORK, MOST_WORK};
use crate::solver::refinement::Refinement;

/// The share of the tolerance that the tails may take on each side.
const TAILS: f64 = 1.0 / 64.0;
/// The share of the tolerance that a merged rule may lose to near ties, over all steps together.
const TIES: f64 = 1.0 / 16.0;
/// The most levels between 0 and a target.
const MOST_LEVELS: f64 = 1e9;
/// The points that a judge is given to read between, if the levels are fewer.
const JUDGED_POINTS: f64 = 8e3;
/// The least and the most parts that a step is cut into at a time.
const PARTS: (f64, f64) = (1.4, 8.0);

/// Finds a bound on one scale.
type Solver<'a> = dyn Fn(Wanted) -> Result<Bound, Limit> + Sync + 'a;

/// Both bounds, with how many times wider than allowed their gap is.
struct Chords {
    sides: [Bound; 2],
    excess: f64,
    /// For each side, by how much its last refinement lowered the excess.
    gains: [f64; 2],
}

/// An upper bound, and what came with it.
struct Upper {
    bound: Bound,
    plan: Option<Plan>,
    /// Whether evaluating a merged rule has left most of the gap.
    lags: bool,
}

/// Chords, and the steps from which they began.
pub(super) struct Narrowing<'a> {
    query: &'a Query<'a>,
    steps: &'a Refinement<'a>,
    /// The sweeps that take the place of backward induction until a goal.
    until: Option<Until<'a>>,
    /// Whether one rule is wanted for all steps.
    merges: bool,
    securing: Securing,
    latest: Option<Chords>,
    /// The policy that achieves the upper bound, and whether that lags.
    plan: Option<Plan>,
    lags: bool,
    /// The finest scale, and the step and the excess before it.
    scale: Scale,
    before: Option<(f64, f64)>,
}

/// The most that the discounted weights of a run's steps add up to, on average.
pub(super) fn weighted_steps(process: &Process) -> f64 {
    process.longest_run().min((1.0 - process.horizon.discount()).recip())
}

impl Refine for Narrowing<'_> {
    fn excess(&self) -> f64 {
        self.latest.as_ref().map_or(f64::MAX, |chords| chords.excess)
    }

    /// A few stalls are normal, while the scale is too coarse to tell the target from a jump beside it. With a
    /// judge, chords give up sooner: it may be waiting for a risk to equal some value, which they never show.
    /// So they do until a goal, where a loop that costs next to nothing holds the lower bound back.
    fn is_hopeless(&self, stalls: usize) -> bool {
        let work = self.latest.as_ref().map_or(0.0, |chords| chords.sides[0].induced.work);
        let (options, is_unread) = (self.query.options, self.excess() == f64::MAX);
        let most_work = if options.judge.is_some() { LITTLE_WORK / 200.0 } else { LITTLE_WORK };
        stalls >= 5
            || (stalls >= 2 && (is_unread || work > most_work || self.until.is_some()))
            || (is_unread && options.max_step.is_some())
    }

    fn narrow(&mut self, excess: f64, stalls: usize) -> Result<Option<Limit>, Error> {
        let Some(Chords { sides, gains, .. }) = &self.latest else {
            return Ok(Some(Limit::Precision));
        };
        if self.lags
            && !self.query.process.horizon.must_arrive()
            && self.securing.targets.is_empty()
        {
            self.securing = Securing::new(self.query)?;
            return self.solve([false, true]);
        }
        // The gap falls with the step where the loss jumps, and with its square where it is smooth.
        let order = self.before.map_or(2.0, |(step, before)| {
            ((before / excess).ln() / (step / self.scale.step()).ln()).clamp(1.0, 2.0)
        });
        // Two equal strides cost less than a long one and a short one.
        let parts = (PARTS.0 * excess).powf(order.recip());
        let mut parts = match parts > PARTS.1 {
            // A first scale that has shown nothing is far too coarse.
            true if self.before.is_none() && parts > 4.0 * PARTS.1 => 2.0 * PARTS.1,
            true => parts.sqrt().min(PARTS.1),
            false => parts.max(PARTS.0),
        };
        let finer = |side: &Bound| side.scale.step() / self.scale.step();
        let work: f64 = sides.iter().map(|side| finer(side) * side.induced.work).sum();
        let bytes: f64 = sides.iter().map(|side| 2.0 * finer(side) * side.induced.bytes).sum();
        let room = self.query.process.control.max_memory() as f64 - self.steps.grid.bytes;
        for (most, limit) in [(room / bytes, Limit::Memory), (MOST_WORK / work, Limit::Iterations)]
        {
            if most < PARTS.0 {
                return Ok(Some(limit));
            }
            parts = parts.min(most);
        }
        // A side that has all but come to rest keeps its scale for as long as the other makes progress.
        let moves =
            gains.map(|gain| stalls > 0 || gain > 0.25 || 10.0 * gain >= gains[0] + gains[1]);
        (self.before, self.scale) = (Some((self.scale.step(), excess)), self.scale.divided(parts));
        self.solve(if moves.contains(&true) { moves } else { [true; 2] })
    }
}

impl<'a> Narrowing<'a> {
    /// Chords that have yet to be solved on their first `scale`.
    pub(super) fn new(
        query: &'a Query<'a>,
        steps: &'a Refinement<'a>,
        until: Option<Until<'a>>,
        scale: Scale,
    ) -> Result<Self, Error> {
        let is_stationary = match steps.grid.algorithm {
            Algorithm::Iteration => true,
            Algorithm::Acyclic(_) => query.process.horizon.steps().is_none(),
            _ => until.is_some(),
        };
        let merges = query.options.plan && is_stationary;
        let is_secured =
            query.asked().any(|(start, target)| steps.loss(query, start, target).upper == 0.0);
        let secures = merges && is_secured && !query.process.horizon.must_arrive();
        let securing = if secures { Securing::new(query)? } else { Securing::default() };
        let (latest, plan, lags, before) = Default::default();
        Ok(Self { query, steps, until, merges, securing, latest, plan, lags, scale, before })
    }

    /// The answer of the latest chords, if there are any.
    pub(super) fn into_answer(mut self, limit: Option<Limit>) -> Result<Option<Answer>, Error> {
        let Some(Chords { sides, .. }) = self.latest.take() else { return Ok(None) };
        let solution = Solution { limit, plan: self.plan.take(), ..self.read(sides.each_ref())? };
        let [_, Bound { induced, .. }] = sides;
        Ok(Some(Answer { solution, tied: induced.first_choices, needs_policy: false }))
    }

    /// Solves the sides that are `wanted` on the finest scale, or gives the limit that forbids it.
    pub(super) fn solve(&mut self, wanted: [bool; 2]) -> Result<Option<Limit>, Error> {
        let (query, process, (least, most)) =
            (self.query, self.query.process, self.query.target_range());
        let totals = process.reward_size() * weighted_steps(process).min(1e3);
        if totals.max(most).max(-least) > MOST_LEVELS * self.scale.step() {
            return Ok(Some(Limit::Precision));
        }
        let (allowed, earlier) =
            (self.allowed_gap(), self.latest.as_ref().map(|chords| &chords.sides));
        let (solver, steps): (Box<Solver>, f64) = match &self.until {
            Some(until) => (
                Box::new(|wanted| until.solve(wanted, earlier.map(|sides| &sides[0]))),
                until.steps(),
            ),
            None => {
                let course = Course::new(query, self.scale)?;
                let going_on = process.horizon.discount() * process.horizon.continuation();
                (Box::new(move |wanted| course.solve(wanted)), (1.0 - going_on).recip())
            }
        };
        let rules = match (self.merges, query.options.plan) {
            (true, _) => Rules::Merged(TIES * allowed / steps),
            (_, true) => Rules::All,
            _ => Rules::None,
        };
        let (scale, slack, plan) = (self.scale, TAILS * allowed, process.plan);
        let own = Wanted { side: Side::Upper, scale, slack, plan, rules, secured: &[] };
        let solve = |side: Side, rules| {
            wanted[side as usize].then(|| solver(Wanted { side, rules, ..own })).transpose()
        };
        let (lower, upper) =
            match rayon::join(|| solve(Side::Lower, Rules::None), || solve(Side::Upper, rules)) {
                (Ok(lower), Ok(upper)) => (lower, upper),
                (Err(limit), _) | (_, Err(limit)) => return Ok(Some(limit)),
            };
        let evaluate = |plan: &Plan, secured: &[f64]| {
            solver(Wanted { plan: Some(plan), rules: Rules::None, secured, ..own })
        };
        let with_policy = |(upper, lower)| self.with_policy(&evaluate, lower, upper, allowed);
        let upper = upper
            .zip(lower.as_ref().or(earlier.map(|sides| &sides[0])))
            .map(with_policy)
            .transpose()?;
        drop(solver);
        let upper = match upper.transpose() {
            Ok(upper) => upper.map(|upper| {
                (self.plan, self.lags) = (upper.plan, upper.lags);
                upper.bound
            }),
            Err(limit) => return Ok(Some(limit)),
        };
        self.adopt([lower, upper]);
        if let Some(chords) = &self.latest {
            query.post(|start, target| self.loss(chords.sides.each_ref(), start, target));
        }
        log::debug!(
            "chords of {}: the gap is {:.3e} times what is allowed",
            scale.step(),
            self.excess()
        );
        Ok(None)
    }

    /// Makes the `new` sides the latest.
    fn adopt(&mut self, new: [Option<Bound>; 2]) {
        self.latest = match (self.latest.take(), new) {
            (Some(mut chords), new) => {
                for (side, bound) in
                    new.into_iter().enumerate().filter_map(|(side, new)| Some((side, new?)))
                {
                    chords.sides[side] = bound;
                    let excess = self.excess_of(chords.sides.each_ref());
                    // While the gap is infinite, neither side is known to have come to rest.
                    let gain = if chords.excess < f64::MAX {
                        (chords.excess - excess).abs()
                    } else {
                        f64::MAX
                    };
                    (chords.gains[side], chords.excess) = (gain, excess);
                }
                Some(chords)
            }
            (None, [lower, upper]) => lower.zip(upper).map(|(lower, upper)| {
                let excess = self.excess_of([&lower, &upper]);
                Chords { sides: [lower, upper], excess, gains: [f64::MAX; 2] }
            }),
        };
    }

    /// The least gap that can be allowed, by the bounds so far. A judge may ask for much less than the tolerance.
    fn allowed_gap(&self) -> f64 {
        let query = self.query;
        let allowed = |(start, target)| {
            let loss = match &self.latest {
                Some(chords) => self.loss(chords.sides.each_ref(), start, target),
                None => self.steps.loss(query, start, target),
            };
            query.allowed_gap(if loss.holds(0.0, 0.0) { Bounds::exact(0.0) } else { loss }, false)
        };
        let allowed = query.asked().map(allowed).reduce(f64::min).unwrap_or(query.least_gap(false));
        if query.options.judge.is_some() { allowed / 64.0 } else { allowed }
    }

    /// The policy of `bound`, with the bound that it achieves. Securing the target can cost much reward, so the
    /// risk-neutral policy is taken instead if its loss is higher by only a small part of the `allowed` gap.
    fn with_policy(
        &self,
        evaluate: &impl Fn(&Plan, &[f64]) -> Result<Bound, Limit>,
        lower: &Bound,
        mut bound: Bound,
        allowed: f64,
    ) -> Result<Result<Upper, Limit>, Error> {
        let (query, mut rules) = (self.query, std::mem::take(&mut bound.induced.rules));
        if !self.merges {
            if query.options.plan && bound.goes_on {
                rules.push(answer::fallback(query)?);
            }
            let plan = query.options.plan.then(|| Plan::by_step(rules)).transpose()?;
            return Ok(Ok(Upper { bound, plan, lags: false }));
        }
        let (merged, Bound { induced: first, .. }) = (Plan::by_step(rules)?, &bound);
        let evaluate = |plan: &Plan, secured: &[f64]| {
            let mut own = evaluate(plan, secured)?;
            own.induced.first_choices.clone_from(&first.first_choices);
            own.induced.work += first.work;
            Ok(own)
        };
        let is_open = |(start, target)| !self.securing.secures(start, target);
        if !self.securing.targets.is_empty()
            && query.options.curve.is_none()
            && query.asked().all(is_open)
        {
            let neutral = Plan::stationary(answer::fallback(query)?);
            let is_near = |own: &Bound| {
                query.asked().all(|(start, target)| {
                    let [own, least] =
                        [own, &bound].map(|upper| self.loss([lower, upper], start, target).upper);
                    own - least <= (0.01 * least).min(allowed / 4.0)
                })
            };
            if let Some(own) = evaluate(&neutral, &[]).ok().filter(is_near) {
                return Ok(Ok(Upper { bound: own, plan: Some(neutral), lags: false }));
            }
        }
        Ok(evaluate(&merged, &self.securing.targets).map(|own| {
            let lags =
                self.excess_of([lower, &own]) > 4.0 * self.excess_of([lower, &bound]).max(0.25);
            let rule = self.securing.apply(merged.rule(0), query.process.model.states());
            Upper { bound: own, plan: Some(Plan::stationary(rule)), lags }
        }))
    }

    fn excess_of(&self, sides: [&Bound; 2]) -> f64 {
        if let Some(judge) = &self.query.options.judge {
            return self.read(sides).map_or(f64::MAX, |solution| judge.0(&solution));
        }
        let losses = self.query.asked().map(|(start, target)| self.loss(sides, start, target));
        losses.map(|loss| self.query.excess(loss, false)).fold(0.0, f64::max)
    }

    /// The loss by both the chords and the steps. Its ends have yet to be checked.
    fn loss(&self, [lower, upper]: [&Bound; 2], state: StateId, target: f64) -> Bounds {
        let (query, stepped) = (self.query, self.steps.loss(self.query, state, target));
        if query.process.status(state) != Status::Live {
            return stepped;
        }
        // The policy is not that of the steps, and need not achieve their upper bound.
        let known = match query.options.plan {
            _ if upper.is_secured && self.securing.secures(state, target) => 0.0,
            false => stepped.upper,
            true if query.process.objective.is_probability() => 1.0,
            true => f64::INFINITY,
        };
        Bounds {
            lower: lower.at(state, target).max(stepped.lower),
            upper: upper.at(state, target).min(known),
        }
    }

    /// The bounds at the targets, and along the curves as finely as is asked.
    fn read(&self, sides: [&Bound; 2]) -> Result<Solution, Error> {
        let (query, step, (least, most)) =
            (self.query, self.scale.step(), self.query.target_range());
        let judged = if query.options.judge.is_some() {
            (JUDGED_POINTS * step / (most - least)).min(64.0)
        } else {
            1.0
        };
        let scale = self
            .scale
            .divided(query.options.max_step.map_or(1.0, |most| step / most).max(judged).ceil());
        let varying = |state| {
            let (first, last) = range_of(sides.iter().flat_map(|side| side.band(state)));
            scale.floor(first)..scale.ceil(last)
        };
        let levels = self.steps.grid.levels() * self.steps.grid.scale.step() / step;
        let size = answer::size_of_loss(query, self.steps);
        let loss = |state, target| {
            let Bounds { lower, upper } = self.loss(sides, state, target);
            enclose(lower, upper, size)
        };
        answer::read_from(
            query,
            scale,
            (levels, sides.iter().map(|side| side.induced.work).sum()),
            varying,
            loss,
        )
    }
}
