//! `evaluate` and `simulate`: the figures of a policy that the user gives.

use shortfall_core::StateId;
use shortfall_target::policy::Strategy;
use shortfall_target::{Plan, Question, simulation};

use crate::display::number;
use crate::execute::pose::Problem;
use crate::execute::random_start::RANDOM_START;
use crate::execute::read::policy::blame;
use crate::{Answer, Error, Estimate, Row};

pub(super) fn evaluate(problem: &Problem, answer: &mut Answer) -> Result<(), Error> {
    let strategy = adopt(problem, answer)?;
    let settings = problem.plain_settings().with_curve(problem.curve_starts() == problem.starts);
    let found =
        shortfall_target::evaluate(&problem.model, &problem.question(), strategy, &settings)?;
    answer.results = (found.rows.iter())
        .map(|row| Row {
            expected: Some(problem.total(row.expected)),
            risk: Some(row.risk),
            ..following(problem, strategy, row.state, row.target)
        })
        .collect();
    answer.curves = problem.curves(found.curves, found.exact);
    answer.limit = found.limit;
    Ok(())
}

pub(super) fn simulate(problem: &Problem, answer: &mut Answer) -> Result<(), Error> {
    let (request, strategy) = (problem.request, adopt(problem, answer)?);
    let mut settings = problem.simulation_settings().with_keep_totals(request.keep_totals);
    settings.runs = request.runs.unwrap_or(settings.runs);
    settings.seed = request.seed.unwrap_or(settings.seed);
    settings.start_weights.clone_from(&problem.weights);
    let found = simulation::simulate(&problem.model, &problem.question(), strategy, &settings)?;
    answer.results = (found.rows.iter())
        .map(|row| Row {
            expected: Some(problem.total(row.expected)),
            risk: Some(row.risk),
            estimate: row.estimate.map(|sample| Estimate {
                expected: problem.inputs.flip(sample.expected),
                risk: sample.risk,
            }),
            totals: row.totals.iter().map(|&total| problem.inputs.flip(total)).collect(),
            ..following(problem, strategy, row.state, row.target)
        })
        .collect();
    for row in answer.results.iter_mut().filter(|_| !problem.weights.is_empty()) {
        (row.state, row.is_random, row.action) = (RANDOM_START.into(), true, None);
        row.mixture.clear();
    }
    answer.asked.runs = found.rows.iter().map(|row| row.runs).min();
    answer.limit = found.limit;
    Ok(())
}

/// Checks that the given policy fits the question, and makes it the policy of `answer`.
fn adopt<'a>(problem: &'a Problem, answer: &mut Answer) -> Result<&'a Strategy, Error> {
    let (Some(policy), Some(strategy)) = (&problem.inputs.given, &problem.given) else {
        return Err(Error::input(format!("{} needs --policy", problem.request.command)));
    };
    let horizon = problem.totals_until().unwrap_or_else(|| problem.horizon.clone());
    strategy
        .check(&problem.model, &horizon, &problem.starts)
        .map_err(blame(problem.request.policy.as_ref()))?;
    let Question { starts, targets, .. } = problem.question();
    let is_solved = |plan: &Plan| {
        starts.iter().all(|&start| targets.iter().all(|&x| plan.rule(0).is_solved(start, x)))
    };
    if !strategy.parts().iter().all(|(_, plan)| is_solved(plan)) {
        answer.caution(
            "the policy was not solved for this start and target, and is followed as it stands"
                .into(),
        );
    }
    let discount = problem.horizon.discount();
    if policy.depends_on_remaining() && policy.discount() != discount {
        answer.caution(format!(
            "the policy was made for a discount of {}, and is followed here with {}",
            number(policy.discount()),
            number(discount)
        ));
    }
    if problem.request.wants_policy() || !problem.curve_starts().is_empty() {
        answer.policy = Some(policy.clone());
        answer.strategy = Some(strategy.clone());
    }
    Ok(strategy)
}

fn following(problem: &Problem, strategy: &Strategy, state: StateId, target: f64) -> Row {
    problem.mixed_row(state, target, &problem.first_choices(strategy, state, target))
}
