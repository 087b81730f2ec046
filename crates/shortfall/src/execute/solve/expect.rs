//! `expect`: the best expected total.

use shortfall_core::expected::{self, Solution};
use shortfall_core::{Bounds, StateId};
use shortfall_grid::Plan;

use crate::display::some_of;
use crate::execute::pose::Problem;
use crate::{Answer, Error, ErrorKind, Row};

pub(super) fn expect(problem: &Problem, answer: &mut Answer) -> Result<(), Error> {
    let settings = expected::Settings::default()
        .with_method(problem.request.method.unwrap_or_default())
        .with_tolerance(problem.request.tolerance)
        .with_first_rule_only(!problem.request.wants_policy())
        .with_control(problem.control.clone());
    let solution = expected::solve(&problem.model, &problem.horizon, &settings)?;
    explain_infinite(problem, &solution, answer)?;

    let row = |&state: &StateId| {
        let choice = solution.rules.first().and_then(|rule| rule[state.index()]);
        let value = Some(problem.total(solution.values[state.index()]));
        Row { value, ..problem.row(state, None, choice) }
    };
    answer.results = problem.starts.iter().map(row).collect();
    answer.limit = solution.limit;
    if problem.request.wants_policy() && !solution.rules.is_empty() {
        answer.strategy = Some(Plan::plain(solution.rules)?.into());
    }
    Ok(())
}

/// Says from which starts there is no best expected total, and fails if that is all of them.
fn explain_infinite(
    problem: &Problem,
    solution: &Solution,
    answer: &mut Answer,
) -> Result<(), Error> {
    let (model, starts) = (&problem.model, &problem.starts);
    let names = |chosen: &dyn Fn(&StateId) -> bool| -> Vec<&str> {
        starts.iter().filter(|state| chosen(state)).map(|&state| model.state_name(state)).collect()
    };
    let worth = |value| names(&|state| solution.values[state.index()] == Bounds::exact(value));
    let (stranded, unbounded) = (worth(f64::NEG_INFINITY), worth(f64::INFINITY));
    let unattained = names(&|state| solution.unattained.contains(state));
    let findings = [
        (&stranded, "no policy is sure to arrive, so there is no expected total"),
        (&unbounded, "a loop pays without end before arriving, so the expected total is unbounded"),
        (&unattained, "putting off the arrival pays, so a policy can only come near this value"),
    ];
    let findings = findings.into_iter().filter(|(states, _)| !states.is_empty());
    let findings: Vec<_> =
        findings.map(|(states, what)| format!("from {}, {what}", some_of(states))).collect();
    if stranded.len() + unbounded.len() < starts.len() {
        findings.into_iter().for_each(|finding| answer.caution(finding));
        return Ok(());
    }
    let mend = if problem.conditioned.is_some() {
        ""
    } else {
        "add --steps or --beta to end the run, or "
    };
    Err(Error::new(
        ErrorKind::NoAnswer,
        format!("{}; {mend}ask `solve` for the risk", findings.join("; ")),
    ))
}
