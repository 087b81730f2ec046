//! A model in TOML, as a file of its own or inside a config.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::path::Path;

use serde::de::{self, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};
use shortfall_core::{Model, ModelBuilder, StateId};
use toml::{Spanned, Value};

use super::barred::Barred;
use super::reward_models::Chosen;
use super::{Loaded, ReadOptions};
use crate::error::shown;
use crate::text::Lines;
use crate::{Error, ErrorKind, limits, number, parse_number, write_atomically};

const VERSION: u32 = 1;

/// A model written out in TOML.
///
/// ```
/// let inline: shortfall_formats::InlineModel = toml::from_str(r#"
///     transitions = [
///         ["home", "sure", "home", 1, 1],   # state, action, next state, probability, reward
///         ["home", "gamble", "home", "2/3", 0],
///         { state = "home", action = "gamble", next_state = "rich", probability = "1/3", reward = 4 },
///     ]
///     labels = { goal = ["rich"] }
///     terminal = { rich = 10 }
/// "#)?;
/// assert_eq!(inline.build(false)?.model.terminal_range(), (0.0, 10.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InlineModel {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    model_format: Option<u32>,
    #[serde(default)]
    costs: bool,
    #[serde(default)]
    states: Names,
    #[serde(default)]
    initial: Names,
    transitions: Vec<Transition>,
    #[serde(default)]
    labels: BTreeMap<String, Names>,
    #[serde(default)]
    terminal: BTreeMap<String, Number>,
}

/// A table with these keys, or a list in this order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "[state, action, next state, probability, reward]")]
struct Transition {
    #[serde(alias = "from")]
    state: Name,
    action: Name,
    #[serde(alias = "to")]
    next_state: Name,
    #[serde(alias = "prob")]
    probability: Number,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reward: Option<Number>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cost: Option<Number>,
}

/// Text, or a whole number.
#[derive(Clone, Debug, PartialEq, Serialize)]
struct Name(String);

/// One name, or a list.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
struct Names(Vec<Name>);

/// A number, or a fraction or a percentage in quotes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
struct Number(f64);

fn name<E: de::Error>(value: Value) -> Result<Name, E> {
    match value {
        Value::String(text) if !text.is_empty() => Ok(Name(text)),
        Value::Integer(number) => Ok(Name(number.to_string())),
        other => {
            Err(E::custom(format!("{other} is not a name; give text in quotes, or a whole number")))
        }
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        name(Value::deserialize(deserializer)?)
    }
}

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Array(values) => {
                values.into_iter().map(name).collect::<Result<_, _>>().map(Self)
            }
            one => Ok(Self(vec![name(one)?])),
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Integer(number) => Ok(Self(number as f64)),
            Value::Float(number) => Ok(Self(number)),
            Value::String(text) => parse_number(&text).map(Self).map_err(de::Error::custom),
            other => Err(de::Error::custom(format!(
                "{other} is not a number; write it like 2.5, \"1/3\" or \"40%\""
            ))),
        }
    }
}

impl InlineModel {
    /// The validated model. With `normalize`, probabilities that miss 1 are rescaled and not refused.
    pub fn build(&self, normalize: bool) -> Result<Loaded, Error> {
        let mut loaded = self.build_numbered(normalize).map_err(|error| match error.line() {
            Some(number) => error.moved_to(None).about(format_args!("transition {number}")),
            None => error,
        })?;
        loaded
            .notes
            .extend(loaded.model.rescaling_note(|number| Some(format!("transition {number}"))));
        Ok(loaded)
    }

    /// As `build`, with the number of the transition at fault for the line of an error.
    fn build_numbered(&self, normalize: bool) -> Result<Loaded, Error> {
        if let Some(version) = self.model_format.filter(|&version| version != VERSION) {
            return Err(Error::invalid(format!(
                "the model_format is {version}; this release reads version {VERSION}, so use a newer one"
            )));
        }
        let mut builder = ModelBuilder::new();
        builder.normalize(normalize);
        let costs =
            self.costs || self.transitions.first().is_some_and(|first| first.cost.is_some());
        let listed: Vec<StateId> =
            self.states.0.iter().map(|name| builder.state(&name.0)).collect();
        let (last_listed, mut barred) = (listed.into_iter().max(), Barred::default());
        if last_listed.is_none() {
            builder.order_by_source();
        }
        for (transition, number) in self.transitions.iter().zip(1..) {
            let Transition { state, action, next_state, probability, .. } = transition;
            let place = |error: Error| error.in_choice(&state.0, &action.0).at(number);
            let reward = self.reward_of(transition, costs).map_err(place)?;
            if Barred::bars(reward, costs) {
                barred.add(&mut builder, &state.0, &action.0, number);
                if number == 1 && last_listed.is_none() && self.initial.0.is_empty() {
                    builder.initial(StateId::new(0));
                }
                continue;
            }
            builder.at_line(number).add(&state.0, &action.0, &next_state.0, probability.0, reward);
            let unlisted =
                |name: &&Name| last_listed.is_some_and(|last| builder.state(&name.0) > last);
            if let Some(name) = [state, next_state].into_iter().find(unlisted) {
                return Err(place(Error::invalid(format!(
                    "{} is not among the states; add it there",
                    shown(&name.0)
                ))));
            }
        }
        let model = self.finish(builder)?;
        barred.check(&model)?;
        Ok(Loaded { model, notes: Vec::new(), costs })
    }

    fn reward_of(&self, transition: &Transition, costs: bool) -> Result<f64, Error> {
        match (transition.reward, transition.cost) {
            (Some(reward), None) if costs == self.costs => Ok(reward.0),
            (None, Some(cost)) if costs => Ok(cost.0),
            (None, None) => Err(Error::invalid("the reward is missing; add it")),
            _ => Err(Error::invalid(
                "give five values, with a reward in every transition or else a cost in every one",
            )),
        }
    }

