//! What is known so far, in a form that is a valid answer at any moment.

use super::equation::Equation;
use super::settings::{Iterate, Settings};
use super::solution::Solution;
use crate::{Bounds, ChoiceId, Limit};

/// Bounds on the value of each state, and a rule that achieves the lower ones.
pub(super) struct Estimate {
    pub bounds: Vec<Bounds>,
    pub rule: Vec<Option<ChoiceId>>,
    pub iterations: u64,
    pub limit: Option<Limit>,
}

impl Estimate {
    /// What the signs and sizes of the rewards tell. Every run must end under `rule`.
    pub(super) fn new(equation: &Equation<'_>, rule: Vec<Option<ChoiceId>>) -> Self {
        let open = equation.apriori();
        let bounds = equation.known.iter().map(|known| known.map_or(open, Bounds::exact));
        Self { bounds: bounds.collect(), rule, iterations: 0, limit: None }
    }

    /// Shows the observer this estimate, with the iterate `values` of `equation`.
    pub(super) fn show(&self, equation: &Equation<'_>, values: &[f64], settings: &Settings) {
        if let Some(observer) = &settings.observer {
            let all = equation.known.iter().zip(values);
            let values: Vec<f64> = all.map(|(known, &value)| known.unwrap_or(value)).collect();
            observer.0(Iterate {
                iteration: self.iterations,
                values: &values,
                bounds: &self.bounds,
                rule: &self.rule,
            });
        }
    }
}

impl From<Estimate> for Solution {
    fn from(Estimate { bounds, rule, iterations, limit }: Estimate) -> Self {
        Self { values: bounds, rules: vec![rule], iterations, limit, unattained: Vec::new() }
    }
}
