//! The linear program, solved by the simplex method of `microlp`.
//!
//! That method has absolute tolerances of about 1e-8, so it overlooks rare outcomes and small rewards
//! beside large ones. What it returns is only a proposal. Each caller reads a policy from it, and takes
//! its bounds from evaluating that policy and from a feasible point of the dual.

use std::collections::BTreeMap;

use crate::control::{Control, Limit};
use crate::error::Error;

/// How a constraint's sum stands to its bound.
#[derive(Clone, Copy)]
pub enum Relation {
    /// The sum equals the bound.
    Equal,
    /// The sum is at most the bound.
    AtMost,
}

/// What the simplex method claims.
pub enum Optimum {
    /// This point is best, and meets every constraint to within the method's tolerance.
    At(Vec<f64>),
    /// The program seems infeasible or unbounded, or the method failed on it.
    NotFound,
    /// A limit came first.
    Stopped(Limit),
}

impl Optimum {
    pub(crate) fn map(self, map: impl FnOnce(Vec<f64>) -> Vec<f64>) -> Self {
        if let Self::At(point) = self { Self::At(map(point)) } else { self }
    }
}

/// Maximise gains · x over x ≥ 0, subject to linear constraints.
#[derive(Default)]
pub struct Program {
    gains: Vec<f64>,
    constraints: Vec<(BTreeMap<usize, f64>, Relation, f64)>,
}

impl Program {
    /// Fails where the simplex method was left out. Callers ask before they set up a program.
    pub fn check_available() -> Result<(), Error> {
        if cfg!(feature = "linear-program") {
            return Ok(());
        }
        Err(Error::Question(
            "this build has no linear program; turn on the feature `linear-program`, or choose another method".into(),
        ))
    }

    /// Adds a constraint without terms. Constraints are numbered from 0.
    pub fn constrain(&mut self, relation: Relation, bound: f64) {
        self.constraints.push((BTreeMap::new(), relation, bound));
    }

    /// Adds a variable, with its coefficient in some of the constraints. Repeated ones add up.
    pub fn add_variable(&mut self, gain: f64, column: impl IntoIterator<Item = (usize, f64)>) {
        for (constraint, coefficient) in column {
            *self.constraints[constraint].0.entry(self.gains.len()).or_default() += coefficient;
        }
        self.gains.push(gain);
    }

    /// Runs the simplex method. It cannot be interrupted, so it has a thread of its own, which is left
    /// to finish alone when a limit is reached.
    #[cfg(feature = "linear-program")]
    pub fn solve(&self, control: &Control) -> Optimum {
        use std::sync::mpsc::{self, RecvTimeoutError};
        use std::time::Duration;

        use microlp::{ComparisonOp, OptimizationDirection, Problem};

        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let variables: Vec<_> =
            self.gains.iter().map(|&gain| problem.add_var(gain, (0.0, f64::INFINITY))).collect();
        for (terms, relation, bound) in &self.constraints {
            let terms = terms.iter().filter(|(_, coefficient)| **coefficient != 0.0);
            let relation = match relation {
                Relation::Equal => ComparisonOp::Eq,
                Relation::AtMost => ComparisonOp::Le,
            };
            problem.add_constraint(terms.map(|(&at, &c)| (variables[at], c)), relation, *bound);
        }
        let (sender, receiver) = mpsc::channel();
        let simplex = move || {
            let read = |found: microlp::Solution| found.iter().map(|(_, x)| x.max(0.0)).collect();
            sender.send(problem.solve().map(read)).ok()
        };
        drop(std::thread::Builder::new().spawn(simplex));
        loop {
            if let Some(limit) = control.stop() {
                return Optimum::Stopped(limit);
            }
            match receiver.recv_timeout(Duration::from_millis(20)) {
                Ok(Ok(point)) => return Optimum::At(point),
                Err(RecvTimeoutError::Timeout) => {}
                _ => return Optimum::NotFound,
            }
        }
    }

    /// Without the simplex method, nothing is found.
    #[cfg(not(feature = "linear-program"))]
    pub fn solve(&self, _: &Control) -> Optimum {
        Optimum::NotFound
    }
}
