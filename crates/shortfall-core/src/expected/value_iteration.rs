//! Value iteration, with and without extrapolation, and modified policy iteration.
//!
//! Let v_n = Uv_{n−1} with maximiser f_n, d = v_n − v_{n−1}, and w = γ/(1−γ). Then
//!
//! v_n + w·min d ≤ V_{f_n} ≤ V ≤ v_n + w·max d    (MacQueen; Theorem 2)
//!
//! whatever v_{n−1} was. A state outside the equation has d = 0. Under (AS) with γ = 1, w is the
//! greatest expected number of steps after the first. Plain value iteration does not extrapolate: its
//! bounds also hold v_n. Each method stops once the bounds are within the tolerance.

use super::equation::Equation;
use super::estimate::Estimate;
use super::policy_iteration;
use super::settings::Settings;
use super::sweep::{Change, Sweeper};
use crate::graph::Predecessors;
use crate::numerics::{CLEAR_LEAD, ROUNDING};
use crate::{Bounds, ChoiceId, Error, Limit, Method};

const DEFAULT_MAX_ITERATIONS: u64 = 1_000_000;
/// The most sweeps of one partial evaluation.
const EVALUATION_SWEEPS: usize = 20;
/// Up to this many states, policy iteration takes no time and is exact.
const FEW_STATES: usize = 64;
/// The default method judges its progress after each period of this many sweeps...
const PERIOD: u64 = 12;
/// ...and gives way if it would need more than this many further periods.
const PERIODS_AHEAD: i32 = 25;

/// Runs the method that `settings` names.
pub(super) fn solve(
    equation: &Equation<'_>,
    estimate: &mut Estimate,
    settings: &Settings,
) -> Result<(), Error> {
    let Some(weight) = weight(equation, estimate, settings)? else { return Ok(()) };
    let cap = settings.max_iterations.unwrap_or(DEFAULT_MAX_ITERATIONS);
    let settings = &Settings { max_iterations: Some(cap), ..settings.clone() };
    let mut run = Run::new(equation, weight, settings);
    let (mut narrowest, mut stalled) = (f64::INFINITY, 0.0);
    while estimate.limit.is_none() {
        let (change, remainder) = run.step(estimate);
        let gap = remainder.width() + 2.0 * run.drift;
        (narrowest, stalled) =
            if gap < narrowest { (gap, 0.0) } else { (narrowest, stalled + 1.0) };
        if gap <= settings.gap_allowed(0.0) {
            break;
        }
        // Ten mean horizons without a narrower gap: the iterates only circle in the last digits.
        if gap <= 3.0 * weight * change.noise() || stalled > 10.0 * weight + 100.0 {
            let size = run.least_size(remainder);
            let met = gap <= (12.0 * ROUNDING * weight.max(1.0)).min(CLEAR_LEAD) * size;
            estimate.limit = (!met).then_some(Limit::Precision);
            break;
        }
        estimate.limit = settings.stop(estimate.iterations);
        if settings.method == Method::ModifiedPolicyIteration && estimate.limit.is_none() {
            run.evaluate_partly(change);
        }
    }
    run.sweeper.record(run.remainder, run.drift, estimate);
    Ok(())
}

/// Extrapolates for as long as that promises to be the fastest way. Returns whether the solve is over.
pub(super) fn attempt(
    equation: &Equation<'_>,
    estimate: &mut Estimate,
    settings: &Settings,
) -> bool {
    if equation.factor == 1.0 {
        return false;
    }
    let weight = equation.accumulated(equation.factor);
    let mut run = Run::new(equation, weight, settings);
    let (mut earlier_gap, mut allowed) = (f64::INFINITY, settings.gap_allowed(0.0));
    let over = loop {
        let (change, remainder) = run.step(estimate);
        let gap = remainder.width() + 2.0 * weight * change.noise();
        if gap > allowed && gap <= settings.gap_allowed(change.size_bound(remainder)) {
            allowed = settings.gap_allowed(run.least_size(remainder));
        }
        if gap <= allowed {
            break true;
        }
        estimate.limit = settings.stop(estimate.iterations);
        if estimate.limit.is_some() || equation.model.state_count() <= FEW_STATES {
            break estimate.limit.is_some();
        }
        if estimate.iterations % PERIOD == 1 {
            if gap * (gap / earlier_gap).powi(PERIODS_AHEAD) > allowed {
                break false;
            }
            earlier_gap = gap;
        }
    };
    run.sweeper.record(run.remainder, run.drift, estimate);
    over
}

