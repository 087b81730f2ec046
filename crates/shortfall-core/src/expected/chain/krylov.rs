//! BiCGSTAB with a symmetric Gauss-Seidel preconditioner, and iterative refinement.
//!
//! The error of x is at most its greatest residual times the greatest expected number of steps. That
//! number is bounded first, so that a trap with a rare exit cannot hide behind a small residual.
//! Products are formed from the differences x_i − x_j, which keeps the digits of rare exits.

use super::Chain;
use crate::{Control, Limit};

/// By how much one pass of refinement shrinks a residual that is still far from its aim.
const PASS_REDUCTION: f64 = 1e-8;
/// The most passes of one turn.
const PASSES: usize = 8;

/// The method, and what it has learnt of a chain in earlier turns.
pub(super) struct Krylov<'a> {
    chain: &'a Chain,
    control: &'a Control,
    /// The most iterations of one pass.
    iterations: u64,
    duration: Option<f64>,
}

impl<'a> Krylov<'a> {
    pub(super) fn new(chain: &'a Chain, control: &'a Control) -> Self {
        Self { chain, control, iterations: 0, duration: None }
    }

    /// Refines `totals` with at most `iterations` a pass, and returns whether they are now exact but
    /// for rounding.
    pub(super) fn refine(&mut self, totals: &mut [f64], iterations: u64) -> Result<bool, Limit> {
        self.iterations = iterations;
        if self.duration.is_none() {
            self.duration = self.duration()?;
        }
        let Some(duration) = self.duration else { return Ok(false) };
        for _ in 0..PASSES {
            let residual = self.chain.residual(&self.chain.rewards, totals);
            let (error, size) = (largest(&residual), largest(totals));
            let close = error <= size * (1e-6 / duration).max(64.0 * f64::EPSILON);
            // Beside totals of very different sizes, the small ones are still resolved to 1e-16.
            let least = totals.iter().fold(f64::INFINITY, |least, total| total.abs().min(least));
            let aim = 0.5 * f64::EPSILON * size.min(least.max(1.0)) / duration;
            let aim = if close { aim } else { PASS_REDUCTION * error };
            let Some(correction) = self.solve(residual, aim)? else { return Ok(false) };
            add(totals, 1.0, &correction);
            if close {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// An upper bound on the expected number of steps from any state.
    fn duration(&self) -> Result<Option<f64>, Limit> {
        let least_exit = self.chain.exits.iter().fold(1.0, |least, exit| exit.min(least));
        if least_exit >= 1e-9 {
            return Ok(Some(1.0 / least_exit));
        }
        let ones = vec![1.0; self.chain.len()];
        let steps = self.solve(ones.clone(), 0.25)?;
        let verified = steps.filter(|steps| largest(&self.chain.residual(&ones, steps)) <= 0.5);
        Ok(verified.map(|steps| 2.0 * largest(&steps)))
    }

    /// Solves (I − W)x = `residual` until no residual is above `aim`; none if that fails.
    fn solve(&self, mut residual: Vec<f64>, aim: f64) -> Result<Option<Vec<f64>>, Limit> {
        let (chain, scale) = (self.chain, largest(&residual));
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
            self.control.stop().map_or(Ok(()), Err)?;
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

impl Chain {
    /// Row `state` of (I − W)x.
    #[inline]
    fn product(&self, state: usize, x: &[f64]) -> f64 {
        let own = x[state];
        let moves = self.row(state).iter().map(|&(next, weight)| weight * (own - x[next as usize]));
        self.exits[state] * own + moves.sum::<f64>()
    }

    fn residual(&self, rewards: &[f64], x: &[f64]) -> Vec<f64> {
        rewards.iter().enumerate().map(|(state, reward)| reward - self.product(state, x)).collect()
    }

    /// Sweeps forward and back on x = `rewards` + Wx from 0, and sets `image` to (I − W)x.
    fn smooth(&self, rewards: &[f64], x: &mut [f64], image: &mut [f64]) {
        for state in 0..self.len() {
            let earlier = self.row(state).iter().take_while(|&&(next, _)| (next as usize) < state);
            x[state] = earlier
                .fold(rewards[state], |sum, &(next, weight)| sum + weight * x[next as usize]);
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
