//! Answers without figures: the one that solving begins with, and rows whose bounds are still open.

use shortfall_core::Bounds;

use super::random_start::RANDOM_START;
use super::read::Inputs;
use crate::display::{counted, number, printable, quoted};
use crate::{Alternative, Answer, Command, Request, Row};

/// An answer without rows, from what is known once the `inputs` have been read, or before that.
pub(super) fn answer(request: &Request, inputs: Option<&Inputs>) -> Answer {
    let costs = inputs.map_or(request.costs || request.count_steps, |inputs| inputs.costs);
    let mut answer = Answer { command: request.command, costs, ..Answer::default() };
    if request.command.has_runs() {
        answer.asked.horizon = horizon_in_words(request);
    }
    answer.asked.within = request.further_budgets().unwrap_or_default();
    answer.asked.penalty = request.penalty;
    answer.asked.risk = request.risk.or(request.max_risk);
    if let Some(inputs) = inputs {
        answer.asked.model.clone_from(&inputs.name);
        answer.notes.clone_from(&inputs.notes);
        answer.cautions = inputs.cautions();
    }
    answer
}

/// The rows that hold whatever the model is; none for a command that has no such rows.
pub(super) fn open_rows(request: &Request, starts: Vec<&str>) -> Vec<Row> {
    let (total, risk) = (Some(Bounds::OPEN), Some(Bounds::new(0.0, 1.0)));
    let is_random = !request.start_weights.is_empty();
    let starts = if is_random { vec![RANDOM_START] } else { starts };
    let open = Row { undecided: true, is_random, ..Row::default() };
    let figures = match request.command {
        Command::Expect => Row { value: total, ..open },
        Command::Quantile => Row { quantile: total, ..open },
        Command::Cvar => Row { cvar: total, ..open },
        Command::Evaluate | Command::Simulate => Row { expected: total, risk, ..open },
        Command::Solve | Command::Inventory => {
            let objective = request.penalty.and(total);
            let expected = request.penalty.or(request.max_risk).and(total);
            let unmixed = request.max_risk.and(Some(Alternative::OPEN));
            Row { objective, expected, risk, unmixed, ..open }
        }
        Command::Frontier | Command::Check | Command::Act | Command::Convert | Command::Query => {
            return Vec::new();
        }
    };
    let mut targets: Vec<_> = request.target.iter().copied().map(Some).collect();
    if targets.is_empty() {
        // Where nothing is promised, any target does to start with. The solvers give 0 too.
        targets.push(matches!(request.command, Command::Quantile | Command::Cvar).then_some(0.0));
    }
    let pairs = starts.into_iter().flat_map(|start| targets.iter().map(move |&x| (start, x)));
    pairs.map(|(start, target)| Row { state: start.into(), target, ..figures.clone() }).collect()
}

/// Gives open bounds to the figures of a required comparison that `rows` lack.
pub(super) fn open_comparison(request: &Request, rows: &mut [Row]) {
    for row in rows.iter_mut().filter(|_| request.requires_comparison()) {
        row.expected.get_or_insert(Bounds::OPEN);
        row.average.get_or_insert(Alternative::OPEN);
    }
}

/// The horizon of `request` as part of a sentence, such as "over 12 steps".
fn horizon_in_words(request: &Request) -> String {
    let mean = request.mean_horizon.or(request.beta.map(|beta| 1.0 / (1.0 - beta)));
    let length = match (request.steps, mean.map(|mean| (mean * 100.0).round() / 100.0)) {
        (Some(steps), _) => Some(format!("over {}", counted(steps.into(), "step"))),
        (_, Some(1.0)) => Some("over 1 step".into()),
        (_, mean) => mean.map(|mean| format!("over {} steps on average", number(mean))),
    };
    let either = |names: &[String]| {
        let shown: Vec<_> = names.iter().take(6).map(|name| quoted(name)).collect();
        let more =
            (names.len() > shown.len()).then(|| format!(" or {} more", names.len() - shown.len()));
        (!names.is_empty()).then(|| shown.join(" or ") + &more.unwrap_or_default())
    };
    let goal = either(&request.until).map(|goals| format!("until {goals}"));
    let ends: Vec<_> = length.into_iter().chain(goal).collect();
    let end = if ends.is_empty() { "for all time".into() } else { ends.join(" or ") };
    let end = match request.discount.map(number) {
        Some(alpha) if request.discount_as_stopping => {
            format!("{end} with a discount of {alpha} read as stopping")
        }
        Some(alpha) => format!("{end} with a discount of {alpha}"),
        None => end,
    };
    let avoiding = either(&request.avoid).map(|states| format!(", never in {states}"));
    let within = request.further_budgets().unwrap_or_default().into_iter();
    let within = within
        .map(|(name, amount)| format!(", with {} at most {}", printable(&name), number(amount)));
    [end].into_iter().chain(avoiding).chain(within).collect()
}
