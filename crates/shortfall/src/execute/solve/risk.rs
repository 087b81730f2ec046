//! `solve`, `quantile` and `cvar`: the least risk, and what can be promised.

use shortfall_core::Limit;
use shortfall_target::{Settings, Solution};

use super::cut_off::may_cut_off;
use super::notes::note_rounding;
use crate::execute::partial::PartialAnswer;
use crate::execute::pose::{Criterion, Problem};
use crate::{Answer, Error, Row};

pub(super) fn least_risk(
    problem: &Problem,
    answer: &mut Answer,
    partial: &PartialAnswer,
) -> Result<(), Error> {
    let mut settings = problem.settings();
    settings.interim = partial.risks();
    settings.curve = problem.curve_starts() == problem.starts;
    // The comparison and the note on runs that are cut off need the policy. Where time or memory is short,
    // they go without, so that the risk keeps its digits.
    settings.may_drop_policy =
        !settings.policy && (problem.request.wants_comparison() || may_cut_off(problem));
    settings.policy |= settings.may_drop_policy;
    settings.totals = problem.request.wants_comparison() && problem.conditioned.is_none();
    let solve = |settings: &Settings| {
        shortfall_target::solve(&problem.model, &problem.widened_question(), settings)
    };
    let solution = match solve(&settings) {
        Err(shortfall_core::Error::TooLarge(_))
        | Ok(Solution { limit: Some(Limit::Memory), .. })
            if settings.may_drop_policy =>
        {
            settings.policy = false;
            solve(&settings)
        }
        solution => solution,
    }?;
    answer.results =
        (solution.rows.iter().enumerate().filter(|(_, row)| problem.is_asked(row.target)))
            .map(|(index, row)| Row {
                risk: Some(row.risk),
                expected: solution.totals.get(index).map(|&total| problem.total(total)),
                ..problem.row(row.state, Some(row.target), row.choice)
            })
            .collect();
    answer.curves = problem.curves(solution.curves, solution.resolution.exact);
    answer.strategy = solution.plan.map(Into::into);
    answer.limit = solution.limit;
    note_rounding(problem, solution.resolution, answer);
    Ok(())
}

/// The quantile or the CVaR at `share`.
pub(super) fn promise(problem: &Problem, share: f64, answer: &mut Answer) -> Result<(), Error> {
    let is_cvar = matches!(problem.criterion, Criterion::Cvar(_));
    let solve = if is_cvar { shortfall_target::cvar } else { shortfall_target::quantile };
    let (model, starts) = (&problem.model, &problem.starts);
    let promise = solve(model, &problem.horizon, starts, share, &problem.settings())?;
    answer.results = (promise.rows.iter())
        .map(|row| Row {
            quantile: (!is_cvar).then(|| problem.total(row.value)),
            cvar: is_cvar.then(|| problem.total(row.value)),
            ..problem.row(row.state, Some(row.target), row.choice)
        })
        .collect();
    answer.strategy = promise.plan.map(Into::into);
    answer.limit = promise.limit;
    Ok(())
}
