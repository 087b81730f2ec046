//! Writing UMB that Storm reads, and that reads back here whole.

use std::path::Path;

use shortfall_core::{ChoiceId, Model, Outcome, Rewards, StateId};

use super::archive::{PROBABILITIES, TARGETS};
use super::index::{
    Annotation, END, FileData, Index, LABELS, NAMES, OURS, Parameters, REWARDS, System, TERMINAL,
    Type, VERSION,
};
use super::valuations;
use crate::Error;
use crate::model::shared::INITIAL;
use crate::output::write_with;

pub(in crate::model) fn write(model: &Model, costs: bool, path: &Path) -> Result<(), Error> {
    let mut writer = Writer { model, index: Index::default(), files: Vec::new() };
    writer.add_transitions();
    let reward = writer.add_rewards(costs)?;
    let has_init_label = writer.add_labels();
    writer.add_states();
    let Writer { mut index, files, .. } = writer;
    let parameters = serde_json::json!(Parameters { costs, reward, has_init_label });
    let (tool, tool_version) = (Some("Shortfall".into()), Some(env!("CARGO_PKG_VERSION").into()));
    (index.format_version, index.file_data) =
        (VERSION, FileData { tool, tool_version, parameters });
    write_with(path, |out| {
        let mut archive = tar::Builder::new(out);
        for (name, bytes) in
            [("index.json".into(), serde_json::to_vec_pretty(&index)?)].into_iter().chain(files)
        {
            let mut header = tar::Header::new_ustar();
            header.set_size(bytes.len() as u64);
            header.set_mode(0o644);
            header.set_uid(0);
            header.set_gid(0);
            archive.append_data(&mut header, name, &*bytes)?;
        }
        archive.finish()
    })
}

struct Writer<'a> {
    model: &'a Model,
    index: Index,
    files: Vec<(String, Vec<u8>)>,
}

/// The choices of the file. Other tools need a loop in a state without actions, for which `None` stands.
fn choices(model: &Model) -> impl Iterator<Item = (StateId, Option<ChoiceId>)> + Clone {
    model.states().flat_map(|state| {
        let stand_in = (model.choices(state).len() == 0).then_some(None);
        model.choices(state).map(Some).chain(stand_in).map(move |choice| (state, choice))
    })
}

fn branches(model: &Model) -> impl Iterator<Item = Outcome> {
    choices(model).flat_map(|(next, choice)| {
        let stand_in = choice.is_none().then_some(Outcome { probability: 1.0, next, reward: 0.0 });
        choice.into_iter().flat_map(|choice| model.outcomes(choice)).chain(stand_in)
    })
}

fn words(values: impl IntoIterator<Item = u64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    values.into_iter().for_each(|value| bytes.extend_from_slice(&value.to_le_bytes()));
    bytes
}

/// 0, and each sum of the first `sizes`.
fn ends(sizes: impl Iterator<Item = usize>) -> Vec<u8> {
    let mut end = 0;
    words([0].into_iter().chain(sizes).map(|size| {
        end += size as u64;
        end
    }))
}

