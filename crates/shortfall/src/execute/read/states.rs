//! The states that a flag names: by a label, by their own name, or by an expression.

use shortfall_core::{Model, StateId};

use crate::Error;
use crate::display::quoted;

/// The states that `texts` name after `flag`. Of a label and a state with one name, `--start` takes the state.
pub(super) fn named(model: &Model, flag: &str, texts: &[String]) -> Result<Vec<StateId>, Error> {
    let mut states = Vec::new();
    for text in texts {
        let found = one(model, flag == "--start", text).map_err(|error| error.after(flag))?;
        if found.is_empty() && flag == "--start" {
            return Err(Error::input(format!(
                "--start: no state satisfies {}; loosen it",
                quoted(text)
            )));
        }
        states.extend(found);
    }
    Ok(states)
}

fn one(model: &Model, is_start: bool, text: &str) -> Result<Vec<StateId>, Error> {
    let labelled = || model.labels().find(|label| label.0 == text).map(|label| label.1.to_vec());
    let by_name = || match is_start {
        true => model.state(text).map(|state| vec![state]).or_else(|error| labelled().ok_or(error)),
        false => model.states_called(text),
    };
    let has_variables =
        model.state_name(StateId::new(0)).contains('=') || model.valuations().is_some();
    // Names that are spelt from variables are slow to look up, and `x=3` means the same either way.
    let name_goes_first = model.valuations().is_none() || labelled().is_some();
    match name_goes_first.then(by_name) {
        Some(found) if found.is_ok() || !(has_variables || text.contains('"')) => {
            return Ok(found?);
        }
        _ => {}
    }
    shortfall_prism::states_where(model, text).or_else(|fault| {
        let is_word = text.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        by_name().map_err(|error| match is_word && !fault.to_string().contains("did you mean") {
            true => error.into(),
            false => fault.into(),
        })
    })
}
