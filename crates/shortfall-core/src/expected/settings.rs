//! How an expected total is to be computed, and who watches.

use std::fmt;
use std::sync::Arc;

use crate::numerics::{LAST_DIGITS, TOTAL_TOLERANCE};
use crate::{Bounds, ChoiceId, Control, Error, Limit, Method};

/// The method, the precision and the limits of a solve.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Settings {
    /// The method; see the [module's table](super) for the horizons that each suits.
    pub method: Method,
    /// The widest gap between the bounds, absolute; 1e-6 by default. A gap as narrow as floating
    /// point allows counts as met.
    #[cfg_attr(feature = "serde", serde(with = "crate::serial"))]
    pub tolerance: Option<f64>,
    /// The most iterations to make. By default the value iterations make at most a million.
    pub max_iterations: Option<u64>,
    /// Whether to keep only the first step's rule, so that memory does not grow with the number of
    /// steps. Of a policy that puts off its arrival, the last rule is kept too.
    pub first_rule_only: bool,
    /// Who is shown each iterate. Decomposition shows only its result.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub observer: Option<Observer>,
    /// Limits on time and memory.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

crate::setters!(Settings {
    with_method(method: Method);
    with_tolerance(tolerance: impl Into<Option<f64>>) = tolerance.into();
    with_max_iterations(max_iterations: impl Into<Option<u64>>) = max_iterations.into();
    with_first_rule_only(first_rule_only: bool);
    with_observer(observer: impl Into<Option<Observer>>) = observer.into();
    with_control(control: Control);
});

impl Settings {
    pub(super) fn check(&self) -> Result<(), Error> {
        match self.tolerance {
            Some(tolerance) if tolerance.is_nan() || tolerance < 0.0 => Err(Error::Question(
                format!("the tolerance is {tolerance}, but it must be a number of at least 0"),
            )),
            _ => Ok(()),
        }
    }

    /// The widest gap that will do for values of at least `size` in magnitude.
    pub(super) fn gap_allowed(&self, size: f64) -> f64 {
        self.tolerance.unwrap_or(TOTAL_TOLERANCE).max(LAST_DIGITS * size)
    }

    /// The limit that forbids another iteration after `iterations` of them.
    pub(super) fn stop(&self, iterations: u64) -> Option<Limit> {
        let capped = self.max_iterations.is_some_and(|most| iterations >= most);
        self.control.stop().or(capped.then_some(Limit::Iterations))
    }

    /// The settings of a solve that only serves another.
    pub(super) fn auxiliary(&self) -> Self {
        Self { control: self.control.clone(), ..Self::default() }
    }
}

/// What a method knows after one iteration. Each slice is by state.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iterate<'a> {
    /// The number n of the iteration, counted from 1.
    pub iteration: u64,
    /// The iterate v_n; for policy iteration, the value of `rule`.
    pub values: &'a [f64],
    /// Bounds on the best expected total.
    pub bounds: &'a [Bounds],
    /// The decision rule f_n.
    pub rule: &'a [Option<ChoiceId>],
}

/// A function that is shown each [`Iterate`].
#[derive(Clone)]
pub struct Observer(pub(super) Arc<dyn Fn(Iterate<'_>) + Send + Sync>);

impl Observer {
    /// The observer that calls `observe`.
    pub fn new(observe: impl Fn(Iterate<'_>) + Send + Sync + 'static) -> Self {
        Self(Arc::new(observe))
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}
