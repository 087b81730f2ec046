//! DRN, and the explicit formats of PRISM and Storm.

use shortfall_formats::{ReadOptions, parse_model, read_model};

use crate::{
    Folder, assert_says, fixture, fixture_text, gzip, labelled, outcomes, parse, with_reward,
};

const PRISM_TIME: [&str; 5] =
    ["0 send 0 0.75 3", "0 send 1 0.25 3", "0 send#2 1 1 1", "1 0 2 1 3", "2 0 2 1 4"];

#[test]
fn drn_adds_the_rewards_of_state_and_action_and_keeps_namesakes_apart() {
    let model = read_model(&fixture("relay.drn"), &with_reward("time")).unwrap().model;
    let time = [
        "0 send 0 0.75 3",
        "0 send 1 0.25 3",
        "0 send#2 1 1 1.5",
        "0 2 2 1 1",
        "1 ack 2 1 3",
        "2 0 2 1 0",
    ];
    assert_eq!(outcomes(&model), time);
    assert_eq!((labelled(&model, "all done"), model.initial_states()[0].index()), (vec!["2"], 1));
    let power = parse_model(&gzip(fixture_text("relay.drn")), &with_reward("power")).unwrap().model;
    assert_eq!(outcomes(&power)[2..5], ["0 send#2 1 1 7", "0 2 2 1 0", "1 ack 2 1 1"]);
}

#[test]
fn a_renamed_choice_never_meets_one_that_has_its_name() {
    let actions =
        ["a", "a#2", "a", "__NOLABEL__", "3"].map(|name| format!("action {name}\n0 : 1\n"));
    let model = parse(format!("@type: MDP\n@nr_states\n1\n@model\nstate 0\n{}", actions.concat()))
        .unwrap()
        .model;
    let names: Vec<_> =
        model.choices(model.initial_states()[0]).map(|choice| model.action_name(choice)).collect();
    assert_eq!(names, ["a", "a#2", "a#2#2", "3", "3#2"]);
}

#[test]
fn drn_takes_unnamed_rewards_and_fractions_of_any_length() {
    let zeros = "0".repeat(400);
    let text = format!(
        "@type: DTMC\n@nr_states\n1\n@model\nstate 0 [1, 1{zeros}/4{zeros}]\naction 0\n0 : 1\n"
    );
    assert_says(parse(&text), &["\"rew0\", \"rew1\"", "`reward`"]);
    assert_eq!(
        outcomes(&parse_model(text.as_bytes(), &with_reward("rew1")).unwrap().model),
        ["0 0 0 1 0.25"]
    );
    assert_says(parse_model(text.as_bytes(), &with_reward("rew2")), &["no reward model \"rew2\""]);
}

#[test]
fn drn_faults_and_other_kinds_of_model_are_named() {
    let cases: [(&str, &str, &[&str]); 17] = [
        ("MDP", "POMDP", &["line 2", "POMDP"]),
        ("MDP", "CTMC", &["continuous-time"]),
        ("MDP", "Markov Automaton", &["continuous-time"]),
        ("double", "double-interval", &["interval"]),
        ("1/4", "[0.2, 0.3]", &["line 16", "interval"]),
        ("@parameters\n", "@parameters\np q", &["parametric"]),
        ("1/4", "(-1*p+1)/(1)", &["parametric"]),
        ("1/4", "0.2", &["line 15", "\"0\"", "\"send\"", "0.95"]),
        ("1 : 1\n", "3 : 1\n", &["line 19", "send#2", "no state 3"]),
        ("\t\t1 : 1\n", "", &["line 18", "sum to 0"]),
        ("state 1", "state 2", &["state 2 comes where state 1 should"]),
        ("[0, 1] init", "init [0, 1]", &["follow a label"]),
        ("ack [3]", "ack [3", &["never closed"]),
        ("ack [3]", "ack [[3, 4]]", &["interval"]),
        ("ack [3]", "ack[3]", &["brackets"]),
        ("states\n3", "states\n4", &["claims 4 states, but the file has 3"]),
        ("choices\n5", "choices\n4", &["claims 4 choices, but the file has 5"]),
    ];
    let relay = fixture_text("relay.drn");
    for (old, new, parts) in cases {
        assert_says(
            parse_model(relay.replacen(old, new, 1).as_bytes(), &with_reward("time")),
            parts,
        );
    }
    assert_says(parse(&relay), &["\"time\", \"power\"", "`reward`"]);
}

