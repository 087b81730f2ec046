//! The serial form of a model. Reading it gives the same ids, so a plan that was stored beside it still fits.
//!
//! The pickles of the Python package hold these fields in postcard, so their order and types must stay.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::reward_models::RewardModels;
use super::{ChoiceId, Model, ModelBuilder, Outcome, ProgramText, StateId, Valuations};
use crate::Error;

/// A model's states, followed by `extras`.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ModelForm<'a, T> {
    #[serde(borrow)]
    states: Vec<State<'a>>,
    #[serde(default)]
    labels: BTreeMap<Cow<'a, str>, Vec<StateId>>,
    #[serde(default)]
    initial: Vec<StateId>,
    /// [`Extras`], or whatever else is stored with the states.
    #[serde(default)]
    pub extras: T,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct State<'a> {
    name: Cow<'a, str>,
    #[serde(default)]
    terminal: f64,
    #[serde(borrow, default)]
    choices: Vec<Choice<'a>>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Choice<'a> {
    #[serde(borrow)]
    action: Cow<'a, str>,
    outcomes: Vec<OutcomeForm>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct OutcomeForm {
    next: StateId,
    probability: f64,
    reward: f64,
}

/// A model's reward models and variables.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Extras {
    /// Each name with a reward for every outcome.
    reward_models: Vec<(String, Vec<f64>)>,
    /// The reward model that the model's own rewards were taken from.
    own: Option<usize>,
    /// The name, whether it is a truth value, the least value and the greatest.
    variables: Vec<(String, bool, i64, i64)>,
    /// Their packed values in each state.
    words: Vec<u64>,
    /// The name and the text of the PRISM program, and the values of its constants.
    program: Option<(String, String)>,
    constants: Vec<(String, String)>,
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        ModelForm::new(self, Extras::of(self)).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let form = ModelForm::<Extras>::deserialize(deserializer)?;
        form.build(&form.extras).map_err(serde::de::Error::custom)
    }
}

impl<'a, T> ModelForm<'a, T> {
    /// The form of `model`.
    pub fn new(model: &'a Model, extras: T) -> Self {
        let outcome =
            |Outcome { probability, next, reward }| OutcomeForm { next, probability, reward };
        let choice = |choice| Choice {
            action: model.action_name(choice).into(),
            outcomes: model.outcomes(choice).map(outcome).collect(),
        };
        let state = |state| State {
            name: model.state_name(state).into(),
            terminal: model.terminal_reward(state),
            choices: model.choices(state).map(choice).collect(),
        };
        Self {
            states: model.states().map(state).collect(),
            labels: model.labels().map(|(name, states)| (name.into(), states.into())).collect(),
            initial: model.initial_states().into(),
            extras,
        }
    }

    /// The model, or its first fault.
    pub fn build(&self, extras: &Extras) -> Result<Model, Error> {
        let mut builder = ModelBuilder::new();
        // Explored states may print alike, so they are not looked up by name.
        let names: Vec<String> = self.states.iter().map(|state| state.name.to_string()).collect();
        builder.spell_states(names.len(), move |state, name| *name += &names[state]);
        self.add_choices(&mut builder, extras)?;
        for (name, states) in &self.labels {
            builder.label(name, states.iter().copied());
        }
        for &state in &self.initial {
            builder.initial(state);
        }
        if !(extras.variables.is_empty() && extras.words.is_empty()) {
            builder.valuations(extras.valuations(self.states.len())?, false);
        }
        let mut model = builder.build()?;
        let named = &model.reward_models.all[..extras.reward_models.len()];
        model.reward_models = RewardModels { all: named.into(), own: extras.own };
        model.with_terminal_rewards(
            model.states().zip(self.states.iter().map(|state| state.terminal)),
        )
    }

    /// The model's own rewards may have been mapped, so they go in as one more reward model after the named ones.
    fn add_choices(&self, builder: &mut ModelBuilder, extras: &Extras) -> Result<(), Error> {
        let (columns, mut rewards, mut position) = (&extras.reward_models, Vec::new(), 0);
        let choices = self.states.iter().flat_map(|state| &state.choices);
        let count: usize = choices.map(|choice| choice.outcomes.len()).sum();
        if columns.iter().any(|column| column.1.len() != count) || extras.own >= Some(columns.len())
        {
            return Err(Error::Model(format!(
                "each reward model needs a reward for each of the {count} outcomes, and `own` must be one of them"
            )));
        }
        let names = columns.iter().map(|column| column.0.clone()).chain([String::new()]);
        builder.reward_models(names.collect(), Some(columns.len()));
        for (state, own) in self.states.iter().enumerate() {
            for choice in &own.choices {
                if choice.outcomes.is_empty() {
                    let (state, action) = (own.name.to_string(), choice.action.to_string());
                    let problem = "it has no outcomes; give it some, or leave it out".into();
                    return Err(Error::Choice { line: None, state, action, problem });
                }
                let action = builder.action(&choice.action);
                for &OutcomeForm { next, probability, reward } in &choice.outcomes {
                    rewards.clear();
                    rewards.extend(columns.iter().map(|column| column.1[position]).chain([reward]));
                    let reward = builder.joint_reward(&rewards);
                    builder.add_outcome(
                        StateId::new(state),
                        action,
                        Outcome { probability, next, reward },
                    );
                    position += 1;
                }
            }
        }
        Ok(())
    }
}

impl Extras {
    /// Those of `model`.
    pub fn of(model: &Model) -> Self {
        let mut extras = Self { own: model.own_reward_model(), ..Self::default() };
        for (name, payoffs) in model.reward_models.all.iter() {
            let own = Model { payoffs: payoffs.clone(), ..model.clone() };
            let outcomes =
                (0..own.choice_count()).flat_map(|choice| own.outcomes(ChoiceId::new(choice)));
            extras
                .reward_models
                .push((name.clone(), outcomes.map(|outcome| outcome.reward).collect()));
        }
        if let Some(valuations) = model.valuations() {
            let variables = valuations.variables.iter();
            extras.variables = variables
                .map(|own| (own.name.clone(), own.is_boolean, own.field.least, own.most))
                .collect();
            extras.words.clone_from(&valuations.words);
            if let Some(ProgramText { name, text, constants }) = valuations.program.clone() {
                (extras.program, extras.constants) = (Some((name, text)), constants);
            }
        }
        extras
    }

    fn valuations(&self, states: usize) -> Result<Valuations, Error> {
        let mut valuations = Valuations::default();
        for (name, is_boolean, least, most) in &self.variables {
            valuations.declare(name, *is_boolean, *least, *most);
        }
        let in_range = |words: &[u64]| {
            valuations
                .variables
                .iter()
                .all(|own| (own.field.least..=own.most).contains(&own.field.get(words)))
        };
        let width = valuations.width();
        if self.words.len() != states * width || !self.words.chunks(width).all(in_range) {
            return Err(Error::Model(
                "the values of the variables do not fit the states; store the model again".into(),
            ));
        }
        valuations.words.clone_from(&self.words);
        let constants = self.constants.clone();
        valuations.program =
            self.program.clone().map(|(name, text)| ProgramText { name, text, constants });
        Ok(valuations)
    }
}
