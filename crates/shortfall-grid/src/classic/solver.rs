//! The fixed point of one rounded operator U, by each method.
//!
//! With d = Uv − v for any v, the fixed point lies between Uv + β/(1−β)·min d and
//! Uv + β/(1−β)·max d (Theorem 10), and the policy that attains Uv achieves the upper end.
//! A method only has to supply a good v.

use std::ops::Range;

use shortfall_core::numerics::visible;
use shortfall_core::{Bounds, Control, Limit, Method};

use super::decomposition::{Decomposition, blocks};
use super::operator::{Operator, Weights};

/// No loop sweeps the same levels more often than this.
const MOST_SWEEPS: u64 = 1_000_000;
/// The sweeps of one partial evaluation in modified policy iteration.
const PARTIAL_SWEEPS: usize = 20;

/// When an iteration ends. The bounds of the result hold in either case.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Stop {
    /// When the fixed point is known to within this gap.
    Gap(f64),
    /// As printed: when a sweep changes no value by this much (Algorithms 4, 6 and 7), or the
    /// extrapolated bounds are less than twice this apart (Algorithm 8).
    Change(f64),
}

/// How the rounded operators are solved.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Settings {
    /// The method; decomposition by default. A linear program is set up for each closed block, and
    /// may have 2,000 constraints (states times levels) and 8,000 variables.
    pub method: Method,
    /// When to stop; at a gap of 1e-10 by default.
    pub stop: Stop,
    /// Limits on time and memory.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub control: Control,
}

impl Default for Settings {
    fn default() -> Self {
        Self { method: Method::Auto, stop: Stop::Gap(1e-10), control: Control::default() }
    }
}

shortfall_core::setters!(Settings {
    with_method(method: Method);
    with_stop(stop: Stop);
    with_control(control: Control);
});

/// What it took to solve one operator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Work {
    /// The sweeps of value iteration, the improvements of policy iteration, the linear programs, or
    /// the most sweeps that decomposition gave to one block.
    pub iterations: u64,
    /// How often the value of one state at one level was computed.
    pub updates: u64,
}

/// An approximation to the fixed point, with the evidence of its accuracy.
#[derive(Clone, Debug)]
pub(super) struct Iterate {
    /// v, which rises with the level.
    pub(super) before: Vec<f64>,
    /// Uv.
    pub(super) values: Vec<f64>,
    /// The fixed point less Uv.
    pub(super) remainder: Bounds,
    pub(super) work: Work,
    pub(super) limit: Option<Limit>,
}

pub(super) struct Solver<'a> {
    pub(super) operator: &'a Operator,
    pub(super) weights: Weights,
    pub(super) control: &'a Control,
    /// The greatest size of a loss, above 0.
    pub(super) size: f64,
    /// The guess v that the method works on.
    pub(super) guess: Vec<f64>,
    /// The last certified result.
    pub(super) iterate: Iterate,
    /// A sweep that changes less than this ends a loop.
    change: f64,
    /// The sweeps after which only rounding errors can still exceed `change`.
    enough: u64,
    scratch: Vec<f64>,
}

impl<'a> Solver<'a> {
    /// Starts from 0, but for the level +∞, which is sure to be missed.
    pub(super) fn new(
        operator: &'a Operator,
        weights: Weights,
        size: f64,
        change: f64,
        control: &'a Control,
    ) -> Self {
        let mut guess = vec![0.0; operator.levels * operator.states];
        let infinite = operator.cells(&(operator.levels - 1..operator.levels));
        for (state, value) in guess[infinite].iter_mut().enumerate() {
            *value = if operator.choices(state).is_empty() { 0.0 } else { weights.miss };
        }
        let iterate = Iterate {
            before: guess.clone(),
            values: guess.clone(),
            remainder: Bounds::new(f64::NEG_INFINITY, f64::INFINITY),
            work: Work::default(),
            limit: None,
        };
        let size = if size > 0.0 { size } else { 1.0 };
        let change = change.max(2.0 * f64::EPSILON * size);
        let enough = ((change / (4.0 * size)).ln() / operator.continuation.ln()) as u64 + 100;
        Self {
            operator,
            weights,
            control,
            size,
            scratch: guess.clone(),
            guess,
            iterate,
            change,
            enough,
        }
    }

    /// Replaces the guess on `levels` by one sweep, under `policy` if given, and returns the range of the changes.
    fn sweep(&mut self, levels: &Range<usize>, policy: Option<&[usize]>) -> Result<Bounds, Limit> {
        let Self { operator, weights, ref guess, .. } = *self;
        let cells = operator.cells(levels);
        let out = &mut self.scratch[cells.clone()];
        operator.sweep(levels.start, out, self.control, |level, state| match policy {
            Some(policy) if !operator.choices(state).is_empty() => {
                operator.value(weights, guess, level, policy[level * operator.states + state])
            }
            _ => operator.least(weights, guess, level, state),
        })?;
        self.iterate.work.updates += cells.len() as u64;
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for (old, &new) in self.guess[cells].iter_mut().zip(&*out) {
            (least, most) = (least.min(new - *old), most.max(new - *old));
            *old = new;
        }
        Ok(Bounds::new(least, most))
    }

