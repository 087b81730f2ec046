//! The fixed point of a rounded operator as a linear program: the greatest v with v ≤ Uv.
//!
//! The program is block triangular, so one is solved for each closed block of levels.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use shortfall_core::{Error, Limit};

use super::decomposition::blocks;
use super::methods::Solver;

pub(super) const MOST_VARIABLES: usize = 4_000;
pub(super) const MOST_CONSTRAINTS: usize = 20_000;

/// The inner error says why it stopped early.
pub(super) fn solve(solver: &mut Solver) -> Result<Result<(), Limit>, Error> {
    let operator = solver.operator;
    let blocks = blocks(operator, 0..operator.levels);
    let widest = blocks.iter().map(Range::len).max().unwrap_or(0);
    let choices: usize = (0..operator.states).map(|state| operator.choices(state).len()).sum();
    let (variables, constraints) = (widest * operator.states, widest * choices);
    if variables > MOST_VARIABLES || constraints > MOST_CONSTRAINTS {
        return Err(Error::TooLarge(format!(
            "the linear program would have {variables} variables and {constraints} constraints, past \
             the limit of {MOST_VARIABLES} and {MOST_CONSTRAINTS}; use fewer points, or the method \
             decomposition, policy-iteration or value-iteration"
        )));
    }
    let size = solver.size;
    for (done, block) in blocks.iter().enumerate() {
        solver.control.report("solving linear programs", done as f64 / blocks.len() as f64);
        let program = program(solver, block, size);
        match run(program, solver)? {
            Ok(values) => {
                let cells = solver.guess[operator.cells(block)].iter_mut();
                cells.zip(values).for_each(|(cell, value)| *cell = value * size);
            }
            Err(limit) => return Ok(Err(limit)),
        }
        solver.iterate.work.iterations += 1;
    }
    Ok(solver.certify().map(drop))
}

/// The program for the cells of `block`, in units of `size`.
fn program(solver: &mut Solver, block: &Range<usize>, size: f64) -> Problem {
    let (operator, cells) = (solver.operator, solver.operator.cells(block));
    // With the block's own cells at 0, the value of a choice is the constant of its constraint.
    solver.guess[cells.clone()].fill(0.0);
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let is_over = |cell: usize| operator.choices(cell % operator.states).is_empty();
    let range = |cell| if is_over(cell) { (0.0, 0.0) } else { (-2.0, f64::INFINITY) };
    let variables: Vec<_> = cells.clone().map(|cell| problem.add_var(1.0, range(cell))).collect();
    for cell in cells.clone() {
        let level = cell / operator.states;
        for choice in operator.choices(cell % operator.states) {
            let mut terms = BTreeMap::from([(cell, 1.0)]);
            for (next, chance) in
                operator.successors(level, choice).filter(|(next, _)| cells.contains(next))
            {
                *terms.entry(next).or_default() -= chance;
            }
            let terms =
                terms.into_iter().map(|(cell, factor)| (variables[cell - cells.start], factor));
            let constant = operator.value(solver.weights, &solver.guess, level, choice) / size;
            problem.add_constraint(terms, ComparisonOp::Le, constant);
        }
    }
    problem
}

/// The simplex method cannot be interrupted, so it runs on a thread that is left to finish alone
/// when a limit is reached.
fn run(problem: Problem, solver: &Solver) -> Result<Result<Vec<f64>, Limit>, Error> {
    let failed = |reason: String| {
        Error::Numerical(format!(
            "the linear program failed ({reason}); use the method decomposition"
        ))
    };
    let (sender, receiver) = mpsc::channel();
    let simplex = move || {
        let solved = problem.solve();
        sender.send(solved.map(|solution| solution.iter().map(|(_, &value)| value).collect())).ok()
    };
    std::thread::Builder::new().spawn(simplex).map_err(|error| failed(error.to_string()))?;
    loop {
        if let Some(limit) = solver.control.stop() {
            return Ok(Err(limit));
        }
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Ok(solved) => return solved.map(Ok).map_err(|error| failed(error.to_string())),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Err(failed("no basis was found".into())),
        }
    }
}
