//! The augmented states (state, remaining target, step) that a run can reach, as the columns of a program.
//!
//! Once the target is secured or lost only the expected total counts, so the run is credited with the
//! best one and followed no further. The step is part of an augmented state where the horizon is fixed, and
//! where there is a discount, since it weighs rewards but not risk. They are expanded breadth
//! first; a run that leaves the expanded ones is credited in the same way, and its risk is unknown.

use std::collections::HashMap;

use shortfall_core::numerics::INPUT_NOISE;
use shortfall_core::scale::RewardScale;
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Lattice, Model, StateId, expected};

/// Where a run that is not over stands.
#[derive(Clone, Copy, Debug)]
pub(super) struct AugmentedState {
    pub state: StateId,
    pub remaining: f64,
    pub step: u32,
}

/// One choice in one augmented state.
pub(super) struct Column {
    pub node: usize,
    pub choice: ChoiceId,
    /// What it adds to the expected total, with the ends of the runs that are settled by it.
    pub total: f64,
    /// The probability that it settles the run as a miss.
    pub miss: f64,
    /// The augmented states that it leads to, with their probabilities.
    pub onward: Vec<(usize, f64)>,
}

pub(super) struct Product<'a> {
    pub model: &'a Model,
    pub horizon: Horizon,
    /// The first `expanded` of them have columns, and the others have only been reached.
    pub nodes: Vec<AugmentedState>,
    pub expanded: usize,
    pub columns: Vec<Column>,
    pub lattice: Option<Lattice>,
    positions: HashMap<(StateId, u64, u32), usize>,
    /// The best expected totals, by the steps that are taken if the horizon is fixed.
    best: Vec<Vec<Bounds>>,
    precision: expected::Settings,
    goal: Vec<bool>,
    /// Remaining targets this close are the same.
    noise: f64,
}

impl<'a> Product<'a> {
    pub(super) fn new(
        model: &'a Model,
        horizon: Horizon,
        (start, target): (StateId, f64),
        mut precision: expected::Settings,
    ) -> Result<Self, Error> {
        let scale = RewardScale::new(model, target).largest;
        precision.tolerance = Some(1e-10 * scale);
        precision.first_rule_only = true;
        let lattice = horizon.lattice_of_totals(model);
        let remaining = lattice.map_or(target, |lattice| {
            let units = target / lattice.unit();
            lattice.point((units - INPUT_NOISE * units.abs()).ceil())
        });
        let mut product = Self {
            model,
            nodes: Vec::new(),
            expanded: 0,
            columns: Vec::new(),
            lattice,
            positions: HashMap::new(),
            best: Vec::new(),
            precision,
            goal: horizon.goal_mask(model)?,
            noise: lattice.map_or(INPUT_NOISE * scale, |lattice| lattice.unit() / 4.0),
            horizon,
        };
        product.solve_expected(0)?;
        let first = AugmentedState { state: start, remaining, step: 0 };
        if !product.is_over(first) && product.settled_risk(first).is_none() {
            product.position(first);
        }
        Ok(product)
    }

    /// Whether every augmented state that can be reached is expanded.
    pub(super) fn is_closed(&self) -> bool {
        self.expanded == self.nodes.len()
    }

    /// Whether the augmented states are known to be finitely many.
    pub(super) fn is_finite(&self) -> bool {
        let (least, most) = self.model.reward_range();
        self.horizon.steps().is_some() || (least * most >= 0.0 && self.horizon.discount() == 1.0)
    }

    /// Expands augmented states for as long as that takes no more than `most` columns.
    pub(super) fn grow(&mut self, most: usize) -> Result<(), Error> {
        while let Some(&node) = self.nodes.get(self.expanded) {
            let choices = self.model.choices(node.state);
            if self.columns.len() + choices.len() > most {
                break;
            }
            self.solve_expected(node.step + 1)?;
            for choice in choices {
                let column = self.column(node, choice);
                self.columns.extend(column);
            }
            self.expanded += 1;
        }
        Ok(())
    }

    /// The upper bound on the best expected total from an augmented state on, weighed by the discount so far.
    pub(super) fn credit(&self, AugmentedState { state, step, .. }: AugmentedState) -> f64 {
        let best = &self.best[(step as usize).min(self.best.len() - 1)];
        self.horizon.discount().powf(step.into()) * best[state.index()].upper
    }

