//! A solve by backward induction.

use std::sync::Mutex;

use shortfall_core::{ChoiceId, Error, Limit};

use super::bounds::{Refinement, by_side};
use crate::bellman::{Onward, greedy};
use crate::iterate::backward::{self, Layer};
use crate::iterate::start::first_values;
use crate::plan::Rule;
use crate::policy::ByStep;
use crate::product::window::Schedule;
use crate::product::{Beyond, Product, Query, Side, ValueFunction};
use crate::solver::discretization::Discretization;

/// The value function of step 0, the best first choices, and the rules.
type Induced = (ValueFunction, Vec<Vec<ChoiceId>>, Vec<Rule>);

impl Refinement<'_> {
    /// Goes back through the earlier rules of a given policy. All that is known so far is about its last.
    pub(super) fn step_back_from_last_rule(&mut self, query: &Query) -> Result<(), Error> {
        let objective = query.process.objective;
        self.apriori = self.grid.apriori(objective).with_ceilings(query)?;
        if !objective.is_probability() {
            self.notes.slack = self.apriori.errors.iter().sum();
        }
        if !self.values.is_empty() {
            self.step_back(query);
        }
        Ok(())
    }

    /// Replaces the values after the last step, if there are any, by those before the first.
    pub(super) fn step_back(&mut self, query: &Query) {
        let tails: Vec<_> = self.values.drain(..).map(|values| Mutex::new(Some(values))).collect();
        let Some(schedule) = &self.grid.schedule else { return };
        let solved = by_side(self.grid.is_one_sided(), |side| {
            let tail = tails.get(side as usize).and_then(|tail| tail.lock().ok()?.take());
            induce(query, &self.product(side), schedule, self.last_values(side, schedule, tail)?)
        });
        match solved.into_iter().collect::<Result<Vec<_>, Limit>>() {
            Ok(solved) => {
                for (values, first_choices, rules) in solved {
                    self.values.push(values);
                    (self.notes.first_choices, self.notes.rules) = (first_choices, rules);
                }
            }
            Err(limit) => self.limit = Some(limit),
        }
    }

    /// The values after the last step: `tail`, or else the a-priori bounds.
    fn last_values(
        &self,
        side: Side,
        schedule: &Schedule,
        tail: Option<ValueFunction>,
    ) -> Result<ValueFunction, Limit> {
        let (product, Discretization { decided, window, .. }) = (self.product(side), &self.grid);
        let Some(tail) = tail else {
            let objective = backward::objective_at(&product, schedule.steps());
            let product = Product { objective, apriori: &self.grid.apriori(objective), ..product };
            let last = schedule.windows[schedule.steps()].clone();
            let last = first_values(&product, window.clone(), last, None, false)?;
            return Ok(ValueFunction { below: Beyond::Flat, above: Beyond::Flat, ..last });
        };
        let beyond = |end: usize, is_decided: bool| {
            let is_sure = decided.exceptions[end] == 0.0 || !product.objective.is_probability();
            if is_decided && is_sure { Beyond::Flat } else { Beyond::Open }
        };
        let below = beyond(0, window.start == decided.secured);
        Ok(ValueFunction { below, above: beyond(1, window.end > decided.lost), ..tail })
    }
}

/// Backward induction on one side. The upper one also finds the choices.
fn induce(
    query: &Query,
    product: &Product,
    schedule: &Schedule,
    last: ValueFunction,
) -> Result<Induced, Limit> {
    let chooses = product.side == Side::Upper && query.process.plan.is_none();
    let (mut by_step, mut first_choices) = (ByStep::new(schedule, query.options.smooth), vec![]);
    let values = backward::solve(product, schedule, last, |layer| {
        let Layer { step, product, endings, ref sweeper, window } = layer;
        let onward = Onward { product, endings, values: &sweeper.values };
        let best = |(start, target)| {
            let level = product.shifts.level(start, target).clamp(window.start, window.end - 1);
            greedy::best_at(onward, query.process.choices(start), level)
        };
        if chooses && step == 0 {
            first_choices = query.pairs().map(best).collect();
        }
        if chooses && query.options.plan { by_step.step(layer) } else { layer.step() }
    })?;
    by_step.rules.reverse();
    Ok((values, first_choices, by_step.rules))
}
