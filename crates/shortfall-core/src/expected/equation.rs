//! Every horizon as one optimality equation, v = max_a { r̄ + γ P v }.
//!
//! States whose value is known stay outside the equation: what they bring is part of r̄, and their
//! entry of v is 0.

use rayon::prelude::*;

use crate::numerics::{ROUNDING, greatest, least};
use crate::shortest_path::Problem;
use crate::{Bounds, ChoiceId, Error, Horizon, Model, Outcome, Rewards, StateId};

/// A choice for each state; none where the run is over.
pub(super) type Rule = Vec<Option<ChoiceId>>;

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
    /// γ, and 1 − γ with all its digits.
    pub factor: f64,
    pub fading: f64,
    /// The value of each state that is outside the equation.
    pub known: Vec<Option<f64>>,
    /// What a step earns: the model's reward if none, and what entering each state adds, if anything.
    step: Option<f64>,
    on_entry: Vec<f64>,
    /// r̄, by choice.
    rewards: Vec<f64>,
}

impl<'a> Equation<'a> {
    fn new(
        scope: &Scope<'a>,
        (factor, fading): (f64, f64),
        known: Vec<Option<f64>>,
        (step, on_entry): (Option<f64>, Vec<f64>),
    ) -> Self {
        let model = scope.model;
        let reward = |choice| {
            let own = step.unwrap_or_else(|| mean_reward(model, choice));
            if on_entry.is_empty() {
                own
            } else {
                own + mean(model.successors(model.row(choice)), &on_entry)
            }
        };
        let choices = scope.allowed.par_iter().enumerate().with_min_len(CHOICES_PER_TASK);
        let mut rewards: Vec<f64> = choices
            .map(|(choice, &allowed)| if allowed { reward(ChoiceId::new(choice)) } else { BARRED })
            .collect();
        for state in model.states().filter(|state| known[state.index()].is_some()) {
            rewards[model.choice_range(state)].fill(BARRED);
        }
        Self { model, factor, fading, known, step, on_entry, rewards }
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
        let on_entry = |state: StateId| {
            let ends = if scope.is_over(state) { horizon.continuation() } else { 0.0 };
            horizon.discount() * (horizon.stopping() + ends) * model.terminal_reward(state)
        };
        let pays = model.terminal_range() != (0.0, 0.0);
        let on_entry = model.states().take_while(|_| pays).map(on_entry).collect();
        let factor = horizon.discount() * horizon.continuation();
        Self::new(scope, (factor, horizon.fading()), known.collect(), (None, on_entry))
    }

    /// The equation of a prize that is `known` in some states, and paid on entering them.
    pub(super) fn of_prize(scope: &Scope<'a>, known: Vec<Option<f64>>) -> Self {
        let (go, stop) = (scope.horizon.continuation(), scope.horizon.stopping());
        let on_entry = known.iter().map(|known| (go + stop) * known.unwrap_or(0.0)).collect();
        Self::new(scope, (go, stop + scope.horizon.lapsing()), known, (Some(0.0), on_entry))
    }

    /// The equation of the greatest expected number of steps.
    pub(super) fn of_duration(&self) -> Self {
        let step = |&reward: &f64| if reward == BARRED { BARRED } else { 1.0 };
        Self {
            known: self.known.iter().map(|known| known.map(|_| 0.0)).collect(),
            rewards: self.rewards.iter().map(step).collect(),
            step: Some(1.0),
            on_entry: Vec::new(),
            ..*self
        }
    }

    /// This equation as a problem of costs, with the model's numbers for its states and choices, of
    /// which it has those that are `kept`.
    pub(super) fn shortest_path(&self, kept: impl Fn(StateId, ChoiceId) -> bool) -> Problem {
        let (model, mut problem) = (self.model, Problem::with_room_for(self.model));
        for state in model.states() {
            for choice in model.choices(state) {
                let is_open = self.allows(choice) && kept(state, choice);
                let (mut exit, mut exit_cost) = (0.0, if is_open { 0.0 } else { f64::INFINITY });
                for Outcome { probability, next, reward } in
                    model.outcomes(choice).filter(|_| is_open)
                {
                    let cost = -self.step.unwrap_or(reward)
                        - self.on_entry.get(next.index()).unwrap_or(&0.0);
                    let goes_on = self.known[next.index()].is_none() && self.factor > 0.0;
                    if goes_on {
                        problem.add_edge(next.index(), probability * self.factor, cost);
                    }
                    let ending = if goes_on { probability * self.fading } else { probability };
                    (exit, exit_cost) = (exit + ending, exit_cost + ending * cost);
                }
                problem.end_choice(exit, exit_cost);
            }
            problem.end_node();
        }
        problem
    }

    /// Whether the value is a probability.
    pub(super) fn is_prize(&self) -> bool {
        self.step == Some(0.0)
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
        allowed
            .fold((0.0, 0.0), |(low, high), &reward| (least(reward, low), greatest(reward, high)))
    }

    /// The size of the terms that r̄ is made of. Where they cancel, its rounding is in proportion to them.
    pub(super) fn size_of_terms(&self) -> f64 {
        let (least, most) = self.reward_range();
        let terms = [self.model.reward_range(), self.model.terminal_range()];
        let terms = terms.into_iter().filter(|_| !self.is_prize());
        terms.fold(most - least, |size, (least, most)| size.max(most).max(-least))
    }

    #[inline]
    pub(super) fn successors(&self, choice: ChoiceId) -> (&'a [StateId], &'a [f64]) {
        self.model.successors(self.model.row(choice))
    }

    /// Bounds on the value of every rule under which the run ends.
    pub(super) fn apriori(&self) -> Bounds {
        let (least, most) = self.reward_range();
        Bounds::new(self.accumulated(least), self.accumulated(most))
    }

    /// The most that `per_step` at every step can add up to, which is infinite where γ = 1.
    pub(super) fn accumulated(&self, per_step: f64) -> f64 {
        if per_step == 0.0 { 0.0 } else { per_step / self.fading }
    }
}

/// The mean of `values` over a distribution of next states.
#[inline]
pub(super) fn mean((next, probabilities): (&[StateId], &[f64]), values: &[f64]) -> f64 {
    next.iter().zip(probabilities).map(|(state, p)| p * values[state.index()]).sum()
}

/// The mean reward of `choice`, and exactly 0 for a fair bet: its rounding would add up over a long run.
#[inline]
fn mean_reward(model: &Model, choice: ChoiceId) -> f64 {
    if let Rewards::Same(reward) = model.rewards(choice) {
        return reward;
    }
    let terms = model.outcomes(choice).map(|outcome| outcome.probability * outcome.reward);
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    if f64::abs(sum) <= ROUNDING * size { 0.0 } else { sum }
}
