//! The curves and the frontier of an answer, as rows for a CSV file.

use shortfall_core::Bounds;

use crate::answer::Words;
use crate::display::number;
use crate::{Answer, Row};

fn ends(bounds: Option<Bounds>) -> [String; 2] {
    bounds.map_or_else(Default::default, |bounds| [number(bounds.lower), number(bounds.upper)])
}

pub(super) fn curves(answer: &Answer) -> Vec<Vec<String>> {
    let goal = Words::of(answer.costs).target;
    let mut table = vec![["state", goal, "risk_lower", "risk_upper"].map(Into::into).into()];
    for curve in &answer.curves {
        table.extend(curve.points.iter().map(|&(target, risk)| {
            [[curve.state.clone(), number(target)], ends(Some(risk))].concat()
        }));
    }
    table
}

pub(super) fn frontier(answer: &Answer) -> Vec<Vec<String>> {
    let line = |(row, vertex): (&Row, usize)| {
        let from = row.penalties.map(|penalties| penalties.from);
        let to = row.penalties.and_then(|penalties| penalties.to);
        let figures = [from, to, row.expected, row.risk].into_iter().flat_map(ends);
        let action = row.action.clone().unwrap_or_default();
        [vertex.to_string(), action].into_iter().chain(figures).collect()
    };
    let figures = ["penalty_from", "penalty_to", "expected", "risk"];
    let figures =
        figures.iter().flat_map(|name| [format!("{name}_lower"), format!("{name}_upper")]);
    let header = ["vertex".into(), "action".into()].into_iter().chain(figures).collect();
    std::iter::once(header).chain(answer.results.iter().zip(1..).map(line)).collect()
}
