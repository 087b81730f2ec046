//! Questions about a goal: the total of the policies that surely arrive, and the chance of arriving.
//!
//! The graph decides what it can. It also gives a first rule that arrives, and policy iteration, which
//! changes an action only for a strictly better one, never trades that for a free loop.

use super::equation::{Equation, Scope, mean};
use super::estimate::Estimate;
use super::reach::Predecessors;
use super::{Settings, Solution, policy_iteration, stationary};
use crate::{ChoiceId, Error, Method, StateId};

type Rule = Vec<Option<ChoiceId>>;

/// Actions within this of the best, relatively, are tied when one that arrives is sought.
const TIE: f64 = 1e-13;

/// Allows only the choices that keep arrival sure, and returns their graph and a rule that heads for
/// the goal: surely where that can be done, and as directly as it can elsewhere.
pub(super) fn keep_sure<'a>(scope: &mut Scope<'a>) -> (Predecessors<'a>, Rule) {
    let graph = Predecessors::new(scope.model, |choice| scope.allowed[choice.index()]);
    let (all, any) = (scope.allowed.clone(), scope.first_choices());
    graph.keep_sure(&scope.goal, &mut scope.allowed);
    let mut rule = graph.toward(&scope.goal, &scope.allowed);
    if scope.allowed != all {
        fill(&mut rule, &graph.toward(&sure_states(scope), &all));
        fill(&mut rule, &any);
    }
    (graph, rule)
}

/// The best expected total where a goal is the only horizon.
pub(super) fn total(mut scope: Scope<'_>, settings: &Settings) -> Result<Solution, Error> {
    let (graph, arriving) = keep_sure(&mut scope);
    let equation = Equation::of_total(&scope);
    if equation.factor == 1.0 {
        return Ok(stationary(&equation, arriving, settings)?.into());
    }
    // A policy can follow the discounted optimum for as long as it likes and then arrive, so that
    // optimum is the value. But its rule may never arrive.
    let mut estimate = stationary(&equation, arriving.clone(), settings)?;
    let stranded = |rule: &Rule| {
        let mut taken = vec![false; scope.allowed.len()];
        rule.iter().flatten().for_each(|choice| taken[choice.index()] = true);
        graph.keep_sure(&scope.goal, &mut taken);
        equation.open_states().any(|state| !taken[scope.model.choice_range(state)].contains(&true))
    };
    if stranded(&estimate.rule) && estimate.limit.is_none() {
        policy_iteration::by_component(&equation, &mut estimate, &settings.auxiliary());
    }
    if !stranded(&estimate.rule) {
        return Ok(estimate.into());
    }
    if let Some(limit) = estimate.limit {
        let iterations = estimate.iterations;
        let fresh = Estimate::new(&equation, arriving);
        return Ok(Estimate { iterations, limit: Some(limit), ..fresh }.into());
    }
    let mut tied = best_choices(&equation, &estimate);
    graph.keep_sure(&scope.goal, &mut tied);
    estimate.rule = graph.toward(&scope.goal, &tied);
    let unattained =
        equation.open_states().filter(|s| estimate.rule[s.index()].is_none()).collect();
    fill(&mut estimate.rule, &arriving);
    Ok(Solution { unattained, ..estimate.into() })
}

/// The greatest probability of arrival, over any horizon but a fixed one.
pub(super) fn arrival(scope: Scope<'_>, settings: &Settings) -> Result<Solution, Error> {
    let Scope { model, horizon, .. } = scope;
    let mut safe = Scope { goal: scope.goal.clone(), allowed: scope.allowed.clone(), ..scope };
    let (graph, rule) = keep_sure(&mut safe);
    let sure = if horizon.must_arrive() { sure_states(&safe) } else { scope.goal.clone() };
    if !sure.contains(&false) {
        let values = vec![crate::Bounds::exact(1.0); sure.len()];
        return Ok(Estimate { bounds: values, rule, iterations: 0, limit: None }.into());
    }
    let possible = graph.toward(&sure, &scope.allowed);
    let known = model.states().map(StateId::index).map(|state| match possible[state] {
        None => Some(f64::from(u8::from(sure[state]))),
        Some(_) => None,
    });
    let equation = Equation::of_arrival(&scope, known.collect());
    // Small probabilities keep their digits under policy iteration.
    let method =
        if settings.method == Method::Auto { Method::Decomposition } else { settings.method };
    Ok(stationary(&equation, rule, &Settings { method, ..settings.clone() })?.into())
}

/// For each state of a scope that keeps arrival sure, whether it is.
fn sure_states(scope: &Scope<'_>) -> Vec<bool> {
    scope.model.states().map(|state| scope.goal[state.index()] || !scope.is_over(state)).collect()
}

/// Gives each state without a choice that of `other`.
fn fill(rule: &mut Rule, other: &Rule) {
    rule.iter_mut().zip(other).for_each(|(choice, other)| *choice = choice.or(*other));
}

/// For each choice, whether it is as good as the best of its state, by an exact `estimate`.
fn best_choices(equation: &Equation<'_>, estimate: &Estimate) -> Vec<bool> {
    let mut values = vec![0.0; estimate.bounds.len()];
    for state in equation.open_states().map(StateId::index) {
        values[state] = estimate.bounds[state].lower;
    }
    let mut best = vec![false; equation.model.choice_count()];
    for state in equation.open_states() {
        for choice in equation.choices(state) {
            let now = equation.reward(choice);
            let later = equation.factor * mean(equation.successors(choice), &values);
            best[choice.index()] = estimate.rule[state.index()] == Some(choice)
                || now + later + TIE * (now.abs() + later.abs()) >= values[state.index()];
        }
    }
    best
}
