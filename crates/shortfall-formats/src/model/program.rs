//! A program of the PRISM language, which is explored.

use std::path::Path;

use shortfall_prism::{Program, Settings};

use super::reward_models::{Chosen, lack_note};
use super::{Loaded, ReadOptions};
use crate::Error;
use crate::error::listed;
use crate::text::Lines;

pub(super) fn read(lines: Lines, path: &Path, options: &ReadOptions) -> Result<Loaded, Error> {
    let (note, text) = (lines.note(), lines.into_text()?);
    let program = Program::parse(&path.display().to_string(), &text)?;
    let names: Vec<String> = program.reward_models().map(Into::into).collect();
    // To a property, the rewards without a name are the first.
    let chosen = Chosen::new(&names, options.properties.as_ref().map(|_| 0), options)?;
    let mut settings = Settings::default();
    settings.constants.clone_from(&options.constants);
    (settings.reward_models, settings.has_no_own_rewards) =
        (Some(chosen.names.clone()), chosen.own.is_none());
    if let Some((properties, from_anywhere)) = &options.properties {
        (settings.properties, settings.explores_all) = (Some(properties.clone()), *from_anywhere);
    }
    (settings.max_states, settings.normalize) = (options.max_states, options.normalize);
    settings.control = options.exploring.as_ref().unwrap_or(&options.control).clone();
    let built = program.build(&settings)?;
    let model = match chosen.own {
        Some(own) => built.model.with_reward_model(&chosen.names[own])?,
        None => built.model,
    };
    let is_arbitrary = names.len() > 1
        && options.reward.is_none()
        && options.properties.as_ref().is_some_and(|own| own.0.names().len() == 0);
    let first = is_arbitrary.then(|| format!("the model has the reward models {}, of which the first was read; choose another with `reward`", listed(&names)));
    let notes =
        note.into_iter().chain(first).chain(built.notes).chain(lack_note(names.len(), options));
    Ok(Loaded { model, notes: notes.collect(), costs: false })
}
