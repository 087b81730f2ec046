//! A start that is drawn at random. The policy sees it, so each figure is the mean over the starts.

use shortfall_core::Bounds;
use shortfall_core::numerics::check_sum;

use crate::display::{counted, number};
use crate::{Alternative, Error, Request, Row};

/// What the rows of a random start have for their state.
pub(super) const RANDOM_START: &str = "a random start";

/// The probability of each of so many `starts`; none unless the start is random.
pub(super) fn weights(request: &Request, starts: usize) -> Result<Vec<f64>, Error> {
    let (weights, sum) = (&request.start_weights, request.start_weights.iter().sum::<f64>());
    let problem = match weights.iter().find(|weight| **weight < 0.0) {
        _ if weights.is_empty() => return Ok(Vec::new()),
        Some(&weight) => format!("a probability is {}; give one from 0 to 1", number(weight)),
        _ if weights.len() != starts => {
            format!(
                "there are {} and {}; give each one",
                counted(starts as u64, "start"),
                counted(weights.len() as u64, "weight")
            )
        }
        _ => match check_sum(sum) {
            Ok(()) => return Ok(weights.iter().map(|weight| weight / sum).collect()),
            Err(problem) => format!("the probabilities {problem}"),
        },
    };
    Err(Error::input(format!("--start: {problem}")))
}

/// One row for each target, from `rows` by start and then by target.
pub(super) fn mean(rows: &[Row], weights: &[f64]) -> Vec<Row> {
    let targets = rows.len() / weights.len();
    let row = |target: usize| {
        let parts =
            rows[target..].iter().step_by(targets).zip(weights).filter(|part| *part.1 > 0.0);
        let mean = |figure: &dyn Fn(&Row) -> Option<Bounds>| {
            let sum = parts.clone().try_fold((0.0, 0.0), |(lower, upper), (row, weight)| {
                figure(row).map(|own| (lower + weight * own.lower, upper + weight * own.upper))
            });
            sum.map(|(lower, upper): (f64, f64)| {
                if lower.is_nan() || upper.is_nan() {
                    Bounds::OPEN
                } else {
                    Bounds::new(lower, upper)
                }
            })
        };
        let risk = |figure: &dyn Fn(&Row) -> Option<Bounds>| {
            mean(figure).map(|risk| risk.clamped(0.0, 1.0))
        };
        // There is a first action only if all starts have the same.
        let common = |action: &dyn Fn(&Row) -> Option<&String>| {
            let first = action(parts.clone().next()?.0);
            first.filter(|_| parts.clone().all(|(row, _)| action(row) == first)).cloned()
        };
        let average = mean(&|row| Some(row.average.as_ref()?.expected))
            .zip(risk(&|row| Some(row.average.as_ref()?.risk)));
        Row {
            state: RANDOM_START.into(),
            is_random: true,
            target: rows[target].target,
            value: mean(&|row| row.value),
            objective: mean(&|row| row.objective),
            expected: mean(&|row| row.expected),
            risk: risk(&|row| row.risk),
            action: common(&|row| row.action.as_ref()),
            average: average.map(|(expected, risk)| Alternative {
                expected,
                risk,
                action: common(&|row| row.average.as_ref()?.action.as_ref()),
                undecided: false,
            }),
            ..Row::default()
        }
    };
    (0..targets).map(row).collect()
}
