//! The breadth-first search. States are numbered as a queue would find them, on any number of threads.
//!
//! It works in blocks of states: the moves of a block are made, its next states are numbered, and its
//! outcomes go to the builder. Only the numbering of new states must be done in order.

use std::hash::Hash;

use rayon::prelude::*;

use super::index::Index;
use super::moves::Moves;
use super::settings::Settings;
use crate::error::Error;
use crate::model::{ActionId, ModelBuilder, Outcome, StateId};

/// The states of a block, and the most blocks that are made side by side.
const BLOCK: usize = 256;
const WAVE: usize = 32;
/// A model may have this many transitions, or else this many for each state that it may have.
const FREE_TRANSITIONS: usize = 500_000_000;
const TRANSITIONS_PER_STATE: usize = 25;
/// The most states whatever the settings say, so that their numbers fit.
const MOST_STATES: usize = 2_000_000_000;
const UNKNOWN: u32 = u32::MAX;

/// How states and actions are called.
pub struct Naming<'a, S, A> {
    /// For messages.
    pub state: &'a (dyn Fn(&S) -> String + Sync),
    /// For the model.
    pub action: &'a (dyn Fn(&A) -> String + Sync),
}

/// An exploration under way.
pub struct Search<'a, S, A> {
    queue: Queue<'a, S>,
    assembly: Assembly<'a, A>,
}

/// The states that have been found.
struct Queue<'a, S> {
    states: Index<S>,
    /// The states below this have their moves.
    expanded: usize,
    transitions: usize,
    name_state: &'a (dyn Fn(&S) -> String + Sync),
    settings: &'a Settings,
}

/// The moves of consecutive states, with the number of each next state.
struct Block<S, A> {
    first: usize,
    moves: Moves<S, A>,
    numbers: Vec<u32>,
}

/// The model so far.
struct Assembly<'a, A> {
    builder: ModelBuilder,
    actions: Index<A>,
    name_action: &'a (dyn Fn(&A) -> String + Sync),
}

impl<'a, S: Hash + Eq, A: Hash + Eq> Search<'a, S, A> {
    /// A search that has found `starts`, which are the model's initial states unless others are marked.
    pub fn new(
        starts: impl IntoIterator<Item = S>,
        naming: Naming<'a, S, A>,
        settings: &'a Settings,
    ) -> Self {
        let (mut builder, mut states) = (ModelBuilder::new(), Index::new());
        let names = settings.reward_models.clone();
        let own = (!names.is_empty()).then_some(0);
        builder.normalize(settings.normalize).control(&settings.control).reward_models(names, own);
        for start in starts {
            builder.initial(StateId(states.intern(start)));
        }
        let assembly = Assembly { builder, actions: Index::new(), name_action: naming.action };
        Self {
            queue: Queue {
                states,
                expanded: 0,
                transitions: 0,
                name_state: naming.state,
                settings,
            },
            assembly,
        }
    }

    /// The number of `state`, which is to be explored too though no run begins there.
    pub fn include(&mut self, state: S) -> StateId {
        StateId(self.queue.states.intern(state))
    }

