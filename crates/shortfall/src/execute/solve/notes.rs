//! What the user should know about the model and the conditions, to read the figures rightly.

use shortfall_core::Bounds;
use shortfall_grid::Resolution;

use crate::display::{amount, number, some_of};
use crate::execute::pose::{Criterion, Problem};
use crate::{Answer, Error, ErrorKind, Row};

/// What the user may not know about the model.
pub(super) fn note_model(problem: &Problem, answer: &mut Answer) {
    let dead_ends = problem.inputs.dead_ends(problem.plain_horizon.goal());
    let note =
        |fate| format!("no actions in {}: a run that gets there {fate}", some_of(&dead_ends));
    match (dead_ends.is_empty(), problem.plain_horizon.must_arrive()) {
        (true, _) => {}
        (_, true) => answer.caution(note("never arrives")),
        (_, false) => answer.notes.push(note("is over")),
    }
    let noisy = problem.model.lattice().filter(|lattice| lattice.absorbed_noise());
    answer.notes.extend(noisy.filter(|_| problem.criterion != Criterion::ExpectedTotal).map(
        |lattice| {
            let unit = number(lattice.unit());
            format!("some numbers carry floating-point noise, and count as multiples of {unit}")
        },
    ));
}

/// Notes that rewards had to be rounded, unless the user's choice of grid or discount implies it.
pub(super) fn note_rounding(problem: &Problem, resolution: Resolution, answer: &mut Answer) {
    if !resolution.exact && problem.horizon.discount() == 1.0 && !problem.request.has_own_grid() {
        answer.notes.push(format!(
            "the numbers were rounded up and down to multiples of {}; the bounds allow for that",
            amount(Bounds::exact(resolution.step))
        ));
    }
}

/// Whether the question is about totals, which a run that breaks a condition does not have.
fn needs_totals(problem: &Problem) -> bool {
    use Criterion::{Cvar, ExpectedTotal, Frontier, Penalty, RiskLimit};
    problem.conditioned.is_some()
        && matches!(
            problem.criterion,
            ExpectedTotal | Cvar(_) | Frontier | Penalty(_) | RiskLimit(_)
        )
}

pub(super) fn explain_no_total(problem: &Problem, error: Error) -> Error {
    if error.kind() != ErrorKind::NoAnswer || !needs_totals(problem) {
        return error;
    }
    error.after("a run that breaks --avoid or --within counts as never arriving")
}

/// Says what the conditions do to the totals of `answer`.
pub(super) fn note_conditions(problem: &Problem, answer: &mut Answer) {
    let is_infinite = |row: &Row| {
        row.expected.is_some_and(|total| total.lower == total.upper && total.lower.is_infinite())
    };
    if needs_totals(problem) {
        answer.caution(
            "this is the best among the policies that surely keep to --avoid and --within".into(),
        );
    } else if !problem.inputs.avoided.is_empty() && answer.results.iter().any(is_infinite) {
        answer.notes.push(
            "a run that enters a state to avoid has no total, so the expected one is infinite"
                .into(),
        );
    }
}
