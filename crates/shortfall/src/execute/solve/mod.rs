//! The third step: the libraries' figures for a task, and then whatever its outputs need beside them.

mod compare;
mod curves;
mod cut_off;
mod expect;
mod gaps;
mod given;
mod notes;
mod orders;
mod query;
mod risk;
mod rows;
mod sample;
mod summary;
mod tradeoff;

use std::time::Instant;

use super::partial::{PartialAnswer, Stage};
use super::pose::{Criterion, Problem, Task};
use super::read::Inputs;
use super::{blank, limits, random_start};
use crate::{Answer, Error, Request};

/// Does `task`, which `request` asks of its `inputs`.
pub(super) fn answer(
    request: &Request,
    inputs: &Inputs,
    task: Task<'_>,
    partial: &PartialAnswer,
) -> Result<Answer, Error> {
    let mut answer = blank::answer(request, Some(inputs));
    match task {
        Task::Describe => answer.summary = Some(summary::describe(request, inputs)?),
        Task::Check(properties, control) => {
            query::check(request, (inputs, properties), control, &mut answer)?
        }
        Task::Solve(problem) => solve(&problem, &mut answer, partial)?,
        Task::Stopped(limit) => {
            let starts = inputs.starts.iter().map(|&start| inputs.model.state_name(start));
            answer.results = blank::open_rows(request, starts.collect());
            blank::open_comparison(request, &mut answer.results);
            limits::warn(request, limit, &mut answer);
        }
    }
    answer.model = Some(inputs.model.clone());
    Ok(answer)
}

fn solve(problem: &Problem, answer: &mut Answer, partial: &PartialAnswer) -> Result<(), Error> {
    let (request, began) = (problem.request, Instant::now());
    notes::note_model(problem, answer);
    answer.rule = orders::usual_rule(problem);
    partial.note_problem(problem, answer);

    let solved = match problem.criterion {
        Criterion::ExpectedTotal => expect::expect(problem, answer),
        Criterion::LeastRisk => risk::least_risk(problem, answer, partial),
        Criterion::Quantile(share) | Criterion::Cvar(share) => {
            risk::promise(problem, share, answer)
        }
        Criterion::Penalty(penalty) => tradeoff::penalize(problem, penalty, answer),
        Criterion::RiskLimit(max_risk) => tradeoff::limit_risk(problem, max_risk, answer),
        Criterion::Frontier => tradeoff::frontier(problem, answer),
        Criterion::Evaluation => given::evaluate(problem, answer),
        Criterion::Simulation => given::simulate(problem, answer),
    };
    solved.map_err(|error| notes::explain_no_total(problem, error))?;
    complete(problem, answer)?;
    gaps::check_gaps(problem, answer);
    if let Some(limit) = answer.limit {
        limits::warn(request, limit, answer);
    }

    if request.wants_comparison() || curves::lacks_curves(problem, answer) {
        partial.note_answer(answer, Stage::Supplementing);
    }
    curves::add_curves(problem, answer)?;
    compare::compare(problem, began.elapsed(), answer);
    gaps::note_roughness(problem, answer);
    notes::note_conditions(problem, answer);
    cut_off::note_cut_off(problem, answer);
    orders::add_orders(problem, answer);
    if request.report.is_some() {
        sample::add_samples(problem, answer);
    }
    if answer.policy.is_none() && request.wants_policy() {
        answer.policy = answer.strategy.as_ref().map(|strategy| problem.named(strategy));
    }
    // A simulation draws its own starts.
    if !problem.weights.is_empty() && problem.criterion != Criterion::Simulation {
        answer.results = random_start::mean(&answer.results, &problem.weights);
    }
    Ok(())
}

/// Has a policy that was found go on sensibly where a further budget can no longer be kept.
fn complete(problem: &Problem, answer: &mut Answer) -> Result<(), Error> {
    let conditioned = problem
        .conditioned
        .as_ref()
        .filter(|own| own.totals_until.is_some() && problem.given.is_none());
    if let (Some(conditioned), Some(strategy)) = (conditioned, &mut answer.strategy) {
        let plan = conditioned.completed(&strategy.parts()[0].1, problem.control)?;
        let rows = answer.results.len() / problem.starts.len();
        for (position, row) in answer.results.iter_mut().enumerate() {
            let choice = plan.rule(0).choice(
                problem.starts[position / rows],
                problem.inputs.flip(row.target.unwrap_or(0.0)),
            );
            row.action = problem.action(choice).or(row.action.take());
        }
        *strategy = plan.into();
    }
    Ok(())
}
