//! One run of an experiment.

use std::ops::Range;

use toml::Spanned;

use crate::Request;
use crate::experiment::config::Study;
use crate::experiment::error::Fault;
use crate::experiment::record::Record;
use crate::flags::with_keys;

pub(crate) struct Job {
    /// Distinct, and safe as the name of a file.
    pub(crate) name: String,
    pub(crate) request: Request,
    pub(crate) study: Option<Study>,
    /// The values that the sweep set, and all keys that were given.
    pub(crate) swept: Record,
    pub(crate) given: Record,
    /// The head of its question, and each key.
    pub(crate) span: Range<usize>,
    pub(super) places: Vec<(String, Range<usize>)>,
}

/// One question or study, with a job for each point of its sweep.
pub(crate) struct Group {
    pub(crate) name: Spanned<String>,
    pub(crate) jobs: Vec<Job>,
}

impl Job {
    /// `error` in a config's terms, at the key that it speaks of.
    pub(crate) fn fault(&self, error: &crate::Error) -> Fault {
        let text = error.to_string();
        let text = text.split("; see `shortfall").next().unwrap_or_default();
        let (mut message, named) = with_keys(text);
        let is_quoted = |key: &str| {
            let value = self.given.get(key).map(|value| value.to_string()).unwrap_or_default();
            text.contains(&format!("{value:?}")) || value.contains('.') && text.contains(&value)
        };
        let place = (self.places.iter().find(|(key, _)| named.first() == Some(key)))
            .or_else(|| self.places.iter().find(|(key, _)| is_quoted(key)));
        if !self.swept.is_empty() {
            message = format!("with {}: {message}", self.swept);
        }
        Fault::at(place.map_or(&self.span, |(_, span)| span).clone(), message).of_kind(error.kind())
    }
}
