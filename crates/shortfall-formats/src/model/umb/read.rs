//! Reading UMB.

use std::path::Path;

use rayon::prelude::*;
use shortfall_core::{Adopted, ModelBuilder, Rewards, StateId};

use super::archive::{AGAIN, Archive, Numbers, Ranges, TARGETS, Texts};
use super::index::{
    Annotation, END, Index, LABELS, NAMES, OURS, Parameters, REWARDS, System, TERMINAL, Type,
    VERSION,
};
use super::valuations;
use crate::error::shown;
use crate::model::numbered::{ActionNames, unsupported};
use crate::model::reward_models::{Chosen, lack_note};
use crate::model::shared::INITIAL;
use crate::model::{Loaded, ReadOptions};
use crate::text::Unpacked;
use crate::{Error, ErrorKind, limits};

pub(in crate::model) fn read(
    content: Unpacked,
    path: &Path,
    options: &ReadOptions,
) -> Result<Loaded, Error> {
    let mut archive = Archive::read(content, path, &options.control)?;
    let index = archive
        .take("index.json")
        .ok_or_else(|| Error::invalid(format!("the archive has no index.json; {AGAIN}")))?;
    let index: Index =
        serde_json::from_slice(index.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&index))
            .map_err(|fault| Error::invalid(format!("index.json: {fault}; {AGAIN}")))?;
    let probability_type = check(&index)?;
    let ours = index.file_data.tool.as_deref() == Some("Shortfall");
    let parameters: Parameters = serde_json::from_value(index.file_data.parameters.clone())
        .ok()
        .filter(|_| ours)
        .unwrap_or_default();
    let mut reader = Reader { index: &index, archive, builder: ModelBuilder::new() };
    reader.builder.normalize(options.normalize).control(&options.control);
    let names: Vec<String> = reader.group(REWARDS).map(|(_, name, _)| name.into()).collect();
    let usual = names.iter().position(|name| Some(name) == parameters.reward.as_ref());
    let chosen = Chosen::new(&names, usual, options)?;
    reader.add_transitions(probability_type, &chosen, options)?;
    reader.add_labels(parameters.has_init_label)?;
    reader.name_states()?;
    let count = index.transition_system.states as usize;
    let terminal = reader.ours(TERMINAL).map(|(folder, own)| {
        reader.archive.numbers(&format!("{folder}/values.bin"), count, &own.kind)
    });
    let Reader { archive, builder, .. } = reader;
    drop(archive);
    let mut model = builder.build()?;
    if let Some(terminal) = terminal.transpose()? {
        model = model.with_terminal_rewards(
            model.states().map(|state| (state, terminal.get(state.index()))),
        )?;
    }
    let notes = lack_note(names.len(), options).into_iter().collect();
    Ok(Loaded { model, notes, costs: parameters.costs }.noting_rescaled())
}

/// The type of the probabilities. Fails unless this is an MDP or a Markov chain.
fn check(index: &Index) -> Result<&Type, Error> {
    let System { time, players, observations, states, choices, branches, .. } =
        &index.transition_system;
    if index.format_version > VERSION {
        return Err(Error::invalid(format!(
            "the format-version is {}; this release reads version {VERSION}, so use a newer one",
            index.format_version
        )));
    } else if time != "discrete" {
        return Err(unsupported("a continuous-time model"));
    } else if *players > 1 {
        return Err(unsupported("a game"));
    } else if *observations > 0 {
        return Err(unsupported("a partially observable model (POMDP)"));
    } else if *states.max(choices).max(branches) > limits::COUNT
        || *states > limits::UNLISTED_STATES + 2 * branches
    {
        let problem = format!(
            "the index claims {states} states, {choices} choices and {branches} branches, but the limits are {} of each, \
             and {} states more than twice the branches",
            limits::COUNT,
            limits::UNLISTED_STATES
        );
        return Err(Error::new(ErrorKind::TooLarge, problem));
    }
    let kind = index.transition_system.branch_probability_type.as_ref();
    kind.ok_or_else(|| unsupported("a model without probabilities"))
}

