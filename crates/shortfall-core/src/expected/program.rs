//! The linear programs of §2.4.3.
//!
//! The primal minimises Σ w(s) subject to w(s) − γ Σ p(s, a, s') w(s') ≥ r̄(s, a). The dual maximises
//! Σ r̄(s, a) x(s, a) over x ≥ 0 subject to Σ_a x(s', a) − γ Σ p(s, a, s') x(s, a) = 1. A vertex of the
//! dual is a rule. The simplex method has its own tolerances, so the bounds come from evaluating that
//! rule and testing it for improvement.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use microlp::{ComparisonOp, LinearExpr, OptimizationDirection, Problem};

use super::equation::{Equation, Scope};
use super::estimate::Estimate;
use super::{Settings, Solution, policy_iteration, until};
use crate::{ChoiceId, Control, Error, Horizon, Limit, Model, StateId};

/// The most state-action pairs of a linear program.
pub const MAX_PROGRAM_CHOICES: usize = 6_000;
/// The most transitions of a linear program.
pub const MAX_PROGRAM_TRANSITIONS: usize = 200_000;

/// The optima of the primal and the dual program.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Programs {
    /// The rule of the dual optimum, with bounds on the values.
    pub solution: Solution,
    /// The primal optimum w, by state; none if a limit came first.
    pub primal: Option<Vec<f64>>,
    /// The dual optimum x, by choice: the expected discounted number of times that the choice is
    /// taken, summed over one run from each state. None if a limit came first.
    pub occupation: Option<Vec<f64>>,
}

/// Solves both linear programs, over any horizon but a fixed one.
///
/// Models past [`MAX_PROGRAM_CHOICES`] or [`MAX_PROGRAM_TRANSITIONS`] are refused. The simplex method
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
    let rule =
        if horizon.must_arrive() { until::keep_sure(&mut scope).1 } else { scope.first_choices() };
    let equation = Equation::of_total(&scope);
    let program = Program::new(&equation)?;
    let finite = |optimum| {
        match optimum {
        Optimum::At(point) => Ok(Some(point)),
        Optimum::Stopped(_) => Ok(None),
        Optimum::Absent => Err(Error::NoAnswer(
            "the linear programs have no optimum: a loop of positive mean reward makes the expected \
             total unbounded"
                .into(),
        )),
    }
    };
    let occupation = finite(program.dual(&settings.control)?)?;
    let primal = finite(program.primal(&settings.control)?)?;
    let settings = Settings { method: crate::Method::PolicyIteration, ..settings.clone() };
    let mut estimate = Estimate::new(&equation, rule);
    let first = occupation.as_ref().map(|occupation| program.rule(occupation, &estimate));
    policy_iteration::whole(&equation, first, &mut estimate, &settings);
    let solution = if horizon.must_arrive() && equation.factor < 1.0 {
        super::solve(model, horizon, &settings)?
    } else {
        estimate.into()
    };
    Ok(Programs { solution, primal, occupation })
}

/// Solves `equation` by the dual program.
pub(super) fn solve(
    equation: &Equation<'_>,
    estimate: &mut Estimate,
    settings: &Settings,
) -> Result<(), Error> {
    let program = Program::new(equation)?;
    match program.dual(&settings.control)? {
        Optimum::At(occupation) => {
            let rule = program.rule(&occupation, estimate);
            policy_iteration::whole(equation, Some(rule), estimate, settings);
        }
        Optimum::Absent => policy_iteration::by_component(equation, estimate, settings),
        Optimum::Stopped(limit) => estimate.limit = Some(limit),
    }
    Ok(())
}

enum Optimum {
    At(Vec<f64>),
    /// The program is infeasible or unbounded.
    Absent,
    Stopped(Limit),
}

struct Program<'a> {
    equation: &'a Equation<'a>,
    /// The unit of the rewards in the programs, since the simplex method's tolerances are absolute.
    unit: f64,
}

impl<'a> Program<'a> {
    fn new(equation: &'a Equation<'a>) -> Result<Self, Error> {
        let (least, most) = equation.reward_range();
        let program = Self { equation, unit: most.max(-least).max(f64::MIN_POSITIVE) };
        let choices = equation.choice_count();
        let transitions: usize = program.pairs().map(|(_, c)| equation.successors(c).0.len()).sum();
        if choices > MAX_PROGRAM_CHOICES || transitions > MAX_PROGRAM_TRANSITIONS {
            return Err(Error::TooLarge(format!(
                "the linear program takes at most {MAX_PROGRAM_CHOICES} state-action pairs and \
                 {MAX_PROGRAM_TRANSITIONS} transitions, but the model has {choices} and \
                 {transitions}; choose the method auto or policy-iteration"
            )));
        }
        Ok(program)
    }

