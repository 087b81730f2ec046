//! The choice of a method for an equation without a last step.

use super::equation::{Equation, Rule};
use super::estimate::Estimate;
use super::program::Program;
use super::settings::Settings;
use super::{policy_iteration, value_iteration};
use crate::linear::Optimum;
use crate::{Error, Method};

/// Solves `equation` by the method of `settings`, from a `rule` under which every run ends.
pub(super) fn stationary(
    equation: &Equation<'_>,
    mut rule: Rule,
    settings: &Settings,
) -> Result<Estimate, Error> {
    let mut estimate = Estimate::new(equation, rule.clone());
    match settings.method {
        Method::Auto if value_iteration::attempt(equation, &mut estimate, settings) => {}
        Method::Auto | Method::Decomposition => {
            policy_iteration::by_component(equation, &mut estimate, settings)?;
            let values: Vec<f64> = estimate.bounds.iter().map(|bounds| bounds.lower).collect();
            estimate.show(equation, &values, settings);
        }
        Method::PolicyIteration => {
            policy_iteration::whole(equation, rule, &mut estimate, settings)?
        }
        Method::LinearProgram => {
            let program = Program::new(equation)?;
            if let Optimum::At(occupation) = program.dual(&settings.control) {
                program.read_rule(&occupation, &mut rule);
            }
            policy_iteration::whole(equation, rule, &mut estimate, settings)?;
        }
        Method::ValueIteration | Method::Extrapolation | Method::ModifiedPolicyIteration => {
            value_iteration::solve(equation, &mut estimate, settings)?;
        }
    }
    Ok(estimate)
}
