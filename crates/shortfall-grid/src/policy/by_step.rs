//! The rule of each step, found while the upper bound is computed backwards.

use shortfall_core::{ChoiceId, Limit, StateId};

use super::select;
use crate::bellman::greedy::{self, Rival};
use crate::bellman::{Order, Sweeper};
use crate::iterate::backward::{Layer, endings_after};
use crate::plan::Rule;
use crate::product::window::Schedule;
use crate::product::{Beyond, Objective, Product, Side, Status, Table, ValueFunction};

/// The rules so far, and their expected total.
pub(crate) struct ByStep<'a> {
    schedule: &'a Schedule,
    smooth: bool,
    /// Minus the expected total.
    totals: Option<Sweeper>,
    /// From the last step to the first.
    pub(crate) rules: Vec<Rule>,
}

impl<'a> ByStep<'a> {
    pub(crate) fn new(schedule: &'a Schedule, smooth: bool) -> Self {
        Self { schedule, smooth, totals: None, rules: Vec::new() }
    }

    /// Takes the step of `layer`, and keeps its rule.
    pub(crate) fn step(
        &mut self,
        Layer { step, product, sweeper, window, .. }: Layer,
    ) -> Result<(), Limit> {
        let (process, model) = (product.process, product.process.model);
        let earning = &Product { objective: Objective::TOTAL, side: Side::Lower, ..*product };
        let totals = self.totals.get_or_insert_with(|| {
            let table = Table::of_all(model.state_count(), sweeper.values.table.levels.clone());
            let (window, below, above) =
                (sweeper.values.window.clone(), Beyond::Flat, Beyond::Flat);
            Sweeper::new(earning, ValueFunction { table, window, below, above }, Order::Jacobi)
        });
        totals.prepare(earning, &endings_after(earning, self.schedule, step), window);
        let ties =
            || greedy::choices(product, &sweeper.operator, window, Rival::Best(product.tie()));
        let ties = self.smooth.then(ties).transpose()?;
        let richest = greedy::step((product, sweeper), (earning, totals), window)?;
        let intervals = |state: StateId| {
            if process.status(state) != Status::Live {
                let any = select::best_paid(model, model.choices(state))
                    .filter(|_| !process.is_over(state));
                return any.map(|choice| (f64::INFINITY, choice)).into_iter().collect();
            }
            let mut choices: Vec<ChoiceId> = process.choices(state).collect();
            let selection = if let Some(ties) = &ties {
                choices.sort_by_key(|&choice| -richest.spans(choice).len());
                select::smoothly(model, ties, &choices, window)
            } else {
                select::by_rank(&richest, &choices)
            };
            select::in_targets(product, state, selection)
        };
        self.rules.push(Rule::new(model.states().map(intervals)));
        Ok(())
    }
}
