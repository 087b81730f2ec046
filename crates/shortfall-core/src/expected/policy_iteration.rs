//! Policy iteration (Algorithm 3), on all states at once or on one component after another.
//!
//! Each rule f is evaluated to floating-point precision. An action is replaced only by one that is
//! better by more than rounding, so ties cannot cycle, and the method stops when none is. Until then
//! V_f ≤ V ≤ V_f + max(UV_f − V_f)/(1−γ).
//!
//! With γ = 1 the first rule ends every run. An improved rule that does not has found a loop of
//! positive mean reward, and the value is unbounded.

use super::Settings;
use super::chain::{Chain, Places};
use super::components::{Components, Search};
use super::equation::{Equation, mean};
use super::estimate::Estimate;
use crate::{Bounds, ChoiceId, Limit, StateId};

/// The relative error that a computed value may have.
const NOISE: f64 = 4.0 * f64::EPSILON;
/// A loop whose gains and losses cancel to within this, relatively, earns nothing.
const FAIR: f64 = 1e-13;
/// The most Gauss-Seidel sweeps between two evaluations.
const MOST_SWEEPS: u64 = 64;

/// Algorithm 3 from the rule `first`, or else from that of `estimate`.
pub(super) fn whole(
    equation: &Equation<'_>,
    first: Option<Vec<Option<ChoiceId>>>,
    estimate: &mut Estimate,
    settings: &Settings,
) {
    let states: Vec<StateId> = equation.open_states().collect();
    let mut solver = Solver::new(equation, estimate, settings);
    if let Some(first) = first {
        solver.rule = first;
    }
    match solver.iterate(&states, estimate, Style::Textbook) {
        Ok(()) => {}
        Err(Halt::Limit(limit)) => estimate.limit = Some(limit),
        // Only the components tell from which states the loop can be reached.
        Err(Halt::Unbounded) => by_component(equation, estimate, settings),
    }
}

/// Solves each strongly connected component once all that it can reach are solved. The count of
/// iterations grows by the most that one component needs.
pub(super) fn by_component(equation: &Equation<'_>, estimate: &mut Estimate, settings: &Settings) {
    let states: Vec<StateId> = equation.open_states().collect();
    let mut solver = Solver::new(equation, estimate, settings);
    let components = solver.search.components(&states, |state| {
        equation.choices(state).flat_map(|choice| equation.successors(choice).0)
    });
    let before = estimate.iterations;
    let (mut most, mut solved) = (before + 1, 0);
    for (count, block) in components.iter().enumerate() {
        if count % 4096 == 0 || block.len() > 1 {
            settings
                .control
                .report("solving the expected total", solved as f64 / states.len() as f64);
            estimate.limit = settings.control.stop();
        }
        estimate.iterations = before;
        if estimate.limit.is_none() {
            estimate.limit = solver.solve_component(block, estimate).err();
        }
        (most, solved) = (most.max(estimate.iterations), solved + block.len());
        if estimate.limit.is_some() {
            break;
        }
    }
    estimate.iterations = most;
    estimate.show(equation, &solver.values, settings);
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// One improvement for each evaluation, and every iterate is shown.
    Textbook,
    /// Gauss-Seidel sweeps carry an improvement along whole paths before the next evaluation.
    Sweeping,
}

/// Why a set of states has no finite, exact values.
enum Halt {
    Limit(Limit),
    Unbounded,
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

/// The value of repeating a choice until it leaves its state, and the rounding error of that.
#[derive(Clone, Copy)]
struct Worth {
    choice: ChoiceId,
    value: f64,
    noise: f64,
}

struct Solver<'a> {
    equation: &'a Equation<'a>,
    settings: &'a Settings,
    values: Vec<f64>,
    /// The rule on trial. That of the estimate is the last one that was evaluated.
    rule: Vec<Option<ChoiceId>>,
    search: Search,
    places: Places,
    /// Whether the value of any state has been found unbounded.
    unbounded: bool,
}

impl<'a> Solver<'a> {
    fn new(equation: &'a Equation<'a>, estimate: &Estimate, settings: &'a Settings) -> Self {
        let count = equation.model.state_count();
        Self {
            equation,
            settings,
            values: vec![0.0; count],
            rule: estimate.rule.clone(),
            search: Search::new(count),
            places: Places::new(count),
            unbounded: false,
        }
    }

    fn solve_component(&mut self, block: &[StateId], estimate: &mut Estimate) -> Result<(), Limit> {
        let outcome = match *block {
            _ if self.unbounded && self.leads_to_unbounded(block) => Err(Halt::Unbounded),
            [state] => self.solve_alone(state, estimate),
            _ => self.iterate(block, estimate, Style::Sweeping),
        };
        match outcome {
            Ok(()) => {}
            Err(Halt::Limit(limit)) => return Err(limit),
            Err(Halt::Unbounded) => {
                self.unbounded = true;
                for state in block {
                    self.values[state.index()] = f64::INFINITY;
                    estimate.bounds[state.index()] = Bounds::exact(f64::INFINITY);
                }
            }
        }
        Ok(())
    }

