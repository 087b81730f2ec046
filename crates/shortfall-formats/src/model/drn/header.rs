//! The header of a DRN file.

use super::{COSTS, NOTE};
use crate::Error;
use crate::error::shown;
use crate::model::numbered::{claimed, is_chain, unsupported};
use crate::text::Lines;

#[derive(Debug, Default)]
pub(super) struct Header {
    pub(super) states: u64,
    pub(super) choices: Option<u64>,
    pub(super) reward_names: Vec<String>,
    /// Whether a space before the names may stand for a reward model without one.
    pub(super) name_may_be_blank: bool,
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
            return Ok(header);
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
                self.name_may_be_blank = lines.line().starts_with(' ') || value.contains("  ");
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
