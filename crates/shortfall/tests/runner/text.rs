//! What people read: answers, notes, help and completions.

use crate::support::{BET, Scratch};

#[test]
fn solve_sets_the_safest_policy_beside_the_best_on_average() {
    // Two sure steps give 2. Two gambles give 4 on average, but nothing one time in four.
    let outcome = Scratch::with_model(BET).succeed("solve m.csv --steps 2 --target 2");
    let wanted = "\
From \"s\", over 2 steps, the least risk of a total below 2 is 0%.

Policy           Risk  Expected total  First action
safest             0%               2  sure
best on average   25%               4  gamble
";
    assert_eq!((&*outcome.stdout, &*outcome.stderr), (wanted, ""));
}

#[test]
fn costs_are_shown_as_costs() {
    let outcome = Scratch::with_model(BET).succeed("solve m.csv --costs --steps 1 --target 0 1");
    let wanted = "\
The least risk of a cost above the budget, over 1 step:

Start  Budget  Policy           Risk  Expected cost  First action
s           0  safest            50%              2  gamble
               best on average  100%              1  sure
s           1  safest             0%              1  sure
               best on average    0%              1  sure
";
    assert_eq!(outcome.stdout, wanted);
}

#[test]
fn notes_go_to_standard_error() {
    let scratch =
        Scratch::with_model("from,action,to,prob,reward\nrun,go,scrapped,1,0.30000000000000004\n");
    let outcome = scratch.succeed("solve m.csv --steps 2 --target 0.3 --json");
    assert!(outcome.stderr.contains("\"scrapped\"") && outcome.stderr.contains("noise"));
    assert_eq!(outcome.stdout.lines().count(), 1);
}

#[test]
fn names_cannot_steer_the_terminal() {
    let scratch = Scratch::with_model("from,action,to,prob,reward\na\x1b[2J,b\x07,c\u{202e},1,1\n");
    for line in ["check m.csv", "solve m.csv --steps 2 --target 1 --all-states", "check \x1b[2J"] {
        let outcome = scratch.run(line);
        let shown = outcome.stdout + &outcome.stderr;
        assert!(!shown.is_empty() && !shown.contains(['\x1b', '\x07', '\u{202e}']), "{shown:?}");
    }
}

#[test]
fn the_example_in_each_help_works() {
    let scratch = Scratch::new();
    scratch.succeed("example");
    scratch.succeed("example delivery");
    scratch.succeed("example relay");
    let help = scratch.succeed("--help").stdout;
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|&name| name != "help").collect();
    assert_eq!(names.len(), 15);
    for name in names {
        let help = scratch.succeed(&format!("{name} --help")).stdout;
        let (_, example) = help.split_once("Example:\n  shortfall ").unwrap();
        assert!(!scratch.succeed(example).stdout.is_empty());
    }
}

#[test]
fn help_and_completions_offer_only_what_a_command_takes() {
    let scratch = Scratch::new();
    let help = scratch.succeed("expect --help").stdout;
    assert!(help.contains("--steps") && !help.contains("--penalty"));
    let script = scratch.succeed("completions fish").stdout;
    let offers = |command: &str| {
        script.lines().any(|line| line.contains(&format!("subcommand {command}\" -l penalty")))
    };
    assert!(offers("solve") && !offers("expect"));
}

#[test]
fn verbose_adds_escaped_records_to_standard_error_and_nothing_else() {
    let scratch = Scratch::new();
    scratch.write("m\u{202e}.csv", BET);
    let line = "solve m\u{202e}.csv --steps 2 --target 2";
    let quiet = scratch.succeed(line);
    for line in [format!("-v {line}"), format!("{line} --verbose")] {
        let verbose = scratch.succeed(&line);
        assert_eq!((&verbose.stdout, &*quiet.stderr), (&quiet.stdout, ""));
        assert!(verbose.stderr.contains(r"m\u{202e}.csv has 1 state"), "{}", verbose.stderr);
        assert!(verbose.stderr.lines().all(|line| line.starts_with("debug: shortfall")));
    }
}
