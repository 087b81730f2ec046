//! What can happen in one state.
//!
//! A choice is one enabled command from each module that has the action. The modules set different variables,
//! so their updates are combined as the bits that each of them flips.

use std::hash::Hash;

use shortfall_core::explore::Moves;
use shortfall_core::nearest_fraction;
use shortfall_core::numerics::{ROUNDING, check_probabilities, check_sum};

use super::system::{Branch, Command, Reward, System};
use crate::error::Error;
use crate::expression::State;

/// The most outcomes of one state, and the most commands in all its choices.
const MOST_OUTCOMES: usize = 5_000_000;

/// The words of a state, in an array where they are few.
pub(super) trait Words:
    Clone + Hash + Eq + Send + Sync + AsRef<[u64]> + AsMut<[u64]>
{
    fn of(words: &[u64]) -> Self;
}

impl<const N: usize> Words for [u64; N] {
    fn of(words: &[u64]) -> Self {
        std::array::from_fn(|at| words.get(at).copied().unwrap_or(0))
    }
}

impl Words for Box<[u64]> {
    fn of(words: &[u64]) -> Self {
        words.into()
    }
}

/// The action of a choice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Taken {
    /// An action of the system, and how many choices of the state had it before.
    Action(u32, u32),
    /// In a chain, each of several choices with equal probability.
    Any,
    Deadlock,
}

impl Taken {
    pub(super) fn name(self, system: &System) -> String {
        match self {
            Self::Action(action, 0) => system.actions[action as usize].name.clone(),
            Self::Action(action, before) => {
                format!("{}#{}", system.actions[action as usize].name, before + 1)
            }
            Self::Any => "any".into(),
            Self::Deadlock => "deadlock".into(),
        }
    }
}

/// Makes the moves of one state after another.
pub(super) struct Mover<'a, S> {
    system: &'a System,
    enabled: Vec<usize>,
    /// The commands of each choice in turn.
    choices: Vec<usize>,
    /// The outcomes of the choice at hand, and the branches of one of its commands.
    outcomes: Vec<(f64, S)>,
    branches: Vec<(f64, S)>,
    /// By reward model: of the state, and of the choice at hand.
    state_rewards: Vec<f64>,
    rewards: Vec<f64>,
}

impl<'a, S: Words> Mover<'a, S> {
    pub(super) fn new(system: &'a System) -> Self {
        let (enabled, choices, outcomes, branches) = Default::default();
        let rewards = vec![0.0; system.reward_models.max(1)];
        Self {
            system,
            enabled,
            choices,
            outcomes,
            branches,
            state_rewards: rewards.clone(),
            rewards,
        }
    }

    /// Adds the moves of `words`, and says whether that state is a deadlock.
    #[inline]
    pub(super) fn add(&mut self, words: &S, moves: &mut Moves<S, Taken>) -> Result<bool, Error> {
        let (system, state) = (self.system, State::of(words.as_ref()));
        if system.decided.holds(state)? {
            return Ok(false);
        }
        let count = self.find_choices(state)?;
        self.state_rewards.fill(0.0);
        earn(&system.rewards, state, &mut self.state_rewards)?;
        if count == 0 {
            moves.add_with(Taken::Deadlock, 1.0, words.clone(), &self.state_rewards);
        }
        let share = if system.is_chain { 1.0 / count as f64 } else { 1.0 };
        let (mut at, mut latest, mut before, mut room) = (0, usize::MAX, 0, MOST_OUTCOMES);
        while let Some(&first) = self.choices.get(at) {
            let position = system.commands[first].action;
            let action = &system.actions[position];
            before =
                if std::mem::replace(&mut latest, position) == position { before + 1 } else { 0 };
            let taken =
                if share < 1.0 { Taken::Any } else { Taken::Action(position as u32, before) };
            self.outcomes.clear();
            self.outcomes.push((share, words.clone()));
            for at in at..at + action.modules {
                self.apply(&system.commands[self.choices[at]], words, room)?;
            }
            let mut rewards = &self.state_rewards;
            if !action.rewards.is_empty() {
                self.rewards.copy_from_slice(rewards);
                earn(&action.rewards, state, &mut self.rewards)?;
                rewards = &self.rewards;
            }
            (at, room) = (at + action.modules, room - self.outcomes.len());
            for (probability, next) in self.outcomes.drain(..) {
                moves.add_with(taken, probability, next, rewards);
            }
        }
        Ok(count == 0)
    }

