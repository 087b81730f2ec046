//! What is known of the loss before any solving: the start of every iteration, and its values
//! outside the window.
//!
//! The upper envelope of a least loss is achieved by the baseline policy, and no step of that policy
//! raises it. So every iterate from it is achieved by its own greedy policy.

use shortfall_core::{Bounds, Error, Horizon, StateId, expected};

use super::{Baseline, FAR, Objective, Problem, Scale, Side, Status, Task};
use crate::Plan;

/// The logarithm of a probability that floats cannot tell from 0 when added to 1.
const NEGLIGIBLE: f64 = -41.5;
/// How many of the largest reward stand in for an infinite total.
const HUGE: f64 = 1e10;

/// The levels at which the target is met, or missed, whatever is done (Proposition 2).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Zones {
    /// The highest level that every total meets.
    pub(crate) secured: i64,
    /// The lowest level that every total misses.
    pub(crate) lost: i64,
    /// The most levels that a step can lose and gain, each with the most that an ending can.
    extents: [(i64, i64); 2],
}

impl Zones {
    /// The zones at the start. They also lie out of reach of the remaining targets at which an
    /// evaluated policy changes, if the loss depends on the policy there.
    pub(crate) fn new(task: &Task, scale: Scale) -> Self {
        let (mut least, mut most) = task.model.terminal_range();
        for end in
            task.plan.filter(|_| task.plan_counts_in_zones()).into_iter().flat_map(Plan::ends)
        {
            (least, most) = (least.min(end), most.max(end));
        }
        // Discounting rounds once more, in either direction.
        let rounding = if task.horizon.discount() < 1.0 { 2 } else { 0 };
        let extent = |step: i64, end: i64| (step.max(0) + rounding, end.max(0));
        // The cells of a given policy can slip down a level at each tiny loss, so its zone begins further up.
        let slip = if task.plan.is_some() && !scale.exact { 64 } else { 0 };
        let rewards = task.model.reward_range();
        let extents = [
            extent(-scale.floor(rewards.0), -scale.floor(least)),
            extent(scale.ceil(rewards.1), scale.ceil(most).max(0) + slip),
        ];
        Self { secured: 0, lost: 0, extents }.after(task.horizon, 0)
    }

    /// The zones once `taken` steps have been taken.
    pub(crate) fn after(self, horizon: &Horizon, taken: u32) -> Self {
        let (go, discount) = (horizon.continuation(), horizon.discount());
        let likely = if go < 1.0 { (NEGLIGIBLE / go.ln()).ceil() + 1.0 } else { f64::INFINITY };
        let steps = horizon.steps().map_or(likely, |steps| likely.min((steps - taken).into()));
        let weight =
            if discount < 1.0 { (1.0 - discount.powf(steps)) / (1.0 - discount) } else { steps };
        let [down, up] = self.extents.map(|(step, end)| {
            let total = if step > 0 { (step as f64 * weight).ceil() } else { 0.0 };
            (total.min(FAR as f64) as i64 + end).min(FAR)
        });
        Self { secured: -down, lost: up + 1, ..self }
    }
}

/// Bounds by state; one entry stands for all states.
#[derive(Clone, Debug)]
struct ByState(Vec<Bounds>);

impl ByState {
    fn all(lower: f64, upper: f64) -> Self {
        Self(vec![Bounds { lower, upper }])
    }

    fn map(values: &[Bounds], map: impl Fn(Bounds) -> Bounds) -> Self {
        // A state whose total is infinite is never read, so any finite number serves.
        let finite = |&value: &Bounds| {
            if value.width() == 0.0 && value.lower.is_infinite() {
                Bounds::exact(0.0)
            } else {
                value
            }
        };
        Self(values.iter().map(|value| map(finite(value))).collect())
    }

    #[inline]
    fn get(&self, state: StateId) -> Bounds {
        self.0[state.index().min(self.0.len() - 1)]
    }
}

