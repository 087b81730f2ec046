//! The second step: the question of a request, in the terms of the libraries.

use shortfall_core::{Control, Horizon, Limit, Model, StateId, expected};
use shortfall_prism::Properties;
use shortfall_target::conditions::{Conditioned, Conditions};
use shortfall_target::policy::{Policy, Strategy};
use shortfall_target::{Question, Settings, simulation};

use super::random_start;
use super::read::{Inputs, policy};
use crate::{Built, Command, Error, Request};

/// How many starts get a curve that is only for a figure.
const DRAWN_STARTS: usize = 3;

/// What is to be done with the inputs.
pub(super) enum Task<'a> {
    /// Describe the model.
    Describe,
    /// Check properties, under a control.
    Check(&'a Properties, &'a Control),
    Solve(Box<Problem<'a>>),
    /// Nothing, since a limit came while the conditions were built into the model.
    Stopped(Limit),
}

/// What is computed of the runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Criterion {
    ExpectedTotal,
    LeastRisk,
    Penalty(f64),
    RiskLimit(f64),
    Frontier,
    Quantile(f64),
    Cvar(f64),
    Evaluation,
    Simulation,
}

/// A question about the runs of a model, ready to be solved.
pub(super) struct Problem<'a> {
    pub(super) request: &'a Request,
    pub(super) inputs: &'a Inputs,
    pub(super) criterion: Criterion,
    /// The horizon as it was asked, in the ids of the model that was read.
    pub(super) plain_horizon: Horizon,
    /// What the solvers are given: the model that was read, or that one with the conditions built in.
    pub(super) model: Model,
    pub(super) starts: Vec<StateId>,
    pub(super) horizon: Horizon,
    pub(super) conditioned: Option<Conditioned>,
    /// The probability of each start; empty unless the start is random.
    pub(super) weights: Vec<f64>,
    /// The policy that was given, in the ids of `model`.
    pub(super) given: Option<Strategy>,
    /// The best expected totals, which the answer and the comparison both need.
    pub(super) memo: expected::Memo,
    pub(super) control: &'a Control,
}

/// What `request` asks of its `inputs`.
pub(super) fn task<'a>(
    request: &'a Request,
    inputs: &'a Inputs,
    control: &'a Control,
) -> Result<Task<'a>, Error> {
    let Some(criterion) = criterion(request) else {
        return Ok(inputs
            .properties
            .as_ref()
            .map_or(Task::Describe, |own| Task::Check(own, control)));
    };
    let (plain_horizon, weights) =
        (inputs.horizon(request)?, random_start::weights(request, inputs.starts.len())?);
    let conditioned = conditions(request, inputs, control)?
        .map(|own| own.apply(&inputs.model, &plain_horizon, &inputs.starts));
    let conditioned = match conditioned.transpose() {
        Err(shortfall_core::Error::Stopped(limit)) => return Ok(Task::Stopped(limit)),
        Err(error @ shortfall_core::Error::UnknownName { .. }) => {
            return Err(Error::about("--within")(error));
        }
        conditioned => conditioned?,
    };
    let (model, starts, horizon) = match &conditioned {
        Some(own) => (own.model.clone(), own.starts.clone(), own.horizon.clone()),
        None => (inputs.model.clone(), inputs.starts.clone(), plain_horizon.clone()),
    };
    let bind = |policy: &Policy| {
        conditioned.as_ref().map_or_else(|| policy.bind(&model), |own| own.bind(policy))
    };
    let given = inputs
        .given
        .as_ref()
        .map(bind)
        .transpose()
        .map_err(policy::blame(request.policy.as_ref()))?;
    Ok(Task::Solve(Box::new(Problem {
        request,
        inputs,
        criterion,
        plain_horizon,
        model,
        starts,
        horizon,
        conditioned,
        weights,
        given,
        memo: expected::Memo::default(),
        control,
    })))
}

