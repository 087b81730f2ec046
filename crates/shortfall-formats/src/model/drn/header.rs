//! The header of a DRN file.

use super::keywords::{COSTS, NOTE};
use crate::Error;
use crate::error::shown;
use crate::model::numbered::{claimed, is_chain, unsupported};
use crate::model::reward_models::unnamed;
use crate::text::Lines;

#[derive(Debug, Default)]
pub(super) struct Header {
    pub(super) states: u64,
    pub(super) choices: Option<u64>,
    pub(super) reward_names: Vec<String>,
    /// The same, where each further space stands for a reward model without a name, as Storm writes them.
    spaced_names: Vec<String>,
    pub(super) costs: bool,
}

const KEYS: [&str; 7] = [
    "type",
    "value_type",
    "parameters",
    "placeholders",
    "reward_models",
    "nr_states",
    "nr_choices",
];

/// Reads up to the line `@model`.
pub(super) fn read(lines: &mut Lines) -> Result<Header, Error> {
    let mut header = Header::default();
    let mut seen: Vec<&str> = Vec::new();
    let mut key = None;
    while lines.advance()? {
        let line = lines.line().trim();
        if line == "@model" {
            let missing = if seen.contains(&"type") { "@nr_states, above 0" } else { "@type: MDP" };
            if header.states == 0 || !seen.contains(&"type") {
                return Err(Error::invalid(format!(
                    "the header needs {missing}; add it above this line"
                )));
            }
            return header.count_rewards(lines.ahead()).map(|()| header);
        }
        header.costs |= line.strip_prefix(NOTE) == Some(COSTS);
        let mut value = if line.starts_with("//") { "" } else { line };
        if let Some(keyed) = line.strip_prefix('@') {
            let (name, rest) = keyed.split_once([':', ' ', '\t']).unwrap_or((keyed, ""));
            key = KEYS.into_iter().find(|&key| key == name && !seen.contains(&key));
            seen.push(key.ok_or_else(|| stray(line))?);
            value = rest.trim_start_matches([':', ' ', '\t']);
        }
        // A value is on the line of its key or on the next.
        if !value.is_empty() {
            header.take(key.take().ok_or_else(|| stray(line))?, value, lines)?;
        }
    }
    let problem = if seen.is_empty() { "is empty" } else { "ends before the line @model" };
    Err(Error::invalid(format!("the file {problem}; export it again")))
}

impl Header {
    /// Names the reward models that show only in the first brackets of `body`.
    fn count_rewards(&mut self, body: &str) -> Result<(), Error> {
        let lines = body
            .lines()
            .map(str::trim)
            .filter(|line| line.starts_with("state") || line.starts_with("action"));
        let brackets = lines.filter_map(|line| Some(line.split_once(" [")?.1.split_once(']')?.0));
        let count = |bracket: &str| bracket.trim_end().split_terminator(',').count();
        let (most, named) = (brackets.map(count).max().unwrap_or(0), self.reward_names.len());
        if most > named && most == self.spaced_names.len() {
            self.reward_names = std::mem::take(&mut self.spaced_names);
        } else if most > named && self.spaced_names.len() > named {
            return Err(Error::invalid(
                "there are more rewards than names under @reward_models, and it is unclear which has none; name them all",
            ));
        }
        self.reward_names.resize(most.max(self.reward_names.len()), String::new());
        for (position, name) in
            self.reward_names.iter_mut().enumerate().filter(|own| own.1.is_empty())
        {
            *name = unnamed(position);
        }
        Ok(())
    }

    fn take(&mut self, key: &str, value: &str, lines: &Lines) -> Result<(), Error> {
        match key {
            "type" => drop(is_chain(value)?),
            "value_type" if value.contains("interval") => {
                return Err(unsupported("an interval model"));
            }
            "value_type" if value == "double" || value == "rational" => {}
            "value_type" if value != "parametric" => {
                return Err(unsupported(&format!(
                    "a model with values of the type {}",
                    shown(value)
                )));
            }
            "reward_models" => {
                self.reward_names = value.split_whitespace().map(Into::into).collect();
                let line = if lines.line().trim() == value { lines.line() } else { value };
                self.spaced_names =
                    line.strip_suffix(' ').unwrap_or(line).split(' ').map(Into::into).collect();
            }
            "nr_states" => self.states = claimed(value, "states", 2, lines)?,
            "nr_choices" => self.choices = Some(claimed(value, "choices", 2, lines)?),
            _ => return Err(unsupported("a parametric model")),
        }
        Ok(())
    }
}

fn stray(line: &str) -> Error {
    Error::invalid(format!(
        "{} does not belong here; a DRN header has each of @{} at most once, and then @model",
        shown(line),
        KEYS.join(", @")
    ))
}
