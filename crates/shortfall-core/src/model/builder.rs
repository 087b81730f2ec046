//! From outcomes in any order to a validated model.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::adopted::Adopted;
use super::mdp::{Rescaled, Shape};
use super::names::Names;
use super::reward_models::Combinations;
use super::rewards::reward_problem;
use super::rows::Packer;
use super::runs::Runs;
use super::state_names::StateNames;
use super::tidy::{Fault, Share, tidy};
use super::valuations::Valuations;
use super::{ActionId, Model, Outcome, StateId};
use crate::{Control, Error, Limit};

/// The most states, and the most transitions, that a model may have.
const MOST: usize = 2_000_000_000;

/// Collects the outcomes of a model, in any order, and validates them.
///
/// Outcomes of probability 0 are dropped. Those of one choice with the same next state and the same
/// reward are merged; with different rewards they stay apart.
///
/// ```
/// use shortfall_core::ModelBuilder;
///
/// let mut builder = ModelBuilder::new();
/// builder.add("home", "sure", "home", 1.0, 1.0);
/// builder.add("home", "gamble", "home", 0.5, 0.0).add("home", "gamble", "home", 0.5, 4.0);
/// let model = builder.build()?;
/// assert_eq!((model.state_count(), model.choice_count(), model.transition_count()), (1, 2, 3));
/// # Ok::<(), shortfall_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ModelBuilder {
    states: Names,
    /// In place of `states`, where they are only counted.
    spelt: Option<StateNames>,
    valuations: Option<Arc<Valuations>>,
    combinations: Combinations,
    actions: Names,
    runs: Runs,
    labels: BTreeMap<String, Vec<StateId>>,
    initial: Vec<StateId>,
    line: u32,
    normalize: bool,
    order_by_source: bool,
    control: Control,
    /// The first outcome that was refused, with its state, its action and its line.
    refused: Option<(StateId, ActionId, u32, Outcome)>,
}

impl ModelBuilder {
    /// A builder without states.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an outcome by name: in `state`, `action` leads to `next` with `probability` and `reward`.
    #[inline]
    pub fn add(
        &mut self,
        state: &str,
        action: &str,
        next: &str,
        probability: f64,
        reward: f64,
    ) -> &mut Self {
        let (state, action, next) = (self.state(state), self.action(action), self.state(next));
        self.add_outcome(state, action, Outcome { probability, next, reward })
    }

    /// The state called `name`, which is added if it is new. States are numbered as they arrive.
    #[inline]
    pub fn state(&mut self, name: &str) -> StateId {
        StateId(self.states.intern(name))
    }

