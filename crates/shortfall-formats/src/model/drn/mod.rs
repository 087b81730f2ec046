//! Storm's DRN format.
//!
//! A step earns the reward of the state that it leaves plus that of its action. What DRN has no place
//! for goes into comments that begin `// shortfall `, which other tools skip.

mod header;
mod keywords;
mod write;

use header::Header;
use keywords::{END, NAME, NO_NAME, NOTE};
pub(super) use write::write;

use super::numbered::{self, Numbered, check_count, index, unsupported};
use super::reward_models::{Chosen, lack_note, unnamed};
use super::{Loaded, ReadOptions, words};
use crate::error::shown;
use crate::memo::Memo;
use crate::text::Lines;
use crate::{Error, number};

pub(super) fn read(mut lines: Lines, options: &ReadOptions) -> Result<Loaded, Error> {
    let header = header::read(&mut lines).map_err(|error| match lines.number() {
        0 => error,
        line => error.at(line),
    })?;
    let mut body = Body::new(header, options)?;
    while lines.advance()? {
        let line = lines.line().trim_ascii();
        body.take(line, lines.number()).map_err(|error| error.at(lines.number()))?;
        body.take_plain_transitions(&mut lines);
    }
    let Body { header, model, stand_ins, most_rewards, .. } = body;
    check_count(Some(header.states), model.states, "states")?;
    check_count(header.choices, model.choices + stand_ins, "choices")?;
    let notes = lines.note().into_iter().chain(lack_note(most_rewards, options)).collect();
    Ok(Loaded { model: model.build()?, notes, costs: header.costs }.noting_rescaled())
}

struct Body {
    header: Header,
    model: Numbered,
    numbers: Memo,
    /// The positions in a bracket that are read, and whether the user named them all.
    chosen: Vec<usize>,
    is_named: bool,
    /// How many reward models the header and the brackets have shown.
    most_rewards: usize,
    /// Those of the latest state and of the latest bracket, and what stands for those of the latest action.
    state_rewards: Vec<f64>,
    rewards: Vec<f64>,
    reward: f64,
    /// The name that a comment has given to the next state or action.
    name: Option<String>,
    /// Whether a comment has marked the next action as a stand-in, and whether the latest is one.
    stand_in_follows: bool,
    in_stand_in: bool,
    stand_ins: u64,
}

impl Body {
    fn new(mut header: Header, options: &ReadOptions) -> Result<Self, Error> {
        // A reward model without a name may show only in brackets far down.
        let most_rewards = header.reward_names.len();
        header.reward_names.extend((most_rewards == 0).then(|| unnamed(0)));
        let chosen = Chosen::new(&header.reward_names, None, options)?;
        let rewards = vec![0.0; chosen.positions.len()];
        Ok(Self {
            header,
            model: Numbered::new(&chosen, options),
            numbers: Memo::default(),
            chosen: chosen.positions,
            is_named: options.reward.is_some() || options.needs_no_reward,
            most_rewards,
            state_rewards: rewards.clone(),
            rewards,
            reward: 0.0,
            name: None,
            stand_in_follows: false,
            in_stand_in: false,
            stand_ins: 0,
        })
    }

    #[inline]
    fn take(&mut self, line: &str, number: u64) -> Result<(), Error> {
        match line.as_bytes().first() {
            Some(b'0'..=b'9') => self.transition(line).map_err(|error| self.model.place(error)),
            Some(b'/') if line.starts_with("//") => {
                self.comment(line);
                Ok(())
            }
            None => Ok(()),
            _ => match first_word(line) {
                ("state", rest) => self.state(rest),
                ("action", rest) => {
                    self.action(rest, number).map_err(|error| self.model.place(error))
                }
                _ if line.trim().len() < line.len() => self.take(line.trim(), number),
                _ => Err(Error::invalid(format!(
                    "{} is not a line of DRN; write `state ID`, `action NAME` or `TARGET : PROBABILITY`",
                    shown(line)
                ))),
            },
        }
    }

    /// The fast lane for the lines that make up most of a file. It leaves every fault to `take`.
    #[inline]
    fn take_plain_transitions(&mut self, lines: &mut Lines) {
        let (mut rest, mut line) = (lines.ahead(), lines.number());
        while let Some((next, probability, after)) = plain_transition(rest, &mut self.numbers)
            && next < self.header.states
            && !self.in_stand_in
            && self.model.add(next, probability, self.reward).is_ok()
        {
            (rest, line) = (after, line + 1);
        }
        lines.skip_to(lines.ahead().len() - rest.len(), line);
    }

    fn comment(&mut self, line: &str) {
        let Some(note) = line.strip_prefix(NOTE) else { return };
        self.stand_in_follows |= note == END;
        if let Some(name) = note.strip_prefix(NAME) {
            self.name = Some(words::decode(name));
        }
    }

    fn state(&mut self, line: &str) -> Result<(), Error> {
        let (id, rest) = first_word(line);
        let (id, expected) = (index(id, "state")?, self.model.states);
        if id != expected {
            return Err(Error::invalid(format!(
                "state {id} comes where state {expected} should; list the states as 0, 1, 2, ... without gaps"
            )));
        }
        self.check_range(id)?;
        (self.stand_in_follows, self.in_stand_in) = (false, false);
        self.model.begin_state(self.name.take().as_deref())?;
        self.state_details(id, rest).map_err(|error| self.model.place(error))
    }

