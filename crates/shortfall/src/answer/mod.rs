//! What a request returns: the JSON document, and what outputs and notebooks need beside it.

mod json;
mod table;
mod text;
mod words;

use std::path::PathBuf;
use std::time::Instant;

use serde::Serialize;
use shortfall_core::{Bounds, Limit, Model};
use shortfall_report::Between;
use shortfall_target::policy::{Policy, Strategy};

use json::NullKeys;
pub(crate) use words::Words;

use crate::inventory::AverageRule;
use crate::{Command, Orders};

/// The answer to a [`Request`](crate::Request).
///
/// It serialises to what `--json` prints, and displays as the text for people. Every figure is in
/// the user's own sense: where [`costs`](Self::costs) is set, totals are costs and targets budgets.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// What was asked.
    pub command: Command,
    /// What `check` and `convert` found out about the model.
    #[serde(flatten)]
    pub summary: Option<Summary>,
    /// By start, then by target as given; for `frontier`, by rising penalty.
    pub results: Vec<Row>,
    /// The table of orders that `inventory` found.
    #[serde(flatten)]
    pub orders: Option<Orders>,
    /// The usual rule of an item, as long as there is no such table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rule: Option<AverageRule>,
    #[serde(flatten)]
    pub(crate) unknown: NullKeys,
    /// Whether totals are costs.
    pub costs: bool,
    /// Whether all bounds are as close as was asked, those of the comparison and the curves too.
    /// They hold either way.
    pub converged: bool,
    /// Why they are not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    /// How long it took.
    pub seconds: Seconds,
    /// The files that were written.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "json::paths")]
    pub files: Vec<PathBuf>,
    /// What the user should know, one sentence each. The command line prints them on standard error.
    #[serde(skip)]
    pub notes: Vec<String>,
    /// Those of the notes that change what the figures mean.
    #[doc(hidden)]
    #[serde(skip)]
    pub cautions: Vec<String>,
    /// The one of the notes that explains the limit.
    #[serde(skip)]
    pub(crate) warning: Option<String>,
    /// The question in words.
    #[serde(skip)]
    pub asked: Asked,
    /// The risk against the target for each start, if an output needs it: the least risk, or for
    /// `evaluate`, `simulate` and `expect` that of the policy.
    #[serde(skip)]
    pub curves: Vec<Curve>,
    /// The same for the policy that is best on average, if there is a comparison too.
    #[serde(skip)]
    pub average_curves: Vec<Curve>,
    /// The policy that was found or given, if an output needs it.
    #[serde(skip)]
    pub policy: Option<Policy>,
    /// The model as the solvers saw it, in rewards.
    #[serde(skip)]
    pub(crate) model: Option<Model>,
    /// The policy in the ids of that model.
    #[serde(skip)]
    pub(crate) strategy: Option<Strategy>,
    /// The policy that is best on average, if there was a comparison.
    #[serde(skip)]
    pub(crate) average: Option<Strategy>,
    /// Simulated totals, if a report is to draw them.
    #[serde(skip)]
    pub(crate) samples: Option<Samples>,
}

/// The totals of simulated runs from one start, in rewards; minus infinity for a run that never arrives.
#[derive(Clone, Debug)]
pub(crate) struct Samples {
    pub(crate) state: String,
    pub(crate) target: Option<f64>,
    /// What every total is a multiple of, if anything.
    pub(crate) unit: Option<f64>,
    /// Under the policy of the answer, and under the one that is best on average.
    pub(crate) own: Vec<f64>,
    pub(crate) average: Option<Vec<f64>>,
}

impl Samples {
    pub(crate) fn all(&self) -> impl Iterator<Item = &Vec<f64>> {
        std::iter::once(&self.own).chain(&self.average)
    }
}

impl Answer {
    /// Records that `limit` kept some figures from their tolerance, as `message` explains. The first
    /// limit is the answer's, and its message is the warning.
    pub(crate) fn fall_short(&mut self, limit: Limit, message: String) {
        self.limit.get_or_insert(limit);
        self.warning.get_or_insert_with(|| message.clone());
        self.notes.push(message);
    }

