//! Totals of simulated runs, from which the report draws their distribution.

use std::time::Duration;

use shortfall_target::policy::Strategy;
use shortfall_target::{Question, simulation};

use crate::Answer;
use crate::answer::Samples;
use crate::execute::pose::Problem;

/// The runs of each policy: enough for a drawing. Fewer are drawn where they take longer than this.
const RUNS: u64 = 20_000;
const PATIENCE: Duration = Duration::from_secs(2);
const FEWEST_RUNS: u64 = 500;

/// Adds the totals of the policy, and of the one that is best on average, from the first start and target.
pub(super) fn add_samples(problem: &Problem, answer: &mut Answer) {
    let target = answer.results.first().and_then(|row| row.target).filter(|at| at.is_finite());
    let (model, start) = (&problem.model, problem.starts[0]);
    let question = Question::new(
        problem.horizon.clone(),
        [start],
        [problem.inputs.flip(target.unwrap_or(0.0))],
    );
    let draw = |strategy: &Strategy| {
        let control = problem.control.clone().with_time_limit(PATIENCE);
        let settings = problem
            .simulation_settings()
            .with_runs(RUNS)
            .with_keep_totals(true)
            .with_control(control);
        let row = simulation::simulate(model, &question, strategy, &settings).ok()?.rows.pop()?;
        (row.runs >= FEWEST_RUNS && row.unfinished == 0).then_some(row.totals)
    };
    answer.samples = answer.strategy.as_ref().and_then(draw).map(|own| Samples {
        state: model.state_name(start).into(),
        target: target.map(|target| problem.inputs.flip(target)),
        unit: model
            .lattice()
            .filter(|_| problem.horizon.discount() == 1.0)
            .map(|lattice| lattice.unit()),
        own,
        average: answer.average.as_ref().and_then(draw),
    });
}
