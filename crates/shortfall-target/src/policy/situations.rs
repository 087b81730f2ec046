//! A policy from names to the ids of a model, and back.

use rayon::prelude::*;
use shortfall_core::{ChoiceId, Error, Horizon, Model, Names, StateId, some_of};
use shortfall_grid::{Plan, Rule};

use super::named::{Policy, fault};
use super::places::Places;
use super::strategy::Strategy;

const EVERYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const NOWHERE: (f64, f64) = (0.0, 0.0);

/// A model whose states stand for those of a source, each perhaps at one step and with amounts left of
/// further budgets. A state has the actions of its origin, or none. A plain model is its own source.
pub(crate) trait Situations: Sync {
    /// The source and the model.
    fn models(&self) -> (&Model, &Model);

    fn budgets(&self) -> &[String] {
        &[]
    }

    /// The number of steps, if the states count them.
    fn steps(&self) -> Option<usize> {
        None
    }

    /// The state of the source that `state` stands for, and its step if the states count them.
    fn origin(&self, state: StateId) -> (StateId, Option<usize>) {
        (state, None)
    }

    /// What is left of each further budget in `state`.
    fn left(&self, _state: StateId) -> &[f64] {
        &[]
    }
}

impl Situations for Model {
    fn models(&self) -> (&Model, &Model) {
        (self, self)
    }
}

impl Policy {
    /// Puts `strategy`, which is for `model` in rewards, into names. With `costs`, the model's rewards
    /// are negated costs, and the policy speaks of the remaining budget.
    ///
    /// # Panics
    /// If `strategy` takes a choice that `model` does not have.
    pub fn from_strategy(strategy: &Strategy, model: &Model, costs: bool) -> Self {
        Self::from_situations(strategy, model, costs)
    }

    /// `strategy`, which was made for `model` in rewards over `horizon`, in names.
    #[doc(hidden)]
    pub fn over(strategy: &Strategy, model: &Model, horizon: &Horizon) -> Self {
        Self::from_strategy(strategy, model, false).with_discount(horizon.discount())
    }

    pub(crate) fn from_situations(strategy: &Strategy, all: &impl Situations, costs: bool) -> Self {
        let (source, model) = all.models();
        let (mut states, mut actions) = (Names::default(), Names::default());
        let positions: Vec<_> =
            source.states().map(|own| states.intern(source.state_name(own)) as usize).collect();
        let [of_source, of_model] = [source, model].map(|own| {
            Vec::from_iter(
                own.action_names()
                    .into_iter()
                    .map(|name| ChoiceId::new(actions.intern(name) as usize)),
            )
        });
        // The states with actions, and then for each of the source one that serves whatever is left.
        let live: Vec<StateId> =
            model.states().filter(|&own| model.choices(own).len() > 0).collect();
        let anything = vec![f64::NEG_INFINITY; all.budgets().len()];
        let pair = |at: usize| match live.get(at) {
            Some(&state) => (positions[all.origin(state).0.index()], all.left(state)),
            None => (positions[at - live.len()], &anything[..]),
        };
        let (places, place_of) =
            Places::of(all.budgets().into(), live.len() + positions.len(), pair);
        let mut stand_ins = vec![None; places.count(states.len())];
        // The states that count steps cover only some of them.
        for state in source.states().filter(|_| all.steps().is_some()) {
            let first =
                source.choices(state).next().map(|own| of_source[source.action(own).index()]);
            stand_ins[place_of[live.len() + state.index()]] = first;
        }
        let mut by_step = vec![Vec::new(); all.steps().unwrap_or(1).max(1)];
        for (&state, &place) in live.iter().zip(&place_of) {
            by_step[all.origin(state).1.unwrap_or(0)].push((place, state));
        }
        let rule = |plan: &Plan, step: usize| {
            let (own, mut states) = (plan.rule(step), vec![None; stand_ins.len()]);
            let present = &by_step[step.min(by_step.len() - 1)];
            present.iter().for_each(|&(place, state)| states[place] = Some(state));
            let intervals = states.iter().zip(&stand_ins).map(|(state, stand_in)| {
                let intervals = state.map_or(&[][..], |state| own.intervals(state));
                let stand_in = stand_in.filter(|_| intervals.is_empty());
                (intervals
                    .iter()
                    .map(|&(end, choice)| (end, of_model[model.action(choice).index()])))
                .chain(stand_in.map(|action| (f64::INFINITY, action)))
            });
            let solved =
                states.iter().map(|state| state.map_or(NOWHERE, |state| own.solved(state)));
            Rule::new(intervals).with_solved(solved)
        };
        let part = |(weight, plan): &(f64, Plan)| {
            let steps = all.steps().unwrap_or(plan.rules().len()).max(1);
            let rules = (0..steps).into_par_iter().with_min_len(16).map(|step| rule(plan, step));
            Ok((*weight, Plan::by_step(rules.collect())?))
        };
        let parts = strategy.parts().iter().map(part).collect::<Result<_, Error>>();
        let strategy = (parts.and_then(Strategy::mixed))
            .expect("renaming keeps the steps and the weights, which were valid");
        Self { states, actions, places, strategy, lines: Default::default(), costs, discount: 1.0 }
    }

