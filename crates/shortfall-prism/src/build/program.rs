//! A program, and the exploration of its model.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use shortfall_core::explore::{self, Naming, Search};
use shortfall_core::{Model, ProgramText, StateId, hint};

use super::compile::{Initial, compile};
use super::initial;
use super::moves::{Mover, Taken, Words};
use super::system::System;
use crate::error::Error;
use crate::expression::State;
use crate::parse;
use crate::settings::Settings;
use crate::source::{Span, on_deep_stack};
use crate::syntax::ProgramSyntax;

/// A state of more words than this counts as several against the default limit of states.
const WORDS_PER_STATE: usize = 16;

/// An `mdp` or a `dtmc` in the PRISM language.
#[derive(Clone, Debug)]
pub struct Program {
    syntax: ProgramSyntax,
    /// Any place in its text.
    span: Span,
}

/// The model of a [`Program`].
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Built {
    /// Its states are called by their variables, as in `x=0,here=false`. An action is called by its name, with
    /// `#2`, `#3` and so on where a state has it several times. A command without one is `module.3` if it is
    /// the third of its module.
    pub model: Model,
    /// What the user should know, one sentence each.
    pub notes: Vec<String>,
}

impl Program {
    /// Reads `text`. `name` is that of its file, for messages.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let (syntax, span) = on_deep_stack(|| parse::program(name, text))?;
        Ok(Self { syntax, span })
    }

    /// The names of its reward structures. One without a name is `rew0` if it is the first, and so on.
    pub fn reward_models(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.syntax.rewards.iter().map(|structure| structure.name.as_str())
    }

    /// Explores all that can be reached from the initial states, on the current rayon pool.
    pub fn build(&self, settings: &Settings) -> Result<Built, Error> {
        let mut limits = explore::Settings::default();
        let all = || self.reward_models().map(Into::into).collect();
        limits.reward_models = settings.reward_models.clone().unwrap_or_else(all);
        let position = |name: &String| {
            self.reward_models().position(|own| own == name).ok_or_else(|| {
                Error::invalid(format!(
                    "the model has no reward structure {name:?}; {}",
                    hint(name, self.reward_models())
                ))
            })
        };
        let kept = limits.reward_models.iter().map(position).collect::<Result<Vec<_>, _>>()?;
        // Each command was checked, and a product of them may miss 1 by more than any.
        (limits.normalize, limits.control) = (true, settings.control.clone());
        let (system, starts) = on_deep_stack(|| {
            let (system, initial) = compile(&self.syntax, &kept, settings)?;
            let usual = limits.max_states / system.layout.width().div_ceil(WORDS_PER_STATE);
            limits.max_states = settings.max_states.unwrap_or(usual);
            let starts = match initial {
                Initial::One(words) => words,
                Initial::Where(condition, span) => initial::states(
                    (&condition, &span),
                    &system.layout,
                    limits.max_states,
                    &limits.control,
                )?,
            };
            Ok((system, starts))
        })?;
        let exploration = Exploration { program: self, system: &system, settings, limits: &limits };
        match system.layout.width() {
            1 => exploration.run::<[u64; 1]>(&starts),
            2 => exploration.run::<[u64; 2]>(&starts),
            3 | 4 => exploration.run::<[u64; 4]>(&starts),
            _ => exploration.run::<Box<[u64]>>(&starts),
        }
    }
}

struct Exploration<'a> {
    program: &'a Program,
    system: &'a System,
    settings: &'a Settings,
    limits: &'a explore::Settings,
}

impl Exploration<'_> {
    fn run<S: Words>(&self, starts: &[u64]) -> Result<Built, Error> {
        let Self { program, system, settings, limits } = *self;
        let width = system.layout.width();
        let naming = Naming {
            state: &|words: &S| system.name(words.as_ref()),
            action: &|taken: &Taken| taken.name(system),
        };
        let mut search = Search::new(starts.chunks(width).map(S::of), naming, limits);
        let deadlocks = &Mutex::new(Vec::new());
        search.run_parallel(|| {
            let mut mover = Mover::new(system);
            move |words: &S, moves: &mut _| {
                if mover.add(words, moves).map_err(system.in_state(words.as_ref()))? {
                    deadlocks.lock().unwrap_or_else(PoisonError::into_inner).push(words.clone());
                }
                Ok::<(), Error>(())
            }
        })?;
        let deadlocks =
            std::mem::take(&mut *deadlocks.lock().unwrap_or_else(PoisonError::into_inner));
        let deadlocks: Vec<StateId> =
            deadlocks.into_iter().map(|words| search.include(words)).collect();
        let (mut builder, states, _) = search.finish();
        log::debug!("explored {} states", states.len());
        let mut valuations = system.layout.clone();
        valuations.words.reserve_exact(width * states.len());
        states.into_iter().for_each(|words| valuations.words.extend(&words.as_ref()[..width]));
        let source = &program.span.source;
        let is_own = |(name, _): &&(String, String)| {
            program.syntax.definitions.iter().any(|own| own.name.text() == name)
        };
        let constants = settings.constants.iter().filter(is_own).cloned().collect();
        valuations.program =
            Some(ProgramText { name: source.name.clone(), text: source.text.clone(), constants });
        for (name, condition) in &system.labels {
            let holds = |words| condition.holds(State::of(words)).map_err(system.in_state(words));
            let truths: Result<Vec<bool>, Error> =
                valuations.words.par_chunks(width).with_min_len(4096).map(holds).collect();
            // Which of several faults the threads meet first is chance, so the first is looked for again.
            let truths = truths.or_else(|_| valuations.words.chunks(width).map(holds).collect())?;
            builder
                .label(name, (0..).zip(truths).filter(|own| own.1).map(|own| StateId::new(own.0)));
        }
        let first_deadlock =
            deadlocks.iter().min().map(|first| system.name(valuations.of(first.index())));
        let notes = first_deadlock.map(|first| match deadlocks.len() {
            1 => format!("no command is enabled in the state {first}, so it was given a loop to itself"),
            count => format!("no command is enabled in {count} states, such as {first}, so each was given a loop to itself"),
        });
        builder.label("deadlock", deadlocks).valuations(valuations, true);
        if settings.has_no_own_rewards {
            builder.without_own_rewards();
        }
        let model = builder.build()?;
        Ok(Built {
            notes: notes.into_iter().chain(model.rescaling_note(|_| None)).collect(),
            model,
        })
    }
}
