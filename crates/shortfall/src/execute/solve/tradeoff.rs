//! `solve --penalty`, `solve --max-risk` and `frontier`: expected total against risk.

use super::notes::note_rounding;
use crate::display::counted;
use crate::execute::pose::Problem;
use crate::{Alternative, Answer, Error, Penalties, Row};

pub(super) fn penalize(problem: &Problem, penalty: f64, answer: &mut Answer) -> Result<(), Error> {
    let (model, settings) = (&problem.model, problem.settings());
    let solution =
        shortfall_penalty::solve(model, &problem.widened_question(), penalty, &settings)?;
    answer.results = (solution.rows.iter().filter(|row| problem.is_asked(row.target)))
        .map(|row| Row {
            objective: Some(problem.total(row.objective)),
            expected: Some(problem.total(row.expected)),
            risk: Some(row.risk),
            ..problem.row(row.state, Some(row.target), row.choice)
        })
        .collect();
    answer.strategy = solution.plan.map(Into::into);
    answer.limit = solution.limit;
    note_rounding(problem, solution.resolution, answer);
    Ok(())
}

pub(super) fn limit_risk(
    problem: &Problem,
    max_risk: f64,
    answer: &mut Answer,
) -> Result<(), Error> {
    if problem.request.save_policy.is_some() || problem.planned_item().is_some() {
        require_one_pair(problem, "a policy for --max-risk")?;
    }
    let (model, question, settings) = (&problem.model, problem.question(), problem.settings());
    for &start in &question.starts {
        for &target in &question.targets {
            let best = shortfall_penalty::limit_risk(
                model,
                &problem.horizon,
                start,
                target,
                max_risk,
                &settings,
            )?;
            let unmixed = Alternative {
                expected: problem.total(best.unmixed.expected),
                risk: best.unmixed.risk,
                action: problem.action(best.unmixed.choice),
                undecided: problem.is_undecided(start, best.unmixed.choice),
            };
            answer.results.push(Row {
                expected: Some(problem.total(best.expected)),
                risk: Some(best.risk),
                unmixed: Some(unmixed),
                ..problem.mixed_row(start, target, &best.choices)
            });
            answer.limit = answer.limit.or(best.limit);
            // Each pair has a mixture of its own, so no one policy serves several.
            answer.strategy = (answer.results.len() == 1).then_some(best.strategy);
        }
    }
    if answer.results.iter().any(|row| answer.is_unproven(row)) {
        answer.caution(
            "where the risk's upper bound is above --max-risk, no policy was proven to keep \
             the limit, and the policy is only the safest that was found"
                .into(),
        );
    }
    Ok(())
}

pub(super) fn frontier(problem: &Problem, answer: &mut Answer) -> Result<(), Error> {
    require_one_pair(problem, "a frontier")?;
    let (model, question) = (&problem.model, problem.question());
    let (start, target) = (question.starts[0], question.targets[0]);
    let frontier =
        shortfall_penalty::frontier(model, &problem.horizon, start, target, &problem.settings())?;
    answer.results = (frontier.vertices.iter())
        .map(|vertex| Row {
            penalties: Some(Penalties { from: vertex.penalty_from, to: vertex.penalty_to }),
            expected: Some(problem.total(vertex.expected)),
            risk: Some(vertex.risk),
            ..problem.row(start, Some(target), vertex.choice)
        })
        .collect();
    answer.limit = frontier.limit;
    answer.notes.extend(frontier.is_rough.then(|| {
        "every vertex would take long here, so those within the tolerance of their neighbours, taken as relative, may be left out".into()
    }));

    let count = frontier.vertices.len();
    let chosen = problem.request.vertex.unwrap_or(count);
    if chosen > count && frontier.limit.is_some() {
        let found = counted(count as u64, "row");
        answer.notes.push(format!("--vertex is {chosen}, but the search ended with {found}"));
        return Ok(());
    }
    if chosen > count {
        return Err(Error::input(format!(
            "--vertex is {chosen}, but the frontier has only {}; run it without --vertex to see them",
            counted(count as u64, "row")
        )));
    }
    answer.asked.vertex = Some(chosen);
    let vertex = frontier.vertices.into_iter().take(chosen).next_back();
    answer.strategy = vertex.and_then(|vertex| vertex.plan).map(Into::into);
    Ok(())
}

fn require_one_pair(problem: &Problem, what: &str) -> Result<(), Error> {
    match (problem.starts.len() as u64, problem.request.target.len() as u64) {
        (1, 1) => Ok(()),
        (starts, targets) => Err(Error::input(format!(
            "{what} is for one start and one target, not {} and {}; give --start and --target once each",
            counted(starts, "start"),
            counted(targets, "target")
        ))),
    }
}
