//! A problem in exact numbers.

use shortfall_core::{Bounds, Horizon, Model, ModelBuilder, StateId};

use crate::number::{Q, float};

/// One thing that can happen after an action.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Its probability, above 0.
    pub probability: Q,
    /// The next state.
    pub next: usize,
    /// The reward of the step.
    pub reward: Q,
}

/// A model, a horizon and targets. Runs start in state 0.
#[derive(Clone, Debug)]
pub struct Case {
    /// A number by which a property picks its own parameters, such as a penalty.
    pub variant: usize,
    /// By state, then by action.
    pub choices: Vec<Vec<Vec<Outcome>>>,
    /// The terminal reward of each state.
    pub terminal: Vec<Q>,
    /// The probability of going on after a step; 1 unless the horizon is geometric.
    pub beta: Q,
    /// The number of steps of a fixed horizon.
    pub steps: Option<u32>,
    /// The state in which a run has arrived.
    pub goal: Option<usize>,
    /// The discount; 1 where there is none.
    pub discount: Q,
    /// The probability of not lapsing, where the discount is taken as stopping.
    pub survival: Q,
    /// In rising order.
    pub targets: Vec<Q>,
    /// Whether the rewards have a common unit.
    pub has_unit: bool,
}

impl Case {
    /// The case of these (state, action, next, probability, reward), whose actions count up from 0
    /// in each state. It has no horizon and no target yet.
    pub fn table(
        states: usize,
        rows: impl IntoIterator<Item = (usize, usize, usize, Q, Q)>,
    ) -> Self {
        let mut choices: Vec<Vec<Vec<Outcome>>> = vec![Vec::new(); states];
        for (state, action, next, probability, reward) in rows {
            if choices[state].len() == action {
                choices[state].push(Vec::new());
            }
            choices[state][action].push(Outcome { probability, next, reward });
        }
        Self {
            variant: 0,
            choices,
            terminal: vec![Q::ZERO; states],
            beta: Q::ONE,
            steps: None,
            goal: None,
            discount: Q::ONE,
            survival: Q::ONE,
            targets: Vec::new(),
            has_unit: true,
        }
    }

    /// The one of `options` that this case's variant selects.
    pub fn pick<T: Clone>(&self, options: &[T]) -> T {
        options[self.variant % options.len()].clone()
    }

    /// This case with `start` and state 0 swapped.
    pub fn starting_in(&self, start: usize) -> Self {
        let mut case = self.clone();
        case.choices.swap(0, start);
        case.terminal.swap(0, start);
        let nexts = case.choices.iter_mut().flatten().flatten().map(|outcome| &mut outcome.next);
        for state in nexts.chain(&mut case.goal).filter(|state| [0, start].contains(state)) {
            *state = start - *state;
        }
        case
    }

    /// Whether every remaining target falls on a lattice.
    pub fn is_exact(&self) -> bool {
        self.has_unit && self.discount.is_one()
    }

    /// Whether neither chance nor a number of steps ends a run.
    pub fn is_open_ended(&self) -> bool {
        self.steps.is_none() && self.beta.is_one() && self.survival.is_one()
    }

    /// Whether the goal is the only horizon.
    pub fn must_arrive(&self) -> bool {
        self.goal.is_some() && self.is_open_ended()
    }

    /// Whether a run ends in `state`, at whatever step.
    pub fn ends_in(&self, state: usize) -> bool {
        self.goal == Some(state) || self.choices[state].is_empty()
    }

    /// The default tolerance of a risk.
    pub fn risk_tolerance(&self) -> f64 {
        if self.is_exact() { 1e-9 } else { 1e-3 }
    }

    /// The same at `target`. One that is too far off for the lattice is solved on a rounded grid.
    pub fn risk_tolerance_at(&self, target: &Q) -> f64 {
        if crate::number::is_outsized(target) { 1e-3 } else { self.risk_tolerance() }
    }

    /// Whether bounds on a total meet the default tolerance, or agree to twelve digits.
    pub fn is_narrow(&self, total: Bounds) -> bool {
        let size = total.lower.abs().max(total.upper.abs());
        let allowed = if self.is_exact() { (1e-12 * size).max(1e-6) } else { 1e-3 * size.max(1.0) };
        total.lower == total.upper || (size.is_finite() && total.width() <= allowed)
    }

    /// The model in floats. State i is called `s{i}` and has the id i; action j is called `a{j}`.
    pub fn model(&self) -> Model {
        let mut builder = ModelBuilder::new();
        let states: Vec<StateId> =
            (0..self.choices.len()).map(|state| builder.state(&format!("s{state}"))).collect();
        for (state, action, Outcome { probability, next, reward }) in self.rows() {
            let names = (format!("s{state}"), format!("a{action}"), format!("s{next}"));
            builder.add(&names.0, &names.1, &names.2, float(probability), float(reward));
        }
        let terminal = states.into_iter().zip(self.terminal.iter().map(float));
        builder.build().unwrap().with_terminal_rewards(terminal).unwrap()
    }

    /// The horizon in floats.
    pub fn horizon(&self) -> Horizon {
        let goal = self.goal.map(StateId::new);
        let discount = float(&(&self.discount * &self.survival));
        let mut horizon = match self.steps {
            Some(steps) => Horizon::fixed(steps),
            None if !self.beta.is_one() => Horizon::geometric(float(&self.beta)).unwrap(),
            None if goal.is_some() => Horizon::until(goal).unwrap(),
            None => Horizon::infinite(discount).unwrap(),
        };
        if goal.is_some() {
            horizon = horizon.or_until(goal).unwrap();
        }
        horizon = horizon.discounted(discount).unwrap();
        if self.survival.is_one() { horizon } else { horizon.discount_as_stopping() }
    }

    /// Every outcome, with its state and its action.
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize, &Outcome)> {
        self.choices.iter().enumerate().flat_map(|(state, actions)| {
            actions.iter().enumerate().flat_map(move |(action, outcomes)| {
                outcomes.iter().map(move |outcome| (state, action, outcome))
            })
        })
    }

    /// For each state, whether a run from `start` can come to it by actions that are `allowed`.
    pub(crate) fn reachable(
        &self,
        start: usize,
        allowed: impl Fn(usize, usize) -> bool,
    ) -> Vec<bool> {
        let (mut found, mut pending) = (vec![false; self.choices.len()], vec![start]);
        while let Some(state) = pending.pop() {
            if !std::mem::replace(&mut found[state], true) && !self.ends_in(state) {
                let actions = self.choices[state].iter().zip(0..);
                let taken = actions.filter(|&(_, action)| allowed(state, action));
                pending.extend(taken.flat_map(|(outcomes, _)| outcomes).map(|o| o.next));
            }
        }
        found
    }
}
