//! The configs of the dissertation's chapters. The numbers are those of an independent recomputation.
//!
//! It decided in exact fractions whether x − r falls on a level. Leaving that to floats moves some
//! figures: Table 3.7 then has 50 for 51, and Table 3.8 has 61.80 in 89 iterations for 60.93 in 90.

use crate::support::desk::Desk;

/// Runs a chapter, checks that it has `figures` numbered figures, and compares every table with its snapshot.
fn reproduce(chapter: u32, figures: u32) -> Desk {
    let (desk, configs) = (Desk::new(), crate::root().join("configs"));
    let summary = desk
        .run_file(&configs.join(format!("chapter{chapter}.toml")))
        .unwrap_or_else(|error| panic!("{error}"));
    assert!(summary.converged, "{:?}", summary.notes);
    for figure in 1..=figures {
        assert!(
            desk.output(&format!("figure-{chapter}-{figure}.svg"))
                .contains(&format!("Figure {chapter}.{figure}:"))
        );
    }
    let tables =
        summary.files.iter().filter(|file| file.extension().is_some_and(|kind| kind == "md"));
    let tables: Vec<_> = tables.map(|file| std::fs::read_to_string(file).unwrap()).collect();
    insta::assert_snapshot!(format!("chapter{chapter}"), tables.join("\n"));
    desk
}

#[test]
fn chapter_2() {
    let desk = reproduce(2, 3);
    desk.assert_column("missing-the-mean", "risk.upper", &[0.643, 0.636, 0.644], 5e-4);
    desk.assert_column("missing-the-mean", "expected total.lower", &[55.079, 68.558, 56.270], 5e-4);
    desk.assert_column("simulation", "share that miss", &[0.643, 0.636, 0.644], 0.05);
    desk.assert_column("methods", "expected total.upper", &[68.558_201; 5], 2e-6);
}

#[test]
fn chapter_3() {
    let desk = reproduce(3, 21);
    for (table, lower, upper) in [
        ("table-3-2", [32.0, 38.0], [45.0, 45.0]),
        ("table-3-4", [56.0, 92.0], [92.0, 92.0]),
        ("table-3-6", [56.0, 92.0], [92.0, 92.0]),
        ("table-3-7", [51.0, 68.0], [92.0, 92.0]),
        ("table-3-9", [25.0, 34.0], [37.0, 61.0]),
    ] {
        desk.assert_column(table, "lower", &lower, 0.0);
        desk.assert_column(table, "upper", &upper, 0.0);
    }
    desk.assert_column("table-3-3", "σ", &[45.61, 44.99, 45.60, 66.84, 67.32, 67.50], 0.005);
    desk.assert_column("table-3-5", "σ", &[242.23, 240.20, 242.39, 409.92, 409.92, 409.92], 0.01);
    let stopped = [
        [242.23, 240.20, 242.40],
        [130.67, 129.77, 130.80],
        [60.93, 60.61, 60.95],
        [28.36, 28.37, 28.37],
        [14.04, 14.07, 14.03],
        [6.85, 6.86, 6.86],
    ];
    desk.assert_column("table-3-8", "σ", stopped.as_flattened(), 0.005);
    let converged = [
        [271.31, 269.28, 271.47],
        [159.70, 158.80, 159.83],
        [89.935, 89.515, 89.964],
        [49.075, 48.891, 49.087],
        [26.336, 26.253, 26.331],
        [13.775, 13.732, 13.777],
    ];
    desk.assert_column("table-3-8", "σ, converged", converged.as_flattened(), 0.005);
    let lower = [56.0, 74.0, 90.0, 92.0, 92.0, 92.0].map(|count| [count; 3]);
    desk.assert_column("table-3-8", "lower", lower.as_flattened(), 0.0);
    desk.assert_column("table-3-8", "upper", &[92.0; 18], 0.0);
}

#[test]
fn chapter_4() {
    let desk = reproduce(4, 2);
    desk.assert_column("table-4-1", "lower", &[234.0, 266.0], 0.0);
    desk.assert_column("table-4-1", "upper", &[234.0, 57.0], 0.0);
}

#[test]
fn chapter_5() {
    let desk = reproduce(5, 4);
    desk.assert_column("case-study", "least risk.upper", &[0.40143, 0.39347], 5e-6);
    desk.assert_column("case-study", "least expected cost.lower", &[220.1, 220.1], 1e-4);
}