    /// Adds what refers to the states of the transitions.
    fn finish(&self, mut builder: ModelBuilder) -> Result<Model, Error> {
        // The names are checked against a first build, since the builder takes any name for a new state.
        let bare = builder.clone().build()?;
        let mut known = |key: &str, Names(names): &Names| {
            let state =
                |Name(name): &Name| bare.state(name).map(|id| builder.state(bare.state_name(id)));
            let states = names.iter().map(state).collect::<Result<Vec<_>, _>>();
            states.map_err(|error| Error::from(error).about(key))
        };
        let initial = known("initial", &self.initial)?;
        let labels = (self.labels.iter())
            .map(|(label, names)| Ok((label, known(&format!("label {}", shown(label)), names)?)))
            .collect::<Result<Vec<_>, Error>>()?;
        for state in initial {
            builder.initial(state);
        }
        for (label, states) in labels {
            builder.label(label, states);
        }
        let model = builder.build()?;
        let terminal =
            self.terminal.iter().map(|(name, reward)| Ok((model.state(name)?, reward.0)));
        (terminal.collect::<Result<Vec<_>, shortfall_core::Error>>())
            .and_then(|terminal| model.with_terminal_rewards(terminal))
            .map_err(|error| Error::from(error).about("terminal"))
    }
}

pub(super) fn read(lines: Lines, options: &ReadOptions) -> Result<Loaded, Error> {
    #[derive(Deserialize)]
    struct Places {
        transitions: Vec<Spanned<IgnoredAny>>,
    }
    if options.reward.is_some() {
        return Err(Error::invalid("a model in TOML has one reward model; leave out `reward`"));
    }
    Chosen::new(&[], None, options)?;
    let note = lines.note();
    let text = lines.into_text()?;
    let line_at =
        |offset: usize| text.bytes().take(offset).filter(|&b| b == b'\n').count() as u64 + 1;
    let inline: InlineModel = toml::from_str(&text).map_err(|error| {
        let line = error.span().map(|span| line_at(span.start));
        let faulty = line.and_then(|line| text.lines().nth(line as usize - 1)).unwrap_or_default();
        let typeset = faulty.contains(['\u{A0}', '“', '”', '‘', '’', '−']);
        let mend = if typeset {
            "; retype the line with plain spaces, quotes and minus signs"
        } else {
            ""
        };
        Error::invalid(error.message().replace('\n', "; ") + mend).moved_to(line)
    })?;
    let line_of_transition = |number: u64| {
        let places: Places = toml::from_str(&text).ok()?;
        Some(line_at(places.transitions.get(number as usize - 1)?.span().start))
    };
    let loaded = inline.build_numbered(options.normalize).map_err(|error| {
        let line = error.line().and_then(line_of_transition);
        error.moved_to(line)
    })?;
    let rescaled =
        loaded.model.rescaling_note(|number| Some(format!("line {}", line_of_transition(number)?)));
    Ok(Loaded { notes: note.into_iter().chain(rescaled).collect(), ..loaded })
}

pub(super) fn write(model: &Model, costs: bool, path: &Path) -> Result<(), Error> {
    let mut text = String::new();
    if write_text(model, costs, &mut text).is_err() || text.len() > limits::TEXT_BYTES {
        let most = limits::TEXT_BYTES >> 20;
        let problem = format!(
            "the model would take more than {most} MiB, which is the limit for TOML; write it as .csv"
        );
        return Err(Error::new(ErrorKind::TooLarge, problem));
    }
    write_atomically(path, text.as_bytes())
}

/// Lays the model out with a transition a line. Fails as soon as the text is past the limit.
fn write_text(model: &Model, costs: bool, text: &mut String) -> fmt::Result {
    let state = |state: StateId| quoted(model.state_name(state));
    let list =
        |states: &[StateId]| states.iter().map(|&id| state(id)).collect::<Vec<_>>().join(", ");
    writeln!(text, "model_format = {VERSION}\ncosts = {costs}")?;
    writeln!(text, "states = [{}]", list(&model.states().collect::<Vec<_>>()))?;
    writeln!(text, "initial = [{}]", list(model.initial_states()))?;
    let payoff = if costs { "cost" } else { "reward" };
    writeln!(text, "transitions = [\n    # state, action, next state, probability, {payoff}")?;
    for (from, choice) in
        model.states().flat_map(|from| model.choices(from).map(move |c| (from, c)))
    {
        let (from, action) = (state(from), quoted(model.action_name(choice)));
        for outcome in model.outcomes(choice) {
            let [probability, reward] = [outcome.probability, outcome.reward].map(number::written);
            writeln!(
                text,
                "    [{from}, {action}, {}, {probability}, {reward}],",
                state(outcome.next)
            )?;
        }
        if text.len() > limits::TEXT_BYTES {
            return Err(fmt::Error);
        }
    }
    writeln!(text, "]")?;
    for (position, (label, states)) in model.labels().enumerate() {
        let heading = if position == 0 { "\n[labels]\n" } else { "" };
        writeln!(text, "{heading}{} = [{}]", quoted(label), list(states))?;
    }
    for (position, id) in model.states().filter(|&id| model.terminal_reward(id) != 0.0).enumerate()
    {
        let heading = if position == 0 { "\n[terminal]\n" } else { "" };
        writeln!(text, "{heading}{} = {}", state(id), number::written(model.terminal_reward(id)))?;
    }
    Ok(())
}

/// `name` as a TOML string on one line, which also serves as a key.
fn quoted(name: &str) -> String {
    let escaped = name.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
