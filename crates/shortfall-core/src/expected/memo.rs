//! The best expected totals that the parts of one answer have in common.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::settings::Settings;
use super::solution::Solution;
use super::solve::solve;
use crate::numerics::TOTAL_TOLERANCE;
use crate::{Error, Horizon, Model};

/// Solutions by the default method that met their tolerance. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Memo(Arc<Mutex<Vec<Known>>>);

#[derive(Debug)]
struct Known {
    model: Model,
    horizon: Horizon,
    tolerance: f64,
    first_rule_only: bool,
    solution: Solution,
}

impl Memo {
    /// What [`solve`] gives. Only the very same question is answered from memory, so the order of calls changes nothing.
    pub fn solve(
        &self,
        model: &Model,
        horizon: &Horizon,
        settings: &Settings,
    ) -> Result<Solution, Error> {
        let (tolerance, first_rule_only) =
            (settings.tolerance.unwrap_or(TOTAL_TOLERANCE), settings.first_rule_only);
        let is_same = |known: &Known| {
            known.tolerance == tolerance && known.first_rule_only == first_rule_only
        };
        if let Some(solution) = self.finest(model, horizon, is_same) {
            return Ok(solution);
        }
        let solution = solve(model, horizon, settings)?;
        if solution.limit.is_none() {
            let (model, horizon, solution) = (model.clone(), horizon.clone(), solution.clone());
            self.known().push(Known { model, horizon, tolerance, first_rule_only, solution });
        }
        Ok(solution)
    }

    /// A solution with all its rules that is known to within `tolerance`, or the default one, or better.
    pub fn within(
        &self,
        model: &Model,
        horizon: &Horizon,
        tolerance: Option<f64>,
    ) -> Option<Solution> {
        self.finest(model, horizon, |known| {
            let is_stationary = horizon.steps().is_none() && known.solution.rules.len() == 1;
            known.tolerance <= tolerance.unwrap_or(TOTAL_TOLERANCE)
                && (is_stationary || !known.first_rule_only)
        })
    }

    fn finest(
        &self,
        model: &Model,
        horizon: &Horizon,
        serves: impl Fn(&Known) -> bool,
    ) -> Option<Solution> {
        let known = self.known();
        let own = known.iter().filter(|known| {
            known.model.is_clone_of(model) && known.horizon == *horizon && serves(known)
        });
        Some(own.min_by(|a, b| a.tolerance.total_cmp(&b.tolerance))?.solution.clone())
    }

    fn known(&self) -> MutexGuard<'_, Vec<Known>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ModelBuilder;

    #[test]
    fn only_a_solution_that_serves_is_given_again() {
        let mut builder = ModelBuilder::new();
        builder.add("shop", "open", "shop", 1.0, 1.0);
        let model = builder.build().unwrap();
        let (memo, random, fixed) =
            (Memo::default(), Horizon::geometric(0.5).unwrap(), Horizon::fixed(3));
        let settings = Settings::default().with_first_rule_only(true).with_tolerance(1e-8);
        let found = memo.solve(&model, &random, &settings).unwrap();
        assert!(found.values[0].holds(2.0, 1e-12));
        assert_eq!(memo.within(&model.clone(), &random, None), Some(found));
        assert_eq!(memo.within(&model, &random, Some(1e-9)), None);

        let doubled = model.map_rewards(|reward| 2.0 * reward).unwrap();
        let ending = model.with_terminal_rewards([(crate::StateId::new(0), 2.0)]).unwrap();
        for other in [doubled, ending] {
            assert!(memo.solve(&other, &random, &settings).unwrap().values[0].holds(4.0, 1e-12));
        }
        assert!(memo.solve(&model, &fixed, &settings).unwrap().values[0].holds(3.0, 1e-12));
        assert_eq!(memo.within(&model, &fixed, None), None);
    }
}
