//! A policy in the terms of its item: order-up-to levels by stock and remaining budget.

use std::fmt;

use shortfall_target::Rule;

use crate::Inventory;

/// What to order at one stock, for one interval of the remaining budget.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Order {
    /// The least budget of the interval, which belongs to it; −∞ for the first.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub budget_from: f64,
    /// The budget at which the next interval begins; +∞ for the last.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub budget_to: f64,
    /// The stock after the order. It equals the stock before it where nothing is ordered.
    pub level: i32,
}

/// The textbook form of a decision rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum OrderRule {
    /// Whenever the stock is below `level`, order up to it.
    BaseStock {
        /// The base stock, S.
        level: i32,
    },
    /// The (s, S) rule: whenever the stock is at most `point`, order up to `level`. The point is −1
    /// where only a backlog brings an order.
    Reorder {
        /// The reorder point, s.
        point: i32,
        /// The order-up-to level, S.
        level: i32,
    },
    /// The rule has neither form, or depends on the budget.
    Other,
}

impl fmt::Display for OrderRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::BaseStock { level } => write!(f, "order up to {level}"),
            Self::Reorder { point, level } => {
                write!(f, "at a stock of {point} or less, order up to {level}")
            }
            Self::Other => f.write_str("order up to a level that depends on the stock"),
        }
    }
}

impl Inventory {
    /// What `rule` orders at `stock`, by rising budget. It is empty where the rule has none of that
    /// stock's actions.
    pub fn orders(&self, rule: &Rule, stock: i32) -> Vec<Order> {
        let intervals = self.state(stock).map_or(&[][..], |state| rule.intervals(state));
        let order = |position: usize| {
            let (end, choice) = intervals[position];
            let begin =
                position.checked_sub(1).map_or(f64::NEG_INFINITY, |before| intervals[before].0);
            Some(Order {
                budget_from: 0.0 - end,
                budget_to: 0.0 - begin,
                level: self.level(stock, choice)?,
            })
        };
        (0..intervals.len()).rev().filter_map(order).collect()
    }

    /// The textbook form of `rule`.
    pub fn order_rule(&self, rule: &Rule) -> OrderRule {
        let plain = |stock| match self.orders(rule, stock)[..] {
            [only] => Some((stock, only.level)),
            _ => None,
        };
        let Some(levels) = self.stocks().map(plain).collect::<Option<Vec<_>>>() else {
            return OrderRule::Other;
        };
        let level = levels[0].1;
        let point =
            levels.iter().rfind(|(stock, level)| level > stock).map_or(-1, |&(stock, _)| stock);
        if levels.iter().any(|&(stock, own)| own != if stock <= point { level } else { stock }) {
            OrderRule::Other
        } else if point == level - 1 {
            OrderRule::BaseStock { level }
        } else {
            OrderRule::Reorder { point, level }
        }
    }
}
