//! The explicit formats of PRISM and Storm: transitions in a `.tra` file, the rest beside it.
//!
//! PRISM's begins with counts, and Storm's with the type of the model. As in both tools, a state
//! without transitions gets a loop to itself.

mod labels;
mod layout;
mod rewards;
mod sections;

use std::path::Path;

use layout::{Layout, check_state};
use rewards::Rewards;
use sections::Sides;

use super::numbered::{Numbered, check_count, claimed, index, is_chain, unsupported, value};
use super::reward_models::{Chosen, lack_note};
use super::shared::{INITIAL, extension};
use super::{Loaded, ReadOptions};
use crate::error::shown;
use crate::text::Lines;
use crate::{Error, limits};

pub(super) fn read(mut lines: Lines, path: &Path, options: &ReadOptions) -> Result<Loaded, Error> {
    let (layout, control) = (read_header(&mut lines)?, &options.control);
    let combined = extension(path) == "pexp";
    let sides = if combined { Sides::within(path, control) } else { Sides::beside(path, control) }?;
    let names: Vec<String> = sides.rewards.iter().map(|model| model.name.clone()).collect();
    let chosen = Chosen::new(&names, None, options)?;
    let rewards =
        chosen.positions.iter().map(|&at| rewards::read(&sides.rewards[at], &layout, control));
    let mut body =
        Body::new(rewards.collect::<Result<_, _>>()?, layout, Numbered::new(&chosen, options));
    while lines.advance()? {
        let line = lines.line().trim();
        if line.starts_with('#') && combined && sections::is_title(line) {
            break;
        }
        if !line.is_empty() && !line.starts_with('#') {
            body.take(line, lines.number()).map_err(|error| error.at(lines.number()))?;
        }
    }
    let loops = body.finish()?;
    if let Some(section) = &sides.labels {
        labels::read(section, &mut body.model, control)?;
    }
    let notes = [
        sides
            .labels
            .is_none()
            .then(|| "no .lab file lies beside the model, so it has no labels".into()),
        lack_note(names.len(), options),
        (loops > 0).then(|| {
            format!("states without transitions were given a loop to themselves: {loops}")
        }),
    ];
    Ok(Loaded {
        model: body.model.build()?,
        notes: notes.into_iter().flatten().collect(),
        costs: false,
    }
    .noting_rescaled())
}

fn read_header(lines: &mut Lines) -> Result<Layout, Error> {
    while lines.advance()? {
        let line = lines.line().trim();
        let at_line = |error: Error| error.at(lines.number());
        if let Some(kind) =
            line.strip_prefix("# Transitions (").and_then(|rest| rest.strip_suffix(')'))
        {
            is_chain(kind).map_err(at_line)?;
        } else if !line.is_empty() && !line.starts_with('#') {
            return layout_of(line, lines).map_err(at_line);
        }
    }
    Err(Error::invalid("the file is empty; export it again"))
}

fn layout_of(header: &str, lines: &Lines) -> Result<Layout, Error> {
    let states = |word| claimed(word, "states", 0, lines).map(Some);
    let count = |word, what| claimed(word, what, 2, lines).map(Some);
    Ok(match header.split_whitespace().collect::<Vec<_>>()[..] {
        [kind] if kind.starts_with(char::is_alphabetic) => {
            Layout { chain: is_chain(kind)?, ..Layout::default() }
        }
        [n, transitions] => Layout {
            chain: true,
            states: states(n)?,
            choices: None,
            transitions: count(transitions, "transitions")?,
        },
        [n, choices, transitions] => Layout {
            chain: false,
            states: states(n)?,
            choices: count(choices, "choices")?,
            transitions: count(transitions, "transitions")?,
        },
        [first, _, _, _] if first != "0" => {
            return Err(unsupported("a partially observable model (POMDP)"));
        }
        _ => {
            return Err(Error::invalid(format!(
                "{} is not a header; begin with the counts of states, choices and transitions, or with the word mdp",
                shown(header)
            )));
        }
    })
}

struct Body {
    layout: Layout,
    model: Numbered,
    /// For each chosen reward model, those of the states and of the transitions.
    files: Vec<[Rewards; 2]>,
    /// Those of the latest state, and of the latest transition.
    state_rewards: Vec<f64>,
    rewards: Vec<f64>,
    /// The state and the choice of the line before.
    latest: Option<(u64, u64)>,
    /// One more than the greatest state that was named.
    named: u64,
    loops: u64,
}

impl Body {
    fn new(files: Vec<[Rewards; 2]>, layout: Layout, model: Numbered) -> Self {
        let rewards = vec![0.0; files.len()];
        Self {
            layout,
            model,
            files,
            state_rewards: rewards.clone(),
            rewards,
            latest: None,
            named: 0,
            loops: 0,
        }
    }

