//! What the libraries return, in the user's names and sense.

use shortfall_core::{Bounds, ChoiceId, StateId};
use shortfall_grid::Plan;
use shortfall_target::policy::{Policy, Strategy};

use crate::execute::pose::Problem;
use crate::{Curve, Row};

impl Problem<'_> {
    /// Bounds on a total, in the user's sense.
    pub(super) fn total(&self, rewards: Bounds) -> Bounds {
        if self.inputs.costs { -rewards } else { rewards }
    }

    pub(super) fn action(&self, choice: Option<ChoiceId>) -> Option<String> {
        choice.map(|choice| self.model.action_name(choice).into())
    }

    /// A row without figures, for a target in rewards.
    pub(super) fn row(&self, state: StateId, target: Option<f64>, choice: Option<ChoiceId>) -> Row {
        Row {
            state: self.model.state_name(state).into(),
            target: target.map(|target| self.inputs.flip(target)),
            action: self.action(choice.filter(|_| !self.is_over(state))),
            undecided: self.is_undecided(state, choice),
            ..Row::default()
        }
    }

    /// Whether `choice` is missing because the work was stopped, and not because the run is over.
    pub(super) fn is_undecided(&self, state: StateId, choice: Option<ChoiceId>) -> bool {
        let has_actions = !self.model.choice_range(state).is_empty();
        choice.is_none() && has_actions && !self.is_over(state) && self.control.stop().is_some()
    }

    /// The first choice of each plan of `strategy`, with its weight.
    pub(super) fn first_choices(
        &self,
        strategy: &Strategy,
        state: StateId,
        target: f64,
    ) -> Vec<(f64, Option<ChoiceId>)> {
        let first =
            |plan: &Plan| plan.rule(0).choice(state, target).filter(|_| !self.is_over(state));
        strategy.parts().iter().map(|(weight, plan)| (*weight, first(plan))).collect()
    }

    /// Whether a run from `state` ends before its first step.
    fn is_over(&self, state: StateId) -> bool {
        self.horizon.ends_at_once(state)
    }

    /// A row without figures for a policy that may begin with a coin toss.
    pub(super) fn mixed_row(
        &self,
        state: StateId,
        target: f64,
        choices: &[(f64, Option<ChoiceId>)],
    ) -> Row {
        let parts = choices.iter().map(|&(weight, choice)| (weight, self.action(choice)));
        self.row(state, Some(target), None).with_actions(parts)
    }

    /// Curves of the libraries, in the user's sense.
    pub(super) fn curves(&self, curves: Vec<shortfall_grid::Curve>, exact: bool) -> Vec<Curve> {
        let translate = |mut curve: shortfall_grid::Curve| {
            if self.inputs.costs {
                curve.points.reverse();
                curve.points.iter_mut().for_each(|(target, _)| *target = self.inputs.flip(*target));
            }
            let state = self.model.state_name(curve.state).into();
            Curve { state, points: curve.points, exact }
        };
        curves.into_iter().map(translate).collect()
    }

    pub(super) fn named(&self, strategy: &Strategy) -> Policy {
        let costs = self.inputs.costs;
        let plain = || Policy::from_strategy(strategy, &self.model, costs);
        self.conditioned
            .as_ref()
            .map_or_else(plain, |own| own.named(strategy, costs))
            .with_discount(self.horizon.discount())
    }
}