    /// Adds a note that changes what the figures mean.
    pub(crate) fn caution(&mut self, note: String) {
        self.cautions.push(note.clone());
        self.notes.push(note);
    }

    /// Sets `converged` and the times once no more work will be done, and keeps the keys that have no value yet.
    pub(crate) fn close(&mut self, began: Instant, read_at: Instant) {
        self.seconds = Seconds {
            read: (read_at - began).as_secs_f64(),
            solve: read_at.elapsed().as_secs_f64(),
        };
        self.converged = self.limit.is_none();
        if self.command == Command::Inventory && self.orders.is_none() {
            self.unknown =
                NullKeys(if self.rule.is_some() { &["orders"] } else { &["rule", "orders"] });
        }
        if self.command == Command::Simulate {
            let unsampled = self.results.iter_mut().filter(|row| row.estimate.is_none());
            unsampled.for_each(|row| row.unknown = NullKeys(&["estimate"]));
        }
    }

    /// Whether `row` answers a risk limit without a policy that is proven to keep it.
    pub(crate) fn is_unproven(&self, row: &Row) -> bool {
        let (Some(max_risk), Some(risk), Some(expected), Some(_)) =
            (self.asked.risk, row.risk, row.expected, &row.unmixed)
        else {
            return false;
        };
        let assured = if self.costs { expected.upper } else { expected.lower };
        assured.is_infinite() && risk.upper > max_risk
    }
}

/// The parts of a question that its rows do not show.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Asked {
    /// The name of the model's file; empty for a model at hand.
    pub model: String,
    /// When the run ends, such as "over 12 steps".
    pub horizon: String,
    /// The further budgets, each with its amount.
    pub within: Vec<(String, f64)>,
    /// The penalty for a miss.
    pub penalty: Option<f64>,
    /// The risk limit of `solve`, or the share of runs of `quantile` and `cvar`.
    pub risk: Option<f64>,
    /// The vertex of the frontier, counted from 1, whose policy the answer holds.
    pub vertex: Option<usize>,
    /// The number of runs of a simulation.
    pub runs: Option<u64>,
}

/// The figures for one start and target. Those that the command does not compute are `None`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// For `query`, the name of the property, or else its text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub property: Option<String>,
    /// The start, or for `act` the current state. Empty for a filter that no one state decides.
    pub state: String,
    /// Whether the figures are means over a random start.
    #[serde(skip)]
    pub(crate) is_random: bool,
    /// Whether a property's threshold is kept: `Some(None)` where the bounds cannot tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds: Option<Option<bool>>,
    /// The target or budget. For `quantile` and `cvar`, the one to start the policy with.
    #[serde(skip_serializing_if = "Option::is_none", with = "shortfall_core::serial")]
    pub target: Option<f64>,
    /// The best expected total, or the value of a property.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Bounds>,
    /// The penalties for which a vertex of the frontier is best.
    #[serde(flatten)]
    pub penalties: Option<Penalties>,
    /// The expected total minus the penalty times the risk; for costs, plus.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<Bounds>,
    /// The policy's expected total.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected: Option<Bounds>,
    /// The probability of missing the target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk: Option<Bounds>,
    /// The best target that is missed with at most the given probability.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantile: Option<Bounds>,
    /// The best mean of the worst share of totals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cvar: Option<Bounds>,
    /// What to do first; none where the run is over. Of a mixture, the likelier part's action.
    pub action: Option<String>,
    /// Whether there is no action because the work stopped before it had one.
    #[serde(skip)]
    pub(crate) undecided: bool,
    /// The parts of a policy that starts with a coin toss; empty for any other.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub mixture: Vec<Part>,
    /// The sample's own figures, around which a simulation gives confidence intervals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimate: Option<Estimate>,
    /// The total of each run of that sample, if a figure is to show them.
    #[serde(skip)]
    pub(crate) totals: Vec<f64>,
    #[serde(flatten)]
    pub(crate) unknown: NullKeys,
    /// Under a risk limit, the best policy on the frontier that needs no coin toss.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmixed: Option<Alternative>,
    /// The policy that is best on average, if a comparison was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub average: Option<Alternative>,
}