    fn state_details(&mut self, id: u64, rest: &str) -> Result<(), Error> {
        match rest.as_bytes().first() {
            Some(b'!') => return Err(unsupported("a continuous-time model")),
            Some(b'{') => return Err(unsupported("a partially observable model (POMDP)")),
            _ => {}
        }
        let mut labels = self.bracket(rest)?;
        self.state_rewards.copy_from_slice(&self.rewards);
        while !labels.is_empty() {
            let (label, after) = match labels.strip_prefix('"') {
                Some(quoted) => quoted.split_once('"').ok_or_else(|| {
                    Error::invalid("the quote of a label is never closed; close it")
                })?,
                None if labels.starts_with('[') => {
                    return Err(Error::invalid(
                        "rewards in brackets follow a label, where Storm ignores them; put them straight after the state's number",
                    ));
                }
                None => labels.split_once(char::is_whitespace).unwrap_or((labels, "")),
            };
            if label.starts_with("//") {
                break;
            }
            self.model.label(label, Some(id));
            labels = after.trim_start();
        }
        Ok(())
    }

    fn action(&mut self, line: &str, number: u64) -> Result<(), Error> {
        if self.model.states == 0 {
            return Err(Error::invalid(
                "this action belongs to no state; put a line `state 0` above it",
            ));
        }
        self.in_stand_in = std::mem::take(&mut self.stand_in_follows);
        if self.in_stand_in {
            self.stand_ins += 1;
            return Ok(());
        }
        let (name, rest) = if line.starts_with('[') { ("", line) } else { first_word(line) };
        let noted = self.name.take();
        let name = noted.as_deref().or((!name.is_empty() && name != NO_NAME).then_some(name));
        self.model.begin_choice(name, number);
        let after = self.bracket(rest)?;
        let joined = rest.is_empty() && line.ends_with(']') && noted.is_none();
        if joined || (after.contains('[') && !after.starts_with("//")) {
            return Err(Error::invalid(
                "rewards in brackets must follow a name of one word and a space; put them there",
            ));
        }
        self.rewards
            .iter_mut()
            .zip(&self.state_rewards)
            .for_each(|(own, of_state)| *own += of_state);
        self.reward = self.model.joint_reward(&self.rewards);
        Ok(())
    }

    #[inline]
    fn transition(&mut self, line: &str) -> Result<(), Error> {
        let Some(colon) = line.bytes().position(|byte| byte == b':') else {
            return Err(Error::invalid(format!(
                "{} has no colon; write `TARGET : PROBABILITY`",
                shown(line)
            )));
        };
        let next = index(line[..colon].trim_ascii_end(), "next state")?;
        let probability = numbered::value(line[colon + 1..].trim_ascii_start(), "probability")?;
        self.check_range(next)?;
        if self.in_stand_in && next + 1 == self.model.states {
            return Ok(());
        }
        self.model.add(next, probability, self.reward)
    }

    #[inline]
    fn check_range(&self, state: u64) -> Result<(), Error> {
        let count = self.header.states;
        if state < count {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "there is no state {state}, since @nr_states is {count} and they count from 0; correct one of the two"
        )))
    }

    /// Reads the chosen rewards of the bracket that `text` may begin with, and gives the text after it.
    fn bracket<'t>(&mut self, text: &'t str) -> Result<&'t str, Error> {
        self.rewards.fill(0.0);
        let Some(mut rest) = text.strip_prefix('[') else { return Ok(text) };
        let mut position = 0;
        while let Some(end) = rest.bytes().position(|byte| byte == b',' || byte == b']') {
            let (entry, is_last) = (rest[..end].trim_ascii(), rest.as_bytes()[end] == b']');
            rest = &rest[end + 1..];
            if !(is_last && entry.is_empty()) {
                if position >= self.header.reward_names.len() && !self.is_named {
                    return Err(Error::invalid(
                        "there are more rewards here than reward models under @reward_models; name them all",
                    ));
                }
                self.most_rewards = self.most_rewards.max(position + 1);
                if let Some(place) = self.chosen.iter().position(|&own| own == position) {
                    self.rewards[place] = numbered::value(entry, "reward")?;
                } else if entry.starts_with('[') {
                    numbered::value(entry, "reward")?;
                }
            }
            if is_last {
                return Ok(rest.trim_ascii_start());
            }
            position += 1;
        }
        Err(Error::invalid("the bracket of the rewards is never closed; close it"))
    }
}

/// The target and probability of a line such as `\t\t12 : 0.25`, and the text after it.
#[inline]
fn plain_transition<'t>(text: &'t str, numbers: &mut Memo) -> Option<(u64, f64, &'t str)> {
    let target = text.as_bytes().strip_prefix(b"\t\t")?;
    let (next, rest) = number::leading_digits(0, target);
    let value =
        rest.strip_prefix(b" : ").filter(|_| (1..=10).contains(&(target.len() - rest.len())))?;
    let begin = text.len() - value.len();
    let end = begin + value.iter().position(|&byte| byte == b'\n')?;
    Some((next as u64, numbers.read(text, begin..end)?, text.get(end + 1..)?))
}

/// The first word of `text`, and the rest from its next word on.
fn first_word(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len());
    (&text[..end], text[end..].trim_ascii_start())
}
