//! The order-up-to level by stock and remaining budget, beside the rule with the least expected cost.

use serde::Serialize;
use shortfall_core::Bounds;
use shortfall_grid::Plan;
use shortfall_inventory::{Inventory, Order, OrderRule};
use shortfall_report::HeatMap;
use shortfall_target::policy::Strategy;

use super::Built;
use crate::display::number;

/// A policy for an item, as order-up-to levels.
///
/// It serialises to the keys `rule` and `orders`, and displays as a table for people.
#[derive(Clone, Debug, Serialize)]
pub struct Orders {
    /// What minimises the expected cost in the first period; none if a limit came before it was found.
    pub(super) rule: Option<AverageRule>,
    /// By side of the coin toss, the likelier first; then by step, stock and rising budget.
    orders: Vec<Line>,
    /// The budgets that were asked about.
    #[serde(skip)]
    pub(super) budgets: Vec<f64>,
    /// The remaining budgets that are worth showing.
    #[serde(skip)]
    pub(super) window: Bounds,
}

/// The rule with the least expected cost.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct AverageRule {
    kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reorder_point: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    order_up_to: Option<i32>,
    /// Whether later periods have other rules.
    pub changes_by_step: bool,
    /// The level at each stock.
    pub levels: Vec<Level>,
    #[serde(skip)]
    form: OrderRule,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Level {
    pub stock: i32,
    pub order_up_to: i32,
}

/// One row of the table. An end of the budget that is infinite is left out.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    part: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<usize>,
    pub stock: i32,
    pub budget_from: Option<f64>,
    pub budget_to: Option<f64>,
    pub order_up_to: i32,
}

impl Built {
    /// The remaining targets that the table shows for `targets`. The policy must be best on all of them.
    pub(crate) fn shown_targets(&self, targets: &[f64]) -> (f64, f64) {
        let ends = -self.window(targets.iter().map(|target| -target));
        (ends.lower, ends.upper)
    }

    /// The remaining budgets worth showing. They fall from `budgets` to 0, and a period's profit can
    /// take them beyond either.
    fn window(&self, budgets: impl Iterator<Item = f64>) -> Bounds {
        let ends = budgets.fold(Bounds::exact(0.0), |ends, budget| {
            Bounds::new(ends.lower.min(budget), ends.upper.max(budget))
        });
        let swing = self.model.reward_range().1.max(if ends.width() > 0.0 { 0.0 } else { 1.0 });
        ends + Bounds::new(-swing, swing)
    }
}

impl Orders {
    /// The orders of `strategy` beside those of the usual `rule`, to be shown around `budgets`.
    pub(crate) fn new(
        built: &Built,
        strategy: &Strategy,
        rule: Option<AverageRule>,
        budgets: &[f64],
    ) -> Self {
        let inventory = &built.inventory;
        let mut parts: Vec<_> = strategy.parts().iter().collect();
        parts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mixed = parts.len() > 1;
        let by_step = parts.iter().any(|(_, plan)| plan.rules().len() > 1);
        let finite = |end: f64| end.is_finite().then_some(end);
        let mut orders = Vec::new();
        for (part, (weight, plan)) in (1..).zip(parts) {
            for (step, rule) in plan.rules().iter().enumerate() {
                for stock in inventory.stocks() {
                    orders.extend(inventory.orders(rule, stock).iter().map(|order| Line {
                        part: mixed.then_some(part),
                        weight: mixed.then_some(*weight),
                        step: by_step.then_some(step),
                        stock,
                        budget_from: finite(order.budget_from),
                        budget_to: finite(order.budget_to),
                        order_up_to: order.level,
                    }));
                }
            }
        }
        let window = built.window(budgets.iter().copied());
        Self { rule, orders, budgets: budgets.to_vec(), window }
    }

    /// The rule with the least expected cost, in words, such as "order up to 4", or "not known".
    pub fn rule_name(&self) -> String {
        self.rule.as_ref().map_or("not known".into(), |rule| rule.form.to_string())
    }

    /// The whole table as CSV, with the same columns as the JSON.
    pub fn csv(&self) -> String {
        let text = |number: Option<usize>| number.map(|number| number.to_string());
        let cells = |line: &Line| {
            [
                ("part", text(line.part)),
                ("weight", line.weight.map(number)),
                ("step", text(line.step)),
                ("stock", Some(line.stock.to_string())),
                ("budget_from", Some(line.budget_from.map(number).unwrap_or_default())),
                ("budget_to", Some(line.budget_to.map(number).unwrap_or_default())),
                ("order_up_to", Some(line.order_up_to.to_string())),
            ]
            .into_iter()
            .filter_map(|(heading, cell)| Some((heading, cell?)))
        };
        let header =
            self.orders.first().map(|line| cells(line).map(|cell| cell.0.into()).collect());
        let rows =
            self.orders.iter().map(|line| cells(line).map(|cell| cell.1).collect::<Vec<_>>());
        shortfall_formats::csv_text(header.into_iter().chain(rows))
    }

    /// The levels of the first period, by stock and remaining budget.
    pub fn heat_map(&self) -> HeatMap {
        let title = format!("The order-up-to level{}", self.scope());
        let mut map = HeatMap::new(title, "remaining budget", "stock", "order up to")
            .x_range(self.window.lower, self.window.upper);
        for lines in self.shown().rev() {
            let cells = lines.iter().map(|line| {
                let from = line.budget_from.unwrap_or(f64::NEG_INFINITY);
                (from, line.budget_to.unwrap_or(f64::INFINITY), line.order_up_to.into())
            });
            map = map.row(lines[0].stock.to_string(), cells);
        }
        self.budgets.iter().fold(map, |map, &budget| map.mark_x(budget))
    }

    /// The lines of each stock, in the first period and on the likelier side of a coin toss.
    pub(super) fn shown(&self) -> impl DoubleEndedIterator<Item = &[Line]> {
        let first = |line: &Line| line.part.unwrap_or(1) == 1 && line.step.unwrap_or(0) == 0;
        self.orders[..self.orders.partition_point(first)].chunk_by(|a, b| a.stock == b.stock)
    }

    /// Which part of the policy [`shown`](Self::shown) is, as words that follow a noun.
    pub(super) fn scope(&self) -> String {
        let first = self.orders.first();
        let when = first.and_then(|line| line.step).map_or("", |_| " in the first period");
        let side =
            first.and_then(|line| line.weight).map_or("", |_| " on the coin's likelier side");
        format!("{when}{side}")
    }
}

impl AverageRule {
    pub(crate) fn new(inventory: &Inventory, plan: &Plan) -> Self {
        let form = inventory.order_rule(plan.rule(0));
        let (kind, reorder_point, order_up_to) = match form {
            OrderRule::BaseStock { level } => ("base-stock", Some(level - 1), Some(level)),
            OrderRule::Reorder { point, level } => ("s-S", Some(point), Some(level)),
            _ => ("other", None, None),
        };
        let level = |stock| {
            let &Order { level, .. } = inventory.orders(plan.rule(0), stock).first()?;
            Some(Level { stock, order_up_to: level })
        };
        let levels = inventory.stocks().filter_map(level).collect();
        Self {
            kind,
            reorder_point,
            order_up_to,
            changes_by_step: plan.rules().len() > 1,
            levels,
            form,
        }
    }
}
