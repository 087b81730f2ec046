//! Policy iteration (Algorithm 3), on all states at once or on one component after another.
//!
//! The work is that of the shortest path solver, which also proves how near the last rule is to the
//! best. Until then V_f ≤ V ≤ V_f + max(UV_f − V_f)/(1−γ).

use super::equation::{Equation, Rule, mean};
use super::estimate::Estimate;
use super::settings::Settings;
use crate::numerics::{CLEAR_LEAD, OWN_DIGITS, enclose, intersect};
use crate::shortest_path::{Effort, Endless, Solver};
use crate::{Bounds, ChoiceId, Error, Limit, StateId};

/// Solves `equation` with only the choices that are `kept`, starting from `rule`.
fn solver(
    equation: &Equation<'_>,
    kept: impl Fn(StateId, ChoiceId) -> bool,
    rule: &Rule,
    settings: &Settings,
) -> (Solver, Option<Limit>) {
    let mut solver = Solver::new(equation.shortest_path(kept), Endless::Worst(f64::INFINITY));
    solver.prefer(rule.iter().flatten().map(|choice| choice.index()));
    let limit = solver.solve(&Effort {
        absolute: settings.gap_allowed(0.0) / 16.0,
        relative: if equation.is_prize() { OWN_DIGITS } else { f64::MAX },
        evaluations: settings.max_iterations.unwrap_or(u64::MAX),
        control: &settings.control,
    });
    (solver, limit)
}

/// Bounds on the value of `rule` in the states of the equation; −∞ where a run may never end.
pub(super) fn evaluate(equation: &Equation<'_>, rule: &Rule, settings: &Settings) -> Vec<Bounds> {
    let (solver, _) =
        solver(equation, |state, choice| rule[state.index()] == Some(choice), rule, settings);
    solver.values.into_iter().map(|cost| -cost).collect()
}

/// Solves each strongly connected component once all that it can reach are solved. The count of
/// iterations grows by the most that one component needs.
pub(super) fn by_component(
    equation: &Equation<'_>,
    estimate: &mut Estimate,
    settings: &Settings,
) -> Result<(), Error> {
    estimate.limit = settings.control.stop();
    if estimate.limit.is_some() {
        return Ok(());
    }
    let (solver, limit) = solver(equation, |_, _| true, &estimate.rule, settings);
    let states = || equation.open_states().map(StateId::index);
    // A rule achieves its lower bounds only as a whole.
    let is_whole = states().all(|state| solver.values[state].upper < f64::INFINITY);
    let (policy, size) = (solver.policy(), equation.size_of_terms());
    let any_rule = equation.apriori();
    for state in states() {
        let Bounds { lower, upper } = solver.values[state];
        let (found, known) = (Bounds { lower: -upper, upper: -lower }, estimate.bounds[state]);
        let achieved = if is_whole { found.lower.max(any_rule.lower) } else { known.lower };
        // After a limit, the earlier upper bound may be the tighter one.
        let upper =
            if limit.is_some() { intersect(found, known, size)?.upper } else { found.upper };
        estimate.bounds[state] = enclose(achieved, upper, size)?;
        if is_whole {
            estimate.rule[state] = policy[state];
        }
    }
    let is_wide = |state: usize| {
        let bounds = estimate.bounds[state];
        let allowed = settings.gap_allowed(bounds.lower.abs().min(bounds.upper.abs()));
        bounds.width() > allowed || bounds.width().is_infinite()
    };
    estimate.limit = states().any(is_wide).then(|| limit.unwrap_or(Limit::Precision));
    estimate.iterations += solver.evaluations;
    Ok(())
}

/// Algorithm 3 from `rule`: one improvement for each evaluation, and every iterate is shown.
pub(super) fn whole(
    equation: &Equation<'_>,
    mut rule: Rule,
    estimate: &mut Estimate,
    settings: &Settings,
) -> Result<(), Error> {
    let (mut values, size) = (vec![0.0; rule.len()], equation.size_of_terms());
    loop {
        let found = evaluate(equation, &rule, settings);
        // A rule that does not end has closed a loop. Only the components tell what that is worth.
        if equation.open_states().any(|state| !found[state.index()].lower.is_finite()) {
            break;
        }
        equation.open_states().for_each(|state| values[state.index()] = found[state.index()].lower);
        estimate.rule.clone_from(&rule);
        let mut gain = 0.0f64;
        for state in equation.open_states() {
            let mut best = values[state.index()];
            for choice in equation.choices(state) {
                let (now, later) = (
                    equation.reward(choice),
                    equation.factor * mean(equation.successors(choice), &values),
                );
                let doubt = CLEAR_LEAD * (now.abs() + later.abs()) + found[state.index()].width();
                gain = gain.max(now + later + doubt - values[state.index()]);
                if now + later - doubt > best {
                    (best, rule[state.index()]) = (now + later, Some(choice));
                }
            }
        }
        for state in equation.open_states().map(StateId::index) {
            let upper =
                estimate.bounds[state].upper.min(values[state] + equation.accumulated(gain));
            estimate.bounds[state] = enclose(values[state], upper, gain.max(size))?;
        }
        if rule == estimate.rule {
            break;
        }
        estimate.iterations += 1;
        estimate.show(equation, &values, settings);
        estimate.limit = settings.stop(estimate.iterations);
        if estimate.limit.is_some() {
            return Ok(());
        }
    }
    by_component(equation, estimate, settings)?;
    estimate.show(equation, &values, settings);
    Ok(())
}
