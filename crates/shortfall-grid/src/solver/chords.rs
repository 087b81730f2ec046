//! Refining by chords, for as long as they close the gap.
//!
//! Rounding a reward to a level costs a gap in proportion to the step. Covering a smooth loss by chords costs
//! only its square, and no more than rounding does where the loss jumps. But a chord never has a jump of its
//! own, so a total that equals the target exactly is left to the steps.
//!
//! Chords are found by backward induction. Where the policy must not depend on the step, the rules of all
//! steps are merged into one, and the upper bound is that of evaluating it.

use shortfall_core::numerics::enclose;
use shortfall_core::refinement::{Refine, refine};
use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::algorithm::Algorithm;
use super::answer::{self, Answer};
use super::discretization::{Discretization, LITTLE_WORK, MOST_WORK};
use super::refinement::Refinement;
use crate::bellman::{Line, chords};
use crate::iterate::backward::{Induced, Induction, Rules, objective_at};
use crate::plan::{Plan, Rule};
use crate::product::{
    Apriori, Process, Product, Query, Reach, Scale, Schedule, Shifts, Side, Status, clamped, hull,
};
use crate::solution::{Entry, Solution};

/// The share of the tolerance that the tails may take on each side.
const TAILS: f64 = 1.0 / 64.0;
/// The share of the tolerance that ties may take, in a run that is open for as long as a reward counts.
const TIES: f64 = 1.0 / 16.0;
/// The most points of a curve, and the most levels between 0 and a target.
const MOST_POINTS: f64 = 4e6;
const MOST_LEVELS: f64 = 1e9;

/// What chords came to.
pub(super) enum Attempt {
    /// They met the tolerance, or a limit that steps would meet too.
    Done(Answer),
    /// Steps may do better. If they do not, these bounds stand.
    Stalled(Vec<Entry>),
}

/// Both bounds on one scale.
struct Chords {
    scale: Scale,
    /// The loss of each state at step 0, by side, and how far the truth may lie outside it.
    sides: [Induced; 2],
    slack: f64,
    plan: Option<Plan>,
    /// Whether evaluating the merged rule has left most of the gap.
    lags: bool,
}

/// Chords, and the steps from which they began.
struct Narrowing<'a> {
    query: &'a Query<'a>,
    steps: &'a Refinement<'a>,
    starts: Vec<StateId>,
    /// Whether one rule is wanted for all steps.
    merges: bool,
    /// By state, up to where that rule takes only choices that keep the target sure, and those choices. It is
    /// empty until a target or the evaluation calls for it, since that can cost much reward for no risk to speak of.
    secured: Vec<f64>,
    securing: Vec<Vec<(f64, ChoiceId)>>,
    latest: Option<Chords>,
    /// The step and the excess of the chords before the latest.
    before: Option<(f64, f64)>,
}

/// Whether `query`, on a rounded `grid`, is of the kind that chords can solve.
pub(super) fn suits(query: &Query, grid: &Discretization) -> bool {
    let (process, options) = (query.process, query.options);
    let points = options.curve.zip(options.max_step).map_or(0.0, |((a, b), step)| (b - a) / step);
    (process.horizon.discount() < 1.0 || process.horizon.steps().is_some())
        && !grid.scale.exact
        && !process.horizon.must_arrive()
        && !process.may_linger()
        && process.reward_size() <= 1e4 * process.scale().largest
        && !(options.plan && options.smooth)
        && points <= MOST_POINTS
}

