//! The files that commands write, and those that they leave alone.

use crate::support::{BET, Scratch, assert_holds};

const SOLVE: &str = "solve m.csv --steps 1 --target 1";

#[test]
fn an_output_never_replaces_an_input_or_another_output() {
    let scratch = Scratch::with_model(BET);
    scratch.refuse(&format!("{SOLVE} --save-policy ./m.csv"), 2, &["--save-policy", "input"]);
    scratch.refuse("convert m.csv m.csv", 2, &["input"]);
    scratch.refuse(
        &format!("{SOLVE} --save-policy o.csv --save-curve o.csv"),
        2,
        &["another output"],
    );
    assert_eq!((scratch.files(), scratch.read("m.csv")), (vec!["m.csv".into()], BET.into()));
}

#[test]
fn outputs_are_checked_before_the_model_is_read() {
    let scratch = Scratch::new();
    scratch.refuse(&format!("{SOLVE} --save-policy absent/p.csv"), 2, &["no folder absent"]);
    scratch.refuse(&format!("{SOLVE} --save-policy ."), 2, &["folder"]);
    scratch.refuse(&format!("{SOLVE} --save-policy p.xlsx"), 2, &[".csv"]);
    scratch.refuse(&format!("{SOLVE} --report r.pdf"), 2, &[".html"]);
    scratch.refuse(&format!("{SOLVE} --save-figure f.png"), 2, &[".svg"]);
    assert!(scratch.files().is_empty());
}

#[test]
fn a_saved_curve_has_the_risk_of_each_target_or_budget() {
    // One step pays 1 or 3 at even odds.
    let scratch = Scratch::with_model("from,action,to,prob,reward\ns,go,s,0.5,1\ns,go,s,0.5,3\n");
    for (flags, heading) in [("", "target"), ("--costs", "budget")] {
        scratch.succeed(&format!("solve m.csv --steps 1 --target 2 --save-curve c.csv {flags}"));
        let text = scratch.read("c.csv");
        assert_eq!(text.lines().next(), Some(&*format!("state,{heading},risk_lower,risk_upper")));
        let numbers =
            |line: &str| line.split(',').skip(1).map(|cell| cell.parse().unwrap()).collect();
        let points: Vec<Vec<f64>> = text.lines().skip(1).map(numbers).collect();
        assert!(points.len() >= 3 && points.is_sorted_by_key(|point| point[0]), "{text}");
        for point in points {
            let misses =
                |&&paid: &&f64| if flags.is_empty() { paid < point[0] } else { paid > point[0] };
            let risk = [1.0, 3.0].iter().filter(misses).count() as f64 / 2.0;
            assert_eq!(point[1..], [risk, risk], "{text}");
        }
    }
}

#[test]
fn every_solving_command_writes_a_report_that_opens_with_its_answer() {
    let scratch = Scratch::with_model(BET);
    scratch.write("p.csv", "state,action\ns,gamble\n");
    let cases = [
        ("expect", "best expected total is 4"),
        ("solve --target 2", "below 2 is 0%"),
        ("solve --target 2 --penalty 1", "penalty of 1"),
        ("solve --target 2 --max-risk 0.1", "10%"),
        ("frontier --target 2", "from 25% to 0%"),
        ("quantile --risk 0.3", "30% of runs is 4"),
        ("cvar --risk 1", "100% of runs is 4"),
        ("evaluate --target 2 --policy p.csv", "below 2 is 25%"),
        ("simulate --target 2 --policy p.csv --runs 100", "below 2 is about"),
    ];
    for (command, words) in cases {
        scratch.succeed(&format!("{command} m.csv --steps 2 --report r.html"));
        let page = scratch.read("r.html");
        assert!(page.contains(words) && page.contains("<svg"), "{command}");
    }
}

#[test]
fn a_frontier_is_saved_as_a_table_and_drawn() {
    let scratch = Scratch::with_model(BET);
    scratch.succeed("frontier m.csv --steps 1 --target 1 --save-curve f.csv --save-figure f.svg");
    let table = scratch.read("f.csv");
    let rows: Vec<_> = table.lines().collect();
    assert!(
        rows.len() == 3 && rows[1].starts_with("1,gamble,0,0,") && rows[2].starts_with("2,sure,")
    );
    assert!(scratch.read("f.svg").contains("<svg"));
}

#[test]
fn a_converted_model_gives_the_same_answer() {
    let scratch = Scratch::with_model(BET);
    scratch.succeed("convert m.csv m.toml --costs");
    scratch.succeed("convert m.toml back.csv");
    assert_holds(&scratch.row("expect back.csv --steps 1")["value"], 1.0, 1e-6, "costs stay costs");
    scratch.refuse("convert m.csv m.drn", 2, &["reward"]);
    assert_eq!(scratch.files(), ["back.csv", "m.csv", "m.toml"]);
}

#[test]
fn each_example_runs_as_it_suggests() {
    for name in ["freelancer", "delivery", "machine"] {
        let scratch = Scratch::new();
        let advice = scratch.succeed(&format!("example {name}")).stdout;
        let lines: Vec<_> =
            advice.lines().filter_map(|line| line.strip_prefix("  shortfall ")).collect();
        assert_eq!(lines.len(), 2, "{advice}");
        let row = scratch.row(&format!("{} --compare", lines[0]));
        let (safest, usual) = (&row["risk"]["upper"], &row["average"]["risk"]["lower"]);
        assert!(safest.as_f64() < usual.as_f64(), "{name} shows no gain: {row}");
        scratch.succeed(lines[1]);
    }
}

#[test]
fn example_overwrites_nothing() {
    let scratch = Scratch::new();
    scratch.write("freelancer.toml", "mine");
    scratch.refuse("example", 2, &["freelancer.toml"]);
    assert_eq!(scratch.files(), ["freelancer.toml"]);
    assert_eq!(scratch.read("freelancer.toml"), "mine");
}
