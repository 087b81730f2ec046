//! The parts of an answer whose JSON is not derived.

use std::path::PathBuf;

use serde::{Serialize, Serializer};

/// Documented keys whose values a limit left unknown. Flattened into an object, each is null.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NullKeys(pub(crate) &'static [&'static str]);

impl Serialize for NullKeys {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|key| (key, ())))
    }
}

pub(super) fn paths<S: Serializer>(paths: &[PathBuf], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(paths.iter().map(|path| path.to_string_lossy()))
}
