//! The questions that can be asked about an expected total.

use super::equation::{Equation, Scope};
use super::method::stationary;
use super::program::Program;
use super::settings::Settings;
use super::solution::Solution;
use super::{backward, until};
use crate::linear::Optimum;
use crate::numerics::{INPUT_NOISE, UNDERFLOW};
use crate::{Bounds, ChoiceId, Control, Error, Horizon, Method, Model};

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
    let settings =
        Settings { tolerance: settings.tolerance.or(Some(INPUT_NOISE)), ..settings.clone() };
    let scope = Scope::new(model, horizon)?;
    let mut solution = match horizon.steps() {
        Some(steps) => {
            let known = model.states().map(|state| {
                scope.is_over(state).then(|| f64::from(u8::from(scope.goal[state.index()])))
            });
            backward::solve(
                &Equation::of_prize(&scope, known.collect()),
                |_| 0.0,
                steps,
                &settings,
            )?
        }
        None => until::prize(scope, [0.0, 1.0], &settings)?,
    };
    solution.values.iter_mut().for_each(|value| *value = probability(*value));
    Ok(solution)
}

/// Where a goal is the only horizon: the least probability of never arriving, or that of `rule`. It is
/// computed directly, so that a small one keeps its digits.
pub fn non_arrival(
    model: &Model,
    horizon: &Horizon,
    rule: Option<&[Option<ChoiceId>]>,
    control: &Control,
) -> Result<Solution, Error> {
    let scope = Scope::new(model, horizon)?;
    let scope = if let Some(rule) = rule { scope.following(rule)? } else { scope };
    let settings =
        Settings { tolerance: Some(INPUT_NOISE), control: control.clone(), ..Settings::default() };
    let mut solution = until::prize(scope, [-1.0, 0.0], &settings)?;
    solution.values.iter_mut().for_each(|value| *value = probability(-*value));
    Ok(solution)
}

fn probability(Bounds { lower, upper }: Bounds) -> Bounds {
    Bounds::new(if lower < UNDERFLOW { 0.0 } else { lower.min(1.0) }, upper.min(1.0))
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

/// The optima of the primal and the dual program.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Programs {
    /// The rule of the dual optimum, with bounds on the values.
    pub solution: Solution,
    /// The primal optimum w, by state; none if the simplex method found none in time.
    #[cfg_attr(feature = "serde", serde(with = "crate::serial"))]
    pub primal: Option<Vec<f64>>,
    /// The dual optimum x, by choice: the expected discounted number of times that the choice is
    /// taken, summed over one run from each state. None as for the primal.
    pub occupation: Option<Vec<f64>>,
}

/// Solves both linear programs, over any horizon but a fixed one.
///
/// Models past [`MAX_PROGRAM_CHOICES`](super::MAX_PROGRAM_CHOICES) or
/// [`MAX_PROGRAM_TRANSITIONS`](super::MAX_PROGRAM_TRANSITIONS) are refused. The simplex method
/// cannot be interrupted: when a limit is reached this returns at once, and leaves it to finish on
/// its own thread.
pub fn linear_program(
    model: &Model,
    horizon: &Horizon,
    settings: &Settings,
) -> Result<Programs, Error> {
    if horizon.steps().is_some() {
        return Err(Error::Question(
            "a linear program does not suit a fixed number of steps; use value iteration".into(),
        ));
    }
    let mut scope = Scope::new(model, horizon)?;
    if horizon.must_arrive() {
        until::keep_sure(&mut scope);
    }
    let equation = Equation::of_total(&scope);
    let program = Program::new(&equation)?;
    let solution =
        solve(model, horizon, &Settings { method: Method::LinearProgram, ..settings.clone() })?;
    if solution.values.iter().any(|value| value.lower == f64::INFINITY) {
        return Err(Error::NoAnswer(
            "the linear programs have no optimum: a loop of positive mean reward makes the expected \
             total unbounded"
                .into(),
        ));
    }
    let [primal, occupation] = [program.primal(&settings.control), program.dual(&settings.control)]
        .map(|optimum| if let Optimum::At(point) = optimum { Some(point) } else { None });
    Ok(Programs { solution, primal, occupation })
}