struct Reader<'a> {
    index: &'a Index,
    archive: Archive,
    builder: ModelBuilder,
}

/// The actions of choices.
struct Actions {
    of_choices: Vec<u8>,
    count: usize,
    names: Option<Texts>,
}

impl<'a> Reader<'a> {
    /// The folder, the name and the description of each annotation of `group`.
    fn group(
        &self,
        group: &'a str,
    ) -> impl Iterator<Item = (String, &'a str, &'a Annotation)> + use<'a> {
        let annotations = self.index.annotations.get(group).into_iter().flatten();
        annotations.map(move |(id, own)| {
            (format!("annotations/{group}/{id}"), &**own.alias.as_ref().unwrap_or(id), own)
        })
    }

    fn ours(&self, name: &str) -> Option<(String, &'a Annotation)> {
        self.group(OURS)
            .find(|own| own.1 == name)
            .map(|(folder, _, own)| (format!("{folder}/states"), own))
    }

    /// The states, choices and branches.
    fn counts(&self) -> [usize; 3] {
        let System { states, choices, branches, .. } = self.index.transition_system;
        [states, choices, branches].map(|count| count as usize)
    }

    /// For each of the `chosen` reward models, those of the states, the choices and the branches.
    fn rewards(&mut self, chosen: &Chosen) -> Result<Vec<[Numbers; 3]>, Error> {
        let mut all = Vec::new();
        for (_, (folder, name, own)) in
            self.group(REWARDS).enumerate().filter(|own| chosen.positions.contains(&own.0))
        {
            if own.probability_type.is_some() {
                return Err(unsupported(&format!(
                    "a model whose rewards {} are distributions",
                    shown(name)
                )));
            }
            let counts = self.counts();
            let mut read = |entities: &str, at: usize| {
                self.archive.numbers(
                    &format!("{folder}/{entities}/values.bin"),
                    counts[at],
                    &own.kind,
                )
            };
            all.push([read("states", 0)?, read("choices", 1)?, read("branches", 2)?]);
        }
        Ok(all)
    }

    fn actions(&mut self) -> Result<Actions, Error> {
        let count = self.index.transition_system.choice_actions.min(u32::MAX.into()) as usize;
        let of_choices = self
            .archive
            .sized("actions/choices/values.bin", self.counts()[1], 32)?
            .unwrap_or_default();
        Ok(Actions {
            of_choices,
            count,
            names: self.archive.texts("actions/choices", count)?.filter(|_| count > 0),
        })
    }

    /// The next state of each branch. Nothing is sized by the index until this file has borne it out.
    fn targets(&mut self) -> Result<Vec<StateId>, Error> {
        let [states, _, branches] = self.counts();
        let is_left_out = self.archive.sized(TARGETS, branches, 64)?.is_none()
            && branches <= limits::UNLISTED_STATES as usize;
        let targets = self
            .archive
            .targets
            .take()
            .or_else(|| is_left_out.then(|| vec![StateId::new(0); branches]));
        let targets = targets.filter(|own| own.len() == branches).ok_or_else(|| {
            Error::invalid(format!("{TARGETS} is missing, or does not have the {branches} branches of the index; {AGAIN}"))
        })?;
        match targets
            .par_chunks(1 << 16)
            .filter_map(|part| part.iter().copied().max())
            .max()
            .filter(|last| last.index() >= states)
        {
            Some(last) => Err(Error::invalid(format!(
                "a branch leads to state {} or later, but there are {states}; {AGAIN}",
                last.index()
            ))),
            None => Ok(targets),
        }
    }

    fn add_transitions(
        &mut self,
        probability_type: &Type,
        chosen: &Chosen,
        options: &ReadOptions,
    ) -> Result<(), Error> {
        let [states, choices, branches] = self.counts();
        let targets = self.targets()?;
        let probabilities = self.archive.probabilities(branches, probability_type)?;
        let choices_of: Ranges = self.archive.ranges("state-to-choices.bin", states, choices)?;
        let branches_of = self.archive.ranges("choice-to-branches.bin", choices, branches)?;
        let (rewards, actions) = (self.rewards(chosen)?, self.actions()?);
        let ends = self
            .ours(END)
            .map(|(folder, _)| self.archive.members(&format!("{folder}/values.bin"), states));
        let mut ends = ends.transpose()?.unwrap_or_default().into_iter().peekable();
        let (builder, mut names) = (&mut self.builder, ActionNames::default());
        let (mut own, mut named, mut unnamed) = (chosen.announce(builder), Vec::new(), Vec::new());
        let (mut adopted, mut each) =
            (Adopted::new(targets, probabilities, choices.min(branches)), Vec::new());
        let by_branch = rewards.iter().any(|own| !own[2].is_empty());
        for state in (0..states).filter(|state| ends.next_if_eq(state).is_none()) {
            options.control.poll(state).map_err(Error::stopped)?;
            for (position, choice) in choices_of.of(state).enumerate() {
                let number = actions
                    .of_choices
                    .as_chunks()
                    .0
                    .get(choice)
                    .map_or(0, |own| u32::from_le_bytes(*own))
                    as usize;
                if number >= actions.count.max(1) {
                    return Err(Error::invalid(format!(
                        "choice {choice} has the action {number}, but there are {}; {AGAIN}",
                        actions.count
                    )));
                }
                let name =
                    actions.names.as_ref().map(|own| own.get(number)).filter(|own| !own.is_empty());
                let (known, at) =
                    if name.is_some() { (&mut named, number) } else { (&mut unnamed, position) };
                known.resize(known.len().max(at + 1), None);
                let first = *known[at].get_or_insert_with(|| {
                    builder.action(&name.map_or_else(|| position.to_string(), Into::into))
                });
                let (source, action) =
                    (StateId::new(state), names.distinct(builder, state as u64 + 1, first));
                let mut reward = |branch: usize| {
                    for (own, [of_states, of_choices, of_branches]) in own.iter_mut().zip(&rewards)
                    {
                        *own =
                            of_states.get(state) + of_choices.get(choice) + of_branches.get(branch);
                    }
                    builder.joint_reward(&own)
                };
                let rewards = if by_branch {
                    each.clear();
                    each.extend(branches_of.of(choice).map(reward));
                    Rewards::Each(&each)
                } else {
                    Rewards::Same(reward(0))
                };
                adopted.add(source, action, branches_of.of(choice), rewards);
            }
        }
        builder.adopt(adopted);
        Ok(())
    }

    fn add_labels(&mut self, has_init_label: bool) -> Result<(), Error> {
        let count = self.counts()[0];
        for state in
            self.archive.members("state-is-initial.bin", count)?.into_iter().map(StateId::new)
        {
            self.builder.initial(state);
            if has_init_label {
                self.builder.label(INITIAL, [state]);
            }
        }
        for (folder, name, _) in self.group(LABELS) {
            let members = self.archive.members(&format!("{folder}/states/values.bin"), count)?;
            self.builder.label(name, members.into_iter().map(StateId::new));
        }
        Ok(())
    }

    /// Calls the states by our names, or else by their variables, or else by their numbers.
    fn name_states(&mut self) -> Result<(), Error> {
        let count = self.counts()[0];
        self.builder.spell_states(count, |state, name| *name += itoa::Buffer::new().format(state));
        let described = self.index.valuations.get("states");
        let variables =
            described.map(|own| valuations::read(&mut self.archive, own, count)).transpose()?;
        if let Some((valuations, is_distinct)) = variables.flatten() {
            self.builder.valuations(valuations, is_distinct);
        }
        if let Some(names) = self.archive.texts(NAMES, count)? {
            self.builder.spell_states(count, move |state, name| *name += names.get(state));
        }
        Ok(())
    }
}
