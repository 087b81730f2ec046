//! What one job gave.

use serde_json::Value as Json;
use shortfall_target::policy::Policy;

use crate::Curve;

/// The levels of a study, in named sets.
pub(crate) type Layout = Vec<(&'static str, Vec<f64>)>;

/// Its figures are in the user's sense, as in an [`Answer`](crate::Answer).
#[derive(Default)]
pub(crate) struct Run {
    /// An object with the rows under `results`.
    pub(crate) json: Json,
    pub(crate) converged: bool,
    pub(crate) costs: bool,
    pub(crate) notes: Vec<String>,
    pub(crate) curves: Vec<Curve>,
    pub(crate) average_curves: Vec<Curve>,
    /// The distribution of the simulated totals, for each row.
    pub(crate) samples: Vec<Curve>,
    pub(crate) policy: Option<Policy>,
    pub(crate) layout: Option<Layout>,
}
