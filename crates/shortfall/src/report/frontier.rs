//! The expected total against the risk.

use shortfall_report::{Chart, Page, Series};

use super::opening;
use crate::answer::Words;
use crate::display::number;
use crate::{Answer, Command};

pub(super) fn add(page: Page, answer: &Answer) -> Page {
    if answer.command != Command::Frontier {
        return page;
    }
    let total = Words::of(answer.costs).total;
    page.heading("What safety costs")
        .paragraph(format!(
            "Each dot is a policy, with the best expected {total} for its risk. A coin toss between two \
             neighbours reaches any point on the line that joins them. The table gives the \
             penalties for a miss under which each is best."
        ))
        .figure(chart(answer))
        .table(opening::table(answer))
}

/// The vertices, each at the pessimistic end of its bounds, which its policy is sure to reach.
pub(super) fn chart(answer: &Answer) -> Chart {
    let Words { total, miss, .. } = Words::of(answer.costs);
    let target = answer.results.first().and_then(|row| row.target).map(number).unwrap_or_default();
    let vertices = answer.results.iter().zip(1..).filter_map(|(row, vertex): (_, usize)| {
        let expected = if answer.costs { row.expected?.upper } else { row.expected?.lower };
        Some((vertex, (100.0 * row.risk?.upper, expected)))
    });
    let title = format!("Expected {total} against the risk of {miss} {target}");
    let chart = Chart::new(title, "risk (%)", format!("expected {total}"))
        .with(Series::line("", vertices.clone().map(|(_, point)| point)));
    vertices.fold(chart, |chart, (vertex, point)| {
        chart.with(Series::scatter(format!("vertex {vertex}"), [point]).color(0).unlisted())
    })
}