    /// As [`state`](Self::state) for each of `names` in turn, but faster in a large model.
    pub fn states<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) -> Vec<StateId> {
        self.states.intern_all(names.into_iter()).map(StateId).collect()
    }

    /// The action called `name`, which is added if it is new.
    #[inline]
    pub fn action(&mut self, name: &str) -> ActionId {
        ActionId(self.actions.intern(name))
    }

    /// The name of `action`.
    #[doc(hidden)]
    pub fn action_name(&self, action: ActionId) -> &str {
        self.actions.get(action.0)
    }

    /// Takes the choices of `adopted` in place of any that were added.
    #[doc(hidden)]
    pub fn adopt(&mut self, Adopted { runs, kept }: Adopted) {
        self.runs = runs;
        self.runs.next.truncate(kept);
        self.runs.probabilities.truncate(kept);
    }

    /// Takes the outcomes that were added to `other`, by the ids of this builder, in place of its own.
    #[doc(hidden)]
    pub fn take_outcomes(&mut self, other: Self) {
        (self.runs, self.refused) = (other.runs, other.refused);
    }

    /// Adds an outcome by the ids that this builder gave. The next state may be added later.
    #[inline(always)]
    pub fn add_outcome(&mut self, state: StateId, action: ActionId, outcome: Outcome) -> &mut Self {
        self.runs.enter(state, action, self.line);
        let Outcome { probability, next, reward } = outcome;
        if !outcome.is_sound() || self.runs.next.len() >= MOST {
            self.refused.get_or_insert((state, action, self.line, outcome));
        } else if probability > 0.0 {
            self.runs.push(Outcome { probability, next, reward: reward + 0.0 });
        }
        self
    }

    /// Says which line of a file the following outcomes come from, for error messages.
    #[inline]
    pub fn at_line(&mut self, line: u64) -> &mut Self {
        self.line = line.try_into().unwrap_or(0);
        self
    }

    /// Gives `name` as a label to `states`, which may be none.
    pub fn label(&mut self, name: &str, states: impl IntoIterator<Item = StateId>) -> &mut Self {
        match self.labels.get_mut(name) {
            Some(labelled) => labelled.extend(states),
            None => drop(self.labels.insert(name.into(), states.into_iter().collect())),
        }
        self
    }

    /// Marks `state` as one where runs begin.
    pub fn initial(&mut self, state: StateId) -> &mut Self {
        self.initial.push(state);
        self
    }

    /// Whether to rescale the probabilities of a choice that miss 1 by more than 1e-5, or refuse them.
    pub fn normalize(&mut self, normalize: bool) -> &mut Self {
        self.normalize = normalize;
        self
    }

    /// Renumbers the states on building, in the order in which their first actions were added.
    /// States without actions come last.
    pub fn order_by_source(&mut self) -> &mut Self {
        self.order_by_source = true;
        self
    }

    /// Lets the time limit or the interrupt of `control` end a long build, with [`Error::Stopped`].
    pub fn control(&mut self, control: &Control) -> &mut Self {
        self.control = control.clone();
        self
    }

    /// Says that each outcome has a reward for each of `names`, of which the model takes `own` as its
    /// rewards. The reward of an outcome is then what [`joint_reward`](Self::joint_reward) makes of them.
    #[doc(hidden)]
    pub fn reward_models(&mut self, names: Vec<String>, own: Option<usize>) -> &mut Self {
        self.combinations = Combinations::new(names, own);
        self
    }

    /// Leaves it open which of the reward models is the model's own. Its rewards are then 0.
    #[doc(hidden)]
    pub fn without_own_rewards(&mut self) -> &mut Self {
        self.combinations.own = None;
        self
    }

    /// The number that stands for one reward of each reward model.
    #[doc(hidden)]
    #[inline]
    pub fn joint_reward(&mut self, rewards: &[f64]) -> f64 {
        self.combinations.number(rewards)
    }

    /// Says that there are `count` states, and that `spell` appends the name of each. None may be added by name.
    #[doc(hidden)]
    pub fn spell_states(
        &mut self,
        count: usize,
        spell: impl Fn(usize, &mut String) + Send + Sync + 'static,
    ) -> &mut Self {
        self.spelt = Some(StateNames::spelt(count, Box::new(spell)));
        self
    }

    /// Gives the states the values of variables and, if they are `distinct`, calls them by those.
    #[doc(hidden)]
    pub fn valuations(&mut self, valuations: Valuations, distinct: bool) -> &mut Self {
        let shared = Arc::clone(self.valuations.insert(Arc::new(valuations)));
        if distinct {
            let count = shared.words.len() / shared.width();
            self.spell_states(count, move |state, name| shared.spell(shared.of(state), name));
        }
        self
    }

    fn state_count(&self) -> usize {
        self.spelt.as_ref().map_or(self.states.len(), StateNames::len)
    }

    /// The model, or its first fault.
    pub fn build(mut self) -> Result<Model, Error> {
        self.check_ids()?;
        if let Some((state, action, line, outcome)) = self.refused {
            return Err(self.refusal(state, action, line, outcome));
        }
        let count = self.state_count();
        if self.order_by_source {
            self.renumber().map_err(Error::Stopped)?;
        }
        let mut runs = std::mem::take(&mut self.runs)
            .by_choice(count, self.actions.len(), &self.control)
            .map_err(Error::Stopped)?;
        let mut first_choice = vec![0; count + 1];
        runs.list.iter().for_each(|run| first_choice[run.state.index() + 1] += 1);
        let action_of = runs.list.iter().map(|run| run.action).collect();
        let shares = tidy(&mut runs, count, self.normalize, &self.control);
        let hashes = shares.iter().flatten().flat_map(|share| &share.runs).map(|run| run.hash);
        let mut packer = Packer::new(count, runs.list.len(), hashes);
        let (mut row_of, mut rescaled, mut transitions) =
            (Vec::with_capacity(runs.list.len()), None, 0);
        for share in shares {
            let Share { runs: tidied, rescaled: own } = share.map_err(|fault| match fault {
                Fault::Stopped(limit) => Error::Stopped(limit),
                Fault::Stray => stray_id(),
                Fault::Outcome(run, outcome) => {
                    self.refusal(run.state, run.action, run.line, outcome)
                }
                Fault::Choice(run, problem) => {
                    self.fault_in(run.state, run.action, run.line, problem)
                }
            })?;
            if let Some((first, sum, count)) = own {
                rescaled.get_or_insert(Rescaled { first, sum, count: 0 }).count += count;
            }
            if transitions > 0 {
                self.control.check().map_err(Error::Stopped)?;
            }
            for own in tidied {
                row_of.push(packer.pack(runs.list[row_of.len()], own, &mut runs));
                transitions += own.outcomes as usize;
            }
        }
        for state in 0..count {
            first_choice[state + 1] += first_choice[state];
        }
        let Self { states, spelt, valuations, actions, mut labels, mut initial, .. } = self;
        if initial.is_empty() {
            initial.push(StateId(0));
        }
        for states in labels.values_mut().chain([&mut initial]) {
            states.sort_unstable();
            states.dedup();
        }
        let (rows, payoffs) = packer.finish(runs);
        let (payoffs, reward_models) = self.combinations.finish(payoffs);
        let shape = Shape {
            states: spelt.unwrap_or(StateNames::Listed(states)),
            valuations,
            actions,
            first_choice,
            action_of,
            row_of,
            rows,
            transitions,
            labels,
            initial,
            rescaled,
        };
        Ok(Model { shape: Arc::new(shape), payoffs, terminal: None, reward_models })
    }

    fn check_ids(&self) -> Result<(), Error> {
        let count = self.state_count();
        if count == 0 {
            return Err(Error::Model(
                "the model has no states; add at least one transition".into(),
            ));
        }
        let stray = |state: &StateId| state.index() >= count;
        let marked = self.labels.values().flatten().chain(&self.initial);
        let Runs { list, next, .. } = &self.runs;
        // Tidying checks the next states too, on all threads, but only after renumbering.
        let next = if self.order_by_source { &next[..] } else { &[] };
        if next.iter().max().into_iter().chain(marked).any(stray)
            || list.iter().any(|run| stray(&run.state) || run.action.index() >= self.actions.len())
        {
            return Err(stray_id());
        }
        Ok(())
    }

    fn renumber(&mut self) -> Result<(), Limit> {
        let count = self.states.len();
        let (mut order, mut place) = (Vec::with_capacity(count), vec![u32::MAX; count]);
        for old in self.runs.list.iter().map(|run| run.state.0).chain(0..count as u32) {
            if place[old as usize] == u32::MAX {
                place[old as usize] = order.len() as u32;
                order.push(old);
            }
        }
        if order.is_sorted() {
            return Ok(());
        }
        let renumber = |state: &mut StateId| state.0 = place[state.index()];
        for (step, next) in self.runs.next.iter_mut().enumerate() {
            self.control.poll(step)?;
            renumber(next);
        }
        self.runs.list.iter_mut().map(|run| &mut run.state).for_each(renumber);
        self.labels.values_mut().flatten().chain(&mut self.initial).for_each(renumber);
        self.states = std::mem::take(&mut self.states).reordered(&order, &place);
        Ok(())
    }

    fn refusal(&self, state: StateId, action: ActionId, line: u32, outcome: Outcome) -> Error {
        if self.runs.next.len() >= MOST {
            return Error::TooLarge(format!(
                "the model has more than {MOST} transitions, which is the limit"
            ));
        }
        let Outcome { probability, reward, .. } = outcome;
        let improbable = || format!("probability is {probability}; give a number from 0 to 1");
        let problem = format!("the {}", reward_problem(reward).unwrap_or_else(improbable));
        self.fault_in(state, action, line, problem)
    }

    fn fault_in(&self, state: StateId, action: ActionId, line: u32, problem: String) -> Error {
        Error::Choice {
            line: (line > 0).then_some(line.into()),
            state: self
                .spelt
                .as_ref()
                .map_or_else(|| self.states.get(state.0), |own| own.get(state.0))
                .into(),
            action: self.actions.get(action.0).into(),
            problem,
        }
    }
}

fn stray_id() -> Error {
    Error::Model("a state or action id was used that this builder did not give out".into())
}
