//! Figures are read back with an XML parser, and pages searched as text.

use shortfall_report::{
    Between, Bounds, Chart, Figure, Form, HeatMap, Page, PolicyMap, Series, Table,
};

const INF: f64 = f64::INFINITY;
const NAME: &str = "<b>&\"=1+1";

/// The text of each `tag` element of a well-formed document.
fn texts(svg: &str, tag: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).expect("well-formed XML");
    let elements = document.descendants().filter(|node| node.has_tag_name(tag));
    elements.map(|node| node.text().unwrap_or_default().to_owned()).collect()
}

fn has(texts: &[String], wanted: &str) -> bool {
    texts.iter().any(|text| text == wanted)
}

#[test]
fn names_read_back_unchanged() {
    let figures: [Figure; 3] = [
        Chart::new(NAME, NAME, NAME).with(Series::line(NAME, [(0.0, 1.0), (1.0, 2.0)])).into(),
        PolicyMap::new(NAME, NAME, NAME).row(NAME, [(0.0, 1.0, NAME)]).into(),
        HeatMap::new(NAME, NAME, NAME, NAME).row(NAME, [(0.0, 1.0, 2.0)]).into(),
    ];
    for svg in figures.map(|figure| figure.svg()) {
        assert!(texts(&svg, "text").iter().filter(|text| *text == NAME).count() >= 4);
        assert!(texts(&svg, "b").is_empty());
    }
}

#[test]
fn control_characters_leave_the_document_well_formed() {
    let svg = PolicyMap::new("a\0b", "x", "y").row("\u{1b}[2J", [(0.0, 1.0, "\u{ffff}")]).svg();
    assert!(has(&texts(&svg, "text"), "a\u{fffd}b"));
}

#[test]
fn hovering_gives_each_curve_at_a_marked_position() {
    let bounds =
        [(0.0, Bounds::exact(0.0)), (1.0, Bounds::new(0.25, 0.5)), (2.0, Bounds::exact(1.0))];
    let chart = Chart::new("", "x", "y")
        .with(Series::band("risk", bounds, Between::Right))
        .with(Series::steps("other", [(0.0, 0.125), (2.0, 1.0)], Between::Left))
        .mark_x("target", 0.777);
    assert!(has(&texts(&chart.svg(), "title"), "x: 0.777\nrisk: 0.25 to 0.5\nother: 0.125"));
}

#[test]
fn a_huge_series_gives_a_small_figure_with_exact_values() {
    let points = (0..=200_000).map(|i| (f64::from(i), f64::from(i % 977)));
    let svg = Chart::new("", "x", "y").with(Series::steps("saw", points, Between::Right)).svg();
    assert!(svg.len() < 120_000, "{} bytes", svg.len());
    assert!(has(&texts(&svg, "title"), &format!("x: 100000\nsaw: {}", 100_000 % 977)));
}

#[test]
fn odd_numbers_never_reach_the_coordinates() {
    let odd = [f64::NAN, INF, -INF, 0.0, 5e-324, f64::MAX, f64::MIN, -1.0];
    for (a, b) in odd.iter().flat_map(|&a| odd.map(|b| (a, b))) {
        let points = [(a, b), (b, a), (1.0, 1.0)];
        let chart = Chart::new("", "", "")
            .with(Series::steps("", points, Between::Either))
            .with(Series::scatter("", points))
            .with(Series::rug("", "", [a, b]))
            .mark_x("", a)
            .mark_y("", b)
            .span("", a, b);
        let map = HeatMap::new("", "", "", "").row("", [(a, b, a), (0.0, 1.0, b)]).mark_x(a);
        let ranged = chart.clone().x_range(a, b).log_y();
        for svg in [chart.svg(), ranged.svg(), map.svg(), map.x_range(a, b).svg()] {
            assert!(!svg.contains("NaN") && !svg.contains("inf"), "{a:e} and {b:e}");
        }
    }
}

#[test]
fn a_crowded_map_stays_small_and_says_what_it_left_out() {
    let cells = |count: u32| (0..count).map(|i| (f64::from(i), f64::from(i + 1), f64::from(i % 3)));
    let map = (0..1000)
        .fold(HeatMap::new("", "x", "y", "z"), |map, row| map.row(row.to_string(), cells(500)));
    let svg = map.svg();
    let labels = texts(&svg, "text");
    assert!(has(&labels, "One row in 5 is shown, of 1000."));
    assert!(labels.iter().any(|label| label.starts_with("Intervals too narrow")));
    assert!(texts(&svg, "rect").len() < 8200);
}

#[test]
fn a_policy_map_joins_equal_neighbours_and_names_rare_actions() {
    let cells = (0..10).map(|i| (f64::from(i), f64::from(i + 1), format!("a{i}")));
    let map = PolicyMap::new("", "left", "state")
        .row("many", cells)
        .row("one", [(-INF, 3.0, "a0"), (3.0, INF, "a0")]);
    let svg = map.svg();
    assert!(has(&texts(&svg, "title"), "state: one\nleft: any\naction: a0"));
    assert!(has(&texts(&svg, "text"), "other actions (3)"));
}

#[test]
fn a_page_escapes_every_part() {
    let name = "</script><b>";
    let form = Form::new([name], false).plan(1.0, 1, |_, _| [(INF, name)]).start(name, 1.0);
    let page = Page::new(name).lead(name).heading(name).paragraph(name).warning(name).files([name]);
    let html = page.table(Table::new([name]).row([name])).form(form).html();
    assert!(!html.contains("<b>"));
    assert_eq!(html.matches("</script>").count(), html.matches("<script").count());
}

#[test]
fn a_long_table_says_what_it_left_out() {
    let table = (0..10_000).fold(Table::new(["n"]), |table, n| table.row([n.to_string()]));
    let html = Page::new("").table(table).html();
    assert!(html.contains("<td>499</td>") && !html.contains("<td>500</td>"));
    assert!(html.contains("9500 are left out"));
}
