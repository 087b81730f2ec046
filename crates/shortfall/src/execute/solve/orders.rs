//! `inventory`: the policy as a table of orders, beside the rule with the least expected cost.

use std::time::Duration;

use shortfall_core::{Control, expected};
use shortfall_grid::Plan;

use crate::execute::pose::Problem;
use crate::inventory::AverageRule;
use crate::{Answer, Orders};

/// How long the usual rule of an item may take, whatever the time limit.
const RULE_TIME: Duration = Duration::from_millis(500);

/// The rule of an item with the least expected cost, ahead of a time limit that may leave no time for it.
pub(super) fn usual_rule(problem: &Problem) -> Option<AverageRule> {
    let item = problem.planned_item().filter(|_| problem.request.time_limit.is_some())?;
    let settings =
        expected::Settings::default().with_control(Control::default().with_time_limit(RULE_TIME));
    let best = problem
        .memo
        .solve(&problem.model, &problem.horizon, &settings)
        .ok()
        .filter(|best| best.limit.is_none())?;
    let plan = Plan::plain(best.rules).ok()?;
    Some(AverageRule::new(&item.inventory, &plan))
}

/// Reads the table of orders out of the policy, and the usual rule out of the comparison.
pub(super) fn add_orders(problem: &Problem, answer: &mut Answer) {
    let (Some(item), Some(strategy)) = (problem.planned_item(), &answer.strategy) else { return };
    let average = answer.average.as_ref().map(|average| &average.parts()[0].1);
    let rule = average.map(|plan| AverageRule::new(&item.inventory, plan)).or(answer.rule.take());
    answer.orders = Some(Orders::new(item, strategy, rule, &problem.request.target));
    if problem.horizon.discount() < 1.0 {
        answer.notes.push(
            "with a discount, the levels are refined only where a run is likely to come".into(),
        );
    }
    if problem.request.max_risk.is_some() {
        answer
            .notes
            .push("with a risk limit, the levels are chosen only for this start and budget".into());
    }
}
