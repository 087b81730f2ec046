//! What a config can ask, on a model whose answers are plain to see.

use shortfall::experiment;
use shortfall_core::Control;

use crate::support::desk::Desk;

#[test]
fn the_top_level_alone_is_a_question() {
    let desk = Desk::new();
    let summary = desk.run("model = 'bet.csv'\nsteps = 1\ntarget = [1, 2, 5]").unwrap();
    desk.assert_column("question-1", "risk.upper", &[0.0, 0.5, 1.0], 1e-9);
    assert!(summary.converged && summary.files[0].ends_with("index.html"));
}

#[test]
fn a_sweep_takes_every_combination_and_sets_aside_rival_defaults() {
    let desk = Desk::new();
    let config = "model = 'bet.csv'\nbeta = 0.5\n[[question]]\nname = 'q'\n\
                  sweep = { steps = { from = 1, to = 2 }, target = [2, 5] }";
    desk.run(config).unwrap();
    desk.assert_column("q", "steps", &[1.0, 1.0, 2.0, 2.0], 0.0);
    desk.assert_column("q", "risk.lower", &[0.5, 1.0, 0.0, 0.5], 1e-9);
}

#[test]
fn a_range_is_free_of_float_noise_and_each_job_has_its_own_name() {
    let desk = Desk::new();
    let config = "model = 'bet.csv'\ntarget = 1\nsave_policy = 'p.csv'\nsweep.beta = { from = 0.1, to = 0.3, step = 0.1 }";
    let jobs = experiment::jobs(&desk.write("config.toml", config), &desk.path("out")).unwrap();
    let (name, request) = &jobs[2];
    assert_eq!((jobs.len(), name.as_str(), request.beta), (3, "question-1-beta-0.3", Some(0.3)));
    assert_eq!(request.save_policy, Some(desk.path("out/beta-0.3/p.csv")));
}

#[test]
fn a_saved_policy_feeds_a_later_question_at_the_same_point_of_its_sweep() {
    let desk = Desk::new();
    let config = "model = 'bet.csv'\nsteps = 1\nsweep.target = [1, 2]\n\
                  [[question]]\nsave_policy = 'p.csv'\nreport = 'r.html'\n\
                  [[question]]\nname = 'again'\ncommand = 'evaluate'\npolicy = 'p.csv'";
    desk.run(config).unwrap();
    desk.assert_column("again", "expected.lower", &[1.0, 2.0], 1e-6);
    assert!(desk.output("index.html").contains("target-2/r.html"));
}

#[test]
fn a_point_without_an_answer_is_a_row_that_says_so() {
    let desk = Desk::new();
    let summary =
        desk.run("model = 'bet.csv'\nsteps = 1\ntarget = 2\nsweep.max_risk = [0.1, 0.5]").unwrap();
    assert!(summary.runs[0]["results"][0]["no_answer"].is_string());
    assert_eq!(summary.runs[1]["results"][0]["action"], "bold");
    assert_eq!(
        desk.run("model = 'bet.csv'\nsteps = 1\ntarget = 2\nmax_risk = 0.1")
            .unwrap_err()
            .exit_status(),
        3
    );
}

#[test]
fn an_inline_model_in_costs_serves_questions_and_studies_alike() {
    let desk = Desk::new();
    let config = "beta = 0.5\nbudget = 2\nmodel = { costs = true, transitions = [['s', 'a', 's', 1, 1]] }\n\
                  [[question]]\nname = 'q'\n\
                  [[study]]\nname = 's'\nlevels = [0, 1, 2, 3]\n\
                  [[study]]\nname = 'p'\nlevels = [-1, 0, 1, 2, 3]\npenalty = 4";
    desk.run(config).unwrap();
    desk.assert_column("q", "risk.upper", &[0.25], 1e-9);
    desk.assert_column("s", "risk.lower", &[0.25], 1e-9);
    desk.assert_column("p", "objective.upper", &[3.0], 1e-9);
}

#[test]
fn names_stay_text_in_every_output() {
    let desk = Desk::new();
    let config = r#"title = "<i>t"
        steps = 1
        target = 1
        model.transitions = [["=1+1", "<b>|\u001b[0m", "=1+1", 1, 1]]
        [[figure]]
        name = "map"
        series = [{ from = "question-1", draw = "policy" }]"#;
    let summary = desk.run(config).unwrap();
    assert!(desk.output("question-1.csv").contains("'=1+1"));
    assert!(desk.output("question-1.md").contains(r"\<b\>\|"));
    let pages = desk.output("index.html") + &desk.output("map.svg");
    assert!(pages.contains("&lt;b") && !pages.contains("<b>") && !pages.contains("<i>t"));
    assert!(!summary.to_string().contains('\u{1b}'));
}

#[test]
fn several_configs_get_a_folder_each_whatever_their_encoding() {
    let desk = Desk::new();
    let text = "\u{feff}model = 'bet.csv'\r\nsteps = 1\r\ntarget = 2\r\n";
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let configs = [desk.write("narrow.toml", text), desk.write("wide.toml", wide)];
    experiment::run(&configs, Some(&desk.path("out")), &Control::default()).unwrap();
    desk.assert_column("narrow/question-1", "risk.upper", &[0.5], 1e-9);
    desk.assert_column("wide/question-1", "risk.upper", &[0.5], 1e-9);
}
