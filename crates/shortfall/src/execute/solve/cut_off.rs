//! How often a horizon ends the run before it has arrived in its goal.
//!
//! Such a run counts its total so far. That is easily read as "arrive in time", which is another question.

use std::time::Duration;

use shortfall_core::{Bounds, Error, StateId, expected};
use shortfall_target::{Question, simulation};

use crate::Answer;
use crate::display::percent;
use crate::execute::pose::Problem;

/// The runs from which the share under a policy is estimated, unless they take longer than this.
const RUNS: u64 = 10_000;
const PATIENCE: Duration = Duration::from_secs(1);

/// Whether the question has both a goal and another end.
pub(super) fn may_cut_off(problem: &Problem) -> bool {
    !problem.plain_horizon.goal().is_empty() && !problem.plain_horizon.must_arrive()
}

/// Says how often that happens from the first start, and which flags ask the other question.
pub(super) fn note_cut_off(problem: &Problem, answer: &mut Answer) {
    if !may_cut_off(problem) {
        return;
    }
    let least = least_cut_off(problem).ok().filter(|least| least.lower > 1e-9).map(percent);
    let often = match (sampled_cut_off(problem, answer), least) {
        (Some(0.0), None) => return,
        (Some(share @ 1e-9..), least) => {
            let own = percent(Bounds::exact((share * 1e3).round().max(1.0) / 1e3));
            let any = least.map(|least| format!(", and at least {least} under any policy,"));
            format!("ends about {own} of this policy's runs{}", any.unwrap_or_default())
        }
        (_, Some(least)) => format!("ends at least {least} of any policy's runs"),
        (_, None) => "can end a run".into(),
    };
    let other = match problem.request.steps {
        Some(steps) => format!(
            "replace --steps by --within steps={steps}, or ask --count-steps with --budget {steps}"
        ),
        None => "give --until alone".into(),
    };
    answer.caution(format!(
        "the horizon {often} before the goal; such a run counts its total so far, and need not miss. \
         To count it as a miss, {other}"
    ));
}

/// The least probability of being cut off, over all policies.
fn least_cut_off(problem: &Problem) -> Result<Bounds, Error> {
    let (model, control) = (&problem.inputs.model, problem.control.clone());
    let settings = expected::Settings::default()
        .with_tolerance(1e-7)
        .with_first_rule_only(true)
        .with_control(control);
    let ends = model.states().filter(|&state| model.choices(state).len() == 0);
    let horizon = problem
        .plain_horizon
        .clone()
        .or_until(ends.chain(problem.inputs.avoided.iter().copied()))?;
    let arrival = expected::arrival(model, &horizon, &settings)?.values;
    let weighted = |(start, &weight): (&StateId, &f64)| arrival[start.index()].scaled(weight);
    let weights = if problem.weights.is_empty() { &[1.0] } else { &problem.weights[..] };
    Ok(problem
        .inputs
        .starts
        .iter()
        .zip(weights)
        .map(weighted)
        .fold(Bounds::exact(1.0), |rest, own| rest - own))
}

/// The share of some runs of the answer's policy that are cut off.
fn sampled_cut_off(problem: &Problem, answer: &Answer) -> Option<f64> {
    let strategy = answer
        .strategy
        .as_ref()
        .or(problem.given.as_ref())
        .filter(|_| problem.conditioned.is_none())?;
    let target = answer.results.first()?.target.filter(|target| target.is_finite()).unwrap_or(0.0);
    let starts = problem.starts[..problem.weights.len().max(1)].iter().copied();
    let control = problem.control.clone().with_time_limit(PATIENCE);
    let mut settings = problem.simulation_settings().with_runs(RUNS).with_control(control);
    settings.start_weights.clone_from(&problem.weights);
    let question = Question::new(problem.horizon.clone(), starts, [problem.inputs.flip(target)]);
    let row =
        simulation::simulate(&problem.model, &question, strategy, &settings).ok()?.rows.pop()?;
    (row.runs >= RUNS / 10).then(|| row.cut_off as f64 / row.runs as f64)
}
