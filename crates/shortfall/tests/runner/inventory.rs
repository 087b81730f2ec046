//! The `inventory` command: its item, its table of orders and its rule.

use serde_json::{Value, json};
use shortfall::{Answer, Error, Request, execute};
use shortfall_core::Control;

/// The item of the case study, with `changes`. A null removes a key.
fn item(changes: Value) -> Value {
    let item = json!({
        "capacity": 4, "demand": ["1/10", "10%", 0.4, 0.2, 0.2],
        "order_cost": 3, "holding_cost": 1, "shortage_cost": 10,
    });
    merged(item, changes)
}

fn merged(mut base: Value, changes: Value) -> Value {
    let keys = base.as_object_mut().unwrap();
    keys.extend(changes.as_object().unwrap().clone());
    keys.retain(|_, value| !value.is_null());
    base
}

/// The answer for `item` with a budget of 200 and β = 0.96, unless `changes` say otherwise.
fn ask(item: Value, changes: Value) -> Result<Answer, Error> {
    let request = json!({"command": "inventory", "inventory": item, "beta": 0.96, "budget": 200});
    let request: Request = serde_json::from_value(merged(request, changes)).unwrap();
    execute(&request, &Control::default())
}

fn document(item: Value, changes: Value) -> Value {
    serde_json::to_value(ask(item, changes).unwrap()).unwrap()
}

/// The first period's level at `stock` and `budget`, by the table in `document`.
fn level(document: &Value, stock: i64, budget: f64) -> String {
    let fits = |line: &&Value| {
        line["stock"] == stock
            && line["budget_from"].as_f64().is_none_or(|from| from <= budget)
            && line["budget_to"].as_f64().is_none_or(|to| budget < to)
    };
    document["orders"].as_array().unwrap().iter().find(fits).unwrap()["order_up_to"].to_string()
}

#[test]
fn the_case_study_is_answered_beside_its_base_stock_rule() {
    for (stock_costs, risk) in [(json!("expected"), 0.40143), (json!(null), 0.39347)] {
        let answer = ask(item(json!({"stock_costs": stock_costs})), json!({})).unwrap();
        let (row, average) = (&answer.results[0], answer.results[0].average.as_ref().unwrap());
        assert!(row.risk.unwrap().holds(risk, 5e-6) && average.risk.lower > risk);
        assert!(average.expected.holds(220.1, 1e-6) && row.expected.unwrap().lower > 220.1);
        assert_eq!(answer.orders.unwrap().rule_name(), "order up to 4");
    }
}

#[test]
fn the_table_the_text_and_the_csv_give_the_policys_own_levels() {
    let answer = ask(item(json!({})), json!({"keep_policy": true})).unwrap();
    let document = serde_json::to_value(&answer).unwrap();
    let (policy, orders) = (answer.policy.unwrap(), answer.orders.unwrap());
    for (stock, budget) in (-4..=4).flat_map(|stock| (0..=200).map(move |b| (stock, f64::from(b))))
    {
        let action = policy.act(&stock.to_string(), budget, 0).unwrap()[0].1;
        assert_eq!(level(&document, stock, budget), action, "{stock}, {budget}");
    }
    let text = orders.to_string();
    let shown = text.lines().find(|line| line.trim_start().starts_with("-4")).unwrap();
    let levels = (0..=10).map(|column| level(&document, -4, f64::from(20 * column)));
    assert!(shown.split_whitespace().skip(1).take(11).eq(levels), "{text}");
    let csv = orders.csv();
    assert!(csv.starts_with("stock,budget_from,budget_to,order_up_to\n-4,,"), "{csv}");
    assert_eq!(csv.lines().count(), 1 + document["orders"].as_array().unwrap().len());
    assert!(orders.heat_map().svg().contains("remaining budget"));
}