/// None for a command that asks nothing about runs.
fn criterion(request: &Request) -> Option<Criterion> {
    Some(match request.command {
        Command::Expect => Criterion::ExpectedTotal,
        Command::Solve | Command::Inventory => match (request.max_risk, request.penalty) {
            (Some(max_risk), _) => Criterion::RiskLimit(max_risk),
            (_, Some(penalty)) => Criterion::Penalty(penalty),
            _ => Criterion::LeastRisk,
        },
        Command::Frontier => Criterion::Frontier,
        Command::Quantile => Criterion::Quantile(request.risk?),
        Command::Cvar => Criterion::Cvar(request.risk?),
        Command::Evaluate => Criterion::Evaluation,
        Command::Simulate => Criterion::Simulation,
        Command::Check | Command::Convert | Command::Query | Command::Act => return None,
    })
}

/// What a run must keep to beside its target, if anything.
fn conditions<'a>(
    request: &Request,
    inputs: &'a Inputs,
    control: &Control,
) -> Result<Option<Conditions<'a>>, Error> {
    let (avoid, within) = (inputs.avoided.clone(), request.further_budgets()?);
    Ok((!avoid.is_empty() || !within.is_empty()).then(|| Conditions {
        avoid,
        within,
        policy: inputs.given.as_ref(),
        max_states: request.max_states,
        control: control.clone(),
    }))
}

impl Problem<'_> {
    /// With further budgets, the horizon of totals: a run that overruns one still has a total.
    pub(super) fn totals_until(&self) -> Option<Horizon> {
        self.conditioned.as_ref()?.totals_until.clone()
    }

    /// The starts and the targets, in rewards.
    pub(super) fn question(&self) -> Question {
        let targets = self.request.target.iter().map(|&target| self.inputs.flip(target));
        Question::new(self.horizon.clone(), self.starts.iter().copied(), targets)
    }

    /// The item whose orders are planned, if any.
    pub(super) fn planned_item(&self) -> Option<&Built> {
        self.inputs.item.as_ref().filter(|_| self.request.command == Command::Inventory)
    }

    /// The remaining targets that a table of orders shows, if one is made.
    fn shown_targets(&self) -> Option<(f64, f64)> {
        Some(self.planned_item()?.shown_targets(&self.question().targets))
    }

    /// The question, with the ends of a table of orders as further targets where the grid is the user's. With
    /// a discount, such a grid covers them anyway.
    pub(super) fn widened_question(&self) -> Question {
        let mut question = self.question();
        let widens = self.horizon.discount() == 1.0 && !self.settings().is_automatic();
        let ends = self.shown_targets().filter(|_| widens).into_iter().flat_map(<[f64; 2]>::from);
        question.targets.extend(ends.filter(|&end| !self.is_asked(end)));
        question
    }

    /// Whether the user asked about `target`, which is in rewards.
    pub(super) fn is_asked(&self, target: f64) -> bool {
        self.request.target.contains(&self.inputs.flip(target))
    }

    /// The settings that the user chose.
    pub(super) fn settings(&self) -> Settings {
        let mut settings = (self.plain_settings().with_grid(self.request.grid(self.inputs.costs)))
            .with_method(self.request.method.unwrap_or_default())
            .with_policy(self.request.wants_policy());
        settings.cover = self.shown_targets();
        settings
    }

    /// The settings for work that goes with the answer, which is left to the default solver.
    pub(super) fn plain_settings(&self) -> Settings {
        let Request { tolerance, smooth, .. } = *self.request;
        let mut settings = Settings::default().with_tolerance(tolerance).with_smooth(smooth);
        (settings.totals_until, settings.memo) = (self.totals_until(), Some(self.memo.clone()));
        settings.with_control(self.control.clone())
    }

    /// The settings that every simulation of these runs has.
    pub(super) fn simulation_settings(&self) -> simulation::Settings {
        let mut settings = simulation::Settings::default().with_control(self.control.clone());
        settings.totals_until = self.totals_until();
        settings
    }

    /// The starts whose curves some output needs.
    pub(super) fn curve_starts(&self) -> &[StateId] {
        let (request, starts) = (self.request, &self.starts);
        let is_frontier = self.criterion == Criterion::Frontier;
        if !is_frontier && (request.keep_curve || request.save_curve.is_some()) {
            starts
        } else if request.report.is_some() || (!is_frontier && request.save_figure.is_some()) {
            &starts[..starts.len().min(DRAWN_STARTS)]
        } else {
            &[]
        }
    }
}
