//! From outcomes in any order to a validated model.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::names::Names;
use super::rows::RowPool;
use super::{ActionId, Model, Outcome, Payoffs, Shape, StateId, reward_problem};
use crate::Error;

/// Probabilities that miss 1 by no more than this were only printed short, and are rescaled.
const SUM_TOLERANCE: f64 = 1e-5;
/// The most states, and the most transitions, that a model may have.
const MOST: usize = 2_000_000_000;

/// Outcomes of one state and action that were added one after another.
#[derive(Clone, Copy, Debug)]
struct Run {
    state: StateId,
    action: ActionId,
    first: u32,
    /// Zero where none was given.
    line: u32,
}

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
    actions: Names,
    runs: Vec<Run>,
    next: Vec<StateId>,
    probabilities: Vec<f64>,
    rewards: Vec<f64>,
    labels: BTreeMap<String, Vec<StateId>>,
    initial: Vec<StateId>,
    line: u32,
    normalize: bool,
    order_by_source: bool,
    /// The first fault met while adding.
    fault: Option<Error>,
}

impl ModelBuilder {
    /// A builder without states.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an outcome by name: in `state`, `action` leads to `next` with `probability` and `reward`.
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

    /// The action called `name`, which is added if it is new.
    #[inline]
    pub fn action(&mut self, name: &str) -> ActionId {
        ActionId(self.actions.intern(name))
    }

