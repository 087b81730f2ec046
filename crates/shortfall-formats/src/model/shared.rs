//! What several formats share: how their files are named, how they mark initial states, and what they cannot hold.

use std::path::Path;

use shortfall_core::{Model, StateId};

use crate::{Error, ErrorKind};

/// The label that marks initial states in every format but TOML.
pub(super) const INITIAL: &str = "init";

/// The extension of `path` in lower case, looking past `.gz` and `.xz`.
pub(super) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").or(name.strip_suffix(".xz")).unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

pub(super) fn lossy(problem: String) -> Error {
    Error::new(ErrorKind::Lossy, problem)
}

/// Fails if `model` has terminal rewards, which `format` has no place for.
pub(super) fn refuse_terminal_rewards(model: &Model, format: &str) -> Result<(), Error> {
    if model.terminal_range() == (0.0, 0.0) {
        return Ok(());
    }
    Err(lossy(format!("{format} cannot hold the model's terminal rewards; write it as .toml")))
}

/// Each state's labels, with [`INITIAL`] for the initial states if `mark_initial`.
pub(super) fn labels_by_state(model: &Model, mark_initial: bool) -> Result<Vec<Vec<&str>>, Error> {
    let mut labels = vec![Vec::new(); model.state_count()];
    let mut add = |name, states: &[StateId]| {
        states.iter().for_each(|state| labels[state.index()].push(name));
    };
    let labelled = model.labels().find(|&(name, _)| name == INITIAL);
    if labelled.is_some_and(|(_, states)| !states.is_empty() && states != model.initial_states()) {
        return Err(lossy(format!(
            "the label {INITIAL:?} would mark initial states, and is on others; rename it, or write .toml"
        )));
    }
    if mark_initial || labelled.is_some() {
        add(INITIAL, model.initial_states());
    }
    model
        .labels()
        .filter(|&(name, _)| name != INITIAL)
        .for_each(|(name, states)| add(name, states));
    Ok(labels)
}