impl Writer<'_> {
    fn add(&mut self, name: impl Into<String>, bytes: Vec<u8>) {
        self.files.push((name.into(), bytes));
    }

    fn bits(&self, states: impl IntoIterator<Item = StateId>) -> Vec<u8> {
        let mut bytes = vec![0; self.model.state_count().div_ceil(64) * 8];
        states.into_iter().for_each(|state| bytes[state.index() / 8] |= 1 << (state.index() % 8));
        bytes
    }

    fn add_texts<'t>(&mut self, folder: &str, texts: impl Iterator<Item = &'t str> + Clone) {
        self.add(format!("{folder}/string-mapping.bin"), ends(texts.clone().map(str::len)));
        self.add(format!("{folder}/strings.bin"), texts.collect::<String>().into());
    }

    /// Adds an annotation of `entities`.
    fn annotate(
        &mut self,
        (group, name): (&str, &str),
        entities: &str,
        kind: Type,
        values: Vec<u8>,
    ) {
        let annotations = self.index.annotations.entry(group.into()).or_default();
        // Identifiers sort as the annotations were added, and are safe as names of folders.
        let plain: String = name
            .to_ascii_lowercase()
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .take(30)
            .collect();
        let id = format!("{:04}-{plain}", annotations.len());
        let folder = format!("annotations/{group}/{id}/{entities}");
        let (alias, applies_to) = (Some(name.into()), vec![entities.into()]);
        annotations.insert(id, Annotation { alias, applies_to, kind, probability_type: None });
        self.add(format!("{folder}/values.bin"), values);
    }

    fn add_transitions(&mut self) {
        let (model, names) = (self.model, self.model.action_names());
        let sizes =
            choices(model).map(|(_, choice)| choice.map_or(1, |own| model.outcomes(own).len()));
        self.index.transition_system = System {
            time: "discrete".into(),
            players: model.states().any(|state| model.choices(state).len() > 1).into(),
            states: model.state_count() as u64,
            initial_states: model.initial_states().len() as u64,
            choices: sizes.clone().count() as u64,
            choice_actions: names.len() as u64 + 1,
            branches: sizes.clone().sum::<usize>() as u64,
            branch_probability_type: Some(Type::new("double", 64)),
            ..System::default()
        };
        self.add(
            "state-to-choices.bin",
            ends(model.states().map(|state| model.choices(state).len().max(1))),
        );
        self.add("state-is-initial.bin", self.bits(model.initial_states().iter().copied()));
        self.add("choice-to-branches.bin", ends(sizes));
        self.add(TARGETS, words(branches(model).map(|to| to.next.index() as u64)));
        self.add(PROBABILITIES, words(branches(model).map(|to| to.probability.to_bits())));
        let action = |(_, choice): (_, Option<_>)| {
            choice.map_or(names.len(), |own| model.action(own).index()) as u32
        };
        self.add(
            "actions/choices/values.bin",
            choices(model).map(action).flat_map(u32::to_le_bytes).collect(),
        );
        self.add_texts("actions/choices", names.iter().copied().chain([""]));
    }

    /// Adds all reward models, and gives the name of the model's own.
    fn add_rewards(&mut self, costs: bool) -> Result<Option<String>, Error> {
        let model = self.model;
        let mut names: Vec<&str> = model.reward_models().collect();
        let own = model.own_reward_model().or(names.is_empty().then_some(0));
        names.extend(names.is_empty().then_some(if costs { "cost" } else { "reward" }));
        for (position, name) in names.iter().enumerate() {
            let model = &if Some(position) == own {
                model.clone()
            } else {
                model.with_reward_model(name)?
            };
            let same = |(_, choice): (_, Option<_>)| match choice
                .map_or(Rewards::Same(0.0), |own| model.rewards(own))
            {
                Rewards::Same(reward) => Some(reward.to_bits()),
                Rewards::Each(_) => None,
            };
            let (entities, values) = match choices(model).all(|choice| same(choice).is_some()) {
                true => ("choices", words(choices(model).filter_map(same))),
                false => ("branches", words(branches(model).map(|to| to.reward.to_bits()))),
            };
            self.annotate((REWARDS, name), entities, Type::new("double", 64), values);
        }
        Ok(own.map(|own| names[own].into()))
    }

    /// Adds the labels but for one that only marks the initial states, and says whether there is that.
    fn add_labels(&mut self) -> bool {
        let model = self.model;
        let is_initial = |label: &(&str, &[StateId])| *label == (INITIAL, model.initial_states());
        for (name, states) in model.labels().filter(|label| !is_initial(label)) {
            self.annotate(
                (LABELS, name),
                "states",
                Type::new("bool", 1),
                self.bits(states.iter().copied()),
            );
        }
        model.labels().any(|label| is_initial(&label))
    }

    /// Adds the variables, the names, the terminal rewards and the ends.
    fn add_states(&mut self) {
        let model = self.model;
        let valuations = model.valuations().filter(|own| !own.variables.is_empty());
        let is_spelt = valuations.is_some_and(|own| {
            let mut name = String::new();
            own.spell(own.of(0), &mut name);
            name == model.state_name(StateId::new(0))
        });
        if let Some(own) = valuations {
            self.index.valuations.insert("states".into(), valuations::describe(own, is_spelt));
            self.add(valuations::FILE, words(own.words.iter().copied()));
        }
        let is_numbered =
            |state: StateId| model.state_name(state) == itoa::Buffer::new().format(state.index());
        if !is_spelt && !model.states().all(is_numbered) {
            self.add_texts(NAMES, model.states().map(|state| model.state_name(state)));
        }
        if model.terminal_range() != (0.0, 0.0) {
            let values = words(model.states().map(|state| model.terminal_reward(state).to_bits()));
            self.annotate((OURS, TERMINAL), "states", Type::new("double", 64), values);
        }
        let ends = model.states().filter(|&state| model.choices(state).len() == 0);
        if ends.clone().next().is_some() {
            self.annotate((OURS, END), "states", Type::new("bool", 1), self.bits(ends));
        }
    }
}
