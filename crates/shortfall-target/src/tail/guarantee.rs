//! The total that can be guaranteed: the largest x with Φ(s, x) = 0.
//!
//! A risk of 2⁻²⁰⁰⁰ is not zero, though its float is, so this is solved without probabilities, as a
//! [`Game`] in which an opponent picks the outcome and whether the run goes on.
//!
//! Iterated from above, every iterate is an upper bound. Without a discount it stops at the fixed
//! point, which the greedy policy achieves; with one, the contraction remainder gives the lower bound.
//! Until a goal the policy must also arrive. So each descent is followed by an ascent from the goal,
//! over the actions that keep the guarantee and may come nearer, until the two agree.

use shortfall_core::graph::Game;
use shortfall_core::numerics::{INPUT_NOISE, ROUNDED_TOLERANCE, ROUNDING};
use shortfall_core::scale::RewardScale;
use shortfall_core::{Bounds, ChoiceId, Error, Limit, Outcome, StateId};
use shortfall_grid::{Plan, Rule};

use super::asymptotes::risk_ceilings;
use super::share::{Promise, PromiseRow, Tail};
use crate::question::reward_scale;

/// The most outcomes that the sweeps of one game may visit.
const MOST_WORK: usize = 2_000_000_000;

/// Each state's intervals of the remaining target, as (upper end, choice).
type Intervals = Vec<Vec<(f64, ChoiceId)>>;

struct Guarantee<'a> {
    tail: Tail<'a>,
    /// The states where the run is not over.
    running: Vec<StateId>,
    /// Changes up to this size are rounding.
    noise: f64,
    /// Without a discount, no finite guarantee is larger in size than the first, or higher than the second.
    longest: f64,
    highest: f64,
    sweeps: usize,
}

/// Why `row` has no finite guarantee.
pub(super) fn why_infinite(row: &PromiseRow) -> String {
    if row.value.lower > 0.0 {
        "every target can be met within that risk, by repeating a cycle before the goal, so none is \
         the best; give the run another end as well"
            .into()
    } else {
        "no target can be met for certain, since a run may go on losing; give a risk above 0".into()
    }
}

impl Tail<'_> {
    pub(super) fn guarantee(&self, starts: &[StateId]) -> Result<Promise, Error> {
        let mut game = Guarantee::new(*self);
        let (values, plan, limit) = match self.horizon.steps() {
            Some(steps) => game.backwards(steps)?,
            None => game.stationary(starts),
        };
        let row = |&state: &StateId| {
            let value = values[state.index()];
            PromiseRow::at_lower(state, value, plan.rule(0).choice(state, value.lower))
        };
        let rows: Vec<PromiseRow> = starts.iter().map(row).collect();
        let tolerance = self.settings.tolerance.unwrap_or(ROUNDED_TOLERANCE);
        let is_wide =
            |row: &PromiseRow| row.value.width() > tolerance * row.value.upper.abs().max(1.0);
        let limit = limit.or(rows.iter().any(is_wide).then_some(Limit::Precision));
        Ok(Promise { rows, plan: Some(plan), limit })
    }
}

impl<'a> Guarantee<'a> {
    fn new(tail: Tail<'a>) -> Self {
        let (model, scale) = (tail.model, reward_scale(tail.model));
        let (ordinary, steps) =
            (RewardScale::new(model, 0.0).largest, (model.state_count() + 1) as f64);
        Self {
            tail,
            highest: ordinary.max(model.reward_range().1).max(model.terminal_range().1).min(scale)
                * steps,
            running: model.states().filter(|&state| tail.total_at_once(state).is_none()).collect(),
            noise: INPUT_NOISE * ordinary,
            longest: scale * steps,
            sweeps: 0,
        }
    }

    /// The total of each state where the run is over, and `elsewhere` at the others.
    fn values(&self, elsewhere: impl Fn(StateId) -> f64) -> Vec<f64> {
        let value = |state| self.tail.total_at_once(state).unwrap_or_else(|| elsewhere(state));
        self.tail.model.states().map(value).collect()
    }

    /// The least total after `outcome`, if `values` can be guaranteed from the next step on.
    fn total(&self, outcome: Outcome, values: &[f64]) -> f64 {
        let Tail { model, horizon, .. } = self.tail;
        self.tail.snapped(Game { model, horizon, chance: f64::min }.after(outcome, values))
    }

    fn worst(&self, choice: ChoiceId, values: &[f64]) -> f64 {
        let totals = self.tail.model.outcomes(choice).map(|outcome| self.total(outcome, values));
        totals.fold(f64::INFINITY, f64::min)
    }

    /// The choice of a running `state` that `worth` rates highest, and then the one that earns most now.
    fn best(&self, state: StateId, worth: impl Fn(ChoiceId) -> f64) -> (f64, ChoiceId) {
        let model = self.tail.model;
        let rated = model.choices(state).map(|choice| (worth(choice), choice));
        let earns = |choice| model.mean_reward(choice);
        let best = rated
            .max_by(|a, b| a.0.total_cmp(&b.0).then_with(|| earns(a.1).total_cmp(&earns(b.1))));
        best.expect("a running state has an action")
    }