/// A-priori bounds on the loss.
#[derive(Clone, Debug)]
pub(crate) struct Envelope {
    /// The loss where the target is met for sure.
    secured: ByState,
    /// The loss where it is missed for sure, less the remaining target if the loss is linear.
    lost: ByState,
    /// For a linear loss: the baseline's expected number of steps. Without it, `lost` holds for every total.
    steps: Option<ByState>,
    /// No total from a state exceeds its entry; empty if unknown.
    pub(crate) ceilings: Vec<f64>,
    /// The number that stands in for infinite bounds, if any does.
    pub(crate) stand_in: Option<f64>,
}

impl Envelope {
    /// Bounds that hold for every policy and every number of steps to go.
    pub(crate) fn of_any_policy(task: &Task, objective: Objective) -> Self {
        let horizon = task.horizon;
        let (secured, lost) = if objective.is_probability() {
            (ByState::all(0.0, f64::from(horizon.must_arrive())), ByState::all(objective.miss, 1.0))
        } else {
            // The expected total needs only the mean length of a run; a linear loss needs the longest.
            let go = if objective.linear { 1.0 } else { horizon.continuation() };
            let length = (1.0 - go * horizon.discount())
                .recip()
                .min(horizon.steps().map_or(f64::INFINITY, f64::from));
            let extent =
                |step: f64, end: f64| end.max(0.0) + if step > 0.0 { step * length } else { 0.0 };
            let (rewards, ends) = (task.model.reward_range(), task.model.terminal_range());
            let minus_total =
                Bounds { lower: -extent(rewards.1, ends.1), upper: extent(-rewards.0, -ends.0) };
            let secured = minus_total.scaled(objective.reward);
            let lost = if objective.linear {
                minus_total
            } else {
                secured + Bounds::exact(objective.miss)
            };
            (ByState(vec![secured]), ByState(vec![lost]))
        };
        Self { secured, lost, steps: None, ceilings: Vec::new(), stand_in: None }
    }

    /// Bounds on the least loss of a stationary task, exact in both zones.
    pub(crate) fn of_best_policy(task: &Task, objective: Objective) -> Result<Self, Error> {
        let mut envelope = Self::of_any_policy(task, objective);
        if objective.is_probability() {
            if task.horizon.must_arrive() {
                let arrival =
                    expected::arrival(task.model, task.horizon, &Baseline::settings(task))?;
                envelope.secured =
                    ByState::map(&arrival.values, |arrives| Bounds::exact(1.0) - arrives);
            }
            return Ok(envelope);
        }
        let baseline = task.baseline()?;
        envelope.lost =
            ByState::map(&baseline.values, |total| Bounds::exact(objective.miss) - total);
        if objective.linear {
            envelope.steps = Some(expected_steps(task, baseline)?);
        } else {
            envelope.secured = ByState::map(&baseline.values, |total| -total);
        }
        Ok(envelope)
    }

    /// Bounds on minus the expected total of a policy that surely arrives.
    ///
    /// Where loops make the best or the worst such total infinite, a huge number stands in. Bounds that
    /// still close prove that it has no more weight than floating-point rounding; others are void.
    pub(crate) fn of_arriving_policies(task: &Task) -> Result<Self, Error> {
        let negated = task.model.map_rewards(|reward| -reward)?;
        let worst = expected::solve(&negated, task.horizon, &Baseline::settings(task))?.values;
        let (huge, mut stands_in) = (HUGE * task.reward_size(), false);
        let both = task.model.states().zip(&task.baseline()?.values).zip(worst).map(
            |((state, best), worst)| {
                if best.upper == f64::NEG_INFINITY || task.status(state) != Status::Live {
                    return Bounds::exact(0.0);
                }
                stands_in |= best.upper.is_infinite() || worst.upper.is_infinite();
                let finite = |total: f64| if total.is_finite() { total } else { huge };
                Bounds { lower: -finite(best.upper), upper: finite(worst.upper) }
            },
        );
        let secured = ByState(both.collect());
        Ok(Self {
            lost: secured.clone(),
            secured,
            steps: None,
            ceilings: Vec::new(),
            stand_in: stands_in.then_some(huge),
        })
    }

