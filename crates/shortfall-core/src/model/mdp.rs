//! The validated, immutable model.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::names::{Names, hint};
use super::reward_models::RewardModels;
use super::rewards::{Outcome, Payoffs, Rewards, range_of, reward_problem};
use super::rows::Rows;
use super::runs::Run;
use super::state_names::StateNames;
use super::valuations::Valuations;
use super::{ActionId, ChoiceId, RowId, StateId};
use crate::{Error, Lattice};

/// A Markov decision process with named states and actions, and a reward on each outcome.
///
/// The probabilities of each choice sum to 1 and all numbers are finite. Clones share their storage.
/// Methods that take an id panic if it is out of range, as indexing a slice does.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) shape: Arc<Shape>,
    pub(super) payoffs: Arc<Payoffs>,
    pub(super) terminal: Option<Arc<[f64]>>,
    pub(super) reward_models: RewardModels,
}

/// All but the rewards.
#[derive(Debug)]
pub(super) struct Shape {
    pub(super) states: StateNames,
    pub(super) valuations: Option<Arc<Valuations>>,
    pub(super) actions: Names,
    pub(super) first_choice: Vec<u32>,
    pub(super) action_of: Vec<ActionId>,
    pub(super) row_of: Vec<RowId>,
    pub(super) rows: Rows,
    pub(super) transitions: usize,
    pub(super) labels: BTreeMap<String, Vec<StateId>>,
    pub(super) initial: Vec<StateId>,
    pub(super) rescaled: Option<Rescaled>,
}

/// The choices whose probabilities missed 1 by more than one of them, and were rescaled. What was
/// missing may have been an outcome that matters as much as that one.
#[derive(Debug)]
pub(super) struct Rescaled {
    /// The first of them, and the sum of its probabilities.
    pub(super) first: Run,
    pub(super) sum: f64,
    pub(super) count: usize,
}

