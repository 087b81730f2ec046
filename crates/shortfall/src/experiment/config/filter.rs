//! The `where` of a table or a series.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};
use toml::Spanned;

use crate::display::number;
use crate::experiment::record::Record;

/// For each field, the values that it may have.
#[derive(Debug, Default, Deserialize)]
pub(crate) struct Filter(BTreeMap<Spanned<String>, Allowed>);

#[derive(Debug)]
struct Allowed(Vec<String>);

impl<'de> Deserialize<'de> for Allowed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = |value: toml::Value| match value {
            toml::Value::String(text) => text,
            toml::Value::Float(float) => number(float),
            other => other.to_string(),
        };
        Ok(Self(match toml::Value::deserialize(deserializer)? {
            toml::Value::Array(values) => values.into_iter().map(text).collect(),
            value => vec![text(value)],
        }))
    }
}

impl Filter {
    pub(crate) fn names(&self) -> impl Iterator<Item = &Spanned<String>> {
        self.0.keys()
    }

    pub(crate) fn admits(&self, record: &Record) -> bool {
        self.0.iter().all(|(name, allowed)| {
            record.get(name.get_ref()).is_some_and(|value| allowed.0.contains(&value.to_string()))
        })
    }

    /// Whether it lets `state` through, whatever it says of other fields.
    pub(crate) fn admits_state(&self, state: &str) -> bool {
        self.0.get("state").is_none_or(|allowed| allowed.0.iter().any(|name| name == state))
    }
}
