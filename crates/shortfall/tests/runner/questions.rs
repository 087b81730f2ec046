//! Flags and commands whose answers can be worked out by hand.

use serde_json::json;

use crate::support::{BET, Scratch, assert_holds, ends};

const HEADER: &str = "state,action,next_state,probability,reward";

#[test]
fn rows_come_by_start_and_then_by_target_as_given() {
    let scratch = Scratch::with_model(&format!("{HEADER}\n-4,go,-4,1,-1\n7,go,7,1,-2\n"));
    let answer = scratch.json("solve m.csv --beta 1/2 --start 7 --start -4 --target -2 -9/2");
    // The risk is that of lasting more steps than the target pays for.
    let wanted = [("7", -2.0, 0.5), ("7", -4.5, 0.25), ("-4", -2.0, 0.25), ("-4", -4.5, 0.0625)];
    assert_eq!(answer["results"].as_array().unwrap().len(), wanted.len());
    for (position, (state, target, risk)) in wanted.into_iter().enumerate() {
        let row = &answer["results"][position];
        assert_eq!((&row["state"], &row["target"]), (&json!(state), &json!(target)));
        assert_holds(&row["risk"], risk, 1e-9, state);
    }
    let every = scratch.json("expect m.csv --steps 3 --all-states");
    assert_holds(&every["results"][0]["value"], -3.0, 1e-6, "first");
    assert_holds(&every["results"][1]["value"], -6.0, 1e-6, "second");
}

#[test]
fn json_holds_what_was_asked_and_no_more() {
    let answer = Scratch::with_model(BET).json("solve m.csv --steps 1 --target 1");
    let risk = json!({"lower": 0.0, "upper": 0.0});
    assert_eq!(
        answer["results"],
        json!([{"state": "s", "target": 1.0, "risk": risk, "action": "sure"}])
    );
    assert_eq!(answer["converged"], true);
    assert!(answer["seconds"]["read"].is_f64() && answer["seconds"]["solve"].is_f64());
}

#[test]
fn a_column_called_cost_is_minimised() {
    let scratch = Scratch::with_model(&BET.replace("reward", "cost"));
    let row = scratch.row("expect m.csv --steps 1");
    assert_holds(&row["value"], 1.0, 1e-6, "cost");
    assert_eq!(row["action"], "sure");
    assert!(scratch.succeed("expect m.csv --steps 1").stderr.contains("--costs"));
    assert_eq!(scratch.succeed("expect m.csv --steps 1 --costs").stderr, "");
}

#[test]
fn terminal_numbers_take_the_sense_of_the_model() {
    let scratch = Scratch::with_model(BET);
    scratch.write("end.csv", "state,reward\ns,10\n");
    let value = |flags| scratch.row(&format!("expect m.csv --steps 1 --terminal end.csv {flags}"));
    assert_holds(&value("")["value"], 12.0, 1e-6, "rewards");
    assert_holds(&value("--costs")["value"], 11.0, 1e-6, "costs");
    scratch.write("end.csv", "state,cost\ns,10\n");
    scratch.refuse("expect m.csv --steps 1 --terminal end.csv", 2, &["end.csv", "--costs"]);
}

#[test]
fn every_grid_holds_the_risk() {
    let scratch = Scratch::with_model(&format!("{HEADER}\ns,go,s,1,1\n"));
    let grids = ["--grid geometric", "--grid uniform --points 400", "--method decomposition"];
    for grid in grids.into_iter().chain(["--levels 0,1,2,3,4 --tolerance 1e-6"]) {
        let solve = |flags| scratch.row(&format!("solve m.csv --beta 0.5 {grid} {flags}"));
        assert_holds(&solve("--target 3")["risk"], 0.75, 0.3, grid);
        assert_holds(&solve("--target 3 --costs")["risk"], 0.125, 0.3, grid);
    }
}

#[test]
fn a_mixture_shows_both_sides_and_the_best_unmixed_policy() {
    let scratch = Scratch::with_model(BET);
    let row = scratch.row("solve m.csv --steps 1 --target 1 --max-risk 20% --save-policy p.csv");
    assert_holds(&row["expected"], 1.4, 1e-6, "mixed");
    assert_holds(&row["unmixed"]["expected"], 1.0, 1e-6, "unmixed");
    assert_eq!(row["action"], "sure");
    let now = scratch.succeed("act --policy p.csv --state s --remaining 1 --step 0").stdout;
    assert!(now.contains("sure (60%)") && now.contains("gamble (40%)"), "{now}");
}

#[test]
fn any_vertex_of_the_frontier_can_be_saved() {
    let scratch = Scratch::with_model(BET);
    for (vertex, risk) in [("--vertex 1", 0.5), ("--vertex 2", 0.0), ("", 0.0)] {
        let answer = scratch
            .json(&format!("frontier m.csv --beta 0 --target 1 --save-policy p.csv {vertex}"));
        assert_holds(&answer["results"][0]["penalty_to"], 2.0, 1e-6, vertex);
        assert_eq!(answer["results"][1].get("penalty_to"), Some(&json!(null)));
        let row = scratch.row("evaluate m.csv --beta 0 --target 1 --policy p.csv");
        assert_holds(&row["risk"], risk, 1e-9, vertex);
    }
    let line = "frontier m.csv --beta 0 --target 1 --save-policy q.csv --vertex 3";
    scratch.refuse(line, 2, &["--vertex is 3", "2"]);
}

