//! The commands, and which flags each of them takes.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a [`Request`](crate::Request) asks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Command {
    /// Validate and describe a model.
    Check,
    /// The best expected total.
    Expect,
    /// The least risk of missing a target, or the best trade under a penalty or a risk limit.
    #[default]
    Solve,
    /// Expected total against risk, for every penalty.
    Frontier,
    /// The best target that is missed with at most a given probability.
    Quantile,
    /// The best mean of the worst share of totals.
    Cvar,
    /// The risk and the expected total of a given policy.
    Evaluate,
    /// The same, estimated from random runs.
    Simulate,
    /// What a policy does now.
    Act,
    /// How much of one item to order, given a budget.
    Inventory,
    /// Write a model in another format.
    Convert,
    /// Properties of the PRISM language.
    Query,
}

type Keys = &'static [&'static str];

const SOURCE: Keys = &["model", "costs", "reward", "outcome", "normalize", "const", "max_states"];
const MODEL: Keys = &["inventory", "terminal", "terminal_rewards"];
const CONDITIONS: Keys = &["count_steps", "avoid", "within"];
const HORIZON: Keys =
    &["beta", "mean_horizon", "steps", "until", "discount", "discount_as_stopping"];
const SOLVING: Keys = &["start", "report", "threads", "max_memory", "time_limit"];
const POLICY: Keys = &["tolerance", "save_policy", "keep_policy"];
const CURVE: Keys = &["save_curve", "save_figure", "keep_curve"];
const GRID: Keys = &["grid", "points", "levels", "method"];
/// What every command takes that poses a question.
const QUESTION: &[Keys] = &[SOURCE, MODEL, HORIZON, CONDITIONS, SOLVING];
const TRADE: Keys = &["target", "penalty", "max_risk", "smooth", "compare"];

impl Command {
    /// Every command, in the order of the help.
    pub(crate) const ALL: [Self; 12] = [
        Self::Check,
        Self::Expect,
        Self::Solve,
        Self::Frontier,
        Self::Quantile,
        Self::Cvar,
        Self::Evaluate,
        Self::Simulate,
        Self::Act,
        Self::Query,
        Self::Inventory,
        Self::Convert,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Check => "check",
            Self::Expect => "expect",
            Self::Solve => "solve",
            Self::Frontier => "frontier",
            Self::Quantile => "quantile",
            Self::Cvar => "cvar",
            Self::Evaluate => "evaluate",
            Self::Simulate => "simulate",
            Self::Act => "act",
            Self::Inventory => "inventory",
            Self::Convert => "convert",
            Self::Query => "query",
        }
    }

    /// Whether this command takes the field of [`Request`](crate::Request) that is called `key`.
    pub fn takes(self, key: &str) -> bool {
        let groups: &[Keys] = match self {
            Self::Check => &[SOURCE, MODEL, HORIZON, &["start", "count_steps", "threads"]],
            Self::Expect => &[POLICY, &["all_states", "start_weights", "method"]],
            Self::Solve => &[POLICY, CURVE, GRID, TRADE, &["all_states", "start_weights"]],
            Self::Frontier => {
                &[POLICY, &["target", "smooth", "vertex", "save_curve", "save_figure"]]
            }
            Self::Quantile | Self::Cvar => &[POLICY, CURVE, &["all_states", "risk", "smooth"]],
            Self::Evaluate => &[
                CURVE,
                &["all_states", "start_weights", "policy", "target", "tolerance", "compare"],
            ],
            Self::Simulate => {
                &[&["all_states", "start_weights", "policy", "target", "runs", "seed"]]
            }
            Self::Act => &[&["policy", "state", "remaining", "step", "within"]],
            Self::Inventory => &[
                HORIZON,
                SOLVING,
                POLICY,
                CURVE,
                TRADE,
                &[
                    "inventory",
                    "costs",
                    "terminal",
                    "terminal_rewards",
                    "start_weights",
                    "all_states",
                    "save_table",
                    "save_model",
                ],
            ],
            Self::Convert => &[SOURCE, MODEL, &["output", "threads"]],
            Self::Query => &[
                SOURCE,
                POLICY,
                &[
                    "properties",
                    "only",
                    "start",
                    "all_states",
                    "threads",
                    "max_memory",
                    "time_limit",
                ],
            ],
        };
        let shared = if self.poses_a_question() { QUESTION } else { &[] };
        groups.iter().chain(shared).any(|keys| keys.contains(&key))
    }

    /// Whether it asks about the runs of a given model over a horizon.
    fn poses_a_question(self) -> bool {
        matches!(
            self,
            Self::Expect
                | Self::Solve
                | Self::Frontier
                | Self::Quantile
                | Self::Cvar
                | Self::Evaluate
                | Self::Simulate
        )
    }

    /// Whether it has runs, and so needs a horizon.
    pub(crate) fn has_runs(self) -> bool {
        self.poses_a_question() || self == Self::Inventory
    }

    /// Whether the user gives the targets. A quantile and a CVaR find their own.
    pub(crate) fn is_given_targets(self) -> bool {
        self.is_given_a_policy() || matches!(self, Self::Solve | Self::Frontier | Self::Inventory)
    }

    /// Whether its runs follow a policy that the user gives.
    pub(crate) fn is_given_a_policy(self) -> bool {
        matches!(self, Self::Evaluate | Self::Simulate)
    }

    /// Whether its curves show the risk of one policy, and not the least risk at each target.
    pub(crate) fn has_curves_of_one_policy(self) -> bool {
        self.is_given_a_policy() || self == Self::Expect
    }

    /// Whether its answer can stand beside the policy that is best on average.
    pub(crate) fn can_compare(self) -> bool {
        matches!(self, Self::Solve | Self::Evaluate | Self::Inventory)
    }

    /// The fields without which this command has no answer.
    pub(crate) fn needs(self) -> Keys {
        match self {
            Self::Check | Self::Expect => &["model"],
            Self::Solve | Self::Frontier => &["model", "target"],
            Self::Quantile | Self::Cvar => &["model", "risk"],
            Self::Evaluate | Self::Simulate => &["model", "policy", "target"],
            Self::Act => &["policy", "state"],
            Self::Inventory => &["inventory", "target"],
            Self::Convert => &["model", "output"],
            Self::Query => &["model", "properties"],
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
