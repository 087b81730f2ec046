//! Whether the figures of an answer meet its tolerance.

use shortfall_core::numerics::{ROUNDED_TOLERANCE, TOTAL_TOLERANCE};
use shortfall_core::{Bounds, Limit, Model};
use shortfall_target::reward_scale;

use crate::execute::pose::{Criterion, Problem};
use crate::{Answer, Request, Row};

/// The share by which rounding may widen bounds after a solver has compared them with its tolerance.
const ROUNDING: f64 = 1e-6;

/// Sets a limit where the solver reported none, although a figure is too wide.
pub(super) fn check_gaps(problem: &Problem, answer: &mut Answer) {
    // The ranges of a simulation are confidence intervals, and have no tolerance.
    if problem.criterion != Criterion::Simulation && !are_narrow(problem, &answer.results) {
        answer.limit.get_or_insert(problem.control.stop().unwrap_or(Limit::Precision));
    }
}

pub(super) fn are_narrow(problem: &Problem, rows: &[Row]) -> bool {
    let gaps = WidestGaps::new(problem.request, &problem.model);
    rows.iter().all(|row| gaps.allow(row))
}

/// Notes that a solver on a lattice stopped short of the digits that a lattice usually gives.
pub(super) fn note_roughness(problem: &Problem, answer: &mut Answer) {
    let (request, model) = (problem.request, &problem.model);
    let is_exact = problem.horizon.lattice_of_totals(model).is_some();
    let is_default = request.tolerance.is_none()
        && !request.has_own_grid()
        && problem.criterion != Criterion::Simulation;
    let gaps = WidestGaps::of_lattice(model);
    if is_exact
        && is_default
        && answer.limit.is_none()
        && !answer.results.iter().all(|row| gaps.allow(row))
    {
        answer.notes.push("all digits would take long here, so the bounds are about 0.001 apart; --tolerance asks for more".into());
    }
}

/// The widest gaps that a request allows, whichever solver ran.
///
/// Each solver reports when it misses its own tolerance, which may be stricter. These catch a figure
/// that no solver answers for, such as one that is put together from several solves.
pub(super) struct WidestGaps {
    tolerance: f64,
    /// The least size that the tolerance of a total is relative to.
    scale: f64,
}

impl WidestGaps {
    pub(super) fn new(request: &Request, model: &Model) -> Self {
        Self::with_tolerance(request.tolerance.unwrap_or(ROUNDED_TOLERANCE), model)
    }

    /// The gaps that the default tolerance allows where a problem is exact on a lattice.
    fn of_lattice(model: &Model) -> Self {
        Self::with_tolerance(TOTAL_TOLERANCE, model)
    }

    fn with_tolerance(tolerance: f64, model: &Model) -> Self {
        Self { tolerance: tolerance * (1.0 + ROUNDING), scale: reward_scale(model).max(1.0) }
    }

    pub(super) fn allow_total(&self, total: Bounds) -> bool {
        let size = total.lower.abs().max(total.upper.abs()).max(self.scale);
        total.width().is_finite() && total.width() <= self.tolerance * size
    }

    /// Whether they allow every risk and every total of `row`.
    pub(super) fn allow(&self, row: &Row) -> bool {
        let others = || row.unmixed.iter().chain(&row.average);
        let mut risks = row.risk.into_iter().chain(others().map(|other| other.risk));
        let totals = [row.value, row.objective, row.expected, row.quantile, row.cvar];
        let mut totals = totals.into_iter().flatten().chain(others().map(|other| other.expected));
        risks.all(|risk| risk.width() <= self.tolerance)
            && totals.all(|total| self.allow_total(total))
    }
}

#[cfg(test)]
mod tests {
    use shortfall_core::ModelBuilder;

    use super::*;
    use crate::Alternative;

    #[test]
    fn one_wide_figure_is_too_many() {
        let mut builder = ModelBuilder::new();
        builder.add("s", "go", "s", 1.0, 1.0);
        let gaps = WidestGaps::new(&Request::default(), &builder.build().unwrap());
        let total = |lower, upper| Row { cvar: Some(Bounds::new(lower, upper)), ..Row::default() };
        assert!(gaps.allow(&total(1000.0, 1000.5)));
        assert!(gaps.allow(&total(f64::NEG_INFINITY, f64::NEG_INFINITY)));
        assert!(!gaps.allow(&total(1000.0, 1002.0)));
        assert!(!gaps.allow(&total(f64::NEG_INFINITY, 0.0)));
        assert!(!gaps.allow(&Row { risk: Some(Bounds::new(0.1, 0.11)), ..Row::default() }));
        assert!(!gaps.allow(&Row { average: Some(Alternative::OPEN), ..Row::default() }));
    }
}
