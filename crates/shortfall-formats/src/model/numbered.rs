//! What the formats of Storm and PRISM share: numbered states, choices that go by their position,
//! counts in a header, and several reward models.

use shortfall_core::{ActionId, Model, ModelBuilder, Outcome, StateId};

use super::ReadOptions;
use super::reward_models::Chosen;
use super::shared::INITIAL;
use crate::error::shown;
use crate::text::Lines;
use crate::{Error, ErrorKind, limits, number};

/// Builds a model state by state and choice by choice.
pub(super) struct Numbered {
    builder: ModelBuilder,
    pub(super) states: u64,
    pub(super) choices: u64,
    pub(super) transitions: u64,
    /// The choices of the latest state so far.
    pub(super) position: u64,
    /// The latest choice, and whether it has an outcome.
    open: Option<(ActionId, bool)>,
    names: ActionNames,
    state_name: String,
    action_name: String,
}

/// Keeps the names of a state's actions apart.
#[derive(Default)]
pub(super) struct ActionNames {
    /// For each action: the state that last had it, how often that did, and the actions that stand for its repeats.
    uses: Vec<(u64, usize, Vec<ActionId>)>,
}

impl ActionNames {
    /// `action`, or if `state` has had that, the same name with `#2`, `#3` and so on. States count from 1.
    #[inline]
    pub(super) fn distinct(
        &mut self,
        builder: &mut ModelBuilder,
        state: u64,
        mut action: ActionId,
    ) -> ActionId {
        loop {
            if self.uses.len() <= action.index() {
                self.uses.resize(action.index() + 1, Default::default());
            }
            let (latest, count, repeats) = &mut self.uses[action.index()];
            *count = if std::mem::replace(latest, state) == state { *count + 1 } else { 1 };
            if *count == 1 {
                return action;
            } else if repeats.len() < *count - 1 {
                repeats.push(builder.action(&format!("{}#{count}", builder.action_name(action))));
            }
            action = repeats[*count - 2];
        }
    }
}

impl Numbered {
    pub(super) fn new(chosen: &Chosen, options: &ReadOptions) -> Self {
        let mut builder = ModelBuilder::new();
        chosen.announce(&mut builder);
        builder.normalize(options.normalize).control(&options.control);
        Self {
            builder,
            states: 0,
            choices: 0,
            transitions: 0,
            position: 0,
            open: None,
            names: ActionNames::default(),
            state_name: String::new(),
            action_name: String::new(),
        }
    }

    fn state(&self) -> StateId {
        StateId::new(self.states as usize - 1)
    }

    /// Begins the next state, which is called by its number unless it has a `name`.
    pub(super) fn begin_state(&mut self, name: Option<&str>) -> Result<(), Error> {
        self.close_choice();
        spell(&mut self.state_name, name, self.states);
        (self.states, self.position) = (self.states + 1, 0);
        if self.builder.state(&self.state_name) == self.state() {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "two states are called {}; rename one",
            shown(&self.state_name)
        )))
    }

    /// Begins the next choice of the state. Without a `name` it is called by its position, and a name
    /// that the state has used gets `#2`, `#3` and so on.
    pub(super) fn begin_choice(&mut self, name: Option<&str>, line: u64) {
        self.close_choice();
        spell(&mut self.action_name, name, self.position);
        let first = self.builder.action(&self.action_name);
        let action = self.names.distinct(&mut self.builder, self.states, first);
        (self.choices, self.position) = (self.choices + 1, self.position + 1);
        self.open = Some((action, false));
        self.builder.at_line(line);
    }

    /// Lets the builder know of a choice without outcomes, so that it is refused.
    #[inline]
    fn close_choice(&mut self) {
        if let Some((action, false)) = self.open.take() {
            let nothing = Outcome { probability: 0.0, next: self.state(), reward: 0.0 };
            self.builder.add_outcome(self.state(), action, nothing);
        }
    }

    /// What stands for one reward of each chosen reward model.
    #[inline]
    pub(super) fn joint_reward(&mut self, rewards: &[f64]) -> f64 {
        self.builder.joint_reward(rewards)
    }

    /// Adds an outcome to the choice. The caller sees to it that state `next` will exist.
    #[inline(always)]
    pub(super) fn add(&mut self, next: u64, probability: f64, reward: f64) -> Result<(), Error> {
        let Some((action, filled)) = &mut self.open else {
            return Err(Error::invalid(
                "this transition belongs to no action; put a line `action NAME` above it",
            ));
        };
        *filled = true;
        let (action, next) = (*action, StateId::new(next as usize));
        self.transitions += 1;
        self.builder.add_outcome(self.state(), action, Outcome { probability, next, reward });
        Ok(())
    }

    /// Gives `label` to `state`, which must exist in the end.
    pub(super) fn label(&mut self, label: &str, state: Option<u64>) {
        let state = state.map(|state| StateId::new(state as usize));
        self.builder.label(label, state);
        if let Some(state) = state.filter(|_| label == INITIAL) {
            self.builder.initial(state);
        }
    }

    /// Says that `error` is in the latest state and choice.
    #[cold]
    pub(super) fn place(&self, error: Error) -> Error {
        match self.open {
            Some((action, _)) => {
                error.in_choice(&self.state_name, self.builder.action_name(action))
            }
            None if self.states > 0 => {
                error.about(format_args!("state {}", shown(&self.state_name)))
            }
            None => error,
        }
    }

    pub(super) fn build(mut self) -> Result<Model, Error> {
        self.close_choice();
        Ok(self.builder.build()?)
    }
}

