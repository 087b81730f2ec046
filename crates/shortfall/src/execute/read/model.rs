//! The model and the properties of a request, with their numbers as the user gave them.

use std::path::Path;

use shortfall_core::{Control, Model};
use shortfall_formats::{ReadOptions, read_model, read_text};
use shortfall_prism::Properties;

use crate::display::some_of;
use crate::flags::with_flags;
use crate::request::{is_formula, is_umb};
use crate::{Command, Error, Request, Source};

/// The properties that `request` asks, if it is a query.
pub(super) fn properties(request: &Request) -> Result<Option<Properties>, Error> {
    let mut all = Properties::default();
    for given in &request.properties {
        all.append(match is_formula(given) {
            true => Properties::parse("", given)?,
            false => Properties::parse(given, &read_text(Path::new(given))?)?,
        });
    }
    if !request.only.is_empty() {
        all.keep(&request.only).map_err(|error| Error::from(error).after("--only"))?;
    }
    match request.command {
        Command::Query if all.names().len() == 0 => Err(Error::input(format!(
            "{} holds no property; add one",
            some_of(&request.properties)
        ))),
        command => Ok((command == Command::Query).then_some(all)),
    }
}

/// The model, and whether its source calls the numbers costs. `exploring` may stop the exploration of a program.
pub(super) fn read(
    request: &Request,
    properties: Option<&Properties>,
    (control, exploring): (&Control, &Control),
    notes: &mut Vec<String>,
) -> Result<(Model, bool), Error> {
    let needs = properties.map(Properties::reward_needs).transpose()?;
    let needs_no_reward = request.count_steps || needs.as_ref().is_some_and(|needs| !needs.own);
    let writes_all = request.output.as_deref().is_some_and(is_umb);
    match &request.model {
        Some(Source::File(path)) => {
            let mut options = ReadOptions::default();
            options.reward.clone_from(&request.reward);
            (options.outcome, options.normalize) = (request.outcome, request.normalize);
            (options.constants, options.max_states) =
                (request.constant_values()?, request.max_states);
            options.further_rewards =
                request.further_budgets()?.into_iter().map(|own| own.0).collect();
            options.keeps_all_rewards = writes_all || needs.as_ref().is_some_and(|needs| needs.all);
            options.further_rewards.extend(needs.into_iter().flat_map(|needs| needs.names));
            (options.needs_no_reward, options.costs) = (needs_no_reward, request.costs);
            let from_anywhere = request.all_states || !request.start.is_empty();
            // `check` asks nothing, and so describes the first of a program's reward models.
            let asked = properties
                .cloned()
                .or_else(|| (request.command == Command::Check).then(Default::default));
            options.properties = asked.map(|asked| (asked, from_anywhere));
            (options.control, options.exploring) = (control.clone(), Some(exploring.clone()));
            let loaded = read_model(path, &options)?;
            notes.extend(loaded.notes.iter().map(|note| with_flags(note)));
            Ok((loaded.model, loaded.costs))
        }
        Some(Source::Memory(model)) => {
            // There is no file here for a line to refer to.
            notes.extend(model.rescaling_note(|_| None));
            let names: Vec<&str> = model.reward_models().collect();
            let is_open = model.own_reward_model().is_none()
                && !(names.is_empty() || needs_no_reward || writes_all);
            let model = match &request.reward {
                Some(name) => model.with_reward_model(name).map_err(Error::about("--reward"))?,
                None if is_open && matches!(request.command, Command::Check | Command::Query) => {
                    model.with_reward_model(names[0])?
                }
                None if is_open => {
                    let (count, names) = (names.len(), some_of(&names));
                    return Err(Error::input(format!(
                        "the model has {count} reward models, {names}; choose one with --reward NAME"
                    )));
                }
                None => model.clone(),
            };
            Ok((model, false))
        }
        None => Err(Error::input(format!("{} needs a MODEL", request.command))),
    }
}
