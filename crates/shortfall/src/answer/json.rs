//! The JSON form of figures. JSON has no infinite numbers, so they are the strings "Infinity" and
//! "-Infinity", which Python's `float` and JavaScript's `Number` both read.

use std::path::PathBuf;

use serde::{Serialize, Serializer};
use shortfall_core::{Bounds, Limit};

struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            f64::INFINITY => serializer.serialize_str("Infinity"),
            f64::NEG_INFINITY => serializer.serialize_str("-Infinity"),
            finite => serializer.serialize_f64(finite),
        }
    }
}

/// Documented keys whose values a limit left unknown. Flattened into an object, each is null.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NullKeys(pub(crate) &'static [&'static str]);

impl Serialize for NullKeys {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|key| (key, ())))
    }
}

#[derive(Serialize)]
struct Interval {
    lower: Number,
    upper: Number,
}

pub(crate) fn number<S: Serializer>(
    value: &(impl Copy + Into<Option<f64>>),
    serializer: S,
) -> Result<S::Ok, S::Error> {
    (*value).into().map(Number).serialize(serializer)
}

pub(crate) fn bounds<S: Serializer>(
    bounds: &(impl Copy + Into<Option<Bounds>>),
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let interval =
        |Bounds { lower, upper }| Interval { lower: Number(lower), upper: Number(upper) };
    (*bounds).into().map(interval).serialize(serializer)
}

pub(super) fn limit<S: Serializer>(
    limit: &Option<Limit>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    limit.map(|limit| format!("{limit:?}").to_lowercase()).serialize(serializer)
}

pub(super) fn paths<S: Serializer>(paths: &[PathBuf], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(paths.iter().map(|path| path.to_string_lossy()))
}
