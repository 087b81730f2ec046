//! The note on probabilities that miss 1 by more than one of them.

use crate::support::Scratch;

const HEADER: &str = "state,action,next_state,probability,reward\n";
const TOML: &str = "transitions = [\n[0, 0, 0, 0.999995, 0],\n[0, 0, 1, 0.000001, 0],\n]\n";

#[test]
fn every_format_names_the_row_and_its_line() {
    let drn = "@type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n2\n@model\n\
               state 0 init\naction 0\n0 : 0.999995\n1 : 0.000001\nstate 1\naction 0\n1 : 1\n";
    let scratch = Scratch::new();
    for (file, text, line) in [
        ("m.csv", &*format!("{HEADER}0,0,0,0.999995,0\n0,0,1,0.000001,0\n"), 2),
        ("m.toml", &format!("# A leak\n\n{TOML}"), 4),
        ("m.drn", drn, 10),
        ("m.tra", "2 2 3\n0 0 0 0.999995\n0 0 1 0.000001\n1 0 1 1\n", 2),
    ] {
        scratch.write(file, text);
        let stderr = scratch.succeed(&format!("check {file}")).stderr;
        let note = format!(
            "note: line {line}: state \"0\", action \"0\": the probabilities sum to 0.999996 and \
             were rescaled, though they miss 1 by more than one of them; that holds for 1 \
             state-action pair\n"
        );
        assert_eq!(stderr.matches(&note).count(), 1, "{file}: {stderr}");
    }
}

#[test]
fn only_rows_whose_miss_exceeds_a_probability_count() {
    let thirds = "s,thirds,s,0.333333,0\ns,thirds,s,0.333333,1\ns,thirds,s,0.333333,2\n";
    let scratch = Scratch::with_model(&format!("{HEADER}{thirds}"));
    assert_eq!(scratch.succeed("check m.csv").stderr, "");

    let others = "s,excess,s,1.000004,0\ns,excess,s,0.000001,1\ns,short,s,0.25,0\n";
    scratch.write("m.csv", &format!("{HEADER}{thirds}{others}"));
    let stderr = scratch.succeed("check m.csv --normalize").stderr;
    for words in ["line 5", "\"excess\"", "1.000005 ", "2 state-action pairs"] {
        assert!(stderr.contains(words), "{stderr}");
    }
}

#[test]
fn a_model_in_a_config_and_a_demand_are_noted_too() {
    let scratch = Scratch::new();
    let question = "[[question]]\nname = \"q\"\ncommand = \"expect\"\nsteps = 1\n";
    scratch.write("c.toml", &format!("{question}[question.model]\n{TOML}"));
    scratch.write("d.csv", "demand,probability\n0,0.999995\n1,0.000001\n");
    let item = "inventory --capacity 1 --shortage-cost 1 --steps 1 --budget 1";
    for line in [
        "run c.toml",
        &format!("{item} --demand 0.999995,0.000001"),
        &format!("{item} --demand-file d.csv"),
    ] {
        let stderr = scratch.succeed(line).stderr;
        assert!(stderr.contains("sum to 0.999996 and were rescaled"), "{line}: {stderr}");
    }
}
