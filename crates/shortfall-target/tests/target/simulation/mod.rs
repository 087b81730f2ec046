//! Simulation against closed forms and against the solver's bounds.

mod agreement;
mod endless;

use shortfall_target::policy::Strategy;
use shortfall_target::simulation::{Row, Settings, Simulation, simulate};
use shortfall_target::{ChoiceId, Horizon, Model, Plan, Question, Rule};

use crate::{START, table};

/// The rule that takes the action at `position` in every state, or else its last one.
fn always(model: &Model, position: usize) -> Rule {
    Rule::plain(model.states().map(|state| model.choices(state).take(position + 1).last()))
}

/// The rule whose first state takes its first action up to a remaining target of `end`, then its second.
fn switching(model: &Model, end: f64) -> Rule {
    Rule::new(model.states().map(|state| match state {
        START => vec![(end, ChoiceId::new(0)), (f64::INFINITY, ChoiceId::new(1))],
        _ => model.choices(state).take(1).map(|choice| (f64::INFINITY, choice)).collect(),
    }))
}

fn runs(runs: u64) -> Settings {
    let mut settings = Settings::default();
    settings.runs = runs;
    settings
}

fn run(
    model: &Model,
    horizon: Horizon,
    rule: Rule,
    target: f64,
    settings: &Settings,
) -> Simulation {
    let strategy = Strategy::from(Plan::stationary(rule));
    simulate(model, &Question::new(horizon, [START], [target]), &strategy, settings).unwrap()
}

/// The share of misses and the mean total.
fn sample(row: &Row) -> (f64, f64) {
    row.estimate.map(|estimate| (estimate.risk, estimate.expected)).unwrap()
}