    /// The policy in the ids of `model`. A state that it leaves out takes its only action if it has
    /// just one; [`Strategy::check`] tells whether any other can be reached.
    pub fn bind(&self, model: &Model) -> Result<Strategy, Error> {
        self.bind_situations(model)
    }

    pub(crate) fn bind_situations(&self, all: &impl Situations) -> Result<Strategy, Error> {
        let (source, model) = all.models();
        let (order, positions) = (self.budget_order(all.budgets())?, self.positions_in(source)?);
        let rule = |plan: &Plan, step: usize| {
            let (mut left, mut solved) = (vec![0.0; order.len()], Vec::new());
            let of_state = |state: StateId| {
                let (origin, own_step) = all.origin(state);
                let rule = plan.rule(own_step.unwrap_or(step));
                left.iter_mut().zip(&order).for_each(|(left, &at)| *left = all.left(state)[at]);
                let is_closed = model.choices(state).len() < source.choices(origin).len();
                let position = positions[origin.index()].filter(|_| !is_closed);
                let place = position.and_then(|own| self.place(rule, own, &left));
                solved.push(place.map_or(
                    EVERYWHERE,
                    |place| match self.places.is_at(place, &left) {
                        true => rule.solved(StateId::new(place)),
                        false => NOWHERE,
                    },
                ));
                let intervals = place.map_or(&[][..], |own| rule.intervals(StateId::new(own)));
                self.bind_state(intervals, position, model, state)
            };
            let intervals = model.states().map(of_state).collect::<Result<Vec<_>, _>>()?;
            Ok(Rule::new(intervals).with_solved(solved))
        };
        let part = |(weight, plan): &(f64, Plan)| {
            let steps = if all.steps().is_some() { 1 } else { plan.rules().len() };
            let rules = (0..steps).map(|step| rule(plan, step)).collect::<Result<_, Error>>()?;
            Ok((*weight, Plan::by_step(rules)?))
        };
        Strategy::mixed(self.strategy.parts().iter().map(part).collect::<Result<_, Error>>()?)
    }

    /// For each state of `model`, its position among those of this policy.
    fn positions_in(&self, model: &Model) -> Result<Vec<Option<usize>>, Error> {
        let mut own = vec![None; model.state_count()];
        for (position, name) in self.states.iter().enumerate() {
            let refuse = |problem: String| {
                let lines = self.lines.iter().filter(|((state, _), _)| *state == position);
                fault(lines.map(|(_, &line)| line).min(), problem)
            };
            let state = model.state(name).map_err(|error| refuse(error.to_string()))?;
            if let Some(other) = own[state.index()].replace(position) {
                let other = self.states.get(other as u32);
                return Err(refuse(format!(
                    "{other:?} and {name:?} are one state of the model; spell them alike"
                )));
            }
        }
        Ok(own)
    }

    fn bind_state(
        &self,
        intervals: &[(f64, ChoiceId)],
        position: Option<usize>,
        model: &Model,
        state: StateId,
    ) -> Result<Vec<(f64, ChoiceId)>, Error> {
        if intervals.is_empty() && model.choices(state).len() == 1 {
            return Ok(model.choices(state).map(|only| (f64::INFINITY, only)).collect());
        }
        let bind = |&(end, action): &(f64, ChoiceId)| {
            let name = self.actions.get(action.index() as u32);
            model.choice(state, name).map(|choice| (end, choice)).ok_or_else(|| {
                let line = position.and_then(|own| self.lines.get(&(own, action.index())));
                let problem = format!(
                    "state {:?} has no action {name:?} in the model; it has {}",
                    model.state_name(state),
                    some_of(model.choices(state).map(|choice| model.action_name(choice)))
                );
                fault(line.copied(), problem)
            })
        };
        intervals.iter().map(bind).collect()
    }
}
