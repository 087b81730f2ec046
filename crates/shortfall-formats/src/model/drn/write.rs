//! Writing DRN that Storm reads, and that reads back here with its names.

use std::io::{self, Write};
use std::path::Path;

use shortfall_core::{ChoiceId, Model, Rewards, StateId};

use super::keywords::{COSTS, END, NAME, NO_NAME, NOTE};
use crate::Error;
use crate::error::shown;
use crate::model::shared::{labels_by_state, lossy, refuse_terminal_rewards};
use crate::model::words;
use crate::number::written;
use crate::output::write_with;

pub(in crate::model) fn write(model: &Model, costs: bool, path: &Path) -> Result<(), Error> {
    check(model)?;
    let labels = labels_by_state(model, true)?;
    let choices: usize = model.states().map(|state| model.choices(state).len().max(1)).sum();
    write_with(path, |out| {
        if costs {
            writeln!(out, "{NOTE}{COSTS}")?;
        }
        let payoff = if costs { "cost" } else { "reward" };
        writeln!(out, "@type: MDP\n@parameters\n\n@reward_models\n{payoff}")?;
        writeln!(out, "@nr_states\n{}\n@nr_choices\n{choices}\n@model", model.state_count())?;
        model.states().try_for_each(|state| write_state(out, model, state, &labels[state.index()]))
    })
}

/// Fails if DRN cannot hold all of `model`.
fn check(model: &Model) -> Result<(), Error> {
    refuse_terminal_rewards(model, "DRN")?;
    let unwritable = |label: &str| {
        label.is_empty()
            || label.starts_with("//")
            || label.contains(|c: char| c == '"' || c.is_control())
    };
    if let Some((label, _)) = model.labels().find(|(label, _)| unwritable(label)) {
        return Err(lossy(format!(
            "DRN cannot hold the label {}; rename it, or write .toml",
            shown(label)
        )));
    }
    for state in model.states() {
        for choice in model.choices(state) {
            if let Rewards::Each(rewards) = model.rewards(choice)
                && rewards.iter().any(|&reward| reward != rewards[0])
            {
                let problem = "the reward depends on the next state or the outcome, but DRN has one reward \
                               for each action, and their average would change the risk; write .csv or .toml";
                return Err(lossy(problem.into())
                    .in_choice(model.state_name(state), model.action_name(choice)));
            }
        }
    }
    Ok(())
}

fn write_state(
    out: &mut dyn Write,
    model: &Model,
    state: StateId,
    labels: &[&str],
) -> io::Result<()> {
    let id = state.index().to_string();
    if model.state_name(state) != id {
        writeln!(out, "{NOTE}{NAME}{}", words::encode(model.state_name(state)))?;
    }
    write!(out, "state {id} [0]")?;
    for label in labels {
        let quote = if words::encode(label) == *label { "" } else { "\"" };
        write!(out, " {quote}{label}{quote}")?;
    }
    writeln!(out)?;
    if model.choices(state).len() == 0 {
        writeln!(out, "{NOTE}{END}\n\taction {NO_NAME} [0]\n\t\t{id} : 1")?;
    }
    model.choices(state).try_for_each(|choice| write_choice(out, model, choice))
}

fn write_choice(out: &mut dyn Write, model: &Model, choice: ChoiceId) -> io::Result<()> {
    let name = model.action_name(choice);
    let word = words::encode(name);
    if word != name || name == NO_NAME {
        writeln!(out, "{NOTE}{NAME}{word}")?;
    }
    let reward = model.outcomes(choice).next().map_or(0.0, |outcome| outcome.reward);
    writeln!(out, "\taction {word} [{}]", written(reward))?;
    model.outcomes(choice).try_for_each(|outcome| {
        writeln!(out, "\t\t{} : {}", outcome.next.index(), written(outcome.probability))
    })
}
