//! How runs are drawn.

use shortfall_core::{Control, Error, Horizon};

/// How many runs are drawn, and how.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Settings {
    /// The number of runs for each start and target; 100,000 by default.
    pub runs: u64,
    /// The seed of the random numbers.
    pub seed: u64,
    /// The least probability with which each interval holds the truth; 0.999 by default.
    pub confidence: f64,
    /// The steps after which a run is left unfinished; ten million by default.
    pub max_steps: u64,
    /// Whether to return the total of every run.
    pub keep_totals: bool,
    /// The probability of each start. With them, each target has one row, whose runs draw their start.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub start_weights: Vec<f64>,
    /// The horizon of the runs, where those that miss the question's goal have a total too.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub totals_until: Option<Horizon>,
    /// Limits on time and memory.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            runs: 100_000,
            seed: 0,
            confidence: 0.999,
            max_steps: 10_000_000,
            keep_totals: false,
            start_weights: Vec::new(),
            totals_until: None,
            control: Control::default(),
        }
    }
}

shortfall_core::setters!(Settings {
    with_runs(runs: u64);
    with_seed(seed: u64);
    with_confidence(confidence: f64);
    with_max_steps(max_steps: u64);
    with_keep_totals(keep_totals: bool);
    with_control(control: Control);
});

impl Settings {
    pub(super) fn check(&self, rows: usize) -> Result<(), Error> {
        if self.runs == 0 {
            return Err(Error::Question("the number of runs is 0; give at least 1".into()));
        }
        if !(self.confidence > 0.0 && self.confidence < 1.0) {
            return Err(Error::Question(format!(
                "the confidence is {}; give a number above 0 and below 1, such as 0.95",
                self.confidence
            )));
        }
        let bytes = self.runs.saturating_mul((rows * size_of::<f64>()) as u64);
        if self.keep_totals && bytes > self.control.max_memory() {
            return Err(Error::TooLarge(format!(
                "the totals of {} runs for each start and target do not fit the memory limit; draw fewer",
                self.runs
            )));
        }
        Ok(())
    }
}
