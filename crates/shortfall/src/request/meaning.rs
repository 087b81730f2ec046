//! What the flags of a request mean together.

use shortfall_grid::classic::Grid;

use super::{Command, GridKind, Request};

const DEFAULT_POINTS: usize = 100;

impl Request {
    /// The grid of remaining targets. With `costs`, listed levels are budgets.
    pub(crate) fn grid(&self, costs: bool) -> Grid {
        let points = self.points.unwrap_or(DEFAULT_POINTS);
        match self.grid {
            Some(GridKind::Geometric) => Grid::Geometric { points },
            Some(GridKind::Uniform) => Grid::Uniform { points },
            _ if self.levels.is_empty() => Grid::Auto,
            _ if costs => Grid::Listed(self.levels.iter().map(|level| 0.0 - level).collect()),
            _ => Grid::Listed(self.levels.clone()),
        }
    }

    /// Whether a run can miss in other ways than by its total.
    pub(crate) fn has_conditions(&self) -> bool {
        !self.avoid.is_empty() || !self.within.is_empty()
    }

    /// Whether the user chose the grid.
    pub(crate) fn has_own_grid(&self) -> bool {
        !matches!(self.grid(false), Grid::Auto)
    }

    /// Whether any flag says when the run ends.
    pub(crate) fn has_horizon(&self) -> bool {
        self.beta.or(self.mean_horizon).or(self.discount).is_some()
            || self.steps.is_some()
            || !self.until.is_empty()
    }

    /// Whether some output needs the policy.
    pub(crate) fn wants_policy(&self) -> bool {
        let saved = self.save_policy.is_some() || self.report.is_some();
        saved || self.keep_policy || self.command == Command::Inventory
    }

    /// Whether the policy that is best on average is to be compared, if only where that is quick.
    pub(crate) fn wants_comparison(&self) -> bool {
        self.requires_comparison() || self.command.can_compare() && self.compare_if_quick
    }

    /// Whether the rows must have the keys of that comparison, however long it takes.
    pub(crate) fn requires_comparison(&self) -> bool {
        self.command.can_compare()
            && (self.compare || self.report.is_some() || self.command == Command::Inventory)
    }
}