#[test]
fn act_follows_the_step_and_what_remains() {
    let scratch = Scratch::with_model(BET);
    scratch.succeed("solve m.csv --steps 2 --target 2 --save-policy p.csv");
    let act = |flags| scratch.succeed(&format!("act --policy p.csv --state s {flags}")).stdout;
    assert_eq!(act("--remaining 2 --step 0"), "sure\n");
    assert_eq!(act("--remaining 2 --step 1"), "gamble\n");
    assert_eq!(act("--remaining 1 --step 1"), "sure\n");
    scratch.refuse("act --policy p.csv --state s --remaining 2", 2, &["--step"]);
    scratch.refuse("act --policy p.csv --state s --step 0", 2, &["--remaining"]);
    scratch.refuse("act --policy p.csv --state t --step 0 --remaining 2", 2, &["p.csv", "\"t\""]);
}

#[test]
fn a_simulation_depends_on_its_seed_and_not_on_the_threads() {
    let scratch = Scratch::with_model(BET);
    scratch.write("p.csv", "state,action\ns,gamble\n");
    let sample = |flags| {
        scratch
            .row(&format!("simulate m.csv --steps 5 --target 9 --policy p.csv --runs 2000 {flags}"))
    };
    assert_eq!(sample("--seed 5 --threads 1"), sample("--seed 5 --threads 3"));
    assert_ne!(sample("--seed 5"), sample("--seed 6"));
}

#[test]
fn a_start_that_cannot_arrive_has_no_expected_total() {
    let scratch =
        Scratch::with_model(&format!("{HEADER}\na,go,end,1,3\nb,go,end,0.5,1\nb,go,pit,0.5,1\n"));
    let answer = scratch.json("expect m.csv --until end --costs --start a --start b");
    assert_holds(&answer["results"][0]["value"], 3.0, 1e-6, "a");
    assert_eq!(answer["results"][1]["value"], json!({"lower": "Infinity", "upper": "Infinity"}));
    scratch.refuse("expect m.csv --until end --start b", 3, &["\"b\"", "arrive"]);
    let outcome = scratch.succeed("solve m.csv --until end --start b --target 1");
    assert!(outcome.stdout.contains("is 50%"), "{}", outcome.stdout);
    assert!(!outcome.stdout.contains("best on average") && outcome.stderr.contains("none is best"));
    assert!(outcome.stderr.contains("\"pit\"") && !outcome.stderr.contains("\"end\""));
}

#[test]
fn the_answer_stands_where_there_is_no_best_average() {
    let scratch = Scratch::with_model(&format!("{HEADER}\na,loop,a,1,1\na,go,end,1,0\n"));
    scratch.refuse("expect m.csv --until end", 3, &["unbounded"]);
    let outcome = scratch.succeed("solve m.csv --until end --target 5");
    assert!(outcome.stdout.contains("is 0%"), "{}", outcome.stdout);
}

#[test]
fn check_describes_the_model() {
    let rows = "a,go,b,0.5,0.30000000000000004\na,go,a,0.5,-0.5\nlost,go,a,1,2";
    let answer = Scratch::with_model(&format!("{HEADER}\n{rows}\n")).json("check m.csv");
    let wanted = json!({
        "states": 3, "choices": 2, "transitions": 3, "least_reward": -0.5, "greatest_reward": 2.0,
        "signs": "mixed", "lattice": 0.1, "absorbed_noise": true, "starts": ["a"],
        "unreachable": ["lost"], "dead_ends": ["b"],
    });
    for (key, value) in wanted.as_object().unwrap() {
        assert_eq!(&answer[key], value, "{key}");
    }
}

#[test]
fn one_period_of_inventory_is_the_newsvendor() {
    // Stocking 0, 1 or 2 costs 3, 2 or 3 on average, and over 4 with probability 1/4, 0 or 0.
    let scratch = Scratch::new();
    let item = "inventory --capacity 2 --demand 1/4,1/2,1/4 --order-cost 1 --holding-cost 1 \
                --shortage-cost 3 --lost-sales --steps 1";
    let answer = scratch.json(&format!("{item} --budget 4 --save-model m.csv --save-table t.csv"));
    let row = &answer["results"][0];
    assert_holds(&row["risk"], 0.0, 1e-9, "risk");
    assert_holds(&row["expected"], 2.0, 1e-6, "expected");
    assert_holds(&row["average"]["expected"], 2.0, 1e-6, "average");
    assert_eq!((&row["action"], &answer["rule"]["order_up_to"]), (&json!("1"), &json!(1)));
    assert!(scratch.read("t.csv").contains("order_up_to"));
    assert_holds(&scratch.row("expect m.csv --steps 1")["value"], 2.0, 1e-6, "the saved model");
}

#[test]
fn the_orders_are_best_at_smaller_budgets_too() {
    let scratch = Scratch::new();
    let item = "inventory --capacity 8 --demand 0.2,0.2,0.2,0.2,0.2 --order-cost 2 --holding-cost 1 \
                --shortage-cost 6 --steps 6";
    scratch.succeed(&format!("{item} --budget 70 --save-policy p.csv --save-model m.csv"));
    let least = ends(&scratch.row("solve m.csv --steps 6 --budget 25")["risk"]).0;
    let row = scratch.row("evaluate m.csv --steps 6 --budget 25 --policy p.csv");
    assert_holds(&row["risk"], least, 1e-9, "a budget of 25");
}
