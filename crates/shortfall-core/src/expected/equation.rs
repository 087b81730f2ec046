//! Every horizon as one optimality equation, v = max_a { r̄ + γ P v }.
//!
//! States whose value is known stay outside the equation: what they bring is part of r̄, and their
//! entry of v is 0.

use rayon::prelude::*;

use crate::{ChoiceId, Error, Horizon, Model, Rewards, StateId};

/// The reward of a choice that may not be taken.
const BARRED: f64 = f64::NEG_INFINITY;
/// The fewest choices that are worth a task of their own.
const CHOICES_PER_TASK: usize = 16_384;

/// A model, a horizon, and the choices that a policy may take.
pub(super) struct Scope<'a> {
    pub model: &'a Model,
    pub horizon: &'a Horizon,
    /// By state.
    pub goal: Vec<bool>,
    /// By choice. None is allowed in a goal state.
    pub allowed: Vec<bool>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(model: &'a Model, horizon: &'a Horizon) -> Result<Self, Error> {
        let goal = horizon.goal_mask(model)?;
        let mut allowed = vec![true; model.choice_count()];
        for &state in horizon.goal() {
            allowed[model.choice_range(state)].fill(false);
        }
        Ok(Self { model, horizon, goal, allowed })
    }

    /// Allows only the choices of `rule`.
    pub(super) fn following(mut self, rule: &[Option<ChoiceId>]) -> Result<Self, Error> {
        let model = self.model;
        if rule.len() != model.state_count() {
            return Err(Error::Policy(format!(
                "the policy is for {} states, but the model has {}",
                rule.len(),
                model.state_count()
            )));
        }
        for (state, choice) in model.states().zip(rule) {
            if self.is_over(state) {
                continue;
            }
            let own = model.choice_range(state);
            let Some(choice) = choice.filter(|choice| own.contains(&choice.index())) else {
                return Err(Error::Policy(format!(
                    "state {:?}: the policy must take one of that state's actions",
                    model.state_name(state)
                )));
            };
            self.allowed[own].fill(false);
            self.allowed[choice.index()] = true;
        }
        Ok(self)
    }

    /// Whether no choice is allowed in `state`.
    pub(super) fn is_over(&self, state: StateId) -> bool {
        self.first_choice(state).is_none()
    }

    /// The first allowed choice of each state.
    pub(super) fn first_choices(&self) -> Vec<Option<ChoiceId>> {
        self.model.states().map(|state| self.first_choice(state)).collect()
    }

    fn first_choice(&self, state: StateId) -> Option<ChoiceId> {
        self.model.choices(state).find(|choice| self.allowed[choice.index()])
    }
}

/// The equation of the module's header.
pub(super) struct Equation<'a> {
    pub model: &'a Model,
    /// γ.
    pub factor: f64,
    /// The value of each state that is outside the equation.
    pub known: Vec<Option<f64>>,
    /// r̄, by choice.
    rewards: Vec<f64>,
}

impl<'a> Equation<'a> {
    fn new(
        scope: &Scope<'a>,
        factor: f64,
        known: Vec<Option<f64>>,
        reward: impl Fn(ChoiceId) -> f64 + Sync,
    ) -> Self {
        let model = scope.model;
        let choices = scope.allowed.par_iter().enumerate().with_min_len(CHOICES_PER_TASK);
        let mut rewards: Vec<f64> = choices
            .map(|(choice, &allowed)| if allowed { reward(ChoiceId::new(choice)) } else { BARRED })
            .collect();
        for state in model.states().filter(|state| known[state.index()].is_some()) {
            rewards[model.choice_range(state)].fill(BARRED);
        }
        Self { model, factor, known, rewards }
    }

    /// The equation of the expected total. If the run must arrive, no allowed choice may lead to a
    /// state that is over without being a goal.
    pub(super) fn of_total(scope: &Scope<'a>) -> Self {
        let Scope { model, horizon, .. } = *scope;
        let final_value = |state: StateId| {
            let stranded = horizon.must_arrive() && !scope.goal[state.index()];
            if stranded { f64::NEG_INFINITY } else { model.terminal_reward(state) }
        };
        let known = model.states().map(|state| scope.is_over(state).then(|| final_value(state)));
        let factor = horizon.discount() * horizon.continuation();
        if model.terminal_range() == (0.0, 0.0) {
            return Self::new(scope, factor, known.collect(), |choice| mean_reward(model, choice));
        }
        let on_entry = |state: StateId| {
            let ends = if scope.is_over(state) { horizon.continuation() } else { 0.0 };
            horizon.discount() * (horizon.stopping() + ends) * model.terminal_reward(state)
        };
        let on_entry: Vec<f64> = model.states().map(on_entry).collect();
        Self::new(scope, factor, known.collect(), |choice| {
            mean_reward(model, choice) + mean(model.successors(model.row(choice)), &on_entry)
        })
    }

