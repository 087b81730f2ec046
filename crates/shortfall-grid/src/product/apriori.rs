//! What is known of the loss before any solving: the start of every iteration, and its values outside
//! the window.
//!
//! The upper bound on a least loss is achieved by the risk-neutral policy. So every iterate from it is
//! achieved by its own greedy policy.

use shortfall_core::graph::Predecessors;
use shortfall_core::numerics::{OWN_DIGITS, range_of};
use shortfall_core::shortest_path::{Effort, Endless, Problem, Solver};
use shortfall_core::{Bounds, ChoiceId, Error, StateId, expected};

use super::levels::AprioriLevels;
use super::lundberg::Lundberg;
use super::objective::Objective;
use super::process::{Process, Status};
use super::query::Query;
use super::scale::{FAR, Scale, Side, is_counted};
use crate::plan::Plan;

/// Bounds by state; one entry stands for all states.
#[derive(Clone, Debug)]
struct ByState(Vec<Bounds>);

impl ByState {
    fn all(lower: f64, upper: f64) -> Self {
        Self(vec![Bounds { lower, upper }])
    }

    /// A state that is not live is never read, so any finite number serves there.
    fn map(process: &Process, values: &[Bounds], map: impl Fn(Bounds) -> Bounds) -> Self {
        let own = |(state, &value)| match process.status(state) {
            Status::Live => map(value),
            _ => Bounds::exact(0.0),
        };
        Self(process.model.states().zip(values).map(own).collect())
    }

    #[inline]
    fn get(&self, state: StateId) -> Bounds {
        self.0[state.index().min(self.0.len() - 1)]
    }
}

/// A-priori bounds on the loss, on one scale.
#[derive(Clone, Debug)]
pub(crate) struct Apriori {
    scale: Scale,
    objective: Objective,
    levels: AprioriLevels,
    /// The loss where the target is met for sure.
    secured: ByState,
    /// The loss where it is missed for sure, less the remaining target if the loss is linear.
    lost: ByState,
    /// The loss of a given policy in between. A least loss lies between the other two.
    between: Option<ByState>,
    /// By state, a remaining target up to which it is secured, and one above which it is lost; empty if unknown.
    floors: Vec<f64>,
    ceilings: Vec<f64>,
    lundberg: Option<Lundberg>,
    /// What the runs that are too long for `levels` can change, where secured and where lost.
    pub(crate) errors: [f64; 2],
    /// For a linear loss: the risk-neutral policy's expected number of steps, and the most that a step and
    /// an ending can lose. Without them, `lost` holds for every total.
    steps: Option<(ByState, f64, f64)>,
    /// Where a given policy's total has no known bound outside the window: a guess, which must be verified.
    pub(crate) guess: Option<f64>,
}

impl Apriori {
    /// Bounds that hold for every policy and every number of steps to go.
    pub(crate) fn of_any_policy(
        process: &Process,
        objective: Objective,
        scale: Scale,
        levels: AprioriLevels,
    ) -> Self {
        let horizon = process.horizon;
        let (secured, lost) = if objective.is_probability() {
            (ByState::all(0.0, f64::from(horizon.must_arrive())), ByState::all(objective.miss, 1.0))
        } else {
            // The expected total needs only the mean length of a run; a linear loss needs the longest.
            let last_step = horizon.steps().map_or(f64::INFINITY, f64::from);
            let steps = if objective.linear { last_step } else { process.longest_run() };
            let length = (1.0 - horizon.discount()).recip().min(steps);
            let extent =
                |step: f64, end: f64| end.max(0.0) + if step > 0.0 { step * length } else { 0.0 };
            let (rewards, ends) = (process.rewards, process.model.terminal_range());
            let mut minus_total =
                Bounds { lower: -extent(rewards.1, ends.1), upper: extent(-rewards.0, -ends.0) };
            if process.plan.is_some() && horizon.must_arrive() && horizon.discount() == 1.0 {
                minus_total.upper = f64::INFINITY;
            }
            let secured = minus_total.scaled(objective.reward);
            let missed = secured + Bounds::exact(objective.miss);
            let lost = if objective.linear { minus_total } else { missed };
            (ByState(vec![secured]), ByState(vec![lost]))
        };
        let totals = 4.0 * process.size_of_totals();
        let error = |exception: f64| {
            if exception > 0.0 { exception * (objective.miss + totals) } else { 0.0 }
        };
        let (floors, ceilings, errors) = (Vec::new(), Vec::new(), levels.exceptions.map(error));
        Self {
            scale,
            objective,
            levels,
            secured,
            lost,
            between: None,
            floors,
            ceilings,
            errors,
            lundberg: None,
            steps: None,
            guess: None,
        }
    }