    fn leads_to_unbounded(&self, block: &[StateId]) -> bool {
        let choices = block.iter().flat_map(|&state| self.equation.choices(state));
        let mut next = choices.flat_map(|choice| self.equation.successors(choice).0);
        next.any(|next| self.values[next.index()] == f64::INFINITY)
    }

    fn solve_alone(&mut self, state: StateId, estimate: &mut Estimate) -> Result<(), Halt> {
        let best = self.improved(state);
        if !best.value.is_finite() {
            let stays = self.equation.successors(best.choice).0.iter().all(|&next| next == state);
            return Err(if stays { Halt::Unbounded } else { Limit::Precision.into() });
        }
        self.values[state.index()] = best.value;
        estimate.bounds[state.index()] = Bounds::exact(best.value);
        estimate.rule[state.index()] = Some(best.choice);
        Ok(())
    }

    /// Solves `block`, from which only solved states can be reached.
    fn iterate(
        &mut self,
        block: &[StateId],
        estimate: &mut Estimate,
        style: Style,
    ) -> Result<(), Halt> {
        let mut highest = vec![f64::NEG_INFINITY; block.len()];
        let mut sweeps = u64::from(style == Style::Sweeping) * 4;
        loop {
            let (components, undone) = self.ending_components(block, &estimate.rule)?;
            self.evaluate(&components)?;
            estimate.iterations += 1;
            // Undoing a loop may also have undone a real gain of the sweeps, so try again without them.
            let retry = undone && std::mem::take(&mut sweeps) > 0;
            let rose = self.rose_above(block, &mut highest);
            for state in block.iter().map(|state| state.index()) {
                estimate.rule[state] = self.rule[state];
            }
            let gain = self.improve(block).filter(|_| rose || retry);
            let slack = self.equation.accumulated(gain.unwrap_or(0.0));
            for state in block.iter().map(|state| state.index()) {
                let (value, bounds) = (self.values[state], &mut estimate.bounds[state]);
                *bounds = Bounds::new(value, (value + slack).min(bounds.upper.max(value)));
            }
            if style == Style::Textbook {
                estimate.show(self.equation, &self.values, self.settings);
            }
            if gain.is_none() {
                return Ok(());
            }
            if let Some(limit) = self.settings.stop(estimate.iterations) {
                return Err(limit.into());
            }
            self.sweep(block, sweeps)?;
            sweeps = (2 * sweeps).min(MOST_SWEEPS);
        }
    }

    /// Whether some value is above the `highest` so far, which are brought up to date. If none is, the
    /// last changes of the rule were made by rounding.
    fn rose_above(&self, block: &[StateId], highest: &mut [f64]) -> bool {
        let mut rose = false;
        for (state, highest) in block.iter().zip(highest) {
            let value = self.values[state.index()];
            rose |= value - NOISE * value.abs() > *highest;
            *highest = value.max(*highest);
        }
        rose
    }

    /// The components of the rule on trial, once every run ends under it. A loop that earns nothing
    /// can only come from rounding, and is undone by going back to `before`; the flag tells of that.
    fn ending_components(
        &mut self,
        block: &[StateId],
        before: &[Option<ChoiceId>],
    ) -> Result<(Components, bool), Halt> {
        let (equation, mut undone) = (self.equation, false);
        loop {
            let rule = &self.rule;
            let components = self
                .search
                .components(block, |state| equation.successors(taken(rule, state)).0.iter());
            let mut ends = true;
            for members in components.iter().filter(|_| equation.factor == 1.0) {
                if self.is_closed(members) {
                    if self.earns(members)? {
                        return Err(Halt::Unbounded);
                    }
                    members
                        .iter()
                        .for_each(|state| self.rule[state.index()] = before[state.index()]);
                    ends = false;
                }
            }
            if ends {
                return Ok((components, undone));
            }
            undone = true;
        }
    }

    fn is_closed(&mut self, members: &[StateId]) -> bool {
        self.places.assign(members);
        let mut next =
            members.iter().flat_map(|&s| self.equation.successors(taken(&self.rule, s)).0);
        next.all(|&next| self.places.find(members, next).is_some())
    }

