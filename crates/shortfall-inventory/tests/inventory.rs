//! The case study's figures, the costs of a period, the laws of demand and the order rules.

use shortfall_core::expected;
use shortfall_inventory::{Demand, Inventory, Item, OrderRule, StockCosts};
use shortfall_target::{
    Bounds, Error, Horizon, Question, Rule, Settings, average_plan, simulation, solve,
};

/// The item of §5.1.1.
fn case_study(stock_costs: StockCosts) -> Item {
    let mut item = Item::new(4, Demand::table((0..).zip([0.1, 0.1, 0.4, 0.2, 0.2])).unwrap());
    (item.order_cost, item.holding_cost, item.shortage_cost) = (3.0, 1.0, 10.0);
    item.stock_costs = stock_costs;
    item
}

fn horizon() -> Horizon {
    Horizon::geometric(0.96).unwrap()
}

/// The rule with the least expected cost, and that cost from stock 0.
fn cheapest(inventory: &Inventory) -> Result<(OrderRule, Bounds), Error> {
    let plan = average_plan(inventory.model(), &horizon(), &Settings::default())?;
    let values = expected::solve(inventory.model(), &horizon(), &Default::default())?.values;
    Ok((inventory.order_rule(plan.rule(0)), -values[inventory.state(0).unwrap().index()]))
}

/// The (next stock, cost) of each outcome of ordering up to `level` at `stock`.
fn period(inventory: &Inventory, stock: i32, level: i32) -> Vec<(i32, f64)> {
    let model = inventory.model();
    let choice = model.choice(inventory.state(stock).unwrap(), &level.to_string()).unwrap();
    assert_eq!(inventory.level(stock, choice), Some(level));
    model.outcomes(choice).map(|o| (model.state_name(o.next).parse().unwrap(), -o.reward)).collect()
}

fn plain(inventory: &Inventory, level: impl Fn(i32) -> i32) -> Rule {
    let choice =
        |stock| inventory.model().choice(inventory.state(stock)?, &level(stock).to_string());
    Rule::plain(inventory.stocks().map(choice))
}

fn mean_and_variance(demand: &Demand) -> (f64, f64) {
    let mean_of = |of: &dyn Fn(f64) -> f64| {
        demand.probabilities().iter().map(|&(units, chance)| chance * of(units.into())).sum()
    };
    let mean = mean_of(&|units| units);
    (mean, mean_of(&|units| (units - mean).powi(2)))
}

#[test]
fn the_case_study_has_its_figures_with_either_stock_costs() -> Result<(), Error> {
    for (stock_costs, risk) in [(StockCosts::Expected, 0.40143), (StockCosts::Realised, 0.39347)] {
        let inventory = case_study(stock_costs).build()?;
        let (rule, cost) = cheapest(&inventory)?;
        assert_eq!(rule, OrderRule::BaseStock { level: 4 });
        assert!(cost.holds(220.1, 1e-9), "{cost:?}");

        let mut settings = Settings::default();
        settings.policy = true;
        let question = Question::new(horizon(), inventory.state(0), [-200.0]);
        let safest = solve(inventory.model(), &question, &settings)?;
        assert!(safest.rows[0].risk.holds(risk, 5e-6) && safest.rows[0].risk.width() <= 1e-9);

        let mut settings = simulation::Settings::default();
        settings.runs = 5000;
        let drawn = simulation::simulate(
            inventory.model(),
            &question,
            &safest.plan.unwrap().into(),
            &settings,
        )?;
        assert!(drawn.rows[0].risk.holds(risk, 0.0));
    }
    Ok(())
}

#[test]
fn smoothing_lowers_the_number_of_switches_at_the_same_risk() -> Result<(), Error> {
    let inventory = case_study(StockCosts::Expected).build()?;
    let question = Question::new(horizon(), inventory.state(0), [-200.0]);
    let [rough, smooth] = [false, true].map(|smooth| {
        let mut settings = Settings::default();
        (settings.policy, settings.smooth) = (true, smooth);
        let plan = solve(inventory.model(), &question, &settings).unwrap().plan.unwrap();
        let orders =
            inventory.stocks().flat_map(|stock| inventory.orders(plan.rule(0), stock)).count();
        let evaluation =
            shortfall_target::evaluate(inventory.model(), &question, &plan.into(), &settings);
        assert!(evaluation.unwrap().rows[0].risk.holds(0.401_430_257_742, 1e-9));
        orders
    });
    assert!(smooth < rough, "{smooth} against {rough}");
    Ok(())
}

#[test]
fn a_period_is_charged_each_of_its_costs() -> Result<(), Error> {
    let mut item = case_study(StockCosts::Realised);
    (item.fixed_cost, item.price) = (20.0, 5.0);
    // The order costs 20 + 3 × 3, and the backlog of 1 and up to 2 more units are sold.
    let backlog = [(-2, 34.0), (-1, 24.0), (0, 14.0), (1, 20.0), (2, 26.0)];
    assert_eq!(period(&item.build()?, -1, 2), backlog);
    item.lost_sales = true;
    let inventory = item.build()?;
    assert_eq!(inventory.stocks(), 0..=4);
    assert_eq!(period(&inventory, 2, 2), [(0, 10.0), (0, 0.0), (0, -10.0), (1, -4.0), (2, 2.0)]);
    // The mean stock cost at level 2 is 6.3; the revenue is never averaged.
    item.stock_costs = StockCosts::Expected;
    assert_eq!(period(&item.build()?, 2, 2), [(0, -3.7), (1, 1.3), (2, 6.3)]);
    Ok(())
}

