//! The answer in words at the top of the report, and the notes at its foot.

use shortfall_report::{Page, Table};

use crate::answer::Words;
use crate::display::{amount, counted, number, percent};
use crate::{Answer, Command, Row};

pub(super) fn title(answer: &Answer) -> String {
    match answer.asked.model.as_str() {
        "" => "Shortfall report".into(),
        model => format!("Shortfall report on {model}"),
    }
}

pub(super) fn add(page: Page, answer: &Answer) -> Page {
    let mut page = page.lead(answer.sentence());
    if let Some(limit) = answer.limit {
        page =
            page.warning(format!("The ranges below hold, but some are wider than asked: {limit}."));
    }
    let remarks = answer.results.first().map(|row| remarks(answer, row)).unwrap_or_default();
    if !remarks.is_empty() {
        page = page.paragraph(remarks.join(" "));
    }
    // A frontier's table belongs under its figure.
    if answer.command == Command::Frontier { page } else { page.table(table(answer)) }
}

/// The table that the terminal shows.
pub(super) fn table(answer: &Answer) -> Table {
    let (headings, rows) = answer.cells();
    rows.into_iter().fold(Table::new(headings), Table::row)
}

/// The sentences that follow the answer for the first start and target.
fn remarks(answer: &Answer, row: &Row) -> Vec<String> {
    let Words { target, total, .. } = Words::of(answer.costs);
    let compared = row.average.as_ref().map(|average| {
        let own = row.expected.map(|own| format!(", against {} for this policy", amount(own)));
        format!(
            "The policy that is best on average has a risk of {}. Its expected {total} is {}{}.",
            percent(average.risk),
            amount(average.expected),
            own.unwrap_or_default()
        )
    });
    let aim = row.target.filter(|aim| aim.is_finite() && !answer.command.is_given_targets());
    let aim =
        aim.map(|aim| format!("Start the policy with a remaining {target} of {}.", number(aim)));
    let sample = answer.asked.runs.map(|runs| {
        format!("The table's ranges are confidence intervals from {}.", counted(runs, "random run"))
    });
    let more = (answer.results.len() > 1 && answer.command != Command::Frontier)
        .then(|| "That is the first question in the table below.".to_owned());
    [compared, aim, sample, more].into_iter().flatten().collect()
}

pub(super) fn add_notes(page: Page, answer: &Answer) -> Page {
    let Words { target, total, .. } = Words::of(answer.costs);
    let mut page = page.heading("Notes").paragraph(format!(
        "A computed figure is a pair of bounds around the true value for the model, floating-point \
         rounding aside. Where both agree to the digits shown, it is one number. A {total} of \
         exactly the {target} is no miss."
    ));
    if let Some(model) = &answer.model {
        page = page.paragraph(format!(
            "The model has {} and {}.",
            counted(model.state_count() as u64, "state"),
            counted(model.transition_count() as u64, "transition")
        ));
    }
    let notes = answer.notes.iter().map(|note| format!("Note: {note}."));
    notes.fold(page, Page::paragraph).paragraph(concat!(
        "Made by Shortfall ",
        env!("CARGO_PKG_VERSION"),
        "."
    ))
}