    /// The remaining targets at `step` up to which every run meets the target, and above which none does.
    pub(super) fn undecided(&self, step: u32) -> (f64, f64) {
        let discount = self.horizon.discount();
        let left =
            self.horizon.steps().map_or(f64::INFINITY, |steps| steps.saturating_sub(step).into());
        let weight =
            if discount == 1.0 { left } else { (1.0 - discount.powf(left)) / (1.0 - discount) };
        let longest = |reward: f64, terminal: f64| {
            discount.powf(left) * terminal + if reward == 0.0 { 0.0 } else { reward * weight }
        };
        let (rewards, terminal) = (self.model.reward_range(), self.model.terminal_range());
        let (least, most) = (terminal.0.min(0.0), terminal.1.max(0.0));
        let ends = [least.min(longest(rewards.0, least)), most.max(longest(rewards.1, most))];
        ends.map(|end| Lattice::snap(self.lattice, end)).into()
    }

    fn solve_expected(&mut self, step: u32) -> Result<(), Error> {
        let fixed = self.horizon.steps();
        if self.best.len() <= fixed.map_or(0, |_| step as usize) {
            let rest = match fixed {
                Some(steps) => with_steps(&self.horizon, steps - step)?,
                None => self.horizon.clone(),
            };
            self.best.push(expected::solve(self.model, &rest, &self.precision)?.values);
        }
        Ok(())
    }

    /// The column of `choice`; none if it may keep the run from a goal that it must arrive in.
    fn column(&mut self, from: AugmentedState, choice: ChoiceId) -> Option<Column> {
        let (model, horizon) = (self.model, self.horizon.clone());
        let discount = horizon.discount();
        let step = if horizon.steps().is_some() || discount < 1.0 { from.step + 1 } else { 0 };
        let lost = |state| self.credit(AugmentedState { state, step, ..from }) == f64::NEG_INFINITY;
        if model.outcomes(choice).any(|outcome| lost(outcome.next)) {
            return None;
        }
        let weight = discount.powf(from.step.into());
        let mut column =
            Column { node: self.expanded, choice, total: 0.0, miss: 0.0, onward: Vec::new() };
        for outcome in model.outcomes(choice) {
            let remaining =
                Lattice::snap(self.lattice, (from.remaining - outcome.reward) / discount);
            let next = AugmentedState { state: outcome.next, remaining, step };
            let going = if self.is_over(next) { 0.0 } else { horizon.continuation() };
            let ending = horizon.stopping() + (horizon.continuation() - going);
            let terminal = model.terminal_reward(outcome.next);
            let misses = |total: f64| f64::from(remaining - total > self.noise);
            let probability = outcome.probability;
            column.total += probability * weight * (outcome.reward + ending * discount * terminal);
            column.miss +=
                probability * (ending * misses(terminal) + horizon.lapsing() * misses(0.0));
            match self.settled_risk(next) {
                _ if going == 0.0 => {}
                Some(risk) => {
                    column.total += probability * going * self.credit(next);
                    column.miss += probability * going * risk;
                }
                None => column.onward.push((self.position(next), probability * going)),
            }
        }
        Some(column)
    }

    fn is_over(&self, AugmentedState { state, step, .. }: AugmentedState) -> bool {
        self.goal[state.index()]
            || self.model.choice_range(state).is_empty()
            || self.horizon.steps() == Some(step)
    }

    fn settled_risk(&self, node: AugmentedState) -> Option<f64> {
        let (secured, lost) = self.undecided(node.step);
        let remaining = node.remaining - self.noise;
        (remaining <= secured || remaining > lost).then_some(f64::from(remaining > lost))
    }

    fn position(&mut self, node: AugmentedState) -> usize {
        let level = ((node.remaining / self.noise).round() + 0.0).to_bits();
        *self.positions.entry((node.state, level, node.step)).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }
}

/// A fixed `horizon` with another number of `steps`.
fn with_steps(horizon: &Horizon, steps: u32) -> Result<Horizon, Error> {
    let lapsing = Horizon::fixed(steps).discounted(horizon.continuation())?.discount_as_stopping();
    let shorter = lapsing.discounted(horizon.discount())?;
    match horizon.goal() {
        [] => Ok(shorter),
        goal => shorter.or_until(goal.iter().copied()),
    }
}