    /// Adds an outcome by the ids that this builder gave. The next state may be added later.
    #[inline]
    pub fn add_outcome(&mut self, state: StateId, action: ActionId, outcome: Outcome) -> &mut Self {
        if self.runs.last().is_none_or(|run| (run.state, run.action) != (state, action)) {
            self.runs.push(Run { state, action, first: self.next.len() as u32, line: self.line });
        }
        let Outcome { probability, next, reward } = outcome;
        let sound =
            probability >= 0.0 && probability.is_finite() && reward.abs() <= super::LARGEST_REWARD;
        if !sound || self.next.len() >= MOST {
            self.refuse(Run { state, action, first: 0, line: self.line }, outcome);
        } else if probability > 0.0 {
            self.next.push(next);
            self.probabilities.push(probability);
            self.rewards.push(reward + 0.0);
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

    /// The model, or its first fault.
    pub fn build(mut self) -> Result<Model, Error> {
        self.check_ids()?;
        if let Some(fault) = self.fault.take() {
            return Err(fault);
        }
        if self.order_by_source {
            self.renumber();
        }
        let order = self.runs_by_choice();
        let mut pool = RowPool::with_capacity(order.len(), self.next.len());
        let mut first_choice = vec![0; self.states.len() + 1];
        let (mut action_of, mut row_of) = (Vec::new(), Vec::new());
        let (mut first_reward, mut rewards, mut transitions) = (vec![0], Vec::new(), 0);
        let (mut outcomes, mut next, mut probabilities) = (Vec::new(), Vec::new(), Vec::new());
        let key =
            |index: &u32| (self.runs[*index as usize].state, self.runs[*index as usize].action);
        for runs in order.chunk_by(|a, b| key(a) == key(b)) {
            let (state, action) = key(&runs[0]);
            let sum = self.gather(runs, &mut outcomes)?;
            next.clear();
            next.extend(outcomes.iter().map(|outcome| outcome.next));
            probabilities.clear();
            probabilities.extend(outcomes.iter().map(|outcome| outcome.probability / sum));
            let same = outcomes.iter().all(|outcome| outcome.reward == outcomes[0].reward);
            rewards.extend(
                outcomes
                    .iter()
                    .take(if same { 1 } else { usize::MAX })
                    .map(|outcome| outcome.reward),
            );
            first_reward.push(rewards.len() as u32);
            first_choice[state.index() + 1] += 1;
            action_of.push(action);
            row_of.push(pool.intern(&next, &probabilities));
            transitions += outcomes.len();
        }
        for state in 0..self.states.len() {
            first_choice[state + 1] += first_choice[state];
        }
        let Self { states, actions, mut labels, mut initial, .. } = self;
        if initial.is_empty() {
            initial.push(StateId(0));
        }
        for states in labels.values_mut().chain([&mut initial]) {
            states.sort_unstable();
            states.dedup();
        }
        let rows = pool.finish();
        let shape = Shape {
            states,
            actions,
            first_choice,
            action_of,
            row_of,
            rows,
            transitions,
            labels,
            initial,
        };
        Ok(Model {
            shape: Arc::new(shape),
            payoffs: Arc::new(Payoffs::new(first_reward, rewards)),
            terminal: None,
        })
    }

    fn check_ids(&self) -> Result<(), Error> {
        let count = self.states.len();
        if count == 0 {
            return Err(Error::Model(
                "the model has no states; add at least one transition".into(),
            ));
        }
        let stray = |state: &StateId| state.index() >= count;
        if self.next.iter().chain(self.labels.values().flatten()).chain(&self.initial).any(stray)
            || self
                .runs
                .iter()
                .any(|run| stray(&run.state) || run.action.index() >= self.actions.len())
        {
            return Err(Error::Model(
                "a state or action id was used that this builder did not give out".into(),
            ));
        }
        Ok(())
    }

    fn renumber(&mut self) {
        let mut new_id = vec![None; self.states.len()];
        let mut names = Names::default();
        for old in self.runs.iter().map(|run| run.state.0).chain(0..self.states.len() as u32) {
            new_id[old as usize].get_or_insert_with(|| names.intern(self.states.get(old)));
        }
        let new_id: Vec<u32> = new_id.into_iter().flatten().collect();
        let sources = self.runs.iter_mut().map(|run| &mut run.state);
        let marked = self.labels.values_mut().flatten().chain(&mut self.initial);
        sources
            .chain(&mut self.next)
            .chain(marked)
            .for_each(|state| state.0 = new_id[state.index()]);
        self.states = names;
    }

    /// The runs by state and then by choice, with the choices of a state in the order of their arrival.
    fn runs_by_choice(&self) -> Vec<u32> {
        let run = |index: &u32| &self.runs[*index as usize];
        let mut order: Vec<u32> = (0..self.runs.len() as u32).collect();
        order.sort_by_key(|index| run(index).state);
        let mut first_run = vec![(StateId(u32::MAX), 0); self.actions.len()];
        for of_state in order.chunk_by_mut(|a, b| run(a).state == run(b).state) {
            for index in &*of_state {
                let Run { state, action, .. } = *run(index);
                if first_run[action.index()].0 != state {
                    first_run[action.index()] = (state, *index);
                }
            }
            of_state.sort_by_key(|index| first_run[run(index).action.index()].1);
        }
        order
    }

    fn span(&self, run: usize) -> Range<usize> {
        self.runs[run].first as usize
            ..self.runs.get(run + 1).map_or(self.next.len(), |after| after.first as usize)
    }

    /// Fills `outcomes` with those of one choice, sorted and merged, and returns their sum.
    fn gather(&self, runs: &[u32], outcomes: &mut Vec<Outcome>) -> Result<f64, Error> {
        outcomes.clear();
        outcomes.extend(runs.iter().flat_map(|&run| self.span(run as usize)).map(|i| Outcome {
            probability: self.probabilities[i],
            next: self.next[i],
            reward: self.rewards[i],
        }));
        outcomes.sort_by(|a, b| a.next.cmp(&b.next).then_with(|| a.reward.total_cmp(&b.reward)));
        outcomes.dedup_by(|later, kept| {
            let same = (later.next, later.reward) == (kept.next, kept.reward);
            if same {
                kept.probability += later.probability;
            }
            same
        });
        let sum = outcomes.iter().fold(0.0, |sum, outcome| sum + outcome.probability);
        let scalable = sum > 0.0 && sum.is_finite();
        if (sum - 1.0).abs() <= SUM_TOLERANCE * (1.0 + 1e-9) || (self.normalize && scalable) {
            return Ok(sum);
        }
        let shown =
            if sum < 1e6 { format!("{}", (sum * 1e9).round() / 1e9) } else { format!("{sum:e}") };
        let rescale = if scalable { ", or rescale them with --normalize" } else { "" };
        let problem = format!("the probabilities sum to {shown}, not 1; correct them{rescale}");
        Err(self.fault_in(self.runs[runs[0] as usize], problem))
    }

    #[cold]
    fn refuse(&mut self, run: Run, Outcome { probability, reward, .. }: Outcome) {
        if self.fault.is_some()
            || run.state.index() >= self.states.len()
            || run.action.index() >= self.actions.len()
        {
            return;
        }
        self.fault = Some(if self.next.len() >= MOST {
            Error::TooLarge(format!(
                "the model has more than {MOST} transitions, which is the limit"
            ))
        } else {
            let improbable = || format!("probability is {probability}; give a number from 0 to 1");
            self.fault_in(run, format!("the {}", reward_problem(reward).unwrap_or_else(improbable)))
        });
    }

    fn fault_in(&self, run: Run, problem: String) -> Error {
        Error::Choice {
            line: (run.line > 0).then_some(run.line.into()),
            state: self.states.get(run.state.0).into(),
            action: self.actions.get(run.action.0).into(),
            problem,
        }
    }
}
