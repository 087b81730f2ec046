//! The policy file, and policies in names.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{ChoiceId, Horizon, ModelBuilder};
use shortfall_formats::{parse_policy, policy_text, read_policy, write_policy};
use shortfall_target::policy::{Policy, Strategy};
use shortfall_target::{Plan, Rule};

use crate::convert::AWKWARD_NAMES;
use crate::{Folder, assert_says, ferry, fixture, fixture_text};

const INTERVALS: &str = "state,target_above,target_up_to,action\n";

fn policy(text: &str) -> Policy {
    parse_policy(text.as_bytes()).unwrap()
}

/// The fixture is frozen: files of version 1 must keep this meaning for good.
#[test]
fn version_1_keeps_its_meaning_and_its_bytes() {
    let frozen = read_policy(&fixture("policy-1.csv")).unwrap();
    let model = ferry();
    let [wait, sail, sail_back] = [0, 1, 2].map(ChoiceId::new);
    let rule =
        |quay: &[(f64, ChoiceId)]| Rule::new([quay.to_vec(), vec![(0.0, sail_back)], vec![]]);
    let first = vec![rule(&[(-(0.1 + 0.2), wait), (0.1, sail), (1.0, wait)]), rule(&[(0.0, sail)])];
    let second = Plan::stationary(rule(&[(-1e20, wait), (0.0, sail)]));
    let strategy =
        Strategy::mixed(vec![(0.25, Plan::by_step(first).unwrap()), (0.75, second)]).unwrap();
    assert_eq!(frozen.bind(&model).unwrap(), strategy);
    let written = Policy::from_strategy(&strategy, &model, true).with_discount(0.9);
    assert_eq!(policy_text(&written), fixture_text("policy-1.csv"));
    assert_eq!(written, frozen);
    assert_eq!(frozen.act("quay", -1.0, 0).unwrap(), [(0.25, "wait"), (0.75, "sail")]);
    assert_eq!(frozen.act("quay", -1.0, 40).unwrap(), [(0.25, "sail"), (0.75, "sail")]);
}

#[test]
fn a_target_includes_the_upper_end_and_a_budget_the_lower() {
    let rows = "s,,5,low\ns,5,,high\n";
    let target = policy(&format!("{INTERVALS}{rows}"));
    let budget = policy(&format!("state,budget_from,budget_below,action\n{rows}"));
    let actions =
        |policy: &Policy| [4.9, 5.0, 5.1].map(|x| policy.act("s", x, 0).unwrap()[0].1.to_owned());
    assert_eq!(actions(&target), ["low", "low", "high"]);
    assert_eq!(actions(&budget), ["low", "high", "high"]);
    assert_says(budget.check_sense(false), &["`costs`"]);
    assert_says(target.check_sense(true), &["`costs`"]);
    assert_eq!(policy("state,action\ns,a\n").check_sense(true), Ok(()));
}

#[test]
fn any_names_and_any_ends_read_back_unchanged_and_hold_no_formula() {
    let mut builder = ModelBuilder::new();
    for state in AWKWARD_NAMES {
        for action in AWKWARD_NAMES {
            builder.add(state, action, state, 1.0, 0.0);
        }
    }
    let (model, folder) = (builder.build().unwrap(), Folder::new());
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let rule = Rule::new(model.states().map(|state| {
        let end = |_| random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-30..30));
        let mut ends: Vec<f64> = model.choices(state).map(end).collect();
        ends.sort_by(f64::total_cmp);
        ends.into_iter().zip(model.choices(state))
    }));
    let strategy = Strategy::from(Plan::stationary(rule));
    for costs in [false, true] {
        let path = folder.path("policy.csv");
        write_policy(&Policy::from_strategy(&strategy, &model, costs), &path).unwrap();
        assert_eq!(read_policy(&path).unwrap().bind(&model).unwrap(), strategy);
        for cell in std::fs::read_to_string(&path).unwrap().split([',', '\n']) {
            let cell = cell.trim_start_matches('"');
            assert!(
                !cell.starts_with(['=', '+', '-', '@']) || cell.parse::<f64>().is_ok(),
                "{cell}"
            );
        }
    }
}

