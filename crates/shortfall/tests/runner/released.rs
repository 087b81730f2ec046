//! Files that a release wrote, which must open for good. Never change those under tests/released/.

use std::path::Path;

use crate::support::{Scratch, assert_holds, ends};

/// A folder with the files of `release`.
fn files_of(release: &str) -> Scratch {
    let (scratch, folder) =
        (Scratch::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released"));
    for entry in folder.join(release).read_dir().unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), scratch.path(entry.file_name())).unwrap();
    }
    scratch
}

#[test]
fn each_stored_policy_has_the_risk_that_it_was_made_for() {
    let scratch = files_of("7c11feb");
    for (policy, question, risk) in [
        ("geometric", "taxicab.toml --beta 0.96 --start 1 --target 300", 0.605_115_222_1),
        ("geometric", "taxicab.drn --beta 0.96 --start 1 --target 300", 0.605_115_222_1),
        ("steps", "freelancer.csv --steps 12 --target 45", 0.046_157_329_2),
        ("mixture", "freelancer.csv --steps 12 --target 48", 0.2),
        ("costs", "taxicab.toml --costs --beta 0.9 --start 1 --target 40", 0.464_203_156),
    ] {
        let row = scratch.row(&format!("evaluate {question} --policy policy-{policy}.csv"));
        assert_holds(&row["risk"], risk, 1e-9, question);
    }
    let question = "taxicab.drn --beta 0.9 --discount 0.9 --start 1 --target 40";
    let (lower, upper) =
        ends(&scratch.row(&format!("evaluate {question} --policy policy-discount.csv"))["risk"]);
    assert!(
        lower <= 0.328_627 && 0.328_094 <= upper && upper - lower <= 1e-3,
        "{lower} to {upper}"
    );
}

#[test]
fn the_stored_config_runs() {
    let scratch = files_of("7c11feb");
    let summary = scratch.json("run freelancer.toml --out out");
    assert_eq!(summary["runs"].as_array().unwrap().len(), 8 + 3);
    assert_holds(&summary["runs"][2]["results"][0]["risk"], 0.046_157_329_2, 1e-9, "the target 45");
    assert!(scratch.read("out/risk.svg").starts_with("<svg"));
}
