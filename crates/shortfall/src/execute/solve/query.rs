//! `query`: properties of the PRISM language.

use std::collections::HashMap;

use shortfall_core::{Control, Model};
use shortfall_prism::{Decision, Decisions, Finding, Properties, Settings};
use shortfall_target::policy::{Policy, PolicyBuilder, PolicyRow};

use crate::execute::limits;
use crate::execute::read::Inputs;
use crate::{Answer, Error, Request, Row};

pub(super) fn check(
    request: &Request,
    (inputs, properties): (&Inputs, &Properties),
    control: &Control,
    answer: &mut Answer,
) -> Result<(), Error> {
    let (model, mut settings) = (&inputs.model, Settings::default());
    (settings.constants, settings.tolerance) = (request.constant_values()?, request.tolerance);
    (settings.decisions, settings.control) = (request.wants_policy(), control.clone());
    let count = properties.names().len();
    if request.save_policy.is_some() && count > 1 {
        return Err(Error::input(format!(
            "--save-policy is for one property, not {count}; pick one with --only NAME"
        )));
    }
    let checked = properties.check(model, &inputs.starts, &settings)?;
    let row = |row: shortfall_prism::Row| Row {
        state: row.state.map_or("", |state| model.state_name(state)).into(),
        value: if let Finding::Value(value) = row.finding { Some(value) } else { None },
        holds: if let Finding::Holds(truth) = row.finding { Some(truth) } else { None },
        property: Some(row.property),
        ..Row::default()
    };
    answer.results = checked.rows.into_iter().map(row).collect();
    if let Some(limit) = checked.limit {
        limits::warn(request, limit, answer);
    }
    if model.terminal_range() != (0.0, 0.0) {
        answer.caution("terminal rewards play no part in a property".into());
    }
    match checked.decisions.filter(|decisions| !decisions.rows.is_empty()) {
        Some(decisions) => answer.policy = Some(policy(model, decisions)?),
        None if request.wants_policy() && count == 1 && checked.limit.is_none() => answer.notes.push(
            "there is no policy: it takes a finite value, a state with something to do, rewards that need no \
             rounding, and a lower bound only as the first".into(),
        ),
        None => {}
    }
    Ok(())
}

/// What is left of the first bound is the policy's remaining budget, and the others are its further budgets.
fn policy(model: &Model, Decisions { budgets, mut rows }: Decisions) -> Result<Policy, Error> {
    let further = |row: &Decision| row.left.get(1..).unwrap_or_default().to_vec();
    let mut names = budgets.get(1..).unwrap_or_default().to_vec();
    let mut seen = HashMap::new();
    for name in &mut names {
        let count = *seen.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
        name.extend((count > 1).then(|| format!("#{count}")));
    }
    let anything = vec![f64::NEG_INFINITY; names.len()];
    let (mut builder, mut latest) = (PolicyBuilder::within(!budgets.is_empty(), names), None);
    rows.sort_by_key(|row| row.state);
    for of_place in rows.chunk_by(|a, b| a.state == b.state && further(a) == further(b)) {
        let (state, left) = (of_place[0].state, further(&of_place[0]));
        let row = |decision: &Decision| {
            PolicyRow::new(model.state_name(state), model.action_name(decision.choice))
        };
        if latest.replace(state) != Some(state) && !anything.is_empty() {
            let mut overrun = row(&of_place[0]);
            overrun.left = &anything;
            builder.add(overrun, None)?;
        }
        for (position, decision) in of_place.iter().enumerate() {
            let mut row = row(decision);
            row.left = &left;
            row.lower = if position > 0 { decision.left[0] } else { row.lower };
            row.upper = of_place.get(position + 1).map_or(row.upper, |next| next.left[0]);
            builder.add(row, None)?;
        }
    }
    Ok(builder.build()?)
}
