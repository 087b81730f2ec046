//! The risk against the target.

use shortfall_report::{Chart, Page, Series};

use crate::answer::Words;
use crate::display::{counted, number, quoted};
use crate::{Answer, Command, Curve};

/// The most starts that get a chart of their own in the report.
const CHARTS: usize = 3;
/// The most starts, and the most marked targets, in one chart.
const CURVES: usize = 4;

pub(super) fn add(page: Page, answer: &Answer) -> Page {
    if answer.curves.is_empty() {
        return page;
    }
    let Words { target, miss, .. } = Words::of(answer.costs);
    let meaning = if answer.command.has_curves_of_one_policy() {
        format!("The curve is the policy's probability of {miss} each {target}.")
    } else {
        format!(
            "The least risk is the lowest probability of {miss} each {target} that any policy can \
             reach, when it aims at that {target}."
        )
    };
    let mut page = page.heading(format!("Risk against {target}")).paragraph(format!(
        "{meaning} Shading, if any, is the gap between its bounds. Point at the figure for values."
    ));
    for curve in answer.curves.iter().take(CHARTS) {
        page = page.figure(chart(answer, std::slice::from_ref(curve), None));
    }
    match start_count(answer) {
        ..=CHARTS => page,
        starts => page.paragraph(format!(
            "The first {CHARTS} of {} are drawn.",
            counted(starts as u64, "start")
        )),
    }
}

/// The curves of the first few starts in one chart.
pub(super) fn together(answer: &Answer) -> Chart {
    let (shown, starts) = (answer.curves.len().min(CURVES), start_count(answer));
    chart(answer, &answer.curves[..shown], (starts > shown).then_some(starts))
}

fn start_count(answer: &Answer) -> usize {
    answer.results.chunk_by(|a, b| a.state == b.state).count().max(answer.curves.len())
}

/// The chart of `curves`, which are the first `out_of` so many where some are left out.
fn chart(answer: &Answer, curves: &[Curve], out_of: Option<usize>) -> Chart {
    let Words { target, miss, .. } = Words::of(answer.costs);
    let scope = match (curves, out_of) {
        (_, Some(all)) => format!(", from the first {} of {all} starts", curves.len()),
        ([only], None) => format!(", from {}", quoted(&only.state)),
        _ => String::new(),
    };
    let title = format!("Risk of {miss} the {target}{scope}");
    let mut chart = Chart::new(title, target, "risk (%)").y_range(0.0, 100.0);
    let own = if answer.command.has_curves_of_one_policy() { "this policy" } else { "least risk" };
    for (index, curve) in curves.iter().enumerate() {
        let from = if curves.len() > 1 { format!(" from {}", curve.state) } else { String::new() };
        chart = chart.with(series(format!("{own}{from}"), curve, answer.costs).color(index));
        if let Some(average) = answer.average_curves.iter().find(|other| other.state == curve.state)
        {
            let color = if curves.len() > 1 { index } else { 1 };
            let label = format!("best on average{from}");
            chart = chart.with(series(label, average, answer.costs).color(color).dashed());
        }
    }
    marked(chart, answer, &curves[0].state)
}

fn series(label: String, curve: &Curve, costs: bool) -> Series {
    Series::band(
        label,
        curve.points.iter().map(|&(at, risk)| (at, risk.scaled(100.0))),
        curve.between(costs),
    )
}

/// `chart` with the targets of `start` marked, and the risk that a quantile or a limit allows.
fn marked(mut chart: Chart, answer: &Answer, start: &str) -> Chart {
    let name = Words::of(answer.costs).target;
    let rows = answer.results.iter().filter(|row| row.state == start);
    let mut targets: Vec<f64> =
        rows.filter_map(|row| row.target).filter(|x| x.is_finite()).collect();
    targets.dedup();
    for &target in &targets {
        let few = targets.len() < CURVES;
        let label =
            if few { format!("{name} {}", number(target)) } else { format!("asked {name}s") };
        chart = chart.mark_x(label, target);
    }
    match answer.asked.risk.filter(|_| answer.command != Command::Cvar) {
        Some(share) => chart.mark_y("allowed risk", 100.0 * share),
        None => chart,
    }
}
