//! Models in the PRISM language, under every kind of command.

use crate::support::{Scratch, assert_holds, ends};

const QUESTION: &str = "--reward time --costs --until done --budget 24";

fn relay() -> Scratch {
    let scratch = Scratch::new();
    scratch.succeed("example relay");
    scratch
}

#[test]
fn query_and_solve_agree_and_each_takes_the_policy_of_the_other() {
    let scratch = relay();
    for (bounds, within) in [("", ""), (r#",{"energy"}<=16"#, "--within energy=16")] {
        let property = format!(r#"'Pmax=? [ F{{"time"}}<=24{bounds} "done" ]'"#);
        let chance = ends(
            &scratch.row(&format!("query relay.prism {property} --const N=8 --save-policy q.csv"))
                ["value"],
        )
        .0;
        assert!(0.1 < chance && chance < 0.99);
        for command in ["solve", "evaluate --policy q.csv"] {
            let line = format!("{command} relay.prism --const N=8 {QUESTION} {within}");
            assert_holds(&scratch.row(&line)["risk"], 1.0 - chance, 1e-9, &line);
        }
    }
}

#[test]
fn every_format_that_is_written_answers_the_same_query() {
    let scratch = relay();
    let property = "'Rmin=? [ F sent=3 ]'";
    let truth = ends(&scratch.row(&format!("query relay.prism {property} --const N=3"))["value"]).0;
    for file in ["m.umb", "m.umb.xz", "m.csv", "m.toml", "m.drn"] {
        scratch.succeed(&format!("convert relay.prism {file} --const N=3 --reward time"));
        assert_holds(&scratch.row(&format!("query {file} {property}"))["value"], truth, 1e-6, file);
    }
}

#[test]
fn states_are_named_by_their_variables_or_by_an_expression() {
    let scratch = relay();
    let line = "solve relay.prism --const N=8 --count-steps --budget 1 --until 'sent >= N'";
    let rows = scratch.json(&format!("{line} --start 'sent=7'"))["results"].take();
    let named = scratch.row(&format!("{line} --start sent=7,clear=false"));
    assert_eq!((rows[1]["state"].as_str(), &rows[0]), (Some("sent=7,clear=true"), &named));
    assert_holds(&named["risk"], 0.7 / 4.0, 0.0, line);
    scratch.refuse(&format!("{line} --start 'snet=7'"), 2, &["--start", "did you mean \"sent\""]);
    scratch.refuse(&format!("{line} --max-states 5"), 2, &["more than 5 states", "sent="]);
    scratch.refuse("check relay.prism", 2, &["--const N=", "sent : [0..N];"]);
}

#[test]
fn a_file_of_properties_gives_a_row_for_each_that_is_asked() {
    let scratch = relay();
    scratch.write("p.props", "const int K;\n\"sure\": P>=1 [ F \"done\" ];\n\"first\": Pmax=? [ F<=K sent=1 ];\nTmax=? [ F \"done\" ]");
    let rows = scratch.json("query relay.prism p.props --const N=2,K=1")["results"].take();
    assert_eq!((&rows[0]["property"], &rows[0]["holds"]), (&"sure".into(), &false.into()));
    assert_holds(&rows[1]["value"], 0.975, 0.0, "first");
    assert_eq!(
        (rows[2]["property"].as_str(), ends(&rows[2]["value"]).0),
        (Some("Tmax=? [ F \"done\" ]"), f64::INFINITY)
    );
    assert_eq!(
        scratch.row("query relay.prism p.props --const N=2 --const K=1 --only first"),
        rows[1]
    );
    scratch.refuse("query relay.prism p.props --const N=2,K=1 --save-policy p.csv", 2, &["--only"]);
}

#[test]
fn a_config_sweeps_a_constant() {
    let scratch = relay();
    scratch.succeed("run relay.toml --out out");
    let table = scratch.read("out/by-packets.csv");
    for packets in [6, 8, 10] {
        let risk = ends(
            &scratch.row(&format!("solve relay.prism --const N={packets} {QUESTION}"))["risk"],
        )
        .0;
        let row = table.lines().find(|line| line.starts_with(&format!("{packets},"))).unwrap();
        assert!(
            row.split(',')
                .any(|cell| cell.parse().is_ok_and(|own: f64| (own + risk - 1.0).abs() < 1e-9)),
            "{row}"
        );
    }
}