    /// Applies U to the whole guess, keeps the result with its remainder, and returns the range of the changes.
    pub(super) fn certify(&mut self) -> Result<Bounds, Limit> {
        let Operator { states, levels, continuation, ends_early, .. } = *self.operator;
        // Theorem 8 needs values that rise with the level, as the fixed point does.
        for cell in states..self.guess.len() {
            self.guess[cell] = self.guess[cell].max(self.guess[cell - states]);
        }
        let before = self.guess.clone();
        let mut change = self.sweep(&(0..levels), None)?;
        if ends_early {
            change = Bounds::new(change.lower.min(0.0), change.upper.max(0.0));
        }
        self.iterate.before = before;
        self.iterate.values.copy_from_slice(&self.guess);
        let weight = continuation / (1.0 - continuation);
        // A change too small to see counts at every step, just as a visible one does.
        let drift = visible(weight * f64::EPSILON * self.size, self.size);
        self.iterate.remainder = change.scaled(weight) + Bounds::new(-drift, drift);
        Ok(change)
    }

    /// Counts an iteration that left a change of `change`, and says whether it was the last.
    fn finished(&mut self, change: f64) -> Result<bool, Limit> {
        self.iterate.work.iterations += 1;
        self.control.report(
            "iterating on the grid",
            self.iterate.work.iterations as f64 / self.enough as f64,
        );
        let finished = change < self.change || self.iterate.work.iterations >= self.enough;
        if !finished && self.iterate.work.iterations >= MOST_SWEEPS {
            return Err(Limit::Iterations);
        }
        Ok(finished)
    }

    /// Algorithms 4 and 8, which differ in the `size` that they give to the changes of a sweep.
    pub(super) fn value_iteration(&mut self, size: impl Fn(Bounds) -> f64) -> Result<(), Limit> {
        loop {
            let change = size(self.certify()?);
            if self.finished(change)? {
                return Ok(());
            }
        }
    }

    /// Sweeps `block`, whose successors outside it are solved, until it settles. Returns the sweeps.
    pub(super) fn settle(
        &mut self,
        block: &Range<usize>,
        policy: Option<&[usize]>,
    ) -> Result<u64, Limit> {
        let (lowest, highest) = self.operator.reach(block.start);
        let recurs = block.len() > 1 || (lowest..=highest).contains(&block.start);
        for sweeps in 1..=MOST_SWEEPS {
            let change = self.sweep(block, policy)?;
            if !recurs || sweeps >= self.enough || change.upper.max(-change.lower) < self.change {
                return Ok(sweeps);
            }
        }
        Err(Limit::Iterations)
    }

    /// Algorithms 6 and 7. The absorbing sets take the values of the level −∞.
    pub(super) fn decomposition(&mut self) -> Result<(), Limit> {
        let (operator, parts) = (self.operator, Decomposition::of(self.operator));
        let mut most = self.settle(&(0..1), None)?;
        let secured = (1..=parts.secured).map(|level| (level, 0.0));
        let lost = (0..=parts.lost).map(|rank| (operator.levels - 1 - rank, self.weights.miss));
        for (level, missed) in secured.chain(lost) {
            for state in (0..operator.states).filter(|&state| !operator.choices(state).is_empty()) {
                self.guess[level * operator.states + state] = self.guess[state] + missed;
            }
        }
        let settled = parts.blocks.iter().enumerate().try_for_each(|(done, block)| {
            most = most.max(self.settle(&(block.start + 1..block.end + 1), None)?);
            self.control.report("solving closed sets", done as f64 / parts.blocks.len() as f64);
            Ok(())
        });
        self.iterate.work.iterations = most;
        self.certify().and(settled)
    }

    /// Makes the guess the value of `policy`, a choice for each cell.
    pub(super) fn evaluate(&mut self, policy: &[usize]) -> Result<(), Limit> {
        let blocks = blocks(self.operator, 0..self.operator.levels);
        blocks.iter().try_for_each(|block| self.settle(block, Some(policy)).map(drop))
    }

    /// The policy that is best against the guess, and keeps to `policy` unless it gains more than `margin`.
    fn improved(&mut self, policy: &[usize], margin: f64) -> Result<Vec<usize>, Limit> {
        let Self { operator, weights, ref guess, .. } = *self;
        let mut improved = vec![0; policy.len()];
        operator.sweep(0, &mut improved, self.control, |level, state| {
            let held = policy[level * operator.states + state];
            let losses = operator.choices(state).map(|choice| {
                (
                    operator.value(weights, guess, level, choice)
                        - if choice == held { margin } else { 0.0 },
                    choice,
                )
            });
            losses.min_by(|one, other| one.0.total_cmp(&other.0)).map_or(held, |(_, choice)| choice)
        })?;
        self.iterate.work.updates += policy.len() as u64;
        Ok(improved)
    }

    /// The steps of Algorithm 5, which leave the value of the returned policy as the guess.
    pub(super) fn best_policy(&mut self) -> Result<Vec<usize>, Limit> {
        let mut policy = self.improved(&vec![usize::MAX; self.guess.len()], 0.0)?;
        loop {
            self.evaluate(&policy)?;
            // A gain within the error of the evaluation could be a tie, on which the loop would cycle.
            let improved = self.improved(&policy, 2.0 * self.change)?;
            if self.finished(if improved == policy { 0.0 } else { f64::INFINITY })? {
                return Ok(policy);
            }
            policy = improved;
        }
    }

    pub(super) fn policy_iteration(&mut self) -> Result<(), Limit> {
        let found = self.best_policy();
        self.certify().and(found).map(drop)
    }

    pub(super) fn modified_policy_iteration(&mut self) -> Result<(), Limit> {
        let mut policy = vec![usize::MAX; self.guess.len()];
        loop {
            let change = self.certify()?;
            if self.finished(change.upper.max(-change.lower))? {
                return Ok(());
            }
            policy = self.improved(&policy, 0.0)?;
            for _ in 0..PARTIAL_SWEEPS {
                self.sweep(&(0..self.operator.levels), Some(&policy))?;
            }
        }
    }
}