/// The weight w of the header; none if a limit came first, which `estimate` then names.
fn weight(
    equation: &Equation<'_>,
    estimate: &mut Estimate,
    settings: &Settings,
) -> Result<Option<f64>, Error> {
    if equation.factor < 1.0 {
        return Ok(Some(equation.accumulated(equation.factor)));
    }
    let over: Vec<bool> = equation.known.iter().map(Option::is_some).collect();
    let allowed: Vec<bool> =
        (0..equation.model.choice_count()).map(|c| equation.allows(ChoiceId::new(c))).collect();
    let steps = Predecessors::new(equation.model, |_| true).steps_to_enter(&over, &allowed);
    if let Some(state) = equation.open_states().find(|state| steps[state.index()].is_none()) {
        return Err(Error::Question(format!(
            "the method {} needs every policy to arrive, but from state {:?} one can go on for \
             ever; choose auto, policy-iteration, decomposition or linear-program",
            settings.method,
            equation.model.state_name(state)
        )));
    }
    let duration = equation.of_duration();
    let mut longest = Estimate::new(&duration, estimate.rule.clone());
    policy_iteration::by_component(&duration, &mut longest, &settings.auxiliary())?;
    estimate.limit = longest.limit.filter(|&limit| limit != Limit::Precision);
    let most = longest.bounds.iter().fold(1.0, |most, steps| steps.upper.max(most));
    estimate.limit = estimate.limit.or(most.is_infinite().then_some(Limit::Precision));
    Ok(estimate.limit.is_none().then_some(most - 1.0))
}

/// A sequence of iterates from v_0 = 0.
struct Run<'a> {
    equation: &'a Equation<'a>,
    settings: &'a Settings,
    sweeper: Sweeper<'a>,
    weight: f64,
    /// Bounds on V − v_n.
    remainder: Bounds,
    /// What rounding can add to them.
    drift: f64,
    first_gap: Option<f64>,
}

impl<'a> Run<'a> {
    fn new(equation: &'a Equation<'a>, weight: f64, settings: &'a Settings) -> Self {
        let sweeper = Sweeper::new(equation, |_| 0.0);
        Self {
            equation,
            settings,
            sweeper,
            weight,
            remainder: Bounds::exact(0.0),
            drift: 0.0,
            first_gap: None,
        }
    }

    /// Makes one iteration, and tells those who watch.
    fn step(&mut self, estimate: &mut Estimate) -> (Change, Bounds) {
        let change = self.sweeper.improve();
        let moved = match self.settings.method {
            Method::ValueIteration => Bounds::new(change.least.min(0.0), change.most.max(0.0)),
            _ => Bounds::new(change.least, change.most),
        };
        (self.remainder, self.drift) = (moved.scaled(self.weight), change.drift(self.weight));
        estimate.iterations += 1;
        if self.settings.observer.is_some() {
            self.sweeper.record(self.remainder, self.drift, estimate);
            estimate.show(self.equation, self.sweeper.values(), self.settings);
        }
        let (gap, aim) =
            (self.remainder.width(), self.settings.gap_allowed(change.size_bound(moved)));
        let first = *self.first_gap.get_or_insert(gap);
        let done =
            if gap > aim && first > aim { (first / gap).ln() / (first / aim).ln() } else { 1.0 };
        self.settings.control.report("iterating on the expected total", done);
        (change, self.remainder)
    }

    /// Follows the maximiser until the iterates move much less than at its improvement.
    fn evaluate_partly(&mut self, improvement: Change) {
        for _ in 0..EVALUATION_SWEEPS {
            if self.sweeper.follow().span() <= improvement.span() / 100.0 {
                break;
            }
        }
    }

    /// The least magnitude of a value inside the equation.
    fn least_size(&self, remainder: Bounds) -> f64 {
        let values = self.equation.open_states().map(|state| self.sweeper.values()[state.index()]);
        values.map(|value| (value + remainder.middle()).abs()).fold(f64::INFINITY, f64::min)
    }
}
