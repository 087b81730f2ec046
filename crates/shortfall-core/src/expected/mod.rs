//! The best expected total, with bounds (chapter 2 of the dissertation).
//!
//! With γ the discount times the probability of going on, and r̄ the mean reward of a choice plus
//! the terminal reward that it may bring, the value solves V = UV, where
//!
//! Uv(s) = max_a { r̄(s, a) + γ Σ p(s, a, s') v(s') }
//!
//! and the sum is over the states in which the run is not over.
//!
//! | [`Method`] | What it does | Suits |
//! |---|---|---|
//! | `Auto` | extrapolation while that is fast, then decomposition | every horizon |
//! | `ValueIteration` | Algorithm 1; backward induction for a fixed horizon | every horizon, given (AS) |
//! | `Extrapolation` | Algorithm 2, with MacQueen's monotone bounds | all but fixed, given (AS) |
//! | `ModifiedPolicyIteration` | extrapolation, with partial evaluations between | all but fixed, given (AS) |
//! | `PolicyIteration` | Algorithm 3 | all but fixed |
//! | `Decomposition` | policy iteration on one strongly connected component after another | all but fixed |
//! | `LinearProgram` | the dual program of §2.4.3; see [`linear_program`] | all but fixed |
//!
//! (AS) can fail only where a goal is the only horizon and there is no discount; see [`absorption`].
//!
//! Where a goal is the only horizon, the best is taken over the policies that surely arrive, in a
//! finite expected time. The value is −∞ where there is none, and +∞ where a loop of positive mean
//! reward can be repeated at will before arriving.
//!
//! The bounds hold wherever a method stops, floating-point rounding aside: two actions whose values
//! agree to about 15 digits count as tied.

mod absorbing;
mod backward;
mod chain;
mod components;
mod equation;
mod estimate;
mod policy_iteration;
mod program;
mod reach;
mod settings;
mod shelf;
mod solution;
mod sweep;
mod until;
mod value_iteration;

pub use absorbing::{Absorption, absorption, entrance_time, with_absorbing_state};
pub use program::{MAX_PROGRAM_CHOICES, MAX_PROGRAM_TRANSITIONS, Programs, linear_program};
pub use settings::{Iterate, Observer, Settings};
pub use solution::Solution;

use crate::{ChoiceId, Error, Horizon, Method, Model};
use equation::{Equation, Scope};
use estimate::Estimate;

/// The best expected total of every state, and a policy that achieves the lower bounds.
///
/// ```
/// use shortfall_core::{Horizon, ModelBuilder, expected};
///
/// let mut builder = ModelBuilder::new();
/// builder.add("home", "wait", "home", 1.0, 0.0).add("home", "go", "office", 1.0, -3.0);
/// let model = builder.build()?;
/// let (home, office) = (model.state("home")?, model.state("office")?);
///
/// // Waiting is free, but it never arrives.
/// let best = expected::solve(&model, &Horizon::until([office])?, &Default::default())?;
/// assert!(best.values[home.index()].holds(-3.0, 0.0));
/// assert_eq!(best.rules[0][home.index()], model.choice(home, "go"));
/// # Ok::<(), shortfall_core::Error>(())
/// ```
pub fn solve(model: &Model, horizon: &Horizon, settings: &Settings) -> Result<Solution, Error> {
    total(Scope::new(model, horizon)?, settings)
}

/// The expected total of following `rule` at every step.
///
/// The rule needs a choice in every state where the run is not over. Where a goal is the only
/// horizon, the value is −∞ at the states from which the rule may never arrive.
pub fn evaluate(
    model: &Model,
    horizon: &Horizon,
    rule: &[Option<ChoiceId>],
    settings: &Settings,
) -> Result<Solution, Error> {
    let settings = Settings { first_rule_only: true, ..settings.clone() };
    total(Scope::new(model, horizon)?.following(rule)?, &settings)
}

/// The greatest probability of reaching the goal before the run ends, and a policy that achieves it
/// and never idles. The discount plays no part.
///
/// Where a goal is the only horizon, probabilities of 0 and 1 are exact. The default tolerance of the
/// others is 1e-12.
pub fn arrival(model: &Model, horizon: &Horizon, settings: &Settings) -> Result<Solution, Error> {
    settings.check()?;
    if horizon.goal().is_empty() {
        return Err(Error::Question("a probability of arrival needs a goal; give one".into()));
    }
    let settings = Settings { tolerance: settings.tolerance.or(Some(1e-12)), ..settings.clone() };
    let scope = Scope::new(model, horizon)?;
    let mut solution = match horizon.steps() {
        Some(steps) => {
            let known = model.states().map(|state| {
                scope.is_over(state).then(|| f64::from(u8::from(scope.goal[state.index()])))
            });
            backward::solve(
                &Equation::of_arrival(&scope, known.collect()),
                |_| 0.0,
                steps,
                &settings,
            )?
        }
        None => until::arrival(scope, &settings)?,
    };
    solution.values.iter_mut().for_each(|value| *value = value.clamped(0.0, 1.0));
    Ok(solution)
}

fn total(scope: Scope<'_>, settings: &Settings) -> Result<Solution, Error> {
    settings.check()?;
    if scope.horizon.must_arrive() {
        return until::total(scope, settings);
    }
    let equation = Equation::of_total(&scope);
    match scope.horizon.steps() {
        Some(steps) => {
            backward::solve(&equation, |state| scope.model.terminal_reward(state), steps, settings)
        }
        None => Ok(stationary(&equation, scope.first_choices(), settings)?.into()),
    }
}

/// Solves `equation` by the method of `settings`, from a `rule` under which every run ends.
fn stationary(
    equation: &Equation<'_>,
    rule: Vec<Option<ChoiceId>>,
    settings: &Settings,
) -> Result<Estimate, Error> {
    let mut estimate = Estimate::new(equation, rule);
    match settings.method {
        Method::Auto => {
            if !value_iteration::attempt(equation, &mut estimate, settings) {
                policy_iteration::by_component(equation, &mut estimate, settings);
            }
        }
        Method::Decomposition => policy_iteration::by_component(equation, &mut estimate, settings),
        Method::PolicyIteration => policy_iteration::whole(equation, None, &mut estimate, settings),
        Method::LinearProgram => program::solve(equation, &mut estimate, settings)?,
        Method::ValueIteration | Method::Extrapolation | Method::ModifiedPolicyIteration => {
            value_iteration::solve(equation, &mut estimate, settings)?;
        }
    }
    Ok(estimate)
}
