//! Backward induction over a fixed number of steps: v_0 = h, v_n = Uv_{n−1}.
//!
//! The result is exact. If the induction stops m steps short with last change d, the value and that
//! of the last maximiser lie in v_n + (γ + … + γ^m)·[min d, max d].

use super::equation::{Equation, Rule};
use super::estimate::Estimate;
use super::settings::Settings;
use super::solution::Solution;
use super::sweep::Sweeper;
use crate::{Bounds, ChoiceId, Error, Method, StateId};

/// The values with `steps` steps to go, where a run that lasts to the end gets `terminal`.
pub(super) fn solve(
    equation: &Equation<'_>,
    terminal: impl Fn(StateId) -> f64,
    steps: u32,
    settings: &Settings,
) -> Result<Solution, Error> {
    check(equation, steps, settings)?;
    let mut estimate = Estimate::new(equation, vec![None; equation.model.state_count()]);
    let mut sweeper = Sweeper::new(equation, terminal);
    let (mut rules, mut remainder, mut drift) = (Vec::<Rule>::new(), Bounds::exact(0.0), 0.0);
    for left in (0..steps).rev() {
        let change = sweeper.improve();
        let weight = weight(equation, left);
        remainder = Bounds::new(change.least, change.most).scaled(weight);
        drift = change.drift(weight);
        estimate.iterations += 1;
        if settings.observer.is_some() {
            sweeper.record(remainder, drift, &mut estimate);
            estimate.show(equation, sweeper.values(), settings);
        }
        // Of the equal rules of the last steps, one is enough.
        let repeats = matches!(&rules[..], [last] if sweeper.rule().eq(last.iter().copied()));
        if !settings.first_rule_only && !repeats {
            rules.push(sweeper.rule().collect());
        }
        let steady = change.span() <= change.noise()
            && remainder.width() + 2.0 * drift <= settings.gap_allowed(remainder.middle().abs());
        if left == 0 || (steady && settings.first_rule_only) {
            break;
        }
        estimate.limit = settings.stop(estimate.iterations);
        if estimate.limit.is_some() {
            break;
        }
        settings.control.report("backward induction", 1.0 - f64::from(left) / f64::from(steps));
    }
    sweeper.record(remainder, drift, &mut estimate);
    let unswept = u64::from(steps) - estimate.iterations;
    let mut solution = Solution::from(estimate);
    if rules.len() > 1 {
        rules.extend((0..unswept).map(|_| solution.rules[0].clone()));
        rules.reverse();
        solution.rules = rules;
    }
    Ok(solution)
}

/// γ + γ² + … + γ^steps.
fn weight(&Equation { factor, fading, .. }: &Equation<'_>, steps: u32) -> f64 {
    if fading == 0.0 || steps == 0 {
        return steps.into();
    }
    -factor * (f64::from(steps) * (-fading).ln_1p()).exp_m1() / fading
}

fn check(equation: &Equation<'_>, steps: u32, settings: &Settings) -> Result<(), Error> {
    if !matches!(settings.method, Method::Auto | Method::ValueIteration) {
        return Err(Error::Question(format!(
            "the method {} does not suit a fixed number of steps; choose auto or value-iteration",
            settings.method
        )));
    }
    let states = equation.model.state_count();
    let rule_bytes = states * size_of::<Option<ChoiceId>>() + size_of::<Rule>();
    let bytes = (rule_bytes as u64).saturating_mul(steps.into());
    if !settings.first_rule_only && bytes > settings.control.max_memory() {
        return Err(Error::TooLarge(format!(
            "a policy for {steps} steps and {states} states takes {} MiB, which is past the memory \
             limit; raise the limit, or ask for fewer steps",
            bytes.div_ceil(1 << 20)
        )));
    }
    Ok(())
}
