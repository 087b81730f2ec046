//! One command with all its flags: what the command line, an experiment and Python all build.
//!
//! Each flag is defined once, as a field of [`Request`]. Its name is the key of a config and the
//! keyword in Python, its doc comment is its help, and [`Command`] says where it applies.

mod command;
mod files;
mod meaning;
mod pairs;
mod validate;
pub(crate) mod values;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use shortfall_core::{Method, Model};
use shortfall_target::policy::Policy;

use crate::Item;
pub use command::Command;
pub(crate) use files::{Output, is_formula, is_umb};
pub use values::{GridKind, Source};

const MODEL: &str = "The model";
const HORIZON: &str = "When the run ends";
const QUESTION: &str = "The question";
const SOLVER: &str = "The solver";
const OUTPUTS: &str = "Outputs";
const RESOURCES: &str = "Resources";

/// A question for [`execute`](crate::execute). A field that does not suit the command is refused.
#[derive(Clone, Debug, Default, clap::Args, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct Request {
    /// What to compute
    #[arg(skip)]
    pub command: Command,

    /// The model: a table (CSV or Excel), TOML, a PRISM program, UMB, DRN, or a .tra file of PRISM or Storm
    #[arg(value_name = "MODEL", value_parser = values::file::<Model>, value_hint = clap::ValueHint::FilePath)]
    pub model: Option<Source<Model>>,
    /// An item in stock, whose model stands in for MODEL
    #[arg(skip)]
    pub inventory: Option<Item>,
    /// The file to write: .csv, .toml, .drn or .umb
    #[arg(value_name = "OUTPUT")]
    pub output: Option<PathBuf>,
    /// A property such as 'Pmax=? [ F "done" ]', or a file of them
    #[arg(value_name = "PROPERTY", value_hint = clap::ValueHint::FilePath)]
    #[serde(alias = "property", deserialize_with = "values::many")]
    pub properties: Vec<String>,
    /// The numbers are costs: targets are budgets, and every figure is printed as a cost
    #[arg(long, help_heading = MODEL)]
    #[serde(deserialize_with = "values::truth")]
    pub costs: bool,
    /// Each step costs 1, whatever rewards the model has; implies --costs
    #[arg(long, help_heading = MODEL)]
    #[serde(deserialize_with = "values::truth")]
    pub count_steps: bool,
    /// Values for the open constants of a PRISM model or its properties; may be repeated
    #[arg(id = "const", long = "const", value_name = "N=16,p=0.5", help_heading = MODEL)]
    #[serde(rename = "const", deserialize_with = "pairs::deserialize")]
    pub constants: Vec<String>,
    /// Which reward model to use, where the file has several
    #[arg(long, value_name = "NAME", help_heading = MODEL)]
    #[serde(deserialize_with = "values::one")]
    pub reward: Option<String>,
    /// Which model to use, where a table packs several in a column idoutcome
    #[arg(long, value_name = "N", help_heading = MODEL)]
    #[serde(deserialize_with = "values::whole")]
    pub outcome: Option<u64>,
    /// Rescale probabilities that miss 1 by more than 1e-5
    #[arg(long, help_heading = MODEL)]
    #[serde(deserialize_with = "values::truth")]
    pub normalize: bool,
    /// A table state,reward of what is paid where the run ends; other states get 0
    #[arg(long, value_name = "FILE", help_heading = MODEL)]
    pub terminal: Option<PathBuf>,
    /// The same as pairs of a state and a number
    #[arg(skip)]
    pub terminal_rewards: Vec<(String, f64)>,

    /// After each step the run goes on with this probability
    #[arg(long, value_name = "B", value_parser = values::parse_number, help_heading = HORIZON)]
    #[serde(deserialize_with = "values::one")]
    pub beta: Option<f64>,
    /// The run lasts N steps on average: the same as --beta 1-1/N
    #[arg(long, value_name = "N", value_parser = values::parse_number, help_heading = HORIZON)]
    #[serde(deserialize_with = "values::one")]
    pub mean_horizon: Option<f64>,
    /// The run lasts exactly T steps
    #[arg(long, value_name = "T", help_heading = HORIZON)]
    #[serde(deserialize_with = "values::whole")]
    pub steps: Option<u32>,
    /// The run ends on arrival in this state or label, or where this expression holds; may be repeated
    #[arg(long, value_name = "NAME", help_heading = HORIZON)]
    #[serde(deserialize_with = "values::many")]
    pub until: Vec<String>,
    /// Each step counts A times the one before; alone, the run never ends
    #[arg(long, value_name = "A", value_parser = values::parse_number, help_heading = HORIZON)]
    #[serde(deserialize_with = "values::one")]
    pub discount: Option<f64>,
    /// Count rewards in full, and read the discount as the chance that the run survives a step
    #[arg(long, help_heading = HORIZON)]
    #[serde(deserialize_with = "values::truth")]
    pub discount_as_stopping: bool,

    /// The total to reach, or with --costs the budget to keep; may be repeated
    #[arg(long, visible_alias = "budget", value_name = "X", value_parser = values::parse_number, help_heading = QUESTION)]
    #[serde(alias = "budget", deserialize_with = "values::many")]
    pub target: Vec<f64>,
    /// The state to start in, or an expression that the starts satisfy; may be repeated [default: the initial state, else the first]
    #[arg(long, value_name = "S", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::many")]
    pub start: Vec<String>,
    /// The probability of each start, which makes the start random
    #[arg(skip)]
    #[serde(deserialize_with = "values::many")]
    pub start_weights: Vec<f64>,
    /// A run that enters this state or label is over, and misses every target; may be repeated
    #[arg(long, value_name = "NAME", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::many")]
    pub avoid: Vec<String>,
    /// A further budget, for a reward model, a column or `steps`; for act, what is left of it; may be repeated
    #[arg(long, value_name = "NAME=X", help_heading = QUESTION)]
    #[serde(deserialize_with = "pairs::deserialize")]
    pub within: Vec<String>,
    /// Check only the property with this name; may be repeated
    #[arg(long, value_name = "NAME", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::many")]
    pub only: Vec<String>,
    /// Answer for every state as the start
    #[arg(long, help_heading = QUESTION)]
    #[serde(deserialize_with = "values::truth")]
    pub all_states: bool,
    /// Maximise the expected total minus K times the risk
    #[arg(long, value_name = "K", value_parser = values::parse_number, help_heading = QUESTION)]
    #[serde(deserialize_with = "values::one")]
    pub penalty: Option<f64>,
    /// Maximise the expected total, with a risk of at most Q
    #[arg(long, value_name = "Q", value_parser = values::parse_number, help_heading = QUESTION)]
    #[serde(deserialize_with = "values::one")]
    pub max_risk: Option<f64>,
    /// The share of runs that may fall short, such as 0.05 or 5%
    #[arg(long, value_name = "Q", value_parser = values::parse_number, help_heading = QUESTION)]
    #[serde(deserialize_with = "values::one")]
    pub risk: Option<f64>,
    /// The policy: a file from --save-policy, or a table state,action
    #[arg(long, value_name = "FILE", value_parser = values::file::<Policy>, value_hint = clap::ValueHint::FilePath, help_heading = QUESTION)]
    pub policy: Option<Source<Policy>>,
    /// The state that the run is in now
    #[arg(long, value_name = "S", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::one")]
    pub state: Option<String>,
    /// What is left of the target or the budget
    #[arg(long, value_name = "X", value_parser = values::parse_number, help_heading = QUESTION)]
    #[serde(deserialize_with = "values::one")]
    pub remaining: Option<f64>,
    /// How many steps have been taken, for a policy that depends on it
    #[arg(long, value_name = "T", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::whole")]
    pub step: Option<u32>,
    /// How many runs to draw for each start and target [default: 100000]
    #[arg(long, value_name = "N", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::whole")]
    pub runs: Option<u64>,
    /// The seed of the random numbers [default: 0]
    #[arg(long, value_name = "S", help_heading = QUESTION)]
    #[serde(deserialize_with = "values::whole")]
    pub seed: Option<u64>,

    /// The widest gap between the bounds [default: 1e-9 for a risk and 1e-6 for a total where the
    /// problem is exact, else 1e-3; for query, 1e-6 of the value]
    #[arg(long, value_name = "E", value_parser = values::parse_number, help_heading = SOLVER)]
    #[serde(deserialize_with = "values::one")]
    pub tolerance: Option<f64>,
    /// The grid of remaining targets: exact or self-refining (auto), or one of the dissertation's
    #[arg(long, value_name = "GRID", help_heading = SOLVER)]
    pub grid: Option<GridKind>,
    /// The number of points of a geometric or uniform grid [default: 100]
    #[arg(long, value_name = "K", help_heading = SOLVER)]
    #[serde(deserialize_with = "values::whole")]
    pub points: Option<usize>,
    /// A grid of your own: remaining targets with commas between them
    #[arg(long, value_name = "X,Y,...", value_delimiter = ',', value_parser = values::parse_number, help_heading = SOLVER)]
    #[serde(deserialize_with = "values::many")]
    pub levels: Vec<f64>,
    /// How the optimality equation is solved [default: auto]
    #[arg(long, value_name = "METHOD", value_parser = values::method_parser(), help_heading = SOLVER)]
    pub method: Option<Method>,
    /// Among equally good actions, take the one nearest to the neighbouring level's
    #[arg(long, help_heading = SOLVER)]
    #[serde(deserialize_with = "values::truth")]
    pub smooth: bool,

    /// Compare with the policy that is best on average [default without --json]
    #[arg(long, help_heading = OUTPUTS)]
    #[serde(deserialize_with = "values::truth")]
    pub compare: bool,
    /// Compare too, but give up where that takes much longer than the answer
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) compare_if_quick: bool,
    /// Write the policy as a CSV table
    #[arg(long, value_name = "FILE", help_heading = OUTPUTS)]
    pub save_policy: Option<PathBuf>,
    /// The vertex whose policy is saved, counted from 1 [default: the last, which is the safest]
    #[arg(long, value_name = "N", help_heading = OUTPUTS)]
    #[serde(deserialize_with = "values::whole")]
    pub vertex: Option<usize>,
    /// Write the risk against the target, or the frontier, as a CSV table
    #[arg(long, value_name = "FILE", help_heading = OUTPUTS)]
    pub save_curve: Option<PathBuf>,
    /// Write the order-up-to level for every stock and remaining budget as a CSV table
    #[arg(long, value_name = "FILE", help_heading = OUTPUTS)]
    pub save_table: Option<PathBuf>,
    /// Write the item's model, for the other commands: .csv, .toml, .drn or .umb
    #[arg(long, value_name = "FILE", help_heading = OUTPUTS)]
    pub save_model: Option<PathBuf>,
    /// Draw the answer as an SVG figure
    #[arg(long, value_name = "FILE.svg", help_heading = OUTPUTS)]
    pub save_figure: Option<PathBuf>,
    /// Write a page with the answer and its figures, which works offline
    #[arg(long, value_name = "FILE.html", help_heading = OUTPUTS)]
    pub report: Option<PathBuf>,
    /// Keep the policy in the answer, without writing it
    #[arg(skip)]
    #[serde(deserialize_with = "values::truth")]
    pub keep_policy: bool,
    /// Keep the curves of risk against target in the answer, without writing them
    #[arg(skip)]
    #[serde(deserialize_with = "values::truth")]
    pub keep_curve: bool,
    /// Keep the total of each simulated run in its row
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) keep_totals: bool,

    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", help_heading = RESOURCES)]
    #[serde(deserialize_with = "values::whole")]
    pub threads: Option<usize>,
    /// The most memory for the solver's tables, such as 500M or 8G [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = values::parse_size, help_heading = RESOURCES)]
    #[serde(deserialize_with = "values::one")]
    pub max_memory: Option<u64>,
    /// The most states that exploring a model may find [default: 20000000]
    #[arg(long, value_name = "N", value_parser = values::parse_whole::<usize>, help_heading = RESOURCES)]
    #[serde(deserialize_with = "values::whole")]
    pub max_states: Option<usize>,
    /// Stop after this long, and give the bounds reached so far
    #[arg(long, value_name = "SECONDS", value_parser = values::parse_number, help_heading = RESOURCES)]
    #[serde(deserialize_with = "values::one")]
    pub time_limit: Option<f64>,
}

impl Request {
    /// A request for `command` with no flags set.
    pub fn new(command: Command) -> Self {
        Self { command, ..Self::default() }
    }
}