    /// Bounds on the least loss of a process without a last step, exact where the target is decided.
    pub(crate) fn for_best_policy(mut self, process: &Process) -> Result<Self, Error> {
        let (objective, horizon) = (self.objective, process.horizon);
        if objective.is_probability() {
            if horizon.must_arrive() {
                self.secured = ByState::map(process, &process.non_arrival()?.values, |risk| risk);
            }
            return Ok(self);
        }
        let best = process.risk_neutral()?;
        self.lost =
            ByState::map(process, &best.values, |total| Bounds::exact(objective.miss) - total);
        if !objective.linear {
            self.secured = ByState::map(process, &best.values, |total| -total);
            return Ok(self);
        }
        let steps = if horizon.must_arrive() {
            let counting = process.model.map_rewards(|_| 1.0)?;
            let steps =
                expected::evaluate(&counting, horizon, &best.rule, &process.expected_settings())?;
            ByState::map(process, &steps.values, |steps| steps)
        } else {
            let steps = 1.0 + (1.0 - horizon.discount()).recip().min(process.longest_run());
            ByState::all(steps, steps)
        };
        let taken = process.live_states().filter_map(|state| best.rule[state.index()]);
        let worst = taken
            .flat_map(|choice| process.model.outcomes(choice))
            .fold(0.0, |worst, to| to.reward.min(worst));
        Ok(Self { steps: Some((steps, -worst, -process.breakpoints().0)), ..self })
    }

    /// Bounds on the loss of the last rule of `plan`. Where the target is decided it keeps to its
    /// outermost choices, whose loss is computed for the `ends` that are wanted: secured, and lost.
    pub(crate) fn for_policy(
        mut self,
        process: &Process,
        plan: &Plan,
        ends: [bool; 2],
    ) -> Result<Self, Error> {
        let (model, horizon, objective) = (process.model, process.horizon, self.objective);
        let any = Bounds { lower: self.secured.0[0].lower, upper: self.lost.0[0].upper };
        self.between = Some(ByState(vec![any]));
        for (end, remaining) in [(0, f64::NEG_INFINITY), (1, f64::INFINITY)] {
            let is_known = objective == Objective::MISS && (end == 1 || !horizon.must_arrive());
            if is_known || !ends[end] {
                continue;
            }
            let last = plan.rule(usize::MAX);
            let rule: Vec<_> = model.states().map(|state| last.choice(state, remaining)).collect();
            let loss = |total: Bounds| match total.upper {
                f64::NEG_INFINITY if objective.lost.is_infinite() => Bounds::exact(objective.lost),
                // Where arrival is asked about apart, a run that never arrives keeps what it has earned.
                f64::NEG_INFINITY => any,
                _ => -total,
            };
            *[&mut self.secured, &mut self.lost][end] = if objective.is_probability() {
                let risks = expected::non_arrival(model, horizon, Some(&rule), process.control)?;
                ByState::map(process, &risks.values, |risk| risk)
            } else {
                ByState::map(process, &process.totals_of(&rule)?, loss)
            };
        }
        Ok(self)
    }

