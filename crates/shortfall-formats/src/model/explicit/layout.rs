//! The size of an explicit model, which its side files must agree with.

use crate::Error;

/// What the header says. Storm's has no counts.
#[derive(Debug, Default)]
pub(super) struct Layout {
    /// Whether lines have no choice, as in a Markov chain.
    pub(super) chain: bool,
    pub(super) states: Option<u64>,
    pub(super) choices: Option<u64>,
    pub(super) transitions: Option<u64>,
}

pub(super) fn check_state(state: u64, count: u64) -> Result<(), Error> {
    if state < count {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "there is no state {state}, since the model has {count} and they count from 0; correct the number"
    )))
}