#[test]
fn with_a_fixed_horizon_the_levels_are_safest_at_other_budgets_too() {
    let planned =
        ask(item(json!({})), json!({"beta": null, "steps": 5, "budget": 80, "keep_policy": true}));
    let everywhere = |command| {
        let request = json!({
            "command": command, "inventory": item(json!({})), "steps": 5, "all_states": true,
            "budget": [10, 20, 30, 40, 50, 60, 70],
        });
        serde_json::from_value::<Request>(request).unwrap()
    };
    let mut evaluation = everywhere("evaluate");
    evaluation.policy = planned.unwrap().policy.map(shortfall::Source::Memory);
    let [given, best] = [evaluation, everywhere("solve")]
        .map(|request| execute(&request, &Control::default()).unwrap());
    for (given, best) in given.results.iter().zip(&best.results) {
        assert!(given.risk.unwrap().lower <= best.risk.unwrap().upper + 1e-9, "{given:?} {best:?}");
    }
}

#[test]
fn steps_and_coin_tosses_get_their_columns() {
    let header = |changes| {
        let csv = ask(item(json!({})), changes).unwrap().orders.unwrap().csv();
        csv.split(",budget_from").next().unwrap().to_owned()
    };
    assert_eq!(header(json!({"beta": null, "steps": 3, "budget": 30})), "step,stock");
    assert_eq!(header(json!({"max_risk": 0.3945})), "part,weight,stock");
}

#[test]
fn a_fixed_cost_brings_a_reorder_point() {
    let rule = &document(item(json!({"capacity": 14, "fixed_cost": 20})), json!({}))["rule"];
    let (point, top) = (rule["reorder_point"].as_i64().unwrap(), &rule["order_up_to"]);
    assert!(rule["kind"] == "s-S" && point + 1 < top.as_i64().unwrap());
    for line in rule["levels"].as_array().unwrap() {
        let reorders = line["stock"].as_i64().unwrap() <= point;
        assert_eq!(&line["order_up_to"], if reorders { top } else { &line["stock"] });
    }
}

#[test]
fn past_sales_give_the_answer_of_their_frequencies() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sales.csv");
    let weeks = [2, 0, 4, 2, 3, 1, 2, 4, 3, 2]
        .iter()
        .zip(1..)
        .map(|(sold, week)| format!("{week},{sold}\n"));
    std::fs::write(&path, format!("week,widgets\n{}", weeks.collect::<String>())).unwrap();
    let sales = item(json!({"demand": null, "demand_file": path, "demand_column": "widgets"}));
    assert!(ask(sales, json!({})).unwrap().results[0].risk.unwrap().holds(0.39347, 5e-6));
}

#[test]
fn a_price_makes_the_budget_one_of_net_cost() {
    // One unit is bought for 3 and surely sold for 5, twice.
    let shop = item(json!({"demand": [0, 1], "price": 5, "lost_sales": true}));
    let answer = ask(shop, json!({"beta": null, "steps": 2, "budget": [-4, -4.5]})).unwrap();
    let risks: Vec<f64> = answer.results.iter().map(|row| row.risk.unwrap().upper).collect();
    assert_eq!(risks, [0.0, 1.0]);
    assert!(answer.notes.iter().any(|note| note.contains("cost less the revenue")));
}

#[test]
fn a_faulty_item_is_bad_input() {
    for (changes, words) in [
        (json!({"capacity": null}), "--capacity"),
        (json!({"demand": null}), "no demand"),
        (json!({"poisson": 2}), "more than once"),
        (json!({"demand": [0.5, 0.2]}), "sum to 0.7"),
        (json!({"demand": null, "negative_binomial": 3}), "two numbers"),
        (json!({"demand": null, "negative_binomial": [3, 2]}), "variance above the mean"),
        (json!({"demand_column": "sold"}), "--demand-file"),
        (json!({"holding_cost": -1}), "holding cost"),
        (json!({"capacity": 1_000_000}), "the limit"),
    ] {
        let error = ask(item(changes), json!({})).unwrap_err();
        assert!(error.exit_status() == 2 && error.to_string().contains(words), "{error}");
    }
}
