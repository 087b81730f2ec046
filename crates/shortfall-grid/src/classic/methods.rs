//! The choice of a method for one rounded operator, and when it stops.

use shortfall_core::{Error, Method};

use super::linear;
use super::operator::{Operator, Weights};
use super::solver::{Iterate, Settings, Solver, Stop};

/// Solves `operator` for a loss of at most `size`, either way.
pub(super) fn solve(
    operator: &Operator,
    weights: Weights,
    size: f64,
    settings: &Settings,
) -> Result<Iterate, Error> {
    let (Stop::Gap(tolerance) | Stop::Change(tolerance)) = settings.stop;
    if tolerance.is_nan() || tolerance <= 0.0 {
        return Err(Error::Question(format!(
            "an iteration stops at a number above 0, not {tolerance}"
        )));
    }
    let ahead = 1.0 - operator.continuation;
    let change = match settings.stop {
        Stop::Gap(gap) => gap * ahead / 2.0,
        Stop::Change(change) if settings.method == Method::Extrapolation => {
            change * ahead / operator.continuation
        }
        Stop::Change(change) => change,
    };
    let mut solver = Solver::new(operator, weights, size, change, &settings.control);
    let ended = match settings.method {
        Method::ValueIteration => solver.value_iteration(|change| change.upper.max(-change.lower)),
        Method::Extrapolation => solver.value_iteration(|change| change.width() / 2.0),
        Method::PolicyIteration => solver.policy_iteration(),
        Method::ModifiedPolicyIteration => solver.modified_policy_iteration(),
        Method::LinearProgram => linear::solve(&mut solver)?,
        _ => solver.decomposition(),
    };
    let mut iterate = solver.iterate;
    iterate.limit = ended.err();
    Ok(iterate)
}