    /// Explores all that has been found and can be reached from it, on the calling thread.
    pub fn run<E: From<Error>>(
        &mut self,
        mut expand: impl FnMut(&S, &mut Moves<S, A>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut block = self.block(0);
        while self.queue.waiting() > 0 {
            self.run_block(&mut block, &mut expand)?;
        }
        Ok(())
    }

    fn block(&self, first: usize) -> Block<S, A> {
        let moves = Moves::new(self.queue.settings.reward_models.len().max(1));
        Block { first, moves, numbers: Vec::new() }
    }

    fn run_block<E: From<Error>>(
        &mut self,
        block: &mut Block<S, A>,
        expand: &mut impl FnMut(&S, &mut Moves<S, A>) -> Result<(), E>,
    ) -> Result<(), E> {
        block.first = self.queue.expanded;
        block.moves.clear();
        for state in self.queue.states.values[block.first..].iter().take(BLOCK) {
            expand(state, &mut block.moves)?;
            block.moves.end_state();
            // A short block stays in the cache, and the time limit is checked after each.
            if block.moves.next.len() > 16 * BLOCK {
                break;
            }
        }
        block.numbers.clear();
        block.numbers.resize(block.moves.next.len(), UNKNOWN);
        self.queue.number(block)?;
        self.assembly.add(block);
        Ok(())
    }

    /// A builder that lacks only the names of the states; the states; and the actions, by their ids.
    pub fn finish(self) -> (ModelBuilder, Vec<S>, Vec<A>) {
        let (builder, states, actions) = self.into_parts();
        (builder, states.values, actions)
    }

    pub(super) fn into_parts(self) -> (ModelBuilder, Index<S>, Vec<A>) {
        (self.assembly.builder, self.queue.states, self.assembly.actions.values)
    }
}

impl<S: Hash + Eq> Queue<'_, S> {
    fn waiting(&self) -> usize {
        self.states.values.len() - self.expanded
    }

    /// Numbers the next states of `block` that are not known yet, and checks the limits.
    fn number<A>(&mut self, block: &mut Block<S, A>) -> Result<(), Error> {
        let Block { first, moves, numbers } = block;
        let outcomes = moves.next.drain(..).zip(&moves.probabilities);
        for (number, (next, &probability)) in numbers.iter_mut().zip(outcomes) {
            if *number == UNKNOWN {
                *number = if probability > 0.0 { self.states.intern(next) } else { *first as u32 };
            }
        }
        let before = self.expanded + self.transitions;
        self.expanded += moves.state_ends.len();
        self.transitions += numbers.len();
        if let Some(count) = moves.miscount {
            return Err(Error::Model(format!(
                "an outcome has {count} rewards; give each {}, one for each reward model",
                moves.width
            )));
        }
        if before / BLOCK != (self.expanded + self.transitions) / BLOCK || before == 0 {
            let control = &self.settings.control;
            control.check().map_err(Error::Stopped)?;
            control.report("exploring", self.expanded as f64 / self.states.values.len() as f64);
        }
        self.check_size()
    }

    fn check_size(&self) -> Result<(), Error> {
        let (found, most) = (&self.states.values, self.settings.max_states.min(MOST_STATES));
        let most_transitions = FREE_TRANSITIONS.max(most.saturating_mul(TRANSITIONS_PER_STATE));
        let (size, edge) = match (found.get(most), found.last()) {
            (Some(edge), _) => (format!("{most} states"), edge),
            (_, Some(edge)) if self.transitions > most_transitions => {
                (format!("{most_transitions} transitions"), edge)
            }
            _ => return Ok(()),
        };
        Err(Error::TooLarge(format!(
            "the model has more than {size}, and may be endless; one at the edge is {:?}. Bound \
             what grows there, or raise `max_states`",
            (self.name_state)(edge)
        )))
    }
}

impl<S: Hash + Eq + Send + Sync, A: Hash + Eq + Send + Sync> Search<'_, S, A> {
    /// As [`run`](Self::run), on all threads of the current pool. `expander` makes a function for one thread.
    pub fn run_parallel<E: From<Error> + Send, F: FnMut(&S, &mut Moves<S, A>) -> Result<(), E>>(
        &mut self,
        expander: impl Fn() -> F + Sync,
    ) -> Result<(), E> {
        // From outside the pool, every wave would cost two switches of threads.
        rayon::scope(|_| self.run_waves(&expander))
    }

    fn run_waves<E: From<Error> + Send, F: FnMut(&S, &mut Moves<S, A>) -> Result<(), E>>(
        &mut self,
        expander: &(impl Fn() -> F + Sync),
    ) -> Result<(), E> {
        let (mut own, mut expand) = (self.block(0), expander());
        let mut numbered: Vec<Block<S, A>> = Vec::new();
        let is_alone = rayon::current_num_threads() == 1;
        while self.queue.waiting() > 0 {
            let (waiting, Queue { expanded, transitions, .. }) =
                (self.queue.waiting(), &self.queue);
            // States with many outcomes make smaller blocks.
            let size = (8 * BLOCK * expanded / (transitions + 1)).clamp(1, BLOCK);
            let size = size.min(waiting / 4).max(size / 8);
            if is_alone || *expanded == 0 || size == 0 || waiting < 4 * size {
                numbered.drain(..).for_each(|mut block| self.assembly.add(&mut block));
                self.run_block(&mut own, &mut expand)?;
                continue;
            }
            let (Self { queue, assembly }, width) = (&mut *self, own.moves.width);
            let (made, ()) = rayon::join(
                || queue.wave(size, width, expander),
                || numbered.drain(..).for_each(|mut block| assembly.add(&mut block)),
            );
            numbered = made?;
        }
        numbered.drain(..).for_each(|mut block| self.assembly.add(&mut block));
        Ok(())
    }
}

