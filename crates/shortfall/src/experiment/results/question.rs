//! A question's job, which takes the same path as a command.

use shortfall_core::{Bounds, Control};

use super::run::Run;
use crate::experiment::config::Draw;
use crate::{Command, Curve, Error, ErrorKind, Request, Row, execute};

/// Answers `request`, and keeps what is to be `drawn` of it.
pub(super) fn run(request: &Request, drawn: &[Draw], control: &Control) -> Result<Run, Error> {
    let (mut request, command, draws) =
        (request.clone(), request.command, |draw| drawn.contains(&draw));
    request.keep_curve |=
        (draws(Draw::Curve) || draws(Draw::AverageCurve)) && command.takes("keep_curve");
    request.keep_policy |= draws(Draw::Policy) && command.takes("keep_policy");
    request.compare |= draws(Draw::AverageCurve) && command.can_compare();
    request.keep_totals = draws(Draw::Sample) && command == Command::Simulate;
    let answer = execute(&request, control)?;
    let json = serde_json::to_value(&answer)
        .map_err(|error| Error::new(ErrorKind::Failure, error.to_string()))?;
    let sampled = answer.results.into_iter().filter(|_| request.keep_totals);
    Ok(Run {
        json,
        samples: sampled.map(|row| sampled_risk(row, answer.costs)).collect(),
        converged: answer.converged,
        costs: answer.costs,
        notes: answer.notes,
        curves: answer.curves,
        average_curves: answer.average_curves,
        policy: answer.policy.filter(|_| draws(Draw::Policy)),
        layout: None,
    })
}

/// The share of a row's simulated runs that miss each target.
fn sampled_risk(Row { state, mut totals, .. }: Row, costs: bool) -> Curve {
    totals.sort_by(|a, b| if costs { b.total_cmp(a) } else { a.total_cmp(b) });
    let best = if costs { f64::NEG_INFINITY } else { f64::INFINITY };
    let share = |worse: usize| Bounds::exact(worse as f64 / totals.len().max(1) as f64);
    let mut points: Vec<_> = totals
        .iter()
        .chain([&best])
        .zip((0..).map(share))
        .map(|(&at, share)| (at, share))
        .collect();
    points.dedup_by_key(|point| point.0);
    points.sort_by(|one, other| one.0.total_cmp(&other.0));
    Curve { state, points, exact: true }
}