    fn pairs(&self) -> impl Iterator<Item = (StateId, ChoiceId)> {
        let of_state = |state| self.equation.choices(state).map(move |choice| (state, choice));
        self.equation.open_states().flat_map(of_state)
    }

    /// The coefficients of w in the primal constraint of a pair, which are its column in the dual.
    fn coefficients(&self, state: StateId, choice: ChoiceId) -> BTreeMap<StateId, f64> {
        let Equation { factor, ref known, .. } = *self.equation;
        let (next, probabilities) = self.equation.successors(choice);
        let mut coefficients = BTreeMap::from([(state, 1.0 - factor)]);
        for (&next, p) in next.iter().zip(probabilities).filter(|&(&next, _)| next != state) {
            *coefficients.entry(state).or_default() += factor * p;
            if known[next.index()].is_none() {
                *coefficients.entry(next).or_default() -= factor * p;
            }
        }
        coefficients.retain(|_, coefficient| *coefficient != 0.0);
        coefficients
    }

    /// The values w, by state.
    fn primal(&self, control: &Control) -> Result<Optimum, Error> {
        // The simplex method fails on free variables, so each is a difference of two.
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let mut parts =
            || [1.0, -1.0].map(|sign| (problem.add_var(sign, (0.0, f64::INFINITY)), sign));
        let variables: BTreeMap<StateId, _> =
            self.equation.open_states().map(|state| (state, parts())).collect();
        for (state, choice) in self.pairs() {
            let terms =
                self.coefficients(state, choice).into_iter().flat_map(|(state, coefficient)| {
                    variables[&state].map(|(variable, sign)| (variable, sign * coefficient))
                });
            problem.add_constraint(
                terms,
                ComparisonOp::Ge,
                self.equation.reward(choice) / self.unit,
            );
        }
        optimize(problem, control, |optimum| {
            let value = |state: StateId| {
                self.equation.known[state.index()].unwrap_or_else(|| {
                    variables[&state]
                        .iter()
                        .map(|&(part, sign)| sign * self.unit * optimum[part])
                        .sum()
                })
            };
            self.equation.model.states().map(value).collect()
        })
    }

    /// The occupation measure x, by choice.
    fn dual(&self, control: &Control) -> Result<Optimum, Error> {
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let (mut balances, mut variables) = (BTreeMap::new(), Vec::new());
        for (state, choice) in self.pairs() {
            let variable =
                problem.add_var(self.equation.reward(choice) / self.unit, (0.0, f64::INFINITY));
            for (state, coefficient) in self.coefficients(state, choice) {
                balances.entry(state).or_insert_with(LinearExpr::empty).add(variable, coefficient);
            }
            variables.push((choice, variable));
        }
        for balance in balances.into_values() {
            problem.add_constraint(balance, ComparisonOp::Eq, 1.0);
        }
        optimize(problem, control, |optimum| {
            let mut occupation = vec![0.0; self.equation.model.choice_count()];
            for &(choice, variable) in &variables {
                occupation[choice.index()] = optimum[variable].max(0.0);
            }
            occupation
        })
    }

    /// The rule of `estimate`, with the most used choice in each state of the equation (Theorem 5).
    fn rule(&self, occupation: &[f64], estimate: &Estimate) -> Vec<Option<ChoiceId>> {
        let mut rule = estimate.rule.clone();
        for state in self.equation.open_states() {
            rule[state.index()] = (self.equation.choices(state))
                .max_by(|a, b| occupation[a.index()].total_cmp(&occupation[b.index()]));
        }
        rule
    }
}

/// Runs the simplex method on a thread of its own, so that a limit can end the wait for it.
fn optimize(
    problem: Problem,
    control: &Control,
    read: impl FnOnce(&microlp::Solution) -> Vec<f64>,
) -> Result<Optimum, Error> {
    let failure = |cause: &dyn std::fmt::Display| {
        Error::Numerical(format!(
            "the linear program failed ({cause}); choose the method auto or policy-iteration"
        ))
    };
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new()
        .spawn(move || drop(sender.send(problem.solve())))
        .map_err(|error| failure(&error))?;
    loop {
        if let Some(limit) = control.stop() {
            return Ok(Optimum::Stopped(limit));
        }
        match receiver.recv_timeout(Duration::from_millis(20)) {
            Ok(Ok(optimum)) => return Ok(Optimum::At(read(&optimum))),
            Ok(Err(microlp::Error::Infeasible | microlp::Error::Unbounded)) => {
                return Ok(Optimum::Absent);
            }
            Ok(Err(error)) => return Err(failure(&error)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(error) => return Err(failure(&error)),
        }
    }
}