    fn greedy(&self, values: &[f64]) -> Intervals {
        let mut intervals = vec![Vec::new(); values.len()];
        for &state in &self.running {
            intervals[state.index()].push(self.best(state, |choice| self.worst(choice, values)));
        }
        intervals
    }

    /// Counts a sweep, and fails with the limit that forbids it.
    fn sweep(&mut self) -> Result<(), Limit> {
        self.sweeps += 1;
        let work = self.sweeps.saturating_mul(self.tail.model.transition_count().max(100));
        let control = &self.tail.settings.control;
        control.report("finding the worst case", work as f64 / MOST_WORK as f64);
        control.stop().or((work > MOST_WORK).then_some(Limit::Iterations)).map_or(Ok(()), Err)
    }

    fn backwards(&mut self, steps: u32) -> Result<(Vec<Bounds>, Plan, Option<Limit>), Error> {
        let Tail { model, settings, .. } = self.tail;
        let kept = if settings.policy { steps.max(1) } else { 1 };
        if u64::from(kept) * model.state_count() as u64 > settings.control.max_memory() / 24 {
            return Err(Error::TooLarge(format!(
                "a policy for {steps} steps does not fit the memory limit; raise the limit, or do without the policy"
            )));
        }
        let mut values = self.values(|state| model.terminal_reward(state));
        let mut rules = Vec::new();
        for step in (0..steps).rev() {
            let best = self.greedy(&values);
            if let Err(limit) = self.sweep() {
                let unknown = vec![Bounds::OPEN; values.len()];
                return Ok((unknown, Plan::stationary(Rule::new(best)), Some(limit)));
            }
            self.running.iter().for_each(|state| values[state.index()] = best[state.index()][0].0);
            if step < kept {
                rules.push(Rule::new(best));
            }
        }
        rules.reverse();
        // Off the lattice each step has rounded, and a promise must not be rounded up.
        let rounding = if self.tail.lattice.is_some() { 0.0 } else { ROUNDING * f64::from(steps) };
        let bounds = |value: f64| {
            Bounds::new(value - rounding * (value.abs() + self.noise / INPUT_NOISE), value)
        };
        Ok((values.into_iter().map(bounds).collect(), Plan::by_step(rules)?, None))
    }

    fn stationary(&mut self, starts: &[StateId]) -> (Vec<Bounds>, Plan, Option<Limit>) {
        let discount = self.tail.horizon.discount();
        let mut upper = self.values(|_| self.longest / (1.0 - discount));
        let mut played = self.play(&mut upper);
        let mut lower = upper.clone();
        if discount == 1.0 && played.is_ok() && upper.iter().any(|&value| value > self.highest) {
            // A cycle gains, and whether it can be relied on depends on its probabilities. A policy that
            // never counts on more than a fixed gain gives a lower bound.
            lower.iter_mut().for_each(|value| *value = value.min(3.0 * self.highest));
            played = self.play(&mut lower);
            let is_unsure =
                |state: StateId| played.is_err() || lower[state.index()] == f64::NEG_INFINITY;
            let Tail { model, horizon, settings, .. } = self.tail;
            let risks = risk_ceilings(model, horizon, &settings.control, |state| {
                f64::from(is_unsure(state))
            });
            let endless = lower
                .iter_mut()
                .zip(risks)
                .filter(|(sure, risk)| **sure > self.highest || *risk == 0.0);
            endless.for_each(|(sure, _)| *sure = f64::INFINITY);
        }
        let limit = played.as_ref().err().copied();

        let bounds = |(&lower, &upper): (&f64, &f64)| match limit {
            Some(_) => Bounds::new(f64::NEG_INFINITY, upper),
            None => Bounds { lower: self.lowered(lower), upper },
        };
        let values = lower.iter().zip(&upper).map(bounds).collect();
        let agree = |state: &StateId| lower[state.index()] >= upper[state.index()] - self.noise;
        let apart = (!starts.iter().all(agree)).then_some(Limit::Precision);
        let intervals = played.unwrap_or_else(|_| self.greedy(&upper)).into_iter();
        let rule = Rule::new(
            intervals.map(|own| own.into_iter().map(|(end, choice)| (self.lowered(end), choice))),
        );
        (values, Plan::stationary(rule), limit.or(apart))
    }

    /// `value` less a margin. Iteration ignores changes of the size of rounding, which can add up over a run.
    fn lowered(&self, value: f64) -> f64 {
        let noise =
            if value.is_finite() { self.noise.max(INPUT_NOISE * value.abs() / 16.0) } else { 0.0 };
        let horizon = self.tail.horizon;
        let steps = (1.0 - horizon.discount()).recip();
        value
            - match self.tail.lattice {
                Some(_) => 0.0,
                None if steps.is_infinite() => noise * self.tail.model.state_count() as f64,
                // The ends of the intervals are read to within a share of a whole total, at every step.
                None if horizon.must_arrive() => 4.0 * noise * steps * steps,
                None => 4.0 * noise * steps,
            }
    }