fn spell(text: &mut String, name: Option<&str>, number: u64) {
    text.clear();
    match name {
        Some(name) => text.push_str(name),
        None => text.push_str(itoa::Buffer::new().format(number)),
    }
}

/// The number of a state or a choice.
#[inline]
pub(super) fn index(word: &str, what: &str) -> Result<u64, Error> {
    word.parse::<u32>().map(u64::from).map_err(|_| {
        Error::invalid(format!(
            "the {what} is {}; give a whole number from 0, below {}",
            shown(word),
            limits::COUNT
        ))
    })
}

/// A probability or a reward.
#[inline]
pub(super) fn value(word: &str, what: &str) -> Result<f64, Error> {
    number::plain_or_fraction(word).ok_or_else(|| not_a_value(word, what))
}

#[cold]
fn not_a_value(word: &str, what: &str) -> Error {
    let symbolic = word.contains(['$', '*', '(']) || word.contains(char::is_alphabetic);
    if word.starts_with('[') {
        unsupported("an interval model").about(format_args!("the {what} is {}", shown(word)))
    } else if symbolic && word.parse::<f64>().is_err() {
        Error::invalid(format!(
            "the {what} is {}; parametric models are not supported, so give a number",
            shown(word)
        ))
    } else {
        Error::invalid(format!(
            "the {what} is {}; give a finite number, such as 0.25 or 1/4",
            shown(word)
        ))
    }
}

/// A count in a header, of things that each take at least `bytes` of the file.
pub(super) fn claimed(word: &str, what: &str, bytes: u64, lines: &Lines) -> Result<u64, Error> {
    if word.is_empty() || !number::all_digits(word) {
        return Err(Error::invalid(format!(
            "the number of {what} is {}; give a whole number",
            shown(word)
        )));
    }
    let Some(count) = word.parse::<u64>().ok().filter(|&count| count <= limits::COUNT) else {
        let problem =
            format!("the header claims {word:.40} {what}, but the limit is {}", limits::COUNT);
        return Err(Error::new(ErrorKind::TooLarge, problem));
    };
    if count.saturating_mul(bytes) > lines.most_bytes() {
        return Err(Error::invalid(format!(
            "the header claims {count} {what}, more than a file of this size can hold; {CUT_SHORT}"
        )));
    }
    Ok(count)
}

const CUT_SHORT: &str = "correct the header or, if the file was cut short, export it again";

/// Fails unless the file has as many of something as its header claims.
pub(super) fn check_count(claimed: Option<u64>, found: u64, what: &str) -> Result<(), Error> {
    match claimed {
        Some(claimed) if claimed != found => Err(Error::invalid(format!(
            "the header claims {claimed} {what}, but the file has {found}; {CUT_SHORT}"
        ))),
        _ => Ok(()),
    }
}

/// Fails unless `kind` is a type of model that is an MDP, and says whether it is a Markov chain.
pub(super) fn is_chain(kind: &str) -> Result<bool, Error> {
    Err(match kind.to_lowercase().replace(' ', "").as_str() {
        "mdp" => return Ok(false),
        "dtmc" => return Ok(true),
        "ctmc" | "ctmdp" => {
            unsupported(&format!("a continuous-time model ({})", kind.to_uppercase()))
        }
        "ma" | "markovautomaton" => unsupported("a continuous-time model (Markov automaton)"),
        "pomdp" | "ipomdp" => unsupported("a partially observable model (POMDP)"),
        "imdp" | "idtmc" => unsupported("an interval model"),
        _ => unsupported(&format!("a model of the type {}", shown(kind))),
    })
}

pub(super) fn unsupported(kind: &str) -> Error {
    Error::invalid(format!(
        "this is {kind}, which is not supported; export an MDP or a DTMC with a number for each probability"
    ))
}
