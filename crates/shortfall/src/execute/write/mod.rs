//! The last step: the files that a request asks for, each written whole or not at all.

mod places;
mod tables;

use std::path::Path;

use shortfall_core::{ChoiceId, Control, Limit, Model};
use shortfall_formats::{csv_text, write_atomically, write_model, write_policy};

pub(super) use places::check;

use super::limits::note_unwritten;
use super::partial::{PartialAnswer, Stage};
use crate::request::{Output, is_umb};
use crate::{Answer, Command, Error, ErrorKind, Request, report};

/// Writes each output, and gives `answer` with the files and a note for each that is missing. After an interrupt
/// nothing is written, since a half-finished policy must not replace a good one.
pub(super) fn outputs(
    request: &Request,
    mut answer: Answer,
    control: &Control,
    partial: &PartialAnswer,
) -> Result<Answer, Error> {
    if let Some(limit @ Limit::Interrupt) = control.stop() {
        if request.command == Command::Convert {
            return Err(Error::new(
                ErrorKind::Failure,
                format!("{limit} before the model was written"),
            ));
        }
        note_unwritten(request, &mut answer, limit);
        return Ok(answer);
    }
    if request.outputs().next().is_some() {
        partial.note_answer(&answer, Stage::Writing);
    }
    for (output, path) in request.outputs() {
        let Some(outcome) = write(output, path, &answer) else {
            let why = "the solver stopped before it had that result";
            answer.notes.push(format!("{} was not written: {why}", path.display()));
            continue;
        };
        outcome?;
        partial.note_file(path);
        answer.files.push(path.into());
        if is_umb(path) && answer.model.as_ref().is_some_and(repeats_a_next_state) {
            let note = "an action has outcomes that differ only in their rewards; UMB allows that, but Storm refuses it";
            answer.notes.push(note.into());
        }
    }
    Ok(answer)
}

/// None where `answer` has nothing to put there.
fn write(output: Output, path: &Path, answer: &Answer) -> Option<Result<(), Error>> {
    let is_frontier = answer.command == Command::Frontier;
    let text = match output {
        Output::Converted | Output::Model => {
            return Some(save_model(answer.model.as_ref()?, answer.costs, path));
        }
        Output::Policy => {
            return Some(write_policy(answer.policy.as_ref()?, path).map_err(Into::into));
        }
        Output::Curve if is_frontier => csv_text(tables::frontier(answer)),
        Output::Curve if answer.curves.is_empty() => return None,
        Output::Curve => csv_text(tables::curves(answer)),
        Output::Table => answer.orders.as_ref()?.csv(),
        Output::Figure => report::figure(answer).ok()?,
        Output::Report => report::page(answer),
    };
    Some(write_atomically(path, text.as_bytes()).map_err(Into::into))
}

fn repeats_a_next_state(model: &Model) -> bool {
    (0..model.choice_count()).map(ChoiceId::new).any(|choice| {
        !model.outcomes(choice).map(|outcome| outcome.next).is_sorted_by(|a, b| a < b)
    })
}

/// Writes a model that is in rewards with its numbers as the user gave them.
fn save_model(model: &Model, costs: bool, path: &Path) -> Result<(), Error> {
    let as_given = if costs { model.map_rewards(|gain| -gain)? } else { model.clone() };
    Ok(write_model(&as_given, costs, path)?)
}
