//! Backward induction: one sweep for each step, from the last to the first.
//!
//! It serves a fixed horizon, a policy that depends on the step, and a discounted penalty, whose
//! reward counts α^t at step t while its risk counts in full.

use shortfall_core::Limit;

use crate::bellman::{Order, Sweeper, Write};
use crate::product::window::Schedule;
use crate::product::{Endings, Mask, Objective, Product, Span, ValueFunction};

/// One step, ready to be evaluated.
pub(crate) struct Layer<'a> {
    pub(crate) step: usize,
    pub(crate) product: &'a Product<'a>,
    pub(crate) endings: &'a Endings,
    /// Its value function is that of the step after.
    pub(crate) sweeper: &'a mut Sweeper,
    pub(crate) window: &'a Span,
}

/// The objective as it counts from `step` on.
pub(crate) fn objective_at(product: &Product, step: usize) -> Objective {
    let objective = product.objective;
    let discount = if objective.miss > 0.0 { product.process.horizon.discount() } else { 1.0 };
    let weight = discount.powf(step as f64);
    Objective { reward: objective.reward * weight, ..objective }
}

/// The endings after `step`.
pub(crate) fn endings_after(product: &Product, schedule: &Schedule, step: usize) -> Endings {
    let is_last = schedule.ends && step + 1 == schedule.steps();
    if is_last { Endings::last(product) } else { Endings::new(product) }
}

impl Layer<'_> {
    /// Replaces the value function by that of this step.
    pub(crate) fn step(self) -> Result<(), Limit> {
        self.sweeper.update(self.product, |_| self.window.clone(), Write::Replace)?;
        self.sweeper.values.window = self.window.clone();
        Ok(())
    }
}

/// The value function of step 0, from that after the last step. `take` takes each step.
pub(crate) fn solve(
    product: &Product,
    schedule: &Schedule,
    last: ValueFunction,
    mut take: impl FnMut(Layer) -> Result<(), Limit>,
) -> Result<ValueFunction, Limit> {
    let Product { process, shifts, .. } = product;
    let mut sweeper = Sweeper::new(product, last, Order::Jacobi);
    for step in (0..schedule.steps()).rev() {
        process.control.report("solving", 1.0 - step as f64 / schedule.steps() as f64);
        process.control.check()?;
        let own_rule =
            process.plan.filter(|plan| step + 1 < plan.rules().len()).map(|plan| plan.rule(step));
        let mask = own_rule.map(|rule| Mask::of_rule(process.model, shifts, rule));
        let (objective, mask) = (objective_at(product, step), mask.as_ref().or(product.mask));
        let product = &Product { objective, mask, ..*product };
        let (endings, window) = (&endings_after(product, schedule, step), &schedule.windows[step]);
        sweeper.prepare(product, endings, window);
        take(Layer { step, product, endings, sweeper: &mut sweeper, window })?;
    }
    Ok(sweeper.values)
}