    /// Lists the choices of `state`, and counts them.
    #[inline]
    fn find_choices(&mut self, state: State) -> Result<usize, Error> {
        let System { commands, actions, guards, .. } = self.system;
        guards.enabled(state, &mut self.enabled)?;
        self.choices.clear();
        let mut count = 0;
        for enabled in self.enabled.chunk_by(|&a, &b| commands[a].action == commands[b].action) {
            let modules = actions[commands[enabled[0]].action].modules;
            let by_module = || enabled.chunk_by(|&a, &b| commands[a].module == commands[b].module);
            if modules == 1 {
                self.choices.extend(enabled);
                count += enabled.len();
            } else if enabled.len() >= modules && by_module().count() == modules {
                let ways = by_module().fold(1, |ways: usize, own| ways.saturating_mul(own.len()));
                if ways.saturating_mul(modules).saturating_add(self.choices.len()) > MOST_OUTCOMES {
                    return Err(too_many(&commands[enabled[0]]));
                }
                for mut way in 0..ways {
                    self.choices.extend(by_module().map(|own| match own {
                        &[only] => only,
                        _ => {
                            let command = own[way % own.len()];
                            way /= own.len();
                            command
                        }
                    }));
                }
                count += ways;
            }
        }
        Ok(count)
    }

    /// Lets `command` take part in the outcomes, of which there is `room` for so many.
    #[inline]
    fn apply(&mut self, command: &Command, words: &S, room: usize) -> Result<(), Error> {
        self.branches.clear();
        let mut sum = 0.0;
        for branch in &command.branches {
            let probability = branch.probability.double(State::of(words.as_ref()))?;
            // Less than this below 0 is what rounding leaves of 1 - p - q.
            if probability < -ROUNDING {
                return Err(command
                    .span
                    .error(format!("a probability is {probability}; give one from 0 to 1")));
            } else if probability > 0.0 {
                sum += probability;
                self.branches.push((probability, flipped(branch, words)?));
            }
        }
        if check_sum(sum).is_err() {
            check_probabilities(sum, self.system.normalize)
                .map_err(|problem| command.span.error(problem))?;
            self.branches.iter_mut().for_each(|branch| branch.0 /= sum);
        }
        let count = self.outcomes.len();
        if count * self.branches.len() > room {
            return Err(too_many(command));
        }
        for _ in 1..self.branches.len() {
            self.outcomes.extend_from_within(..count);
        }
        for (position, (probability, flips)) in self.branches.iter().enumerate() {
            for (chance, next) in &mut self.outcomes[position * count..][..count] {
                *chance *= probability;
                next.as_mut()
                    .iter_mut()
                    .zip(flips.as_ref())
                    .for_each(|(word, flips)| *word ^= flips);
            }
        }
        Ok(())
    }
}

/// The bits of `words` that `branch` changes.
#[inline]
fn flipped<S: Words>(branch: &Branch, words: &S) -> Result<S, Error> {
    let mut next = words.clone();
    let (before, after) = (words.as_ref(), next.as_mut());
    for &(word, kept, set) in &branch.fixed {
        after[word] = after[word] & kept | set;
    }
    for assignment in &branch.computed {
        let (value, variable) = (assignment.value.int(State::of(before))?, &assignment.variable);
        let (name, least, most) = (&variable.name, variable.field.least, variable.most);
        if value < least || value > most {
            return Err(assignment.span.error(format!(
                "this sets {name} to {value}, outside its range {least}..{most}; widen the range, or tighten the guard"
            )));
        }
        variable.field.set(after, value);
    }
    after.iter_mut().zip(before).for_each(|(word, before)| *word ^= before);
    Ok(next)
}

/// Adds the `rewards` whose guards hold to `sums`. A sum such as 1/3 + 1/6 is the fraction that it stands for.
#[inline]
fn earn(rewards: &[Reward], state: State, sums: &mut [f64]) -> Result<(), Error> {
    for Reward { model, guard, value } in rewards {
        if guard.holds(state)? {
            let sum = sums[*model] + value.double(state)?;
            let is_exact = (sums[*model] == 0.0 && value.is_constant()) || sum == sum as i64 as f64;
            sums[*model] = if is_exact { sum } else { nearest_fraction(sum) };
        }
    }
    Ok(())
}

#[cold]
fn too_many(command: &Command) -> Error {
    let problem = format!(
        "there are more than {MOST_OUTCOMES} outcomes, which is the limit for one state; let fewer modules move at once"
    );
    command.span.error(problem).too_large()
}