impl Model {
    /// Whether the two share their storage of all that a total depends on.
    pub(crate) fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shape, &other.shape)
            && Arc::ptr_eq(&self.payoffs, &other.payoffs)
            && self.terminal == other.terminal
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.shape.first_choice.len() - 1
    }

    /// The number of state-action pairs.
    pub fn choice_count(&self) -> usize {
        self.shape.row_of.len()
    }

    /// The number of outcomes of all choices together.
    pub fn transition_count(&self) -> usize {
        self.shape.transitions
    }

    /// The number of distinct distributions of next states.
    pub fn row_count(&self) -> usize {
        self.shape.rows.len()
    }

    /// Every state, in order.
    pub fn states(
        &self,
    ) -> impl ExactSizeIterator<Item = StateId> + DoubleEndedIterator + Clone + use<> {
        (0..self.state_count() as u32).map(StateId)
    }

    /// The actions of `state`. A state without any ends the run.
    #[inline]
    pub fn choices(
        &self,
        state: StateId,
    ) -> impl ExactSizeIterator<Item = ChoiceId> + Clone + use<> {
        self.choice_range(state).map(ChoiceId::new)
    }

    /// The positions of the choices of `state`.
    #[inline]
    pub fn choice_range(&self, state: StateId) -> Range<usize> {
        let first = &self.shape.first_choice;
        first[state.index()] as usize..first[state.index() + 1] as usize
    }

    /// What can happen after `choice`, by rising next state.
    #[inline]
    pub fn outcomes(
        &self,
        choice: ChoiceId,
    ) -> impl ExactSizeIterator<Item = Outcome> + Clone + '_ {
        let (next, probabilities) = self.successors(self.row(choice));
        let rewards = self.reward_slice(choice);
        (0..next.len()).map(move |i| Outcome {
            probability: probabilities[i],
            next: next[i],
            reward: rewards[i.min(rewards.len() - 1)],
        })
    }

    /// The distribution of next states after `choice`.
    #[inline]
    pub fn row(&self, choice: ChoiceId) -> RowId {
        self.shape.row_of[choice.index()]
    }

    /// The next states of `row` and their probabilities. A state repeats where its rewards differ.
    #[inline]
    pub fn successors(&self, row: RowId) -> (&[StateId], &[f64]) {
        self.shape.rows.get(row)
    }

    /// The rewards of `choice`.
    #[inline]
    pub fn rewards(&self, choice: ChoiceId) -> Rewards<'_> {
        match self.reward_slice(choice) {
            &[same] => Rewards::Same(same),
            each => Rewards::Each(each),
        }
    }

    /// The mean reward of `choice`. It serves expected totals, and never a question of risk.
    #[inline]
    pub fn mean_reward(&self, choice: ChoiceId) -> f64 {
        match self.rewards(choice) {
            Rewards::Same(reward) => reward,
            Rewards::Each(_) => {
                self.outcomes(choice).map(|outcome| outcome.probability * outcome.reward).sum()
            }
        }
    }

    #[inline]
    fn reward_slice(&self, choice: ChoiceId) -> &[f64] {
        let Payoffs { first, values, .. } = &*self.payoffs;
        &values[first[choice.index()] as usize..first[choice.index() + 1] as usize]
    }

    /// The least and the greatest reward of a step, r⁻ and r⁺.
    pub fn reward_range(&self) -> (f64, f64) {
        self.payoffs.range
    }

    /// The reward for ending the run in `state`, h(s).
    #[inline]
    pub fn terminal_reward(&self, state: StateId) -> f64 {
        self.terminal.as_ref().map_or(0.0, |rewards| rewards[state.index()])
    }

    /// The least and the greatest terminal reward, h⁻ and h⁺.
    pub fn terminal_range(&self) -> (f64, f64) {
        range_of(self.terminal.as_deref().unwrap_or_default())
    }

    /// The common unit of all rewards, terminal ones included, if they have one.
    pub fn lattice(&self) -> Option<Lattice> {
        self.payoffs.lattice?.with(self.terminal.as_deref().unwrap_or_default().iter().copied())
    }

    /// The name of `state`.
    pub fn state_name(&self, state: StateId) -> &str {
        self.shape.states.get(state.0)
    }

    /// The name of the action of `choice`.
    pub fn action_name(&self, choice: ChoiceId) -> &str {
        self.shape.actions.get(self.shape.action_of[choice.index()].0)
    }

    /// The action of `choice`.
    #[doc(hidden)]
    #[inline]
    pub fn action(&self, choice: ChoiceId) -> ActionId {
        self.shape.action_of[choice.index()]
    }

    /// The name of each action, by its id.
    #[doc(hidden)]
    pub fn action_names(&self) -> Vec<&str> {
        self.shape.actions.iter().collect()
    }

    /// The values of its variables, if it was built with any.
    #[doc(hidden)]
    pub fn valuations(&self) -> Option<&Arc<Valuations>> {
        self.shape.valuations.as_ref()
    }

    /// The state called `name`. Failing that, here and in the other look-ups by name, `7` finds `007`
    /// or `7.0` if no other name spells that whole number.
    pub fn state(&self, name: &str) -> Result<StateId, Error> {
        self.find_state(name).ok_or_else(|| Error::UnknownName {
            kind: "state",
            name: name.into(),
            hint: hint(name, self.shape.states.iter()),
        })
    }

    /// As [`state`](Self::state), without the search for a hint.
    #[doc(hidden)]
    pub fn find_state(&self, name: &str) -> Option<StateId> {
        self.shape.states.find_alike(name).map(StateId)
    }

    /// The choice of `state` whose action is called `name`.
    pub fn choice(&self, state: StateId, name: &str) -> Option<ChoiceId> {
        let action = ActionId(self.shape.actions.find_alike(name)?);
        self.choices(state).find(|choice| self.shape.action_of[choice.index()] == action)
    }

    /// The states with the label `name`, or else the state of that name.
    pub fn states_called(&self, name: &str) -> Result<Vec<StateId>, Error> {
        let labelled = self.shape.labels.get(name).cloned();
        labelled
            .or_else(|| self.shape.states.find_alike(name).map(|index| vec![StateId(index)]))
            .ok_or_else(|| {
                let known =
                    self.shape.labels.keys().map(String::as_str).chain(self.shape.states.iter());
                Error::UnknownName {
                    kind: "state or label",
                    name: name.into(),
                    hint: hint(name, known),
                }
            })
    }

    /// Each label and its states, by name.
    pub fn labels(&self) -> impl Iterator<Item = (&str, &[StateId])> {
        self.shape.labels.iter().map(|(name, states)| (name.as_str(), states.as_slice()))
    }

    /// The states marked as initial, or else the first state. Never empty.
    pub fn initial_states(&self) -> &[StateId] {
        &self.shape.initial
    }

    /// A note for the user, if a choice was rescaled whose probabilities missed 1 by more than one of
    /// them. `place` words the number that [`at_line`](crate::ModelBuilder::at_line) gave for it.
    #[doc(hidden)]
    pub fn rescaling_note(&self, place: impl FnOnce(u64) -> Option<String>) -> Option<String> {
        let Rescaled { first, sum, count } = *self.shape.rescaled.as_ref()?;
        let place = (first.line > 0).then(|| place(first.line.into())).flatten();
        // Fifteen digits hide the noise of the addition, unless that is all there is to show.
        let sum = format!("{sum:.14e}").parse().ok().filter(|&short| short != 1.0).unwrap_or(sum);
        Some(format!(
            "{}state {:?}, action {:?}: the probabilities sum to {sum:?} and were rescaled, though \
             they miss 1 by more than one of them; that holds for {count} state-action pair{}",
            place.map(|place| place + ": ").unwrap_or_default(),
            self.state_name(first.state),
            self.shape.actions.get(first.action.0),
            if count == 1 { "" } else { "s" }
        ))
    }

    /// Fails if `state` is not a state of this model.
    pub fn check_state(&self, state: StateId) -> Result<(), Error> {
        if state.index() < self.state_count() {
            return Ok(());
        }
        Err(Error::Question(format!(
            "state number {} is out of range: the model has {} states, counted from 0",
            state.index(),
            self.state_count()
        )))
    }

    /// This model with the given terminal rewards. A state that is not listed gets 0.
    pub fn with_terminal_rewards(
        &self,
        rewards: impl IntoIterator<Item = (StateId, f64)>,
    ) -> Result<Self, Error> {
        let mut terminal = vec![0.0; self.state_count()];
        for (state, reward) in rewards {
            self.check_state(state)?;
            if let Some(problem) = reward_problem(reward) {
                return Err(Error::Model(format!(
                    "state {:?}: the terminal {problem}",
                    self.state_name(state)
                )));
            }
            terminal[state.index()] = reward + 0.0;
        }
        Ok(Self {
            terminal: terminal.iter().any(|&reward| reward != 0.0).then(|| terminal.into()),
            ..self.clone()
        })
    }

    /// The names of its reward models: the kinds of reward, such as hours and money, that each outcome
    /// has a number of. Most models have only their own rewards, without a name.
    pub fn reward_models(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.reward_models.all.iter().map(|(name, _)| name.as_str())
    }

    /// The position of the reward model that its own rewards were taken from.
    #[doc(hidden)]
    pub fn own_reward_model(&self) -> Option<usize> {
        self.reward_models.own
    }

    /// This model with the reward model `name` as its rewards. Ids and terminal rewards stay the same, and
    /// so does the order of each choice's outcomes.
    pub fn with_reward_model(&self, name: &str) -> Result<Self, Error> {
        let own = self.reward_models().position(|own| own == name).ok_or_else(|| {
            let hint = hint(name, self.reward_models());
            Error::UnknownName { kind: "reward model", name: name.into(), hint }
        })?;
        let mut model = self.clone();
        (model.payoffs, model.reward_models.own) =
            (self.reward_models.all[own].1.clone(), Some(own));
        Ok(model)
    }

    /// This model with only the reward models whose positions are kept.
    #[doc(hidden)]
    pub fn retain_reward_models(mut self, keep: impl Fn(usize) -> bool) -> Self {
        let RewardModels { all, own } = &self.reward_models;
        let kept = || (0..all.len()).filter(|&position| keep(position));
        self.reward_models = RewardModels {
            all: kept().map(|position| all[position].clone()).collect(),
            own: kept().position(|position| Some(position) == *own),
        };
        self
    }

    /// This model with a reward of 1 for each step, and no terminal rewards.
    #[doc(hidden)]
    pub fn counting_steps(&self) -> Self {
        Self { payoffs: Arc::new(self.payoffs.mapped(|_| 1.0)), terminal: None, ..self.clone() }
    }

    /// This model with every reward, terminal ones included, passed through `map`. Ids stay the same.
    pub fn map_rewards(&self, map: impl Fn(f64) -> f64) -> Result<Self, Error> {
        let payoffs = self.payoffs.mapped(&map);
        if let Some(problem) = payoffs.values.iter().find_map(|&reward| reward_problem(reward)) {
            return Err(Error::Model(format!("after mapping, a {problem}")));
        }
        let mapped = Self { payoffs: Arc::new(payoffs), ..self.clone() };
        mapped.with_terminal_rewards(
            self.states().map(|state| (state, map(self.terminal_reward(state)))),
        )
    }
}