    /// Whether the closed class `members` has a positive mean reward: that of a round trip from its
    /// first state.
    fn earns(&mut self, members: &[StateId]) -> Result<bool, Limit> {
        let (equation, rule) = (self.equation, &self.rule);
        let reward = |state| equation.reward(taken(rule, state));
        let gains = members.iter().any(|&state| reward(state) > 0.0);
        if !gains || members.iter().all(|&state| reward(state) >= 0.0) {
            return Ok(gains);
        }
        self.places.assign(members);
        let round_trip = |earned: fn(f64) -> f64| {
            let mut chain = Chain::default();
            for &state in members {
                let (next, probabilities) = equation.successors(taken(rule, state));
                let place = |next| self.places.find(members, next).filter(|&place| place > 0);
                let moves = next.iter().zip(probabilities).map(|(&next, &p)| (place(next), p));
                chain.push(earned(reward(state)), 0.0, moves);
            }
            chain.solve(vec![0.0; members.len()], &self.settings.control).map(|totals| totals[0])
        };
        Ok(round_trip(|reward| reward)? > FAIR * round_trip(f64::abs)?)
    }

    /// Computes the values of the rule on trial.
    fn evaluate(&mut self, components: &Components) -> Result<(), Limit> {
        let Equation { factor, .. } = *self.equation;
        for members in components.iter() {
            if let [state] = *members {
                self.values[state.index()] = self.worth(state, taken(&self.rule, state)).value;
                continue;
            }
            self.places.assign(members);
            let guess = members.iter().map(|state| std::mem::take(&mut self.values[state.index()]));
            let (guess, mut chain) = (guess.collect(), Chain::default());
            for &state in members {
                let choice = taken(&self.rule, state);
                let (next, probabilities) = self.equation.successors(choice);
                let outside = mean((next, probabilities), &self.values);
                let places = next.iter().map(|&next| self.places.find(members, next));
                let moves = places.zip(probabilities.iter().map(|p| factor * p));
                chain.push(self.equation.reward(choice) + factor * outside, 1.0 - factor, moves);
            }
            for (state, value) in members.iter().zip(chain.solve(guess, &self.settings.control)?) {
                self.values[state.index()] = value;
            }
        }
        Ok(())
    }

    /// Improves the rule, and returns the greatest gain of one step if there is any.
    fn improve(&mut self, block: &[StateId]) -> Option<f64> {
        let mut most = None;
        for &state in block {
            let best = self.improved(state);
            if self.rule[state.index()].replace(best.choice) != Some(best.choice) {
                // A gain until the state is left is at least the gain of one step.
                let gain = (best.value - self.values[state.index()]).max(f64::MIN_POSITIVE);
                most = Some(gain.max(most.unwrap_or(0.0)));
            }
        }
        most
    }

    /// Improves values and rule in place, in alternating directions, while the rule changes.
    fn sweep(&mut self, block: &[StateId], sweeps: u64) -> Result<(), Halt> {
        let mut idle = 0;
        for sweep in 0..sweeps {
            idle += 1;
            for position in 0..block.len() {
                let state =
                    block[if sweep % 2 == 0 { block.len() - 1 - position } else { position }];
                let best = self.improved(state);
                if self.rule[state.index()].replace(best.choice) != Some(best.choice) {
                    idle = 0;
                }
                if best.value.is_finite() {
                    self.values[state.index()] = best.value;
                }
            }
            if let Some(limit) = self.settings.control.stop() {
                return Err(limit.into());
            }
            if idle == 2 {
                break;
            }
        }
        Ok(())
    }

    /// The best choice of `state`: that of the rule, unless another is clearly better.
    fn improved(&self, state: StateId) -> Worth {
        let current = self.worth(state, taken(&self.rule, state));
        let others = self.equation.choices(state).filter(|&choice| choice != current.choice);
        others.map(|choice| self.worth(state, choice)).fold(current, |best, other| {
            if other.value - other.noise > best.value + best.noise { other } else { best }
        })
    }

    #[inline]
    fn worth(&self, state: StateId, choice: ChoiceId) -> Worth {
        let (next, probabilities) = self.equation.successors(choice);
        let (mut later, mut size, mut moving) = (0.0, 0.0, 0.0);
        for (next, p) in next.iter().zip(probabilities).filter(|&(&next, _)| next != state) {
            let term = p * self.values[next.index()];
            (later, size, moving) = (later + term, size + term.abs(), moving + p);
        }
        let (reward, factor) = (self.equation.reward(choice), self.equation.factor);
        let leaving = (1.0 - factor) + factor * moving;
        if leaving == 0.0 {
            let value = if reward > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY };
            return Worth { choice, value, noise: 0.0 };
        }
        let noise = NOISE * (reward.abs() + factor * size) / leaving;
        Worth { choice, value: (reward + factor * later) / leaving, noise }
    }
}

fn taken(rule: &[Option<ChoiceId>], state: StateId) -> ChoiceId {
    rule[state.index()].expect("every state inside the equation has a choice")
}