#[test]
fn revenue_that_cancels_a_cost_leaves_the_lattice_whole() -> Result<(), Error> {
    let mut item = case_study(StockCosts::Realised);
    (item.order_cost, item.price) = (0.1, 0.3);
    assert_eq!(item.build()?.model().lattice().map(|lattice| lattice.unit()), Some(0.1));
    Ok(())
}

#[test]
fn a_fixed_cost_gives_the_best_of_all_reorder_rules() -> Result<(), Error> {
    let mut item = case_study(StockCosts::Realised);
    (item.capacity, item.fixed_cost) = (14, 20.0);
    let inventory = item.build()?;
    let (model, start) = (inventory.model(), inventory.state(0).unwrap());
    let mut best = (f64::INFINITY, OrderRule::Other);
    for (point, level) in
        (1..=14).flat_map(|level| (-1..level - 1).map(move |point| (point, level)))
    {
        let rule = plain(&inventory, |stock| if stock <= point { level } else { stock });
        assert_eq!(inventory.order_rule(&rule), OrderRule::Reorder { point, level });
        let choices: Vec<_> = model.states().map(|state| rule.choice(state, 0.0)).collect();
        let values = expected::evaluate(model, &horizon(), &choices, &Default::default())?.values;
        if -values[start.index()].middle() < best.0 {
            best = (-values[start.index()].middle(), OrderRule::Reorder { point, level });
        }
    }
    let (rule, cost) = cheapest(&inventory)?;
    assert!(rule == best.1 && cost.holds(best.0, 1e-6), "{rule} at {cost:?} against {best:?}");
    Ok(())
}

#[test]
fn orders_are_read_by_rising_budget() -> Result<(), Error> {
    let inventory = case_study(StockCosts::Realised).build()?;
    let model = inventory.model();
    // With a remaining target of at most −50, that is a budget of at least 50, fill the shelf.
    let rule = Rule::new(model.states().map(|state| {
        [(-50.0, model.choices(state).last().unwrap()), (0.0, model.choices(state).next().unwrap())]
    }));
    let orders = inventory.orders(&rule, 1);
    let orders: Vec<_> = orders.iter().map(|o| (o.budget_from, o.budget_to, o.level)).collect();
    assert_eq!(orders, [(f64::NEG_INFINITY, 50.0, 1), (50.0, f64::INFINITY, 4)]);
    assert_eq!(inventory.orders(&rule, 5), []);
    assert_eq!(inventory.order_rule(&rule), OrderRule::Other);
    let creeping = plain(&inventory, |stock| (stock + 1).clamp(0, 4));
    assert_eq!(inventory.order_rule(&creeping), OrderRule::Other);
    Ok(())
}

#[test]
fn the_laws_have_their_moments() -> Result<(), Error> {
    for (demand, mean, variance) in [
        (Demand::poisson(0.0)?, 0.0, 0.0),
        (Demand::poisson(0.3)?, 0.3, 0.3),
        (Demand::poisson(9.0)?, 9.0, 9.0),
        (Demand::poisson(5000.5)?, 5000.5, 5000.5),
        (Demand::negative_binomial(9.0, 20.0)?, 9.0, 20.0),
        (Demand::negative_binomial(0.5, 12.0)?, 0.5, 12.0),
        (Demand::negative_binomial(900.0, 900.001)?, 900.0, 900.001),
        (Demand::from_sales([1, 4, 1, 2])?, 2.0, 1.5),
    ] {
        let found = mean_and_variance(&demand);
        assert!((found.0 - mean).abs() <= 1e-8 * mean, "{found:?}");
        assert!((found.1 - variance).abs() <= 1e-7 * variance, "{found:?}");
    }
    assert!((Demand::poisson(2.0)?.probabilities()[3].1 - (-2f64).exp() * 8.0 / 6.0).abs() < 1e-12);
    Ok(())
}

#[test]
fn faults_are_named() {
    let changed = |change: fn(&mut Item)| {
        let mut item = case_study(StockCosts::Realised);
        change(&mut item);
        item.build().err()
    };
    for (error, words) in [
        (Demand::table([(0, 0.5), (3, 0.4)]).err(), "sum to 0.9"),
        (Demand::table([(0, 1.0), (3, f64::NAN)]).err(), "a demand of 3"),
        (Demand::table([(u32::MAX, 1.0)]).err(), "the limit"),
        (Demand::from_sales([]).err(), "no past sales"),
        (Demand::poisson(-1.0).err(), "at least 0"),
        (Demand::poisson(f64::INFINITY).err(), "the limit"),
        (Demand::negative_binomial(4.0, 4.0).err(), "Poisson"),
        (changed(|item| item.holding_cost = -1.0), "the holding cost is -1"),
        (changed(|item| item.price = f64::NAN), "the price is NaN"),
        (changed(|item| item.capacity = u32::MAX), "the limit"),
    ] {
        let message = error.unwrap().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_demand_comes_as_an_array() {
    assert_eq!(
        Demand::from_sales([3, 1, 3, 3]).unwrap().to_array().to_vec(),
        [0.0, 0.25, 0.0, 0.75]
    );
}

#[cfg(feature = "serde")]
#[test]
fn an_item_reads_back_the_same() {
    let item = Item::new(30, Demand::poisson(9.0).unwrap()).with_price(2.5).with_lost_sales(true);
    assert_eq!(serde_json::from_str::<Item>(&serde_json::to_string(&item).unwrap()).unwrap(), item);
    let short = r#"{"capacity": 1, "demand": [[0, 0.5], [1, 0.4]]}"#;
    assert!(serde_json::from_str::<Item>(short).unwrap_err().to_string().contains("sum to 0.9"));
}
