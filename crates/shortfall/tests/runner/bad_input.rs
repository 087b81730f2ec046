//! Each kind of bad input exits 2, and the message names the fault.

use crate::support::{BET, Scratch};

#[test]
fn bad_models() {
    let header = "state,action,next_state,probability,reward\n";
    let cases: [(String, &[&str]); 8] = [
        (
            format!("{header}wet,drain,wet,0.9,1\n"),
            &["line 2", "wet", "drain", "0.9", "--normalize"],
        ),
        (format!("{header}s,go,s,1.5,1\ns,go,t,-0.5,1\n"), &["line", "probability"]),
        (format!("{header}s,go,s,1,\n"), &["line 2", "reward"]),
        (format!("{header}s,go,s,1,NaN\n"), &["line 2", "NaN"]),
        (format!("{header}s,go,s,often,1\n"), &["line 2", "often"]),
        ("state,action,next_state,reward\ns,go,s,1\n".into(), &["probability"]),
        (header.into(), &[]),
        (String::new(), &["empty"]),
    ];
    for (model, words) in cases {
        Scratch::with_model(&model).refuse("check m.csv", 2, &[words, &["m.csv"]].concat());
    }
    Scratch::new().refuse("check absent.csv", 2, &["absent.csv"]);
    Scratch::new().refuse("check .", 2, &[]);
}

#[test]
fn bad_values() {
    let scratch = Scratch::with_model(BET);
    let cases: [(&str, &[&str]); 19] = [
        ("--beta 1", &["beta", "1"]),
        ("--beta -0.5", &["beta", "-0.5"]),
        ("--beta soon", &["--beta", "soon"]),
        ("--mean-horizon 0.5", &["mean horizon", "0.5"]),
        ("--steps -3", &["--steps", "-3"]),
        ("--discount 1", &["discount"]),
        ("--discount 1.1 --steps 2", &["discount", "1.1"]),
        ("--until harbour", &["--until", "harbour"]),
        ("--steps 1 --start harbour", &["--start", "harbour"]),
        ("--steps 1 --target nan", &["--target", "nan"]),
        ("--steps 1 --target 1/0", &["--target", "1/0"]),
        ("--steps 1 --penalty -1", &["--penalty", "-1"]),
        ("--steps 1 --max-risk 5", &["--max-risk", "5%"]),
        ("--steps 1 --tolerance 0", &["--tolerance"]),
        ("--steps 1 --threads 0", &["--threads"]),
        ("--steps 1 --time-limit -1", &["--time-limit"]),
        ("--steps 1 --max-memory plenty", &["--max-memory", "plenty"]),
        ("--steps 1 --method guess", &["guess", "policy-iteration"]),
        ("--steps 1 --grid hexagonal", &["hexagonal", "uniform"]),
    ];
    for (flags, words) in cases {
        scratch.refuse(&format!("solve m.csv --target 1 {flags}"), 2, words);
    }
}

#[test]
fn flags_that_are_missing_misplaced_or_at_odds() {
    let scratch = Scratch::with_model(BET);
    let cases: [(&str, &[&str]); 16] = [
        ("solve m.csv --target 1", &["--beta", "--steps", "--until", "--discount"]),
        ("solve m.csv --steps 1", &["--target"]),
        ("solve m.csv --steps 1 --targt 1", &["--targt", "--target"]),
        ("solve m.csv other.csv --steps 1 --target 1", &["other.csv"]),
        ("solve m.csv --steps 1 --target 1 --risk 0.1", &["--risk", "quantile"]),
        ("expect m.csv --steps 1 --target 1", &["--target", "solve"]),
        ("check m.csv --save-policy p.csv", &["--save-policy"]),
        ("expect m.csv --steps 1 --beta 0.5", &["--beta and --steps"]),
        ("expect m.csv --steps 1 --start s --all-states", &["--start and --all-states"]),
        ("expect m.csv --steps 1 --discount-as-stopping", &["needs --discount"]),
        (
            "solve m.csv --steps 1 --target 1 --penalty 1 --max-risk 0.1",
            &["--penalty and --max-risk"],
        ),
        ("solve m.csv --beta 0.5 --target 1 --points 10", &["--points", "--grid"]),
        ("frontier m.csv --steps 1 --target 1 --target 2", &["one target"]),
        ("frontier m.csv --steps 1 --target 1 --vertex 1", &["--save-policy"]),
        ("inventory --steps 1 --budget 5", &["--capacity"]),
        ("example nothing", &["freelancer"]),
    ];
    for (line, words) in cases {
        scratch.refuse(line, 2, words);
    }
    assert_eq!(scratch.files(), ["m.csv"]);
}

#[test]
fn policies_that_do_not_fit() {
    let scratch = Scratch::with_model(&format!("{BET}t,go,s,1,0\n"));
    let cases: [(&str, &[&str]); 3] = [
        ("s,dither", &["line 2", "dither"]),
        ("s,sure\nharbour,go", &["line 3", "harbour"]),
        ("t,go", &["\"s\""]),
    ];
    for (rows, words) in cases {
        scratch.write("p.csv", &format!("state,action\n{rows}\n"));
        for command in ["evaluate", "simulate"] {
            let line = format!("{command} m.csv --steps 2 --target 1 --policy p.csv");
            scratch.refuse(&line, 2, &[words, &["p.csv"]].concat());
        }
    }
    scratch.succeed("solve m.csv --steps 2 --target 2 --save-policy p.csv");
    scratch.refuse("evaluate m.csv --steps 2 --target 2 --policy p.csv --costs", 2, &["--costs"]);
}

#[test]
fn a_risk_limit_below_the_least_risk_has_no_answer() {
    Scratch::with_model(BET).refuse("solve m.csv --steps 1 --target 4 --max-risk 0.4", 3, &["0.5"]);
}