    /// Adds the levels that are decided for single states, because the remaining target can never turn
    /// back from there.
    pub(crate) fn by_state(mut self, process: &Process) -> Result<Self, Error> {
        let ends = process.plan.into_iter().flat_map(Plan::outermost_ends);
        let (least, most) = range_of(ends.chain(<[f64; 2]>::from(process.breakpoints())));
        let model = process.model;
        let outermost = |state, remaining| {
            process.plan.and_then(|plan| plan.rule(usize::MAX).choice(state, remaining))
        };
        let can_meet = |kept: &dyn Fn(StateId, ChoiceId) -> bool, sign: f64| {
            let (mut allowed, mut meets) =
                (vec![false; model.choice_count()], vec![false; model.state_count()]);
            for state in process.live_states() {
                for choice in process.choices(state).filter(|&choice| kept(state, choice)) {
                    allowed[choice.index()] = true;
                    meets[state.index()] |= model.outcomes(choice).any(|to| sign * to.reward > 0.0);
                }
            }
            let ways =
                Predecessors::new(model, |choice| allowed[choice]).attractor(&meets, &allowed);
            meets.into_iter().zip(ways).map(|(meets, way)| meets || way.is_some())
        };
        if process.may_linger() || process.plan.is_some() {
            let neutral =
                if process.plan.is_none() { &process.risk_neutral()?.rule[..] } else { &[] };
            let taken = |state: StateId| {
                outermost(state, f64::NEG_INFINITY).or_else(|| *neutral.get(state.index())?)
            };
            let loses = can_meet(&|state, choice| taken(state) == Some(choice), -1.0);
            self.floors =
                loses.map(|loses| if loses { f64::NEG_INFINITY } else { least }).collect();
            let highest = |state| outermost(state, f64::INFINITY);
            let gains = can_meet(&|state, c| highest(state).is_none_or(|own| own == c), 1.0);
            self.ceilings = gains.map(|gains| if gains { f64::INFINITY } else { most }).collect();
        }
        Ok(self)
    }

    /// Adds the levels that no total from a state reaches under a discount, or hardly any until a goal.
    pub(crate) fn with_ceilings(mut self, query: &Query) -> Result<Self, Error> {
        self.lundberg = query.lundberg().cloned();
        if let Some(extremes) = query.extremes()?.filter(|_| self.objective == Objective::MISS) {
            self.ceilings.resize(extremes.ceilings.len(), f64::INFINITY);
            let pairs = self.ceilings.iter_mut().zip(&extremes.ceilings);
            pairs.for_each(|(own, other)| *own = own.min(*other));
        }
        Ok(self)
    }

    /// Until a goal, bounds the total of a given policy by the best and the worst that its choices can
    /// give in any order. Where loops make those infinite, `factor` times its known totals is a guess.
    pub(crate) fn for_total_until_goal(mut self, process: &Process, factor: f64) -> Self {
        let (model, allowed, mut guessed) = (process.model, process.allowed(), false);
        let solve = |sign: f64, endless| {
            let has_ended = |state| process.status(state) == Status::Ended;
            let end = |state| has_ended(state).then(|| -sign * model.terminal_reward(state));
            let mut solver = Solver::new(Problem::of_model(model, &allowed, -sign, end), endless);
            solver.solve(&Effort::relative(OWN_DIGITS.sqrt(), process.control));
            solver.values
        };
        let least = solve(1.0, Endless::Worst(f64::INFINITY));
        let most = solve(-1.0, Endless::Best(f64::NEG_INFINITY));
        let (breakpoints, scale) = (process.breakpoints(), process.scale());
        let guess = factor * (self.magnitude() + breakpoints.1 - breakpoints.0 + scale.largest);
        let bounds = |state: StateId| {
            let known =
                Bounds { lower: least[state.index()].lower, upper: -most[state.index()].lower };
            let is_unknown = known.lower < f64::INFINITY && known.width().is_infinite();
            let is_finite =
                (guess + (self.secured.get(state) + self.lost.get(state)).upper).is_finite();
            let may_guess = process.status(state) == Status::Live && is_unknown && is_finite;
            guessed |= may_guess;
            let most = if may_guess { guess } else { f64::INFINITY };
            Bounds { lower: known.lower.max(-most), upper: known.upper.min(most) }
        };
        let between: Vec<Bounds> = model.states().map(bounds).collect();
        self.between = Some(ByState::map(process, &between, |bounds| bounds));
        Self { guess: guessed.then_some(guess), ..self }
    }

    fn all_bounds(&self) -> impl Iterator<Item = &Bounds> {
        let columns =
            [&self.secured, &self.lost].into_iter().chain(self.steps.iter().map(|steps| &steps.0));
        columns.flat_map(|column| &column.0)
    }

    /// Whether iteration can start from these bounds.
    pub(crate) fn is_finite(&self) -> bool {
        let mut all = self.all_bounds().chain(self.between.iter().flat_map(|between| &between.0));
        self.guess.is_none()
            && all.all(|bounds| bounds.lower.is_finite() && bounds.upper.is_finite())
    }

    /// The greatest finite size of a loss where the target is decided.
    pub(crate) fn magnitude(&self) -> f64 {
        let ends = self.all_bounds().flat_map(|bounds| [bounds.lower, bounds.upper]);
        ends.map(f64::abs).filter(|size| size.is_finite()).fold(0.0, f64::max)
    }