/// Refines the first `steps` of `query`, if it is of the kind and steps would take long.
pub(super) fn attempt(query: &Query, steps: &Refinement) -> Result<Attempt, Error> {
    let (grid, options) = (&steps.grid, query.options);
    let declined = Ok(Attempt::Stalled(Vec::new()));
    let finer =
        steps.excess(query).max(options.max_step.map_or(0.0, |most| grid.scale.step() / most));
    let is_quick = finer <= 1.0 || finer * grid.work < LITTLE_WORK / 20.0;
    if is_quick || !suits(query, grid) || steps.values.len() < 2 || steps.limit.is_some() {
        return declined;
    }
    let (starts, merges) =
        (query.sorted_starts(), options.plan && matches!(grid.algorithm, Algorithm::Iteration));
    let (secured, securing, latest, before) = Default::default();
    let mut narrowing =
        Narrowing { query, steps, starts, merges, secured, securing, latest, before };
    if merges && query.asked().any(|(start, target)| steps.loss(query, start, target).upper == 0.0)
    {
        narrowing.secure()?;
    }
    let first = narrowing.solve(grid.scale)?;
    let limit = refine(&mut narrowing, first, query.process.control)?;
    let gains = limit.is_none() || narrowing.excess() < steps.excess(query);
    let Some(chords) = &narrowing.latest else { return declined };
    let solution = Solution { limit, ..narrowing.read(chords)? };
    if limit == Some(Limit::Precision) || !gains {
        return Ok(Attempt::Stalled(solution.entries));
    }
    let Some(Chords { plan, sides: [_, upper], .. }) = narrowing.latest else { return declined };
    let tied: Vec<Vec<ChoiceId>> = upper.first_choices;
    Ok(Attempt::Done(Answer { solution: Solution { plan, ..solution }, tied, needs_policy: false }))
}

impl Refine for Narrowing<'_> {
    fn excess(&self) -> f64 {
        self.latest.as_ref().map_or(f64::MAX, |chords| self.excess_of(chords))
    }

    /// A coarse scale may simply not yet tell the target from a jump beside it.
    fn is_hopeless(&self, stalls: usize) -> bool {
        let work = self.latest.as_ref().map_or(0.0, |chords| chords.sides[0].work);
        stalls >= 5 || (stalls >= 2 && work > LITTLE_WORK)
    }

    fn narrow(&mut self, excess: f64, _: usize) -> Result<Option<Limit>, Error> {
        let Some(&Chords { scale, ref sides, lags, .. }) = self.latest.as_ref() else {
            return Ok(Some(Limit::Precision));
        };
        if lags && self.secured.is_empty() {
            self.secure()?;
            return self.solve(scale);
        }
        // The gap falls with the step where the loss jumps, and with its square where it is smooth.
        let order = self.before.map_or(2.0, |(step, before)| {
            ((before / excess).ln() / (step / scale.step()).ln()).clamp(1.0, 2.0)
        });
        let parts = (1.4 * excess).powf(order.recip());
        // Two equal strides cost less than a long one and a short one.
        let mut parts = if parts > 8.0 { parts.sqrt().min(8.0) } else { parts.max(1.4) };
        let (work, bytes) =
            (sides[0].work + sides[1].work, 2.0 * (sides[0].bytes + sides[1].bytes));
        let room = self.query.process.control.max_memory() as f64 - self.steps.grid.bytes;
        for (most, limit) in [(room / bytes, Limit::Memory), (MOST_WORK / work, Limit::Iterations)]
        {
            if most < 1.4 {
                return Ok(Some(limit));
            }
            parts = parts.min(most);
        }
        self.before = Some((scale.step(), excess));
        self.solve(scale.divided(parts))
    }
}

