//! From an answer to figures and the HTML report.

mod curves;
mod distribution;
mod excerpt;
mod frontier;
mod maps;
mod opening;
mod policy;

use shortfall_report::Page;

use crate::{Answer, Command, Error, ErrorKind, Policy};

/// The page that `--report` writes: the answer in a sentence, then whichever of its table, frontier,
/// distribution, curves and policy it holds.
pub fn page(answer: &Answer) -> String {
    let sections = [
        opening::add,
        frontier::add,
        distribution::add,
        curves::add,
        policy::add,
        opening::add_notes,
    ];
    sections.iter().fold(Page::new(opening::title(answer)), |page, add| add(page, answer)).html()
}

/// The SVG figure that `--save-figure` writes: the frontier, an item's orders, or else the risk against
/// the target.
pub fn figure(answer: &Answer) -> Result<String, Error> {
    if let Some(orders) = &answer.orders {
        return Ok(orders.heat_map().svg());
    }
    match answer.command {
        Command::Frontier => Ok(frontier::chart(answer).svg()),
        _ if answer.curves.is_empty() => {
            Err(Error::new(ErrorKind::Failure, "the answer holds no curve to draw"))
        }
        _ => Ok(curves::together(answer).svg()),
    }
}

/// `policy` as an SVG map of state by remaining target: where the step matters, at the first, the
/// middle and the last.
pub fn policy_figure(policy: &Policy) -> String {
    maps::overview(policy).svg()
}
