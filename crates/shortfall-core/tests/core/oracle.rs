//! Expected totals of tiny models in exact rationals, from the definitions and by trying every rule.

use num_rational::Ratio;
use num_traits::{One, ToPrimitive, Zero};
use shortfall_core::{ChoiceId, Horizon, Model, StateId};

type Exact = Ratio<i128>;
pub(crate) type Rule = Vec<Option<ChoiceId>>;

/// The tests use only multiples of 1/64.
fn exact(value: f64) -> Exact {
    assert_eq!((value * 64.0).fract(), 0.0);
    Exact::new((value * 64.0) as i128, 64)
}

fn floats(values: &[Exact]) -> Vec<f64> {
    values.iter().map(|value| value.to_f64().unwrap()).collect()
}

/// What a run is paid for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Payoff {
    Total,
    Arrival,
}

pub(crate) struct Oracle<'a> {
    pub model: &'a Model,
    pub horizon: &'a Horizon,
    pub payoff: Payoff,
}

impl Oracle<'_> {
    /// The best value of each state.
    pub(crate) fn best(&self) -> Vec<f64> {
        if let Some(steps) = self.horizon.steps() {
            return self.induction(steps, |_, state| self.options(state));
        }
        let rules = self.rules();
        let of_rules = self.best_of(rules.iter().map(|rule| self.stationary(rule)));
        if !self.horizon.must_arrive() || self.payoff == Payoff::Arrival {
            return of_rules;
        }
        // A policy can follow any rule that keeps arrival sure for as long as it likes, and then arrive.
        let sure = |state: StateId| of_rules[state.index()] > f64::NEG_INFINITY;
        let lingering = rules.iter().map(|rule| {
            let keeps = |state| self.reachable(rule, state).into_iter().all(sure);
            let discounted = (self.horizon.discount() < 1.0)
                .then(|| floats(&self.solve(rule, |_| true, |_| false)));
            let value = |state: StateId| match &discounted {
                _ if !keeps(state) => f64::NEG_INFINITY,
                Some(values) => values[state.index()],
                None if self.reachable(rule, state).iter().any(|&s| self.gains(rule, s)) => {
                    f64::INFINITY
                }
                None => of_rules[state.index()],
            };
            self.model.states().map(value).collect()
        });
        self.best_of(lingering)
    }

    /// The best value of each state over the rules that are the same at every step.
    pub(crate) fn best_stationary(&self) -> Vec<f64> {
        self.best_of(self.rules().iter().map(|rule| self.stationary(rule)))
    }

    /// The value of following `rules`, of which the last serves all later steps.
    pub(crate) fn value(&self, rules: &[Rule]) -> Vec<f64> {
        match self.horizon.steps() {
            Some(steps) => self.induction(steps, |step, state| {
                vec![rules[step.min(rules.len() - 1)][state.index()]]
            }),
            None => self.stationary(&rules[0]),
        }
    }

    /// Every decision rule.
    pub(crate) fn rules(&self) -> Vec<Rule> {
        self.model.states().fold(vec![Vec::new()], |rules, state| {
            let longer = |rule: &Rule, option| [&rule[..], &[option]].concat();
            let options = self.options(state);
            rules
                .iter()
                .flat_map(|rule| options.iter().map(|&option| longer(rule, option)))
                .collect()
        })
    }

    pub(crate) fn is_over(&self, state: StateId) -> bool {
        self.is_goal(state) || self.model.choices(state).len() == 0
    }

    fn is_goal(&self, state: StateId) -> bool {
        self.horizon.goal().contains(&state)
    }

    fn options(&self, state: StateId) -> Rule {
        if self.is_over(state) { vec![None] } else { self.model.choices(state).map(Some).collect() }
    }

    fn best_of(&self, candidates: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
        let greater = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a.max(b)).collect();
        candidates.reduce(greater).unwrap()
    }

    fn at_end(&self, state: StateId) -> Exact {
        match self.payoff {
            Payoff::Total => exact(self.model.terminal_reward(state)),
            Payoff::Arrival => Exact::from(i128::from(self.is_goal(state))),
        }
    }

    /// The value of `choice` if going on from a state is worth `later`.
    fn step(&self, choice: ChoiceId, later: impl Fn(StateId) -> Exact) -> Exact {
        let (goes_on, stops) = (exact(self.horizon.continuation()), exact(self.horizon.stopping()));
        let terms = self.model.outcomes(choice).map(|outcome| {
            let after = goes_on * later(outcome.next) + stops * self.at_end(outcome.next);
            exact(outcome.probability)
                * match self.payoff {
                    Payoff::Total => exact(outcome.reward) + exact(self.horizon.discount()) * after,
                    Payoff::Arrival => after,
                }
        });
        terms.sum()
    }

    fn induction(&self, steps: u32, options: impl Fn(usize, StateId) -> Rule) -> Vec<f64> {
        let mut values: Vec<Exact> = self.model.states().map(|state| self.at_end(state)).collect();
        for step in (0..steps as usize).rev() {
            let value = |state| {
                let choices = options(step, state).into_iter().flatten();
                let best =
                    choices.map(|choice| self.step(choice, |next| values[next.index()])).max();
                best.unwrap_or(self.at_end(state))
            };
            values = self.model.states().map(value).collect();
        }
        floats(&values)
    }

    fn stationary(&self, rule: &Rule) -> Vec<f64> {
        let may_arrive =
            |state| self.reachable(rule, state).into_iter().any(|end| self.is_goal(end));
        let counts = |state| match self.payoff {
            Payoff::Arrival => may_arrive(state),
            Payoff::Total => {
                !self.horizon.must_arrive()
                    || self.reachable(rule, state).into_iter().all(may_arrive)
            }
        };
        let values = floats(&self.solve(rule, counts, |_| false));
        let value = |state: StateId| {
            let lost = self.payoff == Payoff::Total && !counts(state);
            if lost { f64::NEG_INFINITY } else { values[state.index()] }
        };
        self.model.states().map(value).collect()
    }

    /// Whether `state` recurs under `rule`, and a round trip from it has a positive mean.
    fn gains(&self, rule: &Rule, state: StateId) -> bool {
        let class = self.reachable(rule, state);
        !self.is_over(state)
            && class.iter().all(|&other| self.reachable(rule, other).contains(&state))
            && self.solve(rule, |s| class.contains(&s), |s| s == state)[state.index()]
                > Exact::zero()
    }

    fn reachable(&self, rule: &Rule, start: StateId) -> Vec<StateId> {
        let (mut found, mut pending) = (Vec::new(), vec![start]);
        while let Some(state) = pending.pop() {
            if !found.contains(&state) {
                found.push(state);
                let outcomes = rule[state.index()].into_iter().flat_map(|c| self.model.outcomes(c));
                pending.extend(outcomes.map(|outcome| outcome.next));
            }
        }
        found
    }

    /// The values of `rule` by Gauss-Jordan elimination: 0 in a state that does not count, and with
    /// nothing more to come on entering one that `halts`.
    fn solve(
        &self,
        rule: &Rule,
        counts: impl Fn(StateId) -> bool,
        halts: impl Fn(StateId) -> bool,
    ) -> Vec<Exact> {
        let count = self.model.state_count();
        let mut rows = vec![vec![Exact::zero(); count + 1]; count];
        for (state, row) in self.model.states().zip(&mut rows) {
            row[state.index()] = Exact::one();
            match rule[state.index()] {
                _ if !counts(state) => {}
                None => row[count] = self.at_end(state),
                Some(choice) => {
                    let constant = self.step(choice, |_| Exact::zero());
                    row[count] = constant;
                    for other in self.model.states().filter(|&other| !halts(other)) {
                        let unit = |next| Exact::from(i128::from(next == other));
                        row[other.index()] -= self.step(choice, unit) - constant;
                    }
                }
            }
        }
        for pivot in 0..count {
            let scaled: Vec<Exact> =
                rows[pivot].iter().map(|entry| entry / rows[pivot][pivot]).collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut().zip(&scaled).for_each(|(entry, scaled)| *entry -= factor * scaled);
            }
            rows[pivot] = scaled;
        }
        rows.iter().map(|row| row[count]).collect()
    }
}