#[test]
fn a_spreadsheet_may_sort_round_and_localise_it() {
    let saved = "\u{FEFF}Action;State;Target above;Target up to\r\nc;s;0,3;inf\r\nb;s;0,3;0,3\r\na;s;;0,3\r\n;;;\r\n";
    assert_eq!(policy(saved), policy(&format!("{INTERVALS}s,,0.3,a\ns,0.3,,c\n")));
}

#[test]
fn a_whole_number_is_found_in_the_spelling_that_a_spreadsheet_gave_it() {
    let model =
        crate::parse(format!("{}007,1,01,1,0\n007,2,1,1,0\n", crate::HEADER)).unwrap().model;
    let saved = policy("state,action\n7,2.0\n");
    assert_eq!(saved.bind(&model), policy("state,action\n007,2\n").bind(&model));
    assert_eq!(saved.act("007", 0.0, 0).unwrap(), [(1.0, "2.0")]);
    assert_says(policy("state,action\n7,1\n007,2\n").bind(&model), &["line 3", "one state"]);
    assert_says(model.state("1.0"), &["no state \"1.0\""]);
}

#[test]
fn rows_without_a_step_serve_the_steps_that_have_none() {
    let policy = policy("step,state,action\n,s,usual\n2,s,special\n");
    let actions = [0, 1, 2, 3, 9].map(|step| policy.act("s", 0.0, step).unwrap()[0].1);
    assert_eq!(actions, ["usual", "usual", "special", "usual", "usual"]);
}

#[test]
fn gaps_overlaps_and_stray_columns_name_their_place() {
    let rows: [(&str, &[&str]); 7] = [
        ("s,,1,a\ns,2,,b\n", &["line 3", "\"s\"", "between 1 and 2"]),
        ("s,,2,a\ns,1,,b\n", &["line 3", "overlaps that of line 2"]),
        ("s,0,,a\n", &["line 2", "below 0"]),
        ("s,,7,a\n", &["line 2", "above 7"]),
        ("s,3,2,a\n", &["line 2", "from 3 to 2"]),
        ("s,,soon,a\n", &["line 2", "\"s\"", "soon"]),
        ("", &["no rows"]),
    ];
    for (rows, parts) in rows {
        assert_says(parse_policy(format!("{INTERVALS}{rows}").as_bytes()), parts);
    }
    for (text, part) in [
        ("state,action,policy_format\ns,a,2\n", "version 1"),
        ("step,state,action\n1,s,a\n", "step 0 has no rows"),
        ("step,state,action\n,s,a\n4000000000,s,b\n", "limit"),
        ("state,action,weight\ns,a,0.5\ns,b,0.5\n", "plan and weight"),
        ("plan,weight,state,action\n1,0.5,s,a\n2,0.4,s,b\n", "sum to 0.9"),
        ("plan,weight,state,action\n1,0.5,s,a\n1,0.4,t,b\n", "one weight"),
        ("state,target_up_to,action\ns,1,a\n", "target_above and target_up_to"),
        (&fixture_text("ferry.csv"), "a model, not a policy"),
    ] {
        assert_says(parse_policy(text.as_bytes()), &[part]);
    }
}

#[test]
fn a_policy_that_does_not_fit_the_model_names_its_place() {
    let model = ferry();
    let bind = |rows: &str| policy(&format!("state,action\n{rows}")).bind(&model);
    assert_says(bind("île,sail\nquai,wait\n"), &["line 3", "\"quai\"", "\"quay\""]);
    assert_says(bind("quay,wait\nîle,wait\n"), &["line 3", "\"île\"", "\"wait\"", "\"sail\""]);
    assert_says(policy("state,action\nquay,wait\n").act("pier", 0.0, 0), &["\"pier\"", "\"quay\""]);

    let [quay, island] = ["quay", "île"].map(|name| model.state(name).unwrap());
    let partial = bind("île,sail\n").unwrap();
    assert_says(
        partial.check(&model, &Horizon::fixed(2), &[island]),
        &["no action for state \"quay\""],
    );
    assert_eq!(partial.check(&model, &Horizon::fixed(1), &[island]), Ok(()));
    assert_eq!(partial.check(&model, &Horizon::until([quay]).unwrap(), &[island]), Ok(()));
    let only_real_choice = bind("quay,sail\n").unwrap();
    assert_eq!(only_real_choice.check(&model, &Horizon::fixed(9), &[quay]), Ok(()));
}