    /// The equation of the probability of arrival, which is `known` to be 0 or 1 in some states.
    pub(super) fn of_arrival(scope: &Scope<'a>, known: Vec<Option<f64>>) -> Self {
        let Scope { model, horizon, .. } = *scope;
        let survival = horizon.continuation() + horizon.stopping();
        let on_entry: Vec<f64> =
            known.iter().map(|known| survival * known.unwrap_or(0.0)).collect();
        Self::new(scope, horizon.continuation(), known, |choice| {
            mean(model.successors(model.row(choice)), &on_entry)
        })
    }

    /// The equation of the greatest expected number of steps.
    pub(super) fn of_duration(&self) -> Self {
        let step = |&reward: &f64| if reward == BARRED { BARRED } else { 1.0 };
        Self {
            known: self.known.iter().map(|known| known.map(|_| 0.0)).collect(),
            rewards: self.rewards.iter().map(step).collect(),
            ..*self
        }
    }

    /// The states inside the equation.
    pub(super) fn open_states(&self) -> impl Iterator<Item = StateId> + Clone {
        self.model.states().filter(|state| self.known[state.index()].is_none())
    }

    /// The choices that may be taken in `state`.
    #[inline]
    pub(super) fn choices(&self, state: StateId) -> impl Iterator<Item = ChoiceId> {
        self.model.choices(state).filter(|&choice| self.allows(choice))
    }

    /// The number of choices that may be taken.
    pub(super) fn choice_count(&self) -> usize {
        self.rewards.iter().filter(|&&reward| reward != BARRED).count()
    }

    #[inline]
    pub(super) fn allows(&self, choice: ChoiceId) -> bool {
        self.reward(choice) != BARRED
    }

    #[inline]
    pub(super) fn reward(&self, choice: ChoiceId) -> f64 {
        self.rewards[choice.index()]
    }

    /// The least and the greatest of r̄ and 0.
    pub(super) fn reward_range(&self) -> (f64, f64) {
        let allowed = self.rewards.iter().filter(|&&reward| reward != BARRED);
        allowed.fold((0.0, 0.0), |(least, most), &reward| {
            (lesser(reward, least), greater(reward, most))
        })
    }

    #[inline]
    pub(super) fn successors(&self, choice: ChoiceId) -> (&'a [StateId], &'a [f64]) {
        self.model.successors(self.model.row(choice))
    }

    /// The most that `per_step` at every step can add up to, which is infinite where γ = 1.
    pub(super) fn accumulated(&self, per_step: f64) -> f64 {
        if per_step == 0.0 { 0.0 } else { per_step / (1.0 - self.factor) }
    }
}

/// The mean of `values` over a distribution of next states.
#[inline]
pub(super) fn mean((next, probabilities): (&[StateId], &[f64]), values: &[f64]) -> f64 {
    next.iter().zip(probabilities).map(|(state, p)| p * values[state.index()]).sum()
}

/// The mean reward of `choice`, and exactly 0 for a fair bet: in a loop, a rounding error above 0
/// would pass for an unbounded total.
#[inline]
fn mean_reward(model: &Model, choice: ChoiceId) -> f64 {
    if let Rewards::Same(reward) = model.rewards(choice) {
        return reward;
    }
    let terms = model.outcomes(choice).map(|outcome| outcome.probability * outcome.reward);
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    if f64::abs(sum) <= 4.0 * f64::EPSILON * size { 0.0 } else { sum }
}

/// `f64::max` without its care for NaN, which slows the inner loops.
#[inline]
pub(super) fn greater(first: f64, second: f64) -> f64 {
    if first > second { first } else { second }
}

/// The same for `f64::min`.
#[inline]
pub(super) fn lesser(first: f64, second: f64) -> f64 {
    if first < second { first } else { second }
}