#[test]
fn prism_files_are_found_beside_the_transitions_or_after_them() {
    for name in ["prism.tra", "prism.pexp"] {
        let model = read_model(&fixture(name), &with_reward("time")).unwrap().model;
        assert_eq!(outcomes(&model), PRISM_TIME);
        assert_eq!((labelled(&model, "done"), model.initial_states()[0].index()), (vec!["2"], 1));
        let power = read_model(&fixture(name), &with_reward("power")).unwrap().model;
        assert_eq!(outcomes(&power)[..2], ["0 send 0 0.75 0", "0 send 1 0.25 5"]);
        assert_says(read_model(&fixture(name), &ReadOptions::default()), &["\"time\", \"power\""]);
    }
}

#[test]
fn prism_rows_chains_and_gzipped_side_files() {
    let folder = Folder::with_fixtures();
    std::fs::remove_file(folder.path("prism1.trew")).unwrap();
    folder.put("prism1.trew.gz", gzip(fixture_text("prism1.trew")));
    let rows = folder.put("prism.tra.gz", gzip("3 3 4\n0 0.75:0 0.25:1 send\n0 1:1 send\n1 1:2\n"));
    assert_eq!(outcomes(&read_model(&rows, &with_reward("time")).unwrap().model), PRISM_TIME);
    folder.put("chain.trew", "2 1\n0 1 9\n");
    let chain = folder.put("chain.tra", "2 3\n- 1 -\n0 0 .5\n0 1 .5\n1 1 1\n");
    let model = read_model(&chain, &ReadOptions::default()).unwrap().model;
    assert_eq!(outcomes(&model), ["0 0 0 0.5 0", "0 0 1 0.5 9", "1 0 1 1 0"]);
    assert_eq!(labelled(&model, "init"), ["1"]);
}

#[test]
fn storm_rewards_depend_on_the_successor_and_skipped_states_loop() {
    let loaded = read_model(&fixture("storm.tra"), &ReadOptions::default()).unwrap();
    let expected =
        ["0 0 0 0.75 1", "0 0 1 0.25 3", "0 1 2 1 1", "1 0 1 1 0", "2 0 3 1 6", "3 0 3 1 0"];
    assert_eq!(outcomes(&loaded.model), expected);
    assert_eq!(labelled(&loaded.model, "done"), ["3"]);
    assert!(loaded.notes[0].ends_with("themselves: 2"), "{:?}", loaded.notes);
}

#[test]
fn explicit_faults_name_the_file_that_they_are_in() {
    let cases: [(&str, &str, &str, &[&str]); 12] = [
        ("prism.tra", "(MDP)", "(IMDP)", &["interval"]),
        ("prism.tra", "3 3 4", "3 3 4 2", &["POMDP"]),
        ("prism.tra", "3 3 4", "3 3 5", &["claims 5 transitions"]),
        ("prism.tra", "0 1 1 1 send\n1 0 2 1", "1 0 2 1\n0 1 1 1", &["line 6", "sort"]),
        ("prism.lab", "2: 1 2", "2: 7", &["prism.lab, line 4", "not declared"]),
        ("prism1.srew", "3 2", "4 2", &["prism1.srew, line 3", "3 states"]),
        ("prism1.trew", "1 0 2 3", "1 0 1 3", &["prism1.trew, line 6", "no such transition"]),
        ("storm.state.rew", "0 1", "", &["storm.state.rew", "empty"]),
        ("storm.tra", "MdP", "ctmc", &["continuous-time"]),
        ("storm.tra", "2 0 3 1", "2 0 3", &["line 6", "state \"2\"", "probability"]),
        ("storm.lab", "3 done", "4 done", &["storm.lab, line 6", "no state 4"]),
        ("storm.state.rew", "0 1\n", "0 1\n0 2\n", &["line 2", "already given in line 1"]),
    ];
    for (name, old, new, parts) in cases {
        let folder = Folder::with_fixtures();
        folder.put(name, fixture_text(name).replacen(old, new, 1));
        let options =
            if name.starts_with("prism") { with_reward("time") } else { ReadOptions::default() };
        assert_says(read_model(&folder.path(&format!("{}.tra", &name[..5])), &options), parts);
    }
}
