//! The `.lab` files of PRISM and of Storm, which share nothing but the extension.

use std::collections::HashMap;

use shortfall_core::Control;

use super::layout::check_state;
use super::sections::Section;
use crate::Error;
use crate::error::shown;
use crate::model::numbered::{Numbered, index};

/// Gives the labels of `section` to the states of `model`, which are all there.
pub(super) fn read(
    section: &Section,
    model: &mut Numbered,
    control: &Control,
) -> Result<(), Error> {
    // Each label by the word that stands for it: PRISM's number, or Storm's name.
    let mut declared = HashMap::<String, String>::new();
    let mut in_declaration = false;
    section.for_each(control, |line, _| {
        for (marker, begins) in [("#DECLARATION", true), ("#END", false)] {
            in_declaration = if line == marker { begins } else { in_declaration };
        }
        if line.starts_with('#') {
            return Ok(());
        }
        if in_declaration {
            declared.extend(line.split_whitespace().map(|name| (name.into(), name.into())));
        } else if line.contains("=\"") {
            let parts: Vec<&str> = line.split('"').collect();
            let number = |text: &str| text.trim_matches([' ', '\t', '=']).to_owned();
            declared.extend(parts.chunks_exact(2).map(|pair| (number(pair[0]), pair[1].into())));
        } else {
            give_labels(line, &declared, model)?;
        }
        Ok(())
    })?;
    if in_declaration {
        return Err(Error::invalid("#DECLARATION has no #END; add it after the names")
            .in_file(&section.path));
    }
    declared.values().for_each(|label| model.label(label, None));
    Ok(())
}

fn give_labels(
    line: &str,
    declared: &HashMap<String, String>,
    model: &mut Numbered,
) -> Result<(), Error> {
    let (state, words) =
        line.split_once(|c: char| c == ':' || c.is_whitespace()).unwrap_or((line, ""));
    let state = index(state, "state")?;
    check_state(state, model.states)?;
    for word in words.trim_start().trim_start_matches(':').split_whitespace() {
        let Some(label) = declared.get(word) else {
            let problem =
                format!("state {state} has the label {}, which is not declared", shown(word));
            return Err(Error::invalid(format!("{problem}; declare it at the top of the file")));
        };
        model.label(label, Some(state));
    }
    Ok(())
}
