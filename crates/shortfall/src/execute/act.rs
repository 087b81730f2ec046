//! `act`: what a policy does now. It needs no model.

use std::time::Instant;

use super::read::policy::{blame, read};
use crate::answer::Words;
use crate::{Answer, Error, Request, Row};

/// The answer, and when the policy had been read.
pub(super) fn answer(request: &Request) -> Result<(Answer, Instant), Error> {
    let (Some(source), Some(state)) = (&request.policy, &request.state) else {
        return Err(Error::input("act needs --policy and --state"));
    };
    let policy = read(source)?;
    let read_at = Instant::now();
    if request.remaining.is_none() && policy.depends_on_remaining() {
        let goal = Words::of(policy.costs()).target;
        return Err(Error::input(format!(
            "this policy depends on what is left of the {goal}; add --remaining X"
        )));
    }
    if request.step.is_none() && policy.depends_on_step() {
        return Err(Error::input(
            "this policy depends on the step; add --step T, the number of steps taken so far",
        ));
    }
    let (remaining, step) = (request.remaining.unwrap_or(0.0), request.step.unwrap_or(0));
    let (names, amounts): (Vec<_>, Vec<_>) = request.further_budgets()?.into_iter().unzip();
    let order = policy.budget_order(&names).map_err(blame(Some(source)))?;
    let left: Vec<f64> = order.into_iter().map(|position| amounts[position]).collect();
    let parts =
        policy.act_within(state, remaining, step as usize, &left).map_err(blame(Some(source)))?;
    let parts = parts.into_iter().map(|(weight, action)| (weight, Some(action.to_owned())));
    let row = Row { state: state.clone(), target: request.remaining, ..Row::default() };

    let mut answer =
        Answer { command: request.command, costs: policy.costs(), ..Answer::default() };
    answer.results.push(row.with_actions(parts));
    if !policy.is_solved_within(state, request.remaining, step as usize, &left) {
        let able = if left.is_empty() { "" } else { " and can keep its further budgets" };
        answer.caution(format!(
            "no run that was asked about{able} comes here, so the policy was not solved for it, and this action may be a poor one; solve again from here"
        ));
    }
    answer.notes.extend(policy.is_mixed().then(|| {
        "this policy is a mixture: toss the coin once, at the start, and keep to that side".into()
    }));
    Ok((answer, read_at))
}