    fn take(&mut self, line: &str, number: u64) -> Result<(), Error> {
        let mut words = line.split_ascii_whitespace();
        let mut word = || words.next().unwrap_or_default();
        let source = word();
        if source == "-" {
            let state = if self.layout.chain { word() } else { [word(), word()][1] };
            let state = self.state(state, "initial state")?;
            self.model.label(INITIAL, Some(state));
            return Ok(());
        }
        let source = self.state(source, "state")?;
        // In PRISM's rows, which have pairs `probability:target`, a choice has a line and no number.
        if line.contains(':') && words.clone().next().is_some_and(|word| word.contains(':')) {
            let choice = if self.model.states == source + 1 { self.model.position } else { 0 };
            self.enter(source, choice, words.clone().find(|word| !word.contains(':')), number)?;
            let mut pairs = words.filter_map(|word| word.split_once(':'));
            return pairs
                .try_for_each(|(probability, next)| self.add(source, choice, next, probability));
        }
        let mut word = || words.next().unwrap_or_default();
        let choice = if self.layout.chain { 0 } else { index(word(), "choice")? };
        let (next, probability, action) = (word(), word(), word());
        if self.latest != Some((source, choice)) {
            let action = (!action.is_empty() && !self.layout.chain).then_some(action);
            self.enter(source, choice, action, number)?;
        }
        self.add(source, choice, next, probability)
    }

    fn state(&mut self, word: &str, what: &str) -> Result<u64, Error> {
        let state = index(word, what)?;
        check_state(state, self.layout.states.unwrap_or(limits::COUNT))?;
        self.named = self.named.max(state + 1);
        Ok(state)
    }

    /// Begins a choice, and its state if that is new.
    fn enter(
        &mut self,
        source: u64,
        choice: u64,
        action: Option<&str>,
        line: u64,
    ) -> Result<(), Error> {
        if let Some((state, before)) = self.latest.filter(|&latest| latest > (source, choice)) {
            return Err(Error::invalid(format!(
                "state {source}, choice {choice} comes after state {state}, choice {before}; sort the lines by both"
            )));
        }
        self.latest = Some((source, choice));
        if source >= self.model.states {
            self.add_loops_below(source)?;
            self.begin_state()?;
        }
        self.model.begin_choice(action, line);
        Ok(())
    }

    fn begin_state(&mut self) -> Result<(), Error> {
        for (own, [of_states, _]) in self.state_rewards.iter_mut().zip(&mut self.files) {
            *own = of_states.take([self.model.states as u32, 0, 0]);
        }
        self.model.begin_state(None)
    }

    fn add(
        &mut self,
        source: u64,
        choice: u64,
        next: &str,
        probability: &str,
    ) -> Result<(), Error> {
        let read = self
            .state(next, "next state")
            .and_then(|next| Ok((next, value(probability, "probability")?)));
        let (next, probability) = read.map_err(|error| self.model.place(error))?;
        let key = [source, choice, next].map(|index| index as u32);
        for (at, [_, of_transitions]) in self.files.iter_mut().enumerate() {
            self.rewards[at] = self.state_rewards[at] + of_transitions.take(key);
        }
        let reward = self.model.joint_reward(&self.rewards);
        self.model.add(next, probability, reward)
    }

    /// Adds the states below `end` that have had no line.
    fn add_loops_below(&mut self, end: u64) -> Result<(), Error> {
        let listed = self.model.transitions - self.loops;
        if end > limits::UNLISTED_STATES + 2 * listed {
            return Err(Error::invalid(format!(
                "the file claims {end} states or more, but has only {listed} transitions for them; \
                 correct the count, or the state with the greatest number"
            )));
        }
        for state in self.model.states..end {
            self.begin_state()?;
            self.model.begin_choice(None, 0);
            let reward = self.model.joint_reward(&self.state_rewards);
            self.model.add(state, 1.0, reward)?;
            self.loops += 1;
        }
        Ok(())
    }

    /// Checks the counts, and returns how many states were given a loop.
    fn finish(&mut self) -> Result<u64, Error> {
        check_count(self.layout.transitions, self.model.transitions - self.loops, "transitions")?;
        check_count(self.layout.choices, self.model.choices - self.loops, "choices")?;
        self.add_loops_below(self.layout.states.unwrap_or(self.named))?;
        for [of_states, of_transitions] in &self.files {
            of_states.check_all_used("state")?;
            of_transitions.check_all_used("transition")?;
        }
        Ok(self.loops)
    }
}
