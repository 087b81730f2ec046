//! What the engine is asked, and how hard it should try.

use std::fmt;
use std::sync::Arc;

use shortfall_core::{Control, expected};

use crate::solution::Solution;

/// What is minimised, for a total R and a target x. Each loss rises with x.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Loss {
    /// The risk, P(R < x).
    Miss,
    /// k·P(R < x) − E\[R\] for the penalty k ≥ 0: minus the objective of Theorem 9.
    Penalty(f64),
    /// The expected shortfall E\[(x − R)⁺\], from which CVaR follows.
    Shortfall,
}

/// What is measured of a given policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Measure {
    /// The risk, P(R < x).
    Risk,
    /// The expected total, which depends on the target through the policy.
    Expected,
}

/// How precise the answer must be, and what it should include.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Options {
    /// The widest gap between the bounds at the asked targets. For a total off the lattice it is
    /// relative. The default is 1e-9 for a probability and 1e-6 for a total on a lattice, else 1e-3.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub tolerance: Option<f64>,
    /// Whether to return the policy. The settings of the other crates call this `policy`.
    pub plan: bool,
    /// Whether the policy takes, among equally good actions, the one nearest to the neighbouring
    /// level's (§5.1), and not the one with the better expected total.
    pub smooth: bool,
    /// The least and the greatest target of the curves to return; none are returned without it.
    pub curve: Option<(f64, f64)>,
    /// The coarsest distance between levels to use where rewards must be rounded.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub max_step: Option<f64>,
    /// A gap of this share of a value is allowed too, however tight the tolerance is.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub relative: f64,
    /// The least size that the relative tolerance of a total is taken of, for a total that is a part of a larger one.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub size: f64,
    /// Whether to return no policy, and not wider bounds, should time run out while it is read from them.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub may_drop_plan: bool,
    /// Whether to return the policy's expected totals too, where they come with it.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub totals: bool,
    /// Where the bounds on the least risk are posted after each refinement.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub interim: Option<crate::Interim>,
    /// Remaining targets at which the policy is to be solved in every state, and not only where a run can come.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub cover: Option<(f64, f64)>,
    /// What the curves are for, if their gap at the targets is only a means to that.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub judge: Option<Judge>,
    /// Where the best expected totals are kept for the other parts of an answer.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub memo: Option<expected::Memo>,
    /// Limits on time and memory.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

shortfall_core::setters!(Options {
    with_tolerance(tolerance: impl Into<Option<f64>>) = tolerance.into();
    with_policy(plan: bool);
    with_smooth(smooth: bool);
    with_curve(curve: impl Into<Option<(f64, f64)>>) = curve.into();
    with_max_step(max_step: impl Into<Option<f64>>) = max_step.into();
    with_control(control: Control);
});

/// Says how many times wider than allowed the figures are that are read from a solution.
#[doc(hidden)]
#[derive(Clone)]
pub struct Judge(pub Arc<dyn Fn(&Solution) -> f64 + Send + Sync>);

impl fmt::Debug for Judge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Judge")
    }
}