impl Narrowing<'_> {
    /// Makes the bounds on `scale` the latest, or gives the limit that forbids it.
    fn solve(&mut self, scale: Scale) -> Result<Option<Limit>, Error> {
        let (query, process, (least, most)) =
            (self.query, self.query.process, self.query.target_range());
        if (process.reward_size() * process.longest_run().min(1e3)).max(most).max(-least)
            > MOST_LEVELS * scale.step()
        {
            return Ok(Some(Limit::Precision));
        }
        let (allowed, asked) = (self.allowed_gap(), scale.floor(least) - 2..scale.ceil(most) + 3);
        let schedule = Schedule::of_chords(query, scale, asked.clone())?;
        let is_asked =
            |state| query.options.cover.is_some() || self.starts.binary_search(&state).is_ok();
        let first = |state| if is_asked(state) { asked.clone() } else { 0..0 };
        let reach = Reach::new(process, &schedule, first);
        let (near, slack) = ((&schedule, reach.as_ref()), TAILS * allowed);
        let rules = match (self.merges, query.options.plan) {
            (true, _) => Rules::Merged(
                TIES * allowed
                    * (1.0 - process.horizon.discount() * process.horizon.continuation()),
            ),
            (_, true) => Rules::All,
            _ => Rules::None,
        };
        let sides = rayon::join(
            || self.induce(process, Side::Lower, near, (slack, &[]), Rules::None),
            || self.induce(process, Side::Upper, near, (slack, &[]), rules),
        );
        let (lower, mut upper) = match sides {
            (Ok(lower), Ok(upper)) => (lower, upper),
            (Err(limit), _) | (_, Err(limit)) => return Ok(Some(limit)),
        };
        let mut rules = std::mem::take(&mut upper.rules);
        if query.options.plan && !(self.merges || schedule.ends) {
            rules.push(answer::fallback(query)?);
        }
        let plan = query.options.plan.then(|| Plan::by_step(rules)).transpose()?;
        let mut chords = Chords { scale, sides: [lower, upper], slack, plan: None, lags: false };
        chords.plan = match plan {
            Some(plan) if self.merges => match self.stationary(plan, near, &mut chords)? {
                Ok(plan) => Some(plan),
                Err(limit) => return Ok(Some(limit)),
            },
            plan => plan,
        };
        self.latest = Some(chords);
        log::debug!(
            "chords of {}, over {} steps: the gap is {:.3e} times what is allowed",
            scale.step(),
            schedule.steps(),
            self.excess()
        );
        Ok(None)
    }

    /// The least gap that can be allowed, by the bounds so far.
    fn allowed_gap(&self) -> f64 {
        let allowed = |(start, target)| {
            let loss = match &self.latest {
                Some(chords) => self.loss(chords, start, target),
                None => self.steps.loss(self.query, start, target),
            };
            self.query
                .allowed_gap(if loss.holds(0.0, 0.0) { Bounds::exact(0.0) } else { loss }, false)
        };
        self.query.asked().map(allowed).reduce(f64::min).unwrap_or(self.query.least_gap(false))
    }

    /// The policy for all steps, whose upper bound becomes that of `chords`: the `merged` one, or else the
    /// risk-neutral one. That has its turn once securing the target would cost reward, and is taken if it is as good.
    fn stationary(
        &self,
        merged: Plan,
        near: Course,
        chords: &mut Chords,
    ) -> Result<Result<Plan, Limit>, Error> {
        let (query, unmerged) = (self.query, self.excess_of(chords));
        let uppers = |chords: &Chords| {
            query.asked().map(|(start, x)| self.loss(chords, start, x).upper).collect::<Vec<_>>()
        };
        let (least, neutral) = (uppers(chords), Plan::stationary(answer::fallback(query)?));
        let evaluate = |plan: &Plan, secured: &[f64], chords: &mut Chords| {
            let own = query.process.clone().under_policy(plan);
            chords.sides[1].losses =
                self.induce(&own, Side::Upper, near, (chords.slack, secured), Rules::None)?.losses;
            Ok(())
        };

        let is_secured = |(start, target): (StateId, f64)| {
            self.secured.get(start.index()).is_none_or(|&own| target <= own)
        };
        let (slack, may_be_neutral) =
            (chords.slack, query.options.curve.is_none() && !query.asked().any(is_secured));

        if may_be_neutral && evaluate(&neutral, &[], chords).is_ok() {
            let is_near =
                |(own, least): (&f64, &f64)| own - least <= (0.01 * least).min(slack / TAILS / 4.0);
            if uppers(chords).iter().zip(&least).all(is_near) {
                return Ok(Ok(neutral));
            }
        }
        Ok(evaluate(&merged, &self.secured, chords).map(|()| {
            chords.lags = self.excess_of(chords) > 4.0 * unmerged.max(0.25);
            Plan::stationary(self.with_securing(merged.rule(0)))
        }))
    }

    fn excess_of(&self, chords: &Chords) -> f64 {
        let losses = self.query.asked().map(|(start, target)| self.loss(chords, start, target));
        losses.map(|loss| self.query.excess(loss, false)).fold(0.0, f64::max)
    }

    fn induce(
        &self,
        process: &Process,
        side: Side,
        (schedule, reach): Course,
        (slack, secured): (f64, &[f64]),
        rules: Rules,
    ) -> Result<Induced, Limit> {
        let (scale, query, is_open) = (schedule.scale(0), self.query, [false; 2]);
        let shifts = &Shifts::none(process.model, scale);
        let product = Product {
            process,
            shifts,
            mask: None,
            straddles: false,
            has_chords: true,
            ..self.steps.product(side)
        };
        let objective = objective_at(&product, schedule.steps());
        let apriori = Apriori::of_any_policy(query.process, objective, scale, schedule.decided);
        let late = schedule.scale(schedule.steps());
        let slope = if objective.linear { late.step() } else { 0.0 };
        let last = |state| {
            let [first, last] =
                [schedule.decided.secured, schedule.decided.lost].map(|level| scale.value(level));
            let levels = clamped(
                &(late.floor(first) - 2..late.ceil(last) + 3),
                &schedule.windows[schedule.steps()],
            );
            // A bound that rises with the target holds along a chord if it is taken a level further out.
            let bound = |level: i64| {
                apriori.bound(
                    side,
                    state,
                    scale.ceil(late.value(level + side.pick(-1, 1))) + side.pick(-1, 1),
                )
            };
            Line::of(levels.start, &levels.clone().map(bound).collect::<Vec<_>>(), slope)
        };

        Induction { query, product, schedule, reach, slack, rules, is_open, secured }.run(last)
    }

    /// Makes the merged rule keep the target sure wherever it can be. A rule that only stays clear of a risk
    /// may go along its edge for ever, and evaluating it would never show that it does not slip.
    fn secure(&mut self) -> Result<(), Error> {
        let (process, extremes) = (self.query.process, self.query.extremes()?);
        for state in process.model.states() {
            let (secured, securing) =
                match extremes.filter(|_| process.status(state) == Status::Live) {
                    Some(extremes) => extremes.securing(process, state, &process.ranking(state)?),
                    None => (f64::NEG_INFINITY, Vec::new()),
                };
            self.secured.push(secured);
            self.securing.push(securing);
        }
        Ok(())
    }

    /// `rule` with the choices that keep the target sure, which only lowers its loss.
    fn with_securing(&self, rule: &Rule) -> Rule {
        let states = || self.query.process.model.states();
        let secured = Rule::new(states().map(|state| {
            let securing = self.securing.get(state.index()).map_or(&[][..], Vec::as_slice);
            let above = securing.last().map_or(f64::NEG_INFINITY, |last| last.0);
            securing.iter().copied().chain(rule.between(state, above, f64::INFINITY))
        }));
        secured.with_solved(states().map(|state| rule.solved(state)))
    }

    /// The loss by both `chords` and the steps. Its ends have yet to be checked.
    fn loss(&self, chords: &Chords, state: StateId, target: f64) -> Bounds {
        let (query, stepped) = (self.query, self.steps.loss(self.query, state, target));
        if query.process.status(state) != Status::Live {
            return stepped;
        }
        let slope = if query.process.objective.linear { chords.scale.step() } else { 0.0 };
        let position = target / chords.scale.step();
        let [lower, upper] = chords
            .sides
            .each_ref()
            .map(|own| chords::between(&own.losses[state.index()], position, slope));
        // The policy is not that of the steps, and need not achieve their upper bound.
        let known = match self.secured.get(state.index()) {
            Some(&secured) if target <= secured => 0.0,
            _ if query.options.plan => f64::INFINITY,
            _ => stepped.upper,
        };
        let upper = (upper + chords.slack).min(known);
        let most = if query.process.objective.is_probability() { 1.0 } else { f64::INFINITY };
        Bounds { lower: (lower - chords.slack).max(stepped.lower), upper: upper.min(most) }
    }

    /// The bounds at the targets, and along the curves as finely as is asked.
    fn read(&self, chords: &Chords) -> Result<Solution, Error> {
        let (query, own) = (self.query, chords.scale);
        let scale =
            own.divided(query.options.max_step.map_or(1.0, |most| (own.step() / most).ceil()));
        let band = |state: StateId| {
            hull(chords.sides.iter().map(|side| side.losses[state.index()].band()))
        };
        let varying = |state| {
            scale.floor(own.value(band(state).start))..scale.ceil(own.value(band(state).end))
        };
        let levels = self.steps.grid.levels() * self.steps.grid.scale.step() / own.step();
        let size = answer::size_of_loss(query, self.steps);
        let loss = |state, target| {
            let Bounds { lower, upper } = self.loss(chords, state, target);
            enclose(lower, upper, size)
        };
        answer::read_from(
            query,
            scale,
            (levels, chords.sides[0].work + chords.sides[1].work),
            varying,
            loss,
        )
    }
}

/// The steps of an induction, and the levels that each state can have at them.
type Course<'a> = (&'a Schedule, Option<&'a Reach>);