    /// Lowers `values` to what can be guaranteed without ever counting on more, and gives the policy.
    fn play(&mut self, values: &mut [f64]) -> Result<Intervals, Limit> {
        loop {
            self.descend(values)?;
            if !self.tail.horizon.must_arrive() {
                return Ok(self.greedy(values));
            }
            let (reached, intervals) = self.ascend(values)?;
            if reached.iter().zip(&*values).all(|(&new, &old)| new >= old - 2.0 * self.noise) {
                return Ok(intervals);
            }
            values.copy_from_slice(&reached);
        }
    }

    fn descend(&mut self, values: &mut [f64]) -> Result<(), Limit> {
        let undiscounted = self.tail.horizon.discount() == 1.0;
        let floor = if undiscounted { -self.longest } else { f64::NEG_INFINITY };
        let mut fell = true;
        while std::mem::take(&mut fell) {
            self.sweep()?;
            for &state in &self.running {
                let old = values[state.index()];
                let new = self.best(state, |choice| self.worst(choice, values)).0.min(old);
                let new = if new < floor { f64::NEG_INFINITY } else { new };
                fell |= new < old - self.noise;
                values[state.index()] = new;
            }
            if fell && undiscounted && self.sweeps.is_power_of_two() {
                self.drop_endless_losses(values)?;
            }
        }
        Ok(())
    }

    /// A shortcut for the descent. It finds the states from which the opponent can force one loss after another,
    /// measured against `values`. Their values would fall slowly and for ever, so they are set to −∞ at once. If the
    /// planner can escape by an outsized loss, they fall by the least such loss instead.
    fn drop_endless_losses(&mut self, values: &mut [f64]) -> Result<(), Limit> {
        let model = self.tail.model;
        let mut trapped = vec![false; values.len()];
        self.running.iter().for_each(|s| trapped[s.index()] = values[s.index()].is_finite());
        let (mut losing, outsized) = (vec![false; values.len()], 1e3 * self.noise / INPUT_NOISE);
        while self.tail.horizon.continuation() > 0.0 {
            self.sweep()?;
            let mut grew = false;
            for state in self.running.iter().filter(|state| trapped[state.index()]) {
                let loses = |Outcome { next, reward, .. }| {
                    let gain = reward + values[next.index()] - values[state.index()];
                    let nearer = gain < -self.noise || (gain <= 0.0 && losing[next.index()]);
                    gain < -outsized || (trapped[next.index()] && nearer)
                };
                if model.choices(*state).all(|choice| model.outcomes(choice).any(loses)) {
                    grew |= !std::mem::replace(&mut losing[state.index()], true);
                }
            }
            if losing == trapped {
                break;
            } else if !grew {
                trapped = std::mem::replace(&mut losing, vec![false; values.len()]);
            }
        }
        let lost = || self.running.iter().filter(|state| losing[state.index()]);
        let gains = lost()
            .flat_map(|&state| model.choices(state).map(move |c| (state, c)))
            .map(|(state, c)| self.worst(c, values) - values[state.index()]);
        let fall = gains.filter(|&gain| gain < -outsized).fold(f64::NEG_INFINITY, f64::max);
        lost().for_each(|state| values[state.index()] += fall);
        Ok(())
    }

    /// The most that can be carried to the goal by some outcomes while all others keep within `kept`.
    /// Each rise is an interval of the policy, whose action may lead into an earlier interval.
    fn ascend(&mut self, kept: &[f64]) -> Result<(Vec<f64>, Intervals), Limit> {
        let model = self.tail.model;
        let mut reached = self.values(|_| f64::NEG_INFINITY);
        let mut intervals: Intervals = vec![Vec::new(); kept.len()];
        let mut rose = true;
        while std::mem::take(&mut rose) {
            self.sweep()?;
            for &state in &self.running {
                let (new, choice) = self.best(state, |choice| {
                    let totals =
                        model.outcomes(choice).map(|outcome| self.total(outcome, &reached));
                    totals.fold(f64::NEG_INFINITY, f64::max).min(self.worst(choice, kept))
                });
                let (most, of_state) = (kept[state.index()], &mut intervals[state.index()]);
                let new =
                    if most.is_infinite() && new > self.highest { most } else { new.min(most) };
                if new
                    > reached[state.index()]
                        + self.noise * (1.0 - self.tail.horizon.discount()).max(1e-3)
                {
                    of_state.pop_if(|last| last.1 == choice);
                    of_state.push((new, choice));
                    (reached[state.index()], rose) = (new, true);
                }
            }
        }
        let fallback = self.greedy(kept).into_iter().zip(&mut intervals);
        fallback.filter(|(_, own)| own.is_empty()).for_each(|(greedy, own)| *own = greedy);
        Ok((reached, intervals))
    }
}
