//! Questions about a goal: the total of the policies that surely arrive, and the chance of arriving.
//!
//! The graph decides what it can, and gives a first rule that arrives.

use super::equation::{Equation, Rule, Scope, mean};
use super::estimate::Estimate;
use super::method::stationary;
use super::policy_iteration;
use super::settings::Settings;
use super::solution::Solution;
use crate::graph::Predecessors;
use crate::numerics::{LAST_DIGITS, range_of, visible};
use crate::{Bounds, Error, Limit, Method, Model, StateId};

/// Allows only the choices that keep arrival sure, and returns their graph and a rule that heads for
/// the goal: surely where that can be done, and as directly as it can elsewhere.
pub(super) fn keep_sure<'a>(scope: &mut Scope<'a>) -> (Predecessors<'a, Model>, Rule) {
    let graph = Predecessors::new(scope.model, |choice| scope.allowed[choice]);
    let (all, any) = (scope.allowed.clone(), scope.first_choices());
    let mut rule = graph.attractor(&scope.goal, &scope.allowed);
    // Where every state can reach the goal, heading for it arrives surely.
    if rule.iter().zip(&scope.goal).any(|(way, &goal)| way.is_none() && !goal) {
        graph.keep_sure(&scope.goal, &mut scope.allowed);
        rule = graph.attractor(&scope.goal, &scope.allowed);
    }
    if scope.allowed != all {
        fill(&mut rule, &graph.attractor(&sure_states(scope), &all));
        fill(&mut rule, &any);
    }
    (graph, rule)
}

/// The best expected total where a goal is the only horizon.
pub(super) fn total(mut scope: Scope<'_>, settings: &Settings) -> Result<Solution, Error> {
    let (graph, arriving) = keep_sure(&mut scope);
    let equation = Equation::of_total(&scope);
    let mut estimate = stationary(&equation, arriving.clone(), settings)?;
    if equation.factor == 1.0 {
        return Ok(estimate.into());
    }
    // A policy can follow the discounted optimum for as long as it likes and then arrive, so that
    // optimum is the value. But its rule may never arrive.
    let arrives = |rule: &Rule| {
        let mut taken = vec![false; scope.allowed.len()];
        rule.iter().flatten().for_each(|choice| taken[choice.index()] = true);
        graph.keep_sure(&scope.goal, &mut taken);
        equation.open_states().all(|state| taken[scope.model.choice_range(state)].contains(&true))
    };
    if !arrives(&estimate.rule) && estimate.limit.is_none() {
        let exactly = Settings { tolerance: settings.tolerance, ..settings.auxiliary() };
        policy_iteration::by_component(&equation, &mut estimate, &exactly)?;
    }
    if arrives(&estimate.rule) {
        return Ok(estimate.into());
    }
    let mut tied = best_choices(&equation, &estimate);
    graph.keep_sure(&scope.goal, &mut tied);
    let mut last = graph.attractor(&scope.goal, &tied);
    let is_unattained = |state: &StateId| last[state.index()].is_none() && estimate.limit.is_none();
    let unattained = equation.open_states().filter(is_unattained).collect();
    fill(&mut last, &arriving);
    Ok(Solution { unattained, ..put_off(&equation, estimate, last, settings) })
}

/// The policy that follows the rule of `estimate` for n steps, and then the `last` one. That loses at
/// most αⁿ times the most that the last rule loses from any state, and n makes this small enough.
fn put_off(
    equation: &Equation<'_>,
    mut estimate: Estimate,
    last: Rule,
    settings: &Settings,
) -> Solution {
    let states = || equation.open_states().map(StateId::index);
    let floor = equation.apriori().lower;
    let earned = policy_iteration::evaluate(equation, &last, &settings.auxiliary());
    let loss = |state: usize| {
        let value = estimate.bounds[state].lower;
        visible(value - earned[state].lower.max(floor), value)
    };
    let (loss, room) = (states().map(loss).fold(0.0, f64::max), settings.gap_allowed(0.0) / 4.0);
    let least_size = range_of(states().map(|state| estimate.bounds[state].lower.abs())).0;
    let room = room.max(LAST_DIGITS * least_size.max(LAST_DIGITS * loss) / 4.0);
    let wanted = ((room / loss).ln() / (-equation.fading).ln_1p()).ceil().max(0.0);
    let fitting = settings.control.max_memory() / (64 * (last.len() as u64 + 8));
    let steps = if settings.first_rule_only { wanted } else { wanted.min(fitting as f64) };
    let loss = loss * (steps * (-equation.fading).ln_1p()).exp();
    states().for_each(|state| {
        estimate.bounds[state].lower -= visible(loss, estimate.bounds[state].lower)
    });
    estimate.limit = estimate.limit.or((steps < wanted).then_some(Limit::Memory));
    let mut rules = vec![
        estimate.rule.clone();
        if settings.first_rule_only { steps.min(1.0) } else { steps } as usize
    ];
    rules.push(last);
    Solution { rules, ..estimate.into() }
}

/// The greatest expected prize, over any horizon but a fixed one: the second for a run that arrives,
/// and the first for one that can no longer arrive. One of them is 0, and the other is less or more by 1.
pub(super) fn prize(
    scope: Scope<'_>,
    prizes: [f64; 2],
    settings: &Settings,
) -> Result<Solution, Error> {
    let mut safe = Scope { goal: scope.goal.clone(), allowed: scope.allowed.clone(), ..scope };
    let (graph, rule) = keep_sure(&mut safe);
    let sure = if scope.horizon.must_arrive() { sure_states(&safe) } else { scope.goal.clone() };
    if !sure.contains(&false) {
        let bounds = vec![Bounds::exact(prizes[1]); sure.len()];
        return Ok(Estimate { bounds, rule, iterations: 0, limit: None }.into());
    }
    let possible = graph.attractor(&sure, &scope.allowed);
    let known = possible
        .iter()
        .zip(sure)
        .map(|(way, sure)| way.is_none().then_some(prizes[usize::from(sure)]));
    // Small probabilities keep their digits under policy iteration.
    let method =
        if settings.method == Method::Auto { Method::Decomposition } else { settings.method };
    let settings = Settings { method, ..settings.clone() };
    Ok(stationary(&Equation::of_prize(&scope, known.collect()), rule, &settings)?.into())
}

/// For each state of a scope that keeps arrival sure, whether it is.
fn sure_states(scope: &Scope<'_>) -> Vec<bool> {
    scope.model.states().map(|state| scope.goal[state.index()] || !scope.is_over(state)).collect()
}

/// Gives each state without a choice that of `other`.
fn fill(rule: &mut Rule, other: &Rule) {
    rule.iter_mut().zip(other).for_each(|(choice, other)| *choice = choice.or(*other));
}

/// For each choice, whether the bounds let it be as good as the best of its state.
fn best_choices(equation: &Equation<'_>, estimate: &Estimate) -> Vec<bool> {
    let mut values = vec![0.0; estimate.bounds.len()];
    for state in equation.open_states().map(StateId::index) {
        values[state] = estimate.bounds[state].upper;
    }
    let mut best = vec![false; equation.model.choice_count()];
    for state in equation.open_states() {
        for choice in equation.choices(state) {
            let now = equation.reward(choice);
            let later = equation.factor * mean(equation.successors(choice), &values);
            best[choice.index()] = estimate.rule[state.index()] == Some(choice)
                || now + later + LAST_DIGITS * (now.abs() + later.abs())
                    >= estimate.bounds[state.index()].lower;
        }
    }
    best
}
