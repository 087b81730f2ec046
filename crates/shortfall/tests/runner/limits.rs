//! Limits on time and memory, Ctrl-C, and a reader that leaves.

use std::process::Stdio;

use serde_json::Value;

use crate::support::{BET, Outcome, Scratch, assert_holds};

/// A fair walk is as likely to end below 0 as above it, and an odd number of steps cannot end at 0.
/// So the risk is 1/2, but working it out would take days.
const WALK: &str = "from,action,to,prob,reward\ns,go,s,0.5,1\ns,go,s,0.5,-1\n";
const ENDLESS: &str = "solve m.csv --steps 9999999 --target 0 --json";

fn assert_cut_short(outcome: &Outcome, limit: &str) {
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    assert!(outcome.stderr.contains("warning: "), "{}", outcome.stderr);
    let answer: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!(
        (answer["converged"].as_bool(), answer["limit"].as_str()),
        (Some(false), Some(limit))
    );
    assert_holds(&answer["results"][0]["risk"], 0.5, 1.0, limit);
}

#[test]
fn a_time_limit_gives_the_bounds_so_far() {
    assert_cut_short(
        &Scratch::with_model(WALK).run(&format!("{ENDLESS} --time-limit 0.2")),
        "time",
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_gives_the_bounds_so_far_and_writes_nothing() {
    let scratch = Scratch::with_model(WALK);
    scratch.write("c.csv", "kept");
    let mut command = scratch.command(&format!("{ENDLESS} --save-curve c.csv --time-limit 60"));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    std::thread::sleep(std::time::Duration::from_secs(2));
    let signal = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &signal]).status().unwrap().success());
    assert_cut_short(&child.wait_with_output().unwrap().into(), "interrupt");
    assert_eq!((scratch.files().len(), &*scratch.read("c.csv")), (2, "kept"));
}

/// Runs `line` on m.csv, a pipe that nothing is written to, so that the work never looks at the clock.
#[cfg(unix)]
fn stuck(line: &str) -> Outcome {
    let scratch = Scratch::new();
    let made = std::process::Command::new("mkfifo").arg(scratch.path("m.csv")).status();
    assert!(made.unwrap().success());
    let outcome = scratch.run(&format!("{line} --time-limit 0.01"));
    assert_eq!(scratch.files(), ["m.csv"]);
    outcome
}

#[cfg(unix)]
#[test]
fn a_time_limit_ends_work_that_is_stuck() {
    let outcome = stuck(&format!("{ENDLESS} --start s --save-policy p.csv"));
    assert_cut_short(&outcome, "time");
    assert!(outcome.stderr.contains("p.csv was not written"), "{}", outcome.stderr);

    // Until the model has been read, nothing says where a run starts.
    let Outcome { status, stdout, stderr } = stuck(ENDLESS);
    assert_eq!((status, &*stdout), (Some(1), ""));
    assert_eq!(stderr, "error: the time limit was reached while reading; raise --time-limit\n");
}

/// Each question, with what it needs beside a model and a horizon.
const QUESTIONS: [&str; 11] = [
    "expect",
    "solve --target 4",
    "solve --target 4 --compare",
    "solve --target 4 --penalty 3 --compare",
    "solve --target 4 --max-risk 1 --compare",
    "quantile --risk 0.3",
    "cvar --risk 0.3",
    "evaluate --target 4 --policy p.csv --compare",
    "simulate --target 4 --policy p.csv --runs 100",
    "frontier --target 4",
    "inventory --capacity 3 --poisson 1 --shortage-cost 2 --holding-cost 1 --budget 4",
];

/// Asserts that `cut` has every key of `whole`, and that its figures are as good if it has converged.
#[track_caller]
fn assert_only_wider(whole: &Value, cut: &Value, line: &str) {
    let (whole_row, cut_row) = (&whole["results"][0], &cut["results"][0]);
    for (whole, cut) in [(whole, cut), (whole_row, cut_row)] {
        for key in whole.as_object().unwrap().keys() {
            assert!(cut.get(key).is_some(), "{line} lacks {key}: {cut}");
        }
    }
    assert_eq!(cut["converged"] == true, cut.get("limit").is_none(), "{line}: {cut}");
    if cut["converged"] == true {
        assert_eq!(whole["results"], cut["results"], "{line}");
    }
}

#[test]
fn no_time_at_all_drops_no_key() {
    let scratch = Scratch::with_model(BET);
    scratch.write("p.csv", "state,action\ns,gamble\n");
    for question in QUESTIONS {
        let model = if question.starts_with("inventory") { "" } else { "m.csv" };
        for horizon in ["--steps 3", "--beta 0.5"] {
            let line = format!("{question} {model} {horizon}");
            let whole = scratch.json(&line);
            assert_eq!(whole["converged"], true, "{line}");
            assert_only_wider(&whole, &scratch.json(&format!("{line} --time-limit 1e-9")), &line);
        }
    }
}

#[cfg(unix)]
#[test]
fn work_that_is_stuck_drops_no_key() {
    let scratch = Scratch::with_model(BET);
    for question in QUESTIONS[2..7].iter() {
        let line = format!("{question} m.csv --steps 3 --start s");
        let cut = serde_json::from_str(&stuck(&format!("{line} --json")).stdout).unwrap();
        assert_only_wider(&scratch.json(&line), &cut, &line);
    }
    let text = stuck("solve m.csv --steps 3 --start s --target 4 --max-risk 5%").stdout;
    assert!(text.contains("no policy was proven to keep the risk of a total below 4 within 5%."));
}

#[test]
fn an_answer_without_its_comparison_has_not_converged() {
    // No total is below 0, so the risk takes no time.
    let (scratch, line) = (Scratch::with_model(BET), "solve m.csv --steps 3 --target 0");
    let answer = scratch.json(&format!("{line} --compare --time-limit 1e-9"));
    assert_eq!((&answer["converged"], &answer["limit"]), (&false.into(), &"time".into()));
    assert_eq!(answer["results"][0]["average"]["expected"]["upper"], "Infinity");
    let unasked = scratch.succeed(&format!("{line} --time-limit 1e-9")).stderr;
    assert!(unasked.contains("warning: ") && unasked.contains("is incomplete"), "{unasked}");
}

#[test]
fn a_vertex_that_there_was_no_time_for_is_no_bad_input() {
    let scratch = Scratch::with_model(BET);
    let line =
        "frontier m.csv --steps 2 --target 2 --vertex 2 --save-policy p.csv --time-limit 1e-9";
    assert!(scratch.succeed(line).stderr.contains("p.csv was not written"));
}

#[test]
fn a_memory_limit_coarsens_the_grid() {
    // The total stays below the target exactly when the run stops within three steps.
    let scratch =
        Scratch::with_model("from,action,to,prob,reward\ns,go,s,0.5,1\ns,go,s,0.5,1.0000001\n");
    let row = scratch.row("solve m.csv --beta 0.5 --target 3.0000004 --max-memory 1M");
    assert_holds(&row["risk"], 0.875, 0.2, "coarsened");
}

#[test]
fn a_closed_pipe_is_no_fault() {
    let scratch = Scratch::with_model(BET);
    for (line, status) in
        [("solve m.csv --steps 1 --target 1", 0), ("--help", 0), ("check no.csv", 2)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = scratch.command(line);
        let ended = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(ended.code(), Some(status), "{line}");
    }
}
