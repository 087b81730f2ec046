//! State rewards and transition rewards, looked up while the transitions stream by.

use std::path::PathBuf;

use shortfall_core::Control;

use super::layout::Layout;
use super::sections::{RewardModel, Section};
use crate::Error;
use crate::model::numbered::{check_count, index, value};

/// A state, or a state with a choice and a next state.
pub(super) type Key = [u32; 3];

/// The rewards of one file, sorted.
#[derive(Debug, Default)]
pub(super) struct Rewards {
    entries: Vec<RewardLine>,
    /// The first entry of the latest state that was asked for.
    cursor: usize,
    path: PathBuf,
}

#[derive(Debug)]
struct RewardLine {
    key: Key,
    used: bool,
    line: u64,
    reward: f64,
}

/// The rewards of the states and those of the transitions.
pub(super) fn read(
    model: &RewardModel,
    layout: &Layout,
    control: &Control,
) -> Result<[Rewards; 2], Error> {
    let read = |section: Option<&Section>, fields: &[&str]| {
        section.map_or(Ok(Rewards::default()), |section| {
            Rewards::read(section, fields, layout, control)
        })
    };
    let fields = if layout.chain {
        &["state", "next state"][..]
    } else {
        &["state", "choice", "next state"]
    };
    Ok([read(model.of_states.as_ref(), &["state"])?, read(model.of_transitions.as_ref(), fields)?])
}

impl Rewards {
    /// Reads lines of `fields` and a reward. In PRISM's files they follow a header of counts.
    fn read(
        section: &Section,
        fields: &[&str],
        layout: &Layout,
        control: &Control,
    ) -> Result<Self, Error> {
        let (mut entries, mut claimed, mut latest_row) = (Vec::new(), None, None);
        section.for_each(control, |text, line| {
            let is_first = entries.is_empty() && claimed.is_none();
            if text.starts_with('#') || (is_first && text.starts_with(char::is_alphabetic)) {
                return Ok(());
            }
            if let Some(states) = layout.states.filter(|_| is_first) {
                claimed = Some(read_header(text, states, fields.len().max(2))?);
            } else if fields.len() > 1
                && claimed.is_some()
                && is_row(text, latest_row.is_some() || entries.is_empty())
            {
                read_row(text, line, &mut latest_row, &mut entries)?;
            } else {
                entries.push(read_entry(text, fields, line)?);
            }
            Ok(())
        })?;
        let in_file = |error: Error| error.in_file(&section.path);
        if entries.is_empty() && claimed.is_none() {
            return Err(in_file(Error::invalid(
                "the file is empty; export it again, or delete it",
            )));
        }
        check_count(claimed, entries.len() as u64, "rewards").map_err(in_file)?;
        entries.sort_by_key(|entry| entry.key);
        if let Some(pair) = entries.windows(2).find(|pair| pair[0].key == pair[1].key) {
            let problem =
                format!("this reward was already given in line {}; keep one", pair[0].line);
            return Err(in_file(Error::invalid(problem).at(pair[1].line)));
        }
        Ok(Self { entries, cursor: 0, path: section.path.clone() })
    }

    /// The reward of `key`; 0 if it has none. States must be asked for in rising order.
    #[inline]
    pub(super) fn take(&mut self, key: Key) -> f64 {
        while self.entries.get(self.cursor).is_some_and(|entry| entry.key[0] < key[0]) {
            self.cursor += 1;
        }
        let rest = &mut self.entries[self.cursor..];
        let mut reach = 1;
        while rest.get(reach).is_some_and(|entry| entry.key <= key) {
            reach *= 2;
        }
        let reach = reach.min(rest.len());
        rest[..reach].binary_search_by_key(&key, |entry| entry.key).map_or(0.0, |found| {
            rest[found].used = true;
            rest[found].reward
        })
    }

    /// Fails if a reward is for something that the model does not have.
    pub(super) fn check_all_used(&self, what: &str) -> Result<(), Error> {
        self.entries.iter().find(|entry| !entry.used).map_or(Ok(()), |entry| {
            let problem = format!(
                "the model has no such {what}; correct the line, or export the files together again"
            );
            Err(Error::invalid(problem).at(entry.line).in_file(&self.path))
        })
    }
}

/// The number of rewards that a header of `length` counts claims.
fn read_header(text: &str, states: u64, length: usize) -> Result<u64, Error> {
    let counts = text.split_whitespace().map(|word| index(word, "count"));
    match counts.collect::<Result<Vec<_>, _>>()?.as_slice() {
        counts @ [first, .., last] if counts.len() == length && *first == states => Ok(*last),
        _ => Err(Error::invalid(format!(
            "the header must be {length} counts, beginning with the model's {states} states; export the files together again"
        ))),
    }
}

/// Whether `text` is one of PRISM's rows, or could be an empty one where rows are `expected`.
fn is_row(text: &str, expected: bool) -> bool {
    let mut rest = text.split_whitespace().skip(1);
    text.contains(':')
        || (expected && rest.all(|word| word.starts_with(|c: char| c.is_alphabetic() || c == '_')))
}

/// Reads the row `state reward:target reward:target ...` of one choice. `latest` is the state and the choice before.
fn read_row(
    text: &str,
    line: u64,
    latest: &mut Option<[u32; 2]>,
    entries: &mut Vec<RewardLine>,
) -> Result<(), Error> {
    let mut words = text.split_whitespace();
    let state = index(words.next().unwrap_or_default(), "state")? as u32;
    let choice = latest.filter(|before| before[0] == state).map_or(0, |before| before[1] + 1);
    *latest = Some([state, choice]);
    for (reward, next) in words.filter_map(|word| word.split_once(':')) {
        let key = [state, choice, index(next, "next state")? as u32];
        entries.push(RewardLine { key, used: false, line, reward: value(reward, "reward")? });
    }
    Ok(())
}

fn read_entry(text: &str, fields: &[&str], line: u64) -> Result<RewardLine, Error> {
    let (mut words, mut key) = (text.split_whitespace(), [0; 3]);
    for &field in fields {
        let position = ["state", "choice"].iter().position(|&name| name == field).unwrap_or(2);
        key[position] = index(words.next().unwrap_or_default(), field)? as u32;
    }
    let reward = value(words.next().unwrap_or_default(), "reward")?;
    if words.next().is_some() {
        return Err(Error::invalid(format!(
            "the line is too long; write only {} and reward",
            fields.join(", ")
        )));
    }
    Ok(RewardLine { key, used: false, line, reward })
}
