//! The fixed point of a rounded operator by linear programming.
//!
//! The fixed point is the greatest v with v ≤ Uv. This solves the dual of that program, whose
//! variables are occupation measures: each of its bases is a policy, and so well conditioned. The
//! values are those of the optimal basis. The program is block triangular, so there is one for each
//! closed block of levels.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use shortfall_core::{Error, Limit};

use super::decomposition::blocks;
use super::methods::Solver;

/// One constraint for each state and level, and one variable for each choice and level.
pub(super) const MOST_CONSTRAINTS: usize = 2_000;
pub(super) const MOST_VARIABLES: usize = 8_000;
/// The size of the objective, against which the simplex method's fixed tolerance of 1e-8 is small.
const OBJECTIVE_SIZE: f64 = 1e4;

/// The inner error says why it stopped early.
pub(super) fn solve(solver: &mut Solver) -> Result<Result<(), Limit>, Error> {
    let operator = solver.operator;
    let blocks = blocks(operator, 0..operator.levels);
    let widest = blocks.iter().map(Range::len).max().unwrap_or(0);
    let choices: usize = (0..operator.states).map(|state| operator.choices(state).len()).sum();
    let (constraints, variables) = (widest * operator.states, widest * choices);
    if variables > MOST_VARIABLES || constraints > MOST_CONSTRAINTS {
        return Err(Error::TooLarge(format!(
            "the linear program would have {variables} variables and {constraints} constraints, past \
             the limit of {MOST_VARIABLES} and {MOST_CONSTRAINTS}; use fewer points, or the method \
             decomposition, policy-iteration or value-iteration"
        )));
    }
    let mut policy = vec![0; solver.guess.len()];
    for (done, block) in blocks.iter().enumerate() {
        solver.control.report("solving linear programs", done as f64 / blocks.len() as f64);
        let solved = run(program(solver, block), solver)?.and_then(|occupation| {
            let mut occupation = occupation.into_iter();
            for cell in operator.cells(block) {
                let visits = operator.choices(cell % operator.states).zip(&mut occupation);
                let most_visited = visits.max_by(|one, other| one.1.total_cmp(&other.1));
                policy[cell] = most_visited.map_or(0, |(choice, _)| choice);
            }
            solver.settle(block, Some(&policy))
        });
        if let Err(limit) = solved {
            return Ok(Err(limit));
        }
        solver.iterate.work.iterations += 1;
    }
    Ok(solver.certify().map(drop))
}

/// The program for the cells of `block`, with a run starting in each. It maximises what is saved
/// against twice the greatest loss. That is positive in every cell, so the balance of flows may be an
/// inequality, and the simplex method can start from no flow at all.
fn program(solver: &mut Solver, block: &Range<usize>) -> Problem {
    let (operator, cells) = (solver.operator, solver.operator.cells(block));
    let ceiling = 2.0 * solver.size;
    solver.guess[cells.clone()].fill(ceiling);
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let mut balances = vec![Vec::new(); cells.len()];
    for cell in cells.clone() {
        let level = cell / operator.states;
        for choice in operator.choices(cell % operator.states) {
            let saved = ceiling - operator.value(solver.weights, &solver.guess, level, choice);
            let visits = problem.add_var(OBJECTIVE_SIZE * saved / ceiling, (0.0, f64::INFINITY));
            let mut flows = BTreeMap::from([(cell, 1.0)]);
            for (next, chance) in operator.successors(level, choice) {
                if chance > 0.0 && cells.contains(&next) {
                    *flows.entry(next).or_default() -= chance;
                }
            }
            flows
                .into_iter()
                .for_each(|(cell, flow)| balances[cell - cells.start].push((visits, flow)));
        }
    }
    for balance in balances.into_iter().filter(|balance| !balance.is_empty()) {
        problem.add_constraint(balance, ComparisonOp::Le, 1.0);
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