impl Row {
    /// This row for a policy whose parts have the given weights and first actions.
    pub(crate) fn with_actions(self, parts: impl Iterator<Item = (f64, Option<String>)>) -> Self {
        let mut mixture: Vec<_> = parts.map(|(weight, action)| Part { weight, action }).collect();
        let likeliest = mixture.iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
        let action = likeliest.and_then(|part| part.action.clone());
        if mixture.len() == 1 {
            mixture.clear();
        }
        Self { undecided: self.undecided && action.is_none(), action, mixture, ..self }
    }
}

/// An interval of penalties.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Penalties {
    /// Its lower end.
    #[serde(rename = "penalty_from")]
    pub from: Bounds,
    /// Its upper end; none for the last vertex.
    #[serde(rename = "penalty_to")]
    pub to: Option<Bounds>,
}

/// One side of a coin toss.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// Its probability.
    pub weight: f64,
    /// What it does first.
    pub action: Option<String>,
}

/// What a sample of runs gave.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean total.
    #[serde(with = "shortfall_core::serial")]
    pub expected: f64,
    /// The share of runs that missed the target.
    pub risk: f64,
}

/// Another policy's figures for the same start and target.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Alternative {
    /// Its expected total.
    pub expected: Bounds,
    /// Its risk.
    pub risk: Bounds,
    /// What it does first.
    pub action: Option<String>,
    /// Whether there is no action because the work stopped before it had one.
    #[serde(skip)]
    pub(crate) undecided: bool,
}

impl Alternative {
    /// A policy of which nothing is known.
    pub(crate) const OPEN: Self = Self {
        expected: Bounds::OPEN,
        risk: Bounds { lower: 0.0, upper: 1.0 },
        action: None,
        undecided: true,
    };
}

/// The risk of one start against the target.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Curve {
    /// The start.
    pub state: String,
    /// Rising targets or budgets, each with bounds on its risk.
    pub points: Vec<(f64, Bounds)>,
    /// Whether the curve is a step function with its steps at the points. Then a target between two
    /// points has the risk of the next higher one, and a budget that of the next lower one.
    pub exact: bool,
}

impl Curve {
    /// How it is drawn between two points, if its targets are budgets for `costs`.
    pub(crate) fn between(&self, costs: bool) -> Between {
        match (self.exact, costs) {
            (false, _) => Between::Either,
            (true, false) => Between::Right,
            (true, true) => Between::Left,
        }
    }
}

/// The time that a request took.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Reading and validating the files.
    pub read: f64,
    /// Everything after that, up to the writing of outputs.
    pub solve: f64,
}

/// What a model is like.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of states.
    pub states: usize,
    /// The number of state-action pairs.
    pub choices: usize,
    /// The number of outcomes.
    pub transitions: usize,
    /// The least reward, or cost, of a step.
    pub least_reward: f64,
    /// The greatest.
    pub greatest_reward: f64,
    /// "positive", "negative", "mixed" or "zero"; the first two allow zeros.
    pub signs: &'static str,
    /// The unit of which every reward is a whole multiple, if there is one.
    pub lattice: Option<f64>,
    /// Whether some reward missed that lattice by floating-point noise.
    pub absorbed_noise: bool,
    /// The starts.
    pub starts: Vec<String>,
    /// The names of the labels.
    pub labels: Vec<String>,
    /// The states that no policy reaches from the starts.
    pub unreachable: Vec<String>,
    /// The states without actions, other than the goal.
    pub dead_ends: Vec<String>,
    /// How `solve` would go about it.
    pub solver: String,
}
