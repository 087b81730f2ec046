//! BiCGSTAB with a symmetric Gauss-Seidel preconditioner, and iterative refinement.
//!
//! The error of x is at most its greatest residual times the greatest expected number of steps. That
//! number is bounded first, so that a trap with a rare exit cannot hide behind a small residual.

use super::rows::Rows;
use crate::control::{Control, Limit};

/// By how much one pass of refinement shrinks a residual that is still far from its aim.
const PASS_REDUCTION: f64 = 1e-8;
/// The most passes of one turn.
const PASSES: usize = 8;

/// Totals smaller than this share of the greatest, and than 1, are resolved to the precision of a
/// total of that size, and not to their own.
const SMALLEST_RESOLVED: f64 = 1e-6;

/// The method, and what it has learnt of a chain in earlier turns.
pub(super) struct Krylov {
    chain: Rows<f64>,
    /// The most iterations of one pass.
    pub(super) iterations: u64,
    duration: Option<f64>,
}

impl Krylov {
    pub(super) fn new(chain: Rows<f64>, iterations: u64) -> Self {
        Self { chain, iterations, duration: None }
    }

    /// Refines `totals` toward the solution of x = `costs` + Wx. If it gets there, it returns the most
    /// by which they can be off, apart from their own rounding.
    pub(super) fn refine(
        &mut self,
        costs: &[f64],
        totals: &mut [f64],
        control: &Control,
    ) -> Result<Option<f64>, Limit> {
        if self.duration.is_none() {
            self.duration = self.duration(control)?;
        }
        let Some(duration) = self.duration else { return Ok(None) };
        for _ in 0..PASSES {
            let residual = self.chain.residual(costs, totals);
            let (error, size) = (largest(&residual), largest(totals));
            let close = error <= size * (1e-6 / duration).max(64.0 * f64::EPSILON);
            let least = totals.iter().fold(f64::INFINITY, |least, total| total.abs().min(least));
            let precision = f64::EPSILON * least.max((SMALLEST_RESOLVED * size).min(1.0));
            let aim = if close { 0.5 * precision / duration } else { PASS_REDUCTION * error };
            let Some(correction) = self.solve(residual, aim, control)? else { return Ok(None) };
            add(totals, 1.0, &correction);
            if close {
                return Ok(Some(precision));
            }
        }
        Ok(None)
    }

    /// An upper bound on the expected number of steps from any state.
    fn duration(&self, control: &Control) -> Result<Option<f64>, Limit> {
        let least_exit = self.chain.exits.iter().fold(1.0, |least, exit| exit.min(least));
        if least_exit >= 1e-9 {
            return Ok(Some(1.0 / least_exit));
        }
        let ones = vec![1.0; self.chain.len()];
        let steps = self.solve(ones.clone(), 0.25, control)?;
        let verified = steps.filter(|steps| largest(&self.chain.residual(&ones, steps)) <= 0.5);
        Ok(verified.map(|steps| 2.0 * largest(&steps)))
    }

    /// Solves (I − W)x = `residual` until no residual is above `aim`; none if that fails.
    fn solve(
        &self,
        mut residual: Vec<f64>,
        aim: f64,
        control: &Control,
    ) -> Result<Option<Vec<f64>>, Limit> {
        let (chain, scale) = (&self.chain, largest(&residual));
        let zeros = || vec![0.0; chain.len()];
        let (mut solution, mut direction, mut image) = (zeros(), zeros(), zeros());
        let (mut smoothed, mut second_image) = (zeros(), zeros());
        if scale <= aim {
            return Ok(scale.is_finite().then_some(solution));
        }
        residual.iter_mut().for_each(|entry| *entry /= scale);
        // Any vector serves as the shadow residual if it is unlikely to be orthogonal to the others.
        let shadow: Vec<f64> =
            (1..=chain.len()).map(|i| (i as f64 * 0.618_033_988_7).fract()).collect();
        let (mut last_overlap, mut stride, mut damping) = (1.0, 1.0, 1.0);
        for _ in 0..self.iterations {
            control.check()?;
            let overlap = dot(&shadow, &residual);
            let memory = overlap / last_overlap * stride / damping;
            for ((direction, residual), image) in direction.iter_mut().zip(&residual).zip(&image) {
                *direction = residual + memory * (*direction - damping * image);
            }
            chain.smooth(&direction, &mut smoothed, &mut image);
            (last_overlap, stride) = (overlap, overlap / dot(&shadow, &image));
            add(&mut solution, stride * scale, &smoothed);
            add(&mut residual, -stride, &image);
            if largest(&residual) * scale > aim {
                chain.smooth(&residual, &mut smoothed, &mut second_image);
                damping = dot(&second_image, &residual) / dot(&second_image, &second_image);
                add(&mut solution, damping * scale, &smoothed);
                add(&mut residual, -damping, &second_image);
            }
            if !(stride.is_finite() && damping.is_finite()) {
                break;
            }
            if largest(&residual) * scale <= aim {
                return Ok(solution.iter().all(|entry| entry.is_finite()).then_some(solution));
            }
        }
        Ok(None)
    }
}

impl Rows<f64> {
    /// Sweeps forward and back on x = `costs` + Wx from 0, and sets `image` to (I − W)x.
    fn smooth(&self, costs: &[f64], x: &mut [f64], image: &mut [f64]) {
        for state in 0..self.len() {
            let earlier = self.row(state).iter().take_while(|&&(next, _)| (next as usize) < state);
            x[state] =
                earlier.fold(costs[state], |sum, &(next, weight)| sum + weight * x[next as usize]);
        }
        for state in (0..self.len()).rev() {
            let later =
                self.row(state).iter().rev().take_while(|&&(next, _)| next as usize > state);
            x[state] = later.fold(x[state], |sum, &(next, weight)| sum + weight * x[next as usize]);
        }
        image.iter_mut().enumerate().for_each(|(state, image)| *image = self.product(state, x));
    }
}

/// The greatest magnitude; infinite if some entry is not a number.
fn largest(vector: &[f64]) -> f64 {
    let size = |entry: &f64| if entry.is_nan() { f64::INFINITY } else { entry.abs() };
    vector.iter().map(size).fold(0.0, f64::max)
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

fn add(vector: &mut [f64], factor: f64, other: &[f64]) {
    vector.iter_mut().zip(other).for_each(|(entry, other)| *entry += factor * other);
}
