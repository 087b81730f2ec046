//! Whether an answer meets its tolerance, and the words for why it does not.

use shortfall_core::numerics::TOTAL_TOLERANCE;
use shortfall_core::{Bounds, Limit, Model};

use crate::{Answer, Command, Request, Row};

/// The loosest of the default tolerances: that of a problem which is not exact on a lattice.
const LOOSEST_DEFAULT: f64 = 1e-3;
/// The share by which rounding may widen bounds after a solver has compared them with its tolerance.
const ROUNDING: f64 = 1e-6;

/// Warns that `limit` kept the figures that `request` asks for wider than their tolerance.
pub(super) fn warn(request: &Request, limit: Limit, answer: &mut Answer) {
    let why = match limit {
        Limit::Precision if request.has_own_grid() => {
            "the grid is too coarse; give it more points, or leave the grid to the solver".into()
        }
        Limit::Iterations if request.command == Command::Simulate => {
            "the runs are so long that some were left out or unfinished".into()
        }
        _ => reason(limit),
    };
    answer.fall_short(limit, format!("the bounds hold, but are wider than asked: {why}"));
}

/// `limit` in words, with the flag that would help.
pub(super) fn reason(limit: Limit) -> String {
    match limit {
        Limit::Time => format!("{limit}; raise --time-limit"),
        Limit::Memory => format!("{limit}; raise --max-memory"),
        _ => limit.to_string(),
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
        Self::with_tolerance(request.tolerance.unwrap_or(LOOSEST_DEFAULT), model)
    }

    /// The gaps that the default tolerance allows where a problem is exact on a lattice.
    pub(super) fn of_lattice(model: &Model) -> Self {
        Self::with_tolerance(TOTAL_TOLERANCE, model)
    }

    fn with_tolerance(tolerance: f64, model: &Model) -> Self {
        let (rewards, terminal) = (model.reward_range(), model.terminal_range());
        Self {
            tolerance: tolerance * (1.0 + ROUNDING),
            scale: [-rewards.0, rewards.1, -terminal.0, terminal.1].into_iter().fold(1.0, f64::max),
        }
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