    /// Whether iteration can start from these bounds.
    pub(crate) fn is_finite(&self) -> bool {
        let columns = [&self.secured, &self.lost].into_iter().chain(&self.steps);
        columns.flat_map(|column| &column.0).all(|bounds| bounds.width().is_finite())
    }

    /// The size of the losses, against which floating-point noise is judged.
    pub(crate) fn magnitude(&self) -> f64 {
        let ends = self
            .secured
            .0
            .iter()
            .chain(&self.lost.0)
            .flat_map(|bounds| [bounds.lower, bounds.upper]);
        ends.map(f64::abs)
            .filter(|&size| size < self.stand_in.unwrap_or(f64::INFINITY))
            .fold(0.0, f64::max)
    }

    pub(crate) fn when_secured(&self, state: StateId) -> Bounds {
        self.secured.get(state)
    }

    /// The loss at the true level `level`, given that the target is missed for sure.
    pub(crate) fn when_lost(&self, problem: &Problem, state: StateId, level: i64) -> Bounds {
        let (lost, scale) = (self.lost.get(state), problem.scale());
        if !problem.objective.linear {
            return lost;
        }
        let (bottom, rounding) =
            if scale.exact { (level, 0.0) } else { (level - 1, 2.0 * scale.step()) };
        let drag = self.steps.as_ref().map_or(0.0, |steps| rounding * steps.get(state).upper);
        Bounds {
            lower: lost.lower + scale.value(bottom),
            upper: lost.upper + scale.value(level) + drag,
        }
    }

    /// Fills `line` with the bounds of `state` from level `first` on.
    pub(crate) fn fill(&self, problem: &Problem, state: StateId, first: i64, line: &mut [f64]) {
        let is_stepped = |_, _| !problem.objective.linear;
        super::fill_rising(line, first, &|level| self.bound(problem, state, level), &is_stepped);
    }

    /// The bound on the side of `problem`, for the cell at `level` of `state`.
    pub(crate) fn bound(&self, problem: &Problem, state: StateId, level: i64) -> f64 {
        let (level, scale) = (level + problem.shifts.lag(state), problem.scale());
        let (secured, lost) = (self.when_secured(state), self.when_lost(problem, state, level));
        let beyond = |&ceiling: &f64| level > scale.ceil(ceiling);
        let is_lost =
            level >= problem.zones.lost || self.ceilings.get(state.index()).is_some_and(beyond);
        match problem.side {
            Side::Lower if is_lost => lost.lower,
            // Above 0 this keeps the slope that the kernels assume beyond their window.
            Side::Lower if problem.objective.linear && level > 0 => lost.lower,
            Side::Lower => secured.lower,
            Side::Upper if level <= problem.zones.secured => secured.upper,
            Side::Upper => match &self.steps {
                Some(steps) if !is_lost => {
                    let model = problem.task.model;
                    let each_step = (-model.reward_range().0).max(0.0) + 2.0 * scale.step();
                    (scale.value(level) + problem.task.deepest_end).max(0.0)
                        + each_step * steps.get(state).upper
                }
                _ if problem.objective.linear => lost.upper.max(0.0),
                _ => lost.upper,
            },
        }
    }
}

/// One more than the discounted number of steps that the baseline takes on average.
fn expected_steps(task: &Task, baseline: &Baseline) -> Result<ByState, Error> {
    if !task.horizon.must_arrive() {
        let steps = 1.0 + (1.0 - task.horizon.continuation() * task.horizon.discount()).recip();
        return Ok(ByState::all(steps, steps));
    }
    let counting = task.model.map_rewards(|_| 1.0)?;
    let steps =
        expected::evaluate(&counting, task.horizon, &baseline.rule, &Baseline::settings(task))?;
    Ok(ByState::map(&steps.values, |steps| steps))
}