    /// The loss from `state` at `level`, given that the target is met for sure or, if `lost`, missed.
    pub(crate) fn when_decided(&self, state: StateId, level: i64, lost: bool) -> Bounds {
        let (loss, scale) = (if lost { &self.lost } else { &self.secured }.get(state), self.scale);
        if !(lost && self.objective.linear) {
            return loss;
        }
        let (bottom, rounding) =
            if scale.exact { (level, 0.0) } else { (level - 1, 2.0 * scale.step()) };
        let steps = self.steps.as_ref().filter(|_| !scale.exact);
        let drag = steps.map_or(0.0, |steps| rounding * steps.0.get(state).upper);
        Bounds {
            lower: loss.lower + scale.value(bottom),
            upper: loss.upper + scale.value(level) + drag,
        }
    }

    /// One `side` of the loss from `state`, on the cell at `level`. It rises with the level, unless it
    /// is that of a given policy.
    pub(crate) fn bound(&self, side: Side, state: StateId, level: i64) -> f64 {
        let (scale, linear) = (self.scale, self.objective.linear);
        let [secured, lost] = [false, true].map(|lost| self.when_decided(state, level, lost));
        // Each is `None` if the level is undecided, and else the most that the runs which are too long can change.
        let is_secured = match self.floors.get(state.index()) {
            Some(&floor) if is_counted(scale.floor(floor)) && level <= scale.floor(floor) => {
                Some(0.0)
            }
            _ => (level <= self.levels.secured).then_some(self.errors[0]),
        };
        let is_lost = match self.ceilings.get(state.index()) {
            Some(&ceiling) if is_counted(scale.ceil(ceiling)) && level > scale.ceil(ceiling) => {
                Some(0.0)
            }
            _ => (level >= self.levels.lost).then_some(self.errors[1]),
        };
        match (side, is_secured, is_lost, &self.between) {
            (Side::Lower, Some(error), _, Some(_)) => secured.lower - error,
            (Side::Upper, Some(error), ..) => secured.upper + error,
            (Side::Lower, _, Some(error), _) if !linear => lost.lower - error,
            (Side::Upper, _, Some(error), Some(_)) => lost.upper + error,
            (.., Some(between)) => side.of(between.get(state)),
            // Above 0 this keeps the slope that the kernels assume beyond their window.
            (Side::Lower, ..) if linear && (level > 0 || is_lost.is_some()) => lost.lower,
            (Side::Lower, ..) => {
                self.far_risk(state, level).map_or(secured.lower, |risk| risk.max(secured.lower))
            }
            (Side::Upper, ..) if !linear => lost.upper,
            (Side::Upper, _, error, _) => match (&self.steps, error) {
                (Some((steps, step, end)), None) => {
                    (scale.value(level) + end).max(0.0)
                        + (step + 2.0 * scale.step()) * steps.get(state).upper
                }
                _ => lost.upper.max(0.0) + error.unwrap_or(0.0),
            },
        }
    }

    /// Bounds on a loss that is not linear, which hold at every level of `state`.
    pub(crate) fn anywhere(&self, state: StateId) -> Bounds {
        let all = [&self.secured, &self.lost].into_iter().chain(&self.between);
        let (lower, upper) =
            range_of(all.map(|own| own.get(state)).flat_map(|own| [own.lower, own.upper]));
        Bounds { lower, upper }
    }

    /// Raises the upper ones of those to `most`, for a policy that need not be the best.
    pub(crate) fn allow_for(&mut self, process: &Process, most: f64) {
        let own = |state| Bounds { upper: most, ..self.anywhere(state) };
        self.between = Some(ByState(process.model.states().map(own).collect()));
    }

    /// Whether the target is lost long before the levels that are too high to count.
    pub(super) fn is_lost_far_off(&self) -> bool {
        self.levels.lost < FAR
    }

    /// A lower bound on the least risk at a high `level`, if one is known that tends to 1.
    pub(crate) fn far_risk(&self, state: StateId, level: i64) -> Option<f64> {
        Some(self.lundberg.as_ref()?.risk(state, self.scale.value(level - 1)))
    }

    /// Whether a bound that is equal at two levels is constant between them.
    pub(super) fn is_stepped(&self) -> bool {
        !self.objective.linear && self.between.is_none()
    }
}
