//! The risk against the target, where an output needs it and it did not come with the answer.

use shortfall_target::Question;

use crate::execute::limits::reason;
use crate::execute::pose::Problem;
use crate::{Answer, Error};

/// The question whose curves go with `answer`: the first starts, and the targets that it shows.
pub(super) fn curve_question(problem: &Problem, answer: &Answer) -> Question {
    let mut question = problem.question();
    question.starts = problem.curve_starts().to_vec();
    if question.targets.is_empty() {
        let rows = answer.results.iter().take(question.starts.len());
        let shown = rows.filter_map(|row| row.target.or(row.value.map(|value| value.middle())));
        question.targets =
            shown.filter(|x| x.is_finite()).map(|x| problem.inputs.flip(x)).collect();
    }
    if question.targets.is_empty() {
        question.targets.push(0.0);
    }
    question
}

/// Whether an output needs curves that did not come with `answer`.
pub(super) fn lacks_curves(problem: &Problem, answer: &Answer) -> bool {
    !problem.curve_starts().is_empty() && answer.curves.is_empty()
}

/// Adds the curves that an output needs, unless they came with the answer.
pub(super) fn add_curves(problem: &Problem, answer: &mut Answer) -> Result<(), Error> {
    if !lacks_curves(problem, answer) {
        return Ok(());
    }
    let (model, question) = (&problem.model, curve_question(problem, answer));
    let settings = problem.plain_settings().with_curve(true);
    let of_policy = problem.request.command.has_curves_of_one_policy();
    let limit;
    (answer.curves, limit) = match answer.strategy.as_ref().filter(|_| of_policy) {
        Some(strategy) => {
            let found = shortfall_target::evaluate(model, &question, strategy, &settings)?;
            (problem.curves(found.curves, found.exact), found.limit)
        }
        None => {
            let found = shortfall_target::solve(model, &question, &settings)?;
            (problem.curves(found.curves, found.resolution.exact), found.limit)
        }
    };
    if let Some(limit) = limit {
        let why = reason(limit);
        answer
            .fall_short(limit, format!("the curve's bounds hold, but are wider than asked: {why}"));
    }
    Ok(())
}
