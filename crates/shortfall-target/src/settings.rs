//! How a question should be answered.

use shortfall_core::{Control, Error, Horizon, Method, Model, expected};
use shortfall_grid::classic::Grid;
use shortfall_grid::{Loss, Options};

use crate::question::{Question, expected_under, options_under};
use crate::tail::curve_range;

/// How precise an answer must be, how it is found, and what it includes.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Settings {
    /// The widest gap between the bounds. For a total off the lattice it is relative. The default
    /// is 1e-9 for a probability and 1e-6 for a total where the problem is exact on a lattice, else 1e-3.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub tolerance: Option<f64>,
    /// The levels of the remaining target. By default the solver picks and refines them.
    pub grid: Grid,
    /// How the optimality equation is solved.
    pub method: Method,
    /// Whether to return the policy.
    pub policy: bool,
    /// Whether to return each start's value against the target.
    pub curve: bool,
    /// The least and the greatest target of the curves. By default they span the asked targets and
    /// those over which the least risk rises from about 0.5 % to about 99 %.
    pub curve_range: Option<(f64, f64)>,
    /// Whether the policy takes, among equally safe actions, the one nearest to the neighbouring
    /// level's (§5.1), and not the one with the better expected total. It never raises the risk.
    pub smooth: bool,
    /// Whether to return no policy, and not wider bounds, should time run out while it is read from them.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub may_drop_policy: bool,
    /// Whether to return the policy's expected totals too, where they come with it.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub totals: bool,
    /// Where the bounds on the least risk are posted after each refinement.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub interim: Option<shortfall_grid::Interim>,
    /// Remaining targets at which the policy is to be solved in every state, and not only where a run can come.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub cover: Option<(f64, f64)>,
    /// The horizon of an evaluation's expected totals, where runs that miss the question's goal have one too.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub totals_until: Option<Horizon>,
    /// Where the best expected totals are kept for the other parts of an answer.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub memo: Option<expected::Memo>,
    /// Limits on time and memory.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

shortfall_core::setters!(Settings {
    with_tolerance(tolerance: impl Into<Option<f64>>) = tolerance.into();
    with_grid(grid: Grid);
    with_method(method: Method);
    with_policy(policy: bool);
    with_curve(curve: bool);
    with_curve_range(curve_range: impl Into<Option<(f64, f64)>>) = curve_range.into();
    with_smooth(smooth: bool);
    with_control(control: Control);
});

impl Settings {
    /// The engine's options for `question`, once both are checked.
    #[doc(hidden)]
    pub fn options(&self, model: &Model, question: &Question) -> Result<Options, Error> {
        question.check(model)?;
        let mut options = self.options_without_curve()?;
        options.curve = match self.curve_range {
            _ if !self.curve => None,
            None => Some(curve_range(model, question, &self.control)?),
            Some((least, most)) if least <= most && (most - least).is_finite() => {
                Some((least, most))
            }
            Some((least, most)) => {
                return Err(Error::Question(format!(
                    "the curve is to run from {least} to {most}; give two finite targets, the smaller one first"
                )));
            }
        };
        Ok(options)
    }

    /// The least `loss`, on the grid and by the method of these settings.
    #[doc(hidden)]
    pub fn optimize(
        &self,
        model: &Model,
        question: &Question,
        loss: Loss,
        options: &Options,
    ) -> Result<shortfall_grid::Solution, Error> {
        let Question { horizon, starts, targets } = question;
        if self.is_automatic() {
            return shortfall_grid::optimize(model, horizon, loss, starts, targets, options);
        }
        let Self { grid, method, .. } = self;
        shortfall_grid::classic::optimize(
            model, horizon, loss, starts, targets, grid, *method, options,
        )
    }

    /// The default settings of the expected-total solvers, under the limits of these.
    #[doc(hidden)]
    pub fn for_expected(&self) -> expected::Settings {
        expected_under(&self.control)
    }

    /// Whether both the grid and the method are left to the solver.
    #[doc(hidden)]
    pub fn is_automatic(&self) -> bool {
        matches!((&self.grid, self.method), (Grid::Auto, Method::Auto))
    }

    pub(crate) fn options_without_curve(&self) -> Result<Options, Error> {
        if let Some(tolerance) = self.tolerance.filter(|gap| !(*gap > 0.0 && gap.is_finite())) {
            return Err(Error::Question(format!(
                "the tolerance is {tolerance}; give a finite number above 0, such as 0.001"
            )));
        }
        let mut options = options_under(&self.control);
        options.tolerance = self.tolerance;
        options.plan = self.policy;
        options.smooth = self.smooth;
        (options.interim, options.memo) = (self.interim.clone(), self.memo.clone());
        options.totals = self.totals;
        (options.may_drop_plan, options.cover) = (self.may_drop_policy, self.cover);
        Ok(options)
    }
}
