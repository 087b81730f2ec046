//! The keywords of a call, as the runner's own types.

use pyo3::PyResult;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::errors::invalid;

/// The value that the JSON object `keywords` describes. A fault names the keyword that has it.
pub(crate) fn from_keywords<T: DeserializeOwned>(keywords: &str) -> PyResult<T> {
    let keywords: Map<String, Value> = serde_json::from_str(keywords).map_err(invalid)?;
    T::deserialize(&keywords).map_err(|whole| {
        let alone = keywords.iter().find_map(|(key, value)| {
            let fault = T::deserialize(Map::from_iter([(key.clone(), value.clone())])).err()?;
            Some(format!("{key}: {fault}"))
        });
        invalid(alone.unwrap_or_else(|| whole.to_string()))
    })
}
