//! A page with a figure and a table, from plain numbers.
//!
//! Run it with `cargo run -p shortfall-report --example page -- page.html`.

use shortfall_report::{Between, Bounds, Chart, Page, Series, Table};

fn main() -> std::io::Result<()> {
    let risks = [(40.0, 0.01, 0.02), (45.0, 0.04, 0.06), (50.0, 0.21, 0.25), (55.0, 0.48, 0.55)];
    let band = risks.map(|(target, lower, upper)| (target, Bounds::new(lower, upper)));
    let chart = Chart::new("Risk against target", "target", "risk")
        .with(Series::band("least risk", band, Between::Either))
        .mark_x("target 45", 45.0);
    let rows =
        risks.map(|(target, lower, upper)| [target, lower, upper].map(|own| own.to_string()));
    let table = rows.into_iter().fold(Table::new(["Target", "At least", "At most"]), Table::row);
    let html = Page::new("A year's income").figure(chart).table(table).html();
    println!("the page has {} bytes", html.len());
    std::env::args()
        .nth(1)
        .filter(|path| path.ends_with(".html"))
        .map_or(Ok(()), |path| std::fs::write(path, html))
}
