//! The fixed point of a rounded operator by linear programming.
//!
//! The fixed point is the greatest v with v ≤ Uv. This solves the dual of that program, whose
//! variables are occupation measures: each of its bases is a policy, and so well conditioned. The
//! values are those of the optimal basis. The program is block triangular, so there is one for each
//! closed block of levels.

use std::ops::Range;

use shortfall_core::linear::{Optimum, Program, Relation};
use shortfall_core::{Error, Limit};

use super::decomposition::blocks;
use super::solver::Solver;

/// One constraint for each state and level, and one variable for each choice and level.
pub(super) const MOST_CONSTRAINTS: usize = 2_000;
pub(super) const MOST_VARIABLES: usize = 8_000;
/// The size of the objective, against which the simplex method's fixed tolerance of 1e-8 is small.
const OBJECTIVE_SIZE: f64 = 1e4;

/// The inner error says why it stopped early.
pub(super) fn solve(solver: &mut Solver) -> Result<Result<(), Limit>, Error> {
    Program::check_available()?;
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
        let found = match program(solver, block).solve(solver.control) {
            Optimum::At(occupation) => Ok(occupation),
            Optimum::Stopped(limit) => Err(limit),
            Optimum::NotFound => {
                return Err(Error::Numerical(
                    "the linear program failed; use the method decomposition".into(),
                ));
            }
        };
        let solved = found.and_then(|occupation| {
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
fn program(solver: &mut Solver, block: &Range<usize>) -> Program {
    let (operator, cells) = (solver.operator, solver.operator.cells(block));
    let ceiling = 2.0 * solver.size;
    solver.guess[cells.clone()].fill(ceiling);
    let mut program = Program::default();
    cells.clone().for_each(|_| program.constrain(Relation::AtMost, 1.0));
    for cell in cells.clone() {
        let level = cell / operator.states;
        for choice in operator.choices(cell % operator.states) {
            let saved = ceiling - operator.value(solver.weights, &solver.guess, level, choice);
            let inflows =
                operator.successors(level, choice).filter(|(next, _)| cells.contains(next));
            let flows = inflows.map(|(next, chance)| (next, -chance)).chain([(cell, 1.0)]);
            program.add_variable(
                OBJECTIVE_SIZE * saved / ceiling,
                flows.map(|(cell, flow)| (cell - cells.start, flow)),
            );
        }
    }
    program
}
