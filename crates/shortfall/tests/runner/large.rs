//! A problem so large that its policy is solved only where a run can come.

use std::fmt::Write;

use crate::support::{Scratch, assert_holds, ends};

const QUESTION: &str = "m.csv --steps 120 --target 16000";

/// Forty seats, each sold at one of six fares; the dearer, the less likely.
fn airline() -> Scratch {
    let mut table = "state,action,next_state,probability,reward\n".to_owned();
    for seats in (1..=40).rev() {
        for (fare, sold) in [(101, 90), (157, 75), (223, 60), (307, 45), (1009, 11), (2003, 5)] {
            writeln!(table, "{seats},{fare},{},{sold}/100,{fare}", seats - 1).unwrap();
            writeln!(table, "{seats},{fare},{seats},{}/100,0", 100 - sold).unwrap();
        }
    }
    Scratch::with_model(&table)
}

#[test]
fn a_saved_policy_says_what_it_was_not_solved_for() {
    let scratch = airline();
    let risk = ends(&scratch.row(&format!("solve {QUESTION} --save-policy p.csv"))["risk"]).1;
    assert!(scratch.read("p.csv").lines().next().unwrap().contains(",solved"));
    let again = scratch.json(&format!("evaluate {QUESTION} --policy p.csv"));
    assert_holds(&again["results"][0]["risk"], risk, 1e-9, "the saved policy");

    let act = |state: u32, remaining: u32| {
        scratch.succeed(&format!(
            "act --policy p.csv --state {state} --remaining {remaining} --step 0"
        ))
    };
    assert_eq!(act(40, 16000).stderr, "");
    for other in [act(40, 15000), act(39, 16000)] {
        assert!(other.stderr.contains("was not solved for it") && !other.stdout.is_empty());
    }
    let lower = format!("evaluate {} --policy p.csv", QUESTION.replace("16000", "15000"));
    assert!(scratch.succeed(&lower).stderr.contains("not solved for this start and target"));
}