impl<S: Hash + Eq + Send + Sync> Queue<'_, S> {
    /// Makes the next blocks of `size` states side by side, and numbers them in turn.
    fn wave<
        A: Eq + Send,
        E: From<Error> + Send,
        F: FnMut(&S, &mut Moves<S, A>) -> Result<(), E>,
    >(
        &mut self,
        size: usize,
        width: usize,
        expander: &(impl Fn() -> F + Sync),
    ) -> Result<Vec<Block<S, A>>, E> {
        let (first, states) = (self.expanded, &self.states);
        let outcomes = 5 * size * (self.transitions + 1) / (4 * first);
        let make = |(position, of_block): (usize, &[S])| {
            let (mut moves, mut expand) = (Moves::new(width), expander());
            moves.reserve(of_block.len(), outcomes);
            for state in of_block {
                expand(state, &mut moves)?;
                moves.end_state();
            }
            let known = |next| states.find(next).unwrap_or(UNKNOWN);
            let numbers = moves.next.iter().map(known).collect();
            Ok(Block { first: first + position * size, moves, numbers })
        };
        let wave = &states.values[first..][..self.waiting().min(WAVE * size)];
        let made: Vec<Result<_, E>> =
            wave.par_chunks(size).with_max_len(1).enumerate().map(make).collect();
        let number = |block: Result<_, E>| {
            let mut block = block?;
            self.number(&mut block)?;
            Ok(block)
        };
        made.into_iter().map(number).collect()
    }
}

impl<A: Hash + Eq> Assembly<'_, A> {
    fn add<S>(&mut self, Block { first, moves, numbers }: &mut Block<S, A>) {
        let (mut choices, mut taken) = (moves.choices.drain(..).peekable(), 0);
        for (state, &end) in (*first..).map(StateId::new).zip(&moves.state_ends) {
            for _ in std::mem::replace(&mut taken, end)..end {
                let Some((action, begin)) = choices.next() else { break };
                let action = self.action(action);
                let end = choices.peek().map_or(numbers.len(), |later| later.1);
                for (at, &next) in (begin..).zip(&numbers[begin..end]) {
                    let rewards = &moves.rewards[at * moves.width..][..moves.width];
                    let outcome = Outcome {
                        probability: moves.probabilities[at],
                        next: StateId(next),
                        reward: self.builder.joint_reward(rewards),
                    };
                    self.builder.add_outcome(state, action, outcome);
                }
            }
        }
    }

    /// The id of `action`. One that is called like another gets `#2`, `#3` and so on.
    #[inline]
    fn action(&mut self, action: A) -> ActionId {
        let known = self.actions.values.len();
        let id = ActionId(self.actions.intern(action));
        if id.index() == known {
            let name = (self.name_action)(&self.actions.values[known]);
            let mut names = [name.clone()].into_iter().chain((2..).map(|n| format!("{name}#{n}")));
            names.find(|name| self.builder.action(name) == id);
        }
        id
    }
}
