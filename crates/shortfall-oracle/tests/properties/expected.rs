//! Every method on seeded random models, over every horizon, against the rational oracle.

use std::time::Duration;

use shortfall_core::expected::{self, Settings, Solution};
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Method, Model};
use shortfall_oracle::generate::{dyadic, hard_for_totals, regressions};
use shortfall_oracle::{
    Case, Criterion, Plan, Q, Rule, asking, assert_closed, assert_meets, assert_probability,
    by_state, excuse, for_cases, for_listed, ratio, slack, unattained,
};

const METHODS: [Method; 7] = [
    Method::Auto,
    Method::ValueIteration,
    Method::Extrapolation,
    Method::ModifiedPolicyIteration,
    Method::PolicyIteration,
    Method::Decomposition,
    Method::LinearProgram,
];

/// The methods that do nothing but sweep.
const SWEEPING: [Method; 3] =
    [Method::ValueIteration, Method::Extrapolation, Method::ModifiedPolicyIteration];

/// A limit that the caller sets.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Cap {
    None,
    OneIteration,
    NoTime,
}

/// A case, and what is asked of it: the expected total or the probability of arriving.
struct Trial<'a> {
    case: &'a Case,
    model: Model,
    horizon: Horizon,
    criterion: Criterion,
    /// Whether the total is a difference of sums too large for floats.
    cancels: bool,
    too_slow_to_sweep: bool,
}

impl<'a> Trial<'a> {
    fn new(case: &'a Case, criterion: Criterion) -> Self {
        let total = criterion == Criterion::Total;
        // The discount plays no part in arriving.
        let discount = if total { case.discount.clone() } else { Q::ONE };
        Self {
            case,
            model: case.model(),
            horizon: case.horizon(),
            criterion,
            cancels: total && excuse::slow_loop_both_ways(case, true),
            too_slow_to_sweep: excuse::too_slow_to_sweep(&Case { discount, ..case.clone() }),
        }
    }

    /// The settings, and whether a limit is excused under them.
    fn settings(&self, method: Method, cap: Cap) -> (Settings, bool) {
        let hopeless = self.too_slow_to_sweep && SWEEPING.contains(&method);
        let excused = hopeless || self.cancels || cap != Cap::None;
        let mut settings = Settings::default();
        settings.method = method;
        settings.control = excuse::control(&[self.cancels]);
        settings.max_iterations = hopeless.then_some(300);
        match cap {
            Cap::None => {}
            Cap::OneIteration => settings.max_iterations = Some(1),
            Cap::NoTime => settings.control = settings.control.with_time_limit(Duration::ZERO),
        }
        let time = if cap == Cap::NoTime { " --time-limit 1e-9" } else { "" };
        asking(format!("expect --all-states --method {method}{time}"));
        (settings, excused)
    }

    fn is_unsuited(&self, method: Method) -> bool {
        if self.case.steps.is_some() {
            return !METHODS[..2].contains(&method);
        }
        let trapped = expected::absorption(&self.model, &self.horizon).unwrap().trapped;
        SWEEPING.contains(&method) && !trapped.is_empty()
    }

    fn value_of(&self, rules: &[Vec<Option<ChoiceId>>]) -> Vec<f64> {
        let rules = rules.iter().map(|rule| Rule::plain(rule.iter().copied()));
        by_state(self.case, &self.criterion, Some(&Plan::by_step(rules.collect()).unwrap()))
    }

    /// Checks each method under each cap. Where floats hold the case exactly, `exact_ties` checks the
    /// states that are said to be unattained as well.
    fn check_optimum(&self, exact_ties: bool) {
        let truth = by_state(self.case, &self.criterion, None);
        let solver: fn(&Model, &Horizon, &Settings) -> Result<Solution, Error> =
            if self.criterion == Criterion::Total { expected::solve } else { expected::arrival };
        // Most methods find the same rules, and the oracle need not value them again.
        let mut valued: Vec<(_, Vec<f64>)> = Vec::new();
        for cap in [Cap::None, Cap::OneIteration, Cap::NoTime] {
            for method in METHODS {
                let what = format!("{:?} by {method}, cap {cap:?}", self.criterion);
                let (settings, excused) = self.settings(method, cap);
                let solution = match solver(&self.model, &self.horizon, &settings) {
                    Err(error) if self.is_unsuited(method) => {
                        assert!(error.to_string().contains("choose auto"), "{what}: {error}");
                        continue;
                    }
                    result => result.unwrap_or_else(|error| panic!("{what}: {error}")),
                };
                self.assert_holds(&solution, &truth, excused, &what);
                if valued.iter().all(|(rules, _)| *rules != solution.rules) {
                    valued.push((solution.rules.clone(), self.value_of(&solution.rules)));
                }
                let (_, earned) = valued.iter().find(|(r, _)| *r == solution.rules).unwrap();
                self.assert_achieved(&solution, earned, &what);
                if exact_ties && !solution.unattained.is_empty() {
                    let found: Vec<usize> = solution.unattained.iter().map(|s| s.index()).collect();
                    assert_eq!(found, unattained(self.case), "{what}: the unattained states");
                }
            }
        }
    }

    /// Checks each method on a rule that the variant of the case picks.
    fn check_evaluation(&self) {
        let mut digits = self.case.variant;
        let choices = self.model.states().map(|state| {
            let count = self.model.choices(state).len().max(1);
            let action = (digits + state.index() * self.case.variant / 7) % count;
            digits /= count;
            self.model.choices(state).nth(action).filter(|_| !self.case.ends_in(state.index()))
        });
        let rule: Vec<Option<ChoiceId>> = choices.collect();
        let names: Vec<_> =
            rule.iter().map(|c| c.map_or("-", |c| self.model.action_name(c))).collect();
        let truth = self.value_of(std::slice::from_ref(&rule));
        for method in METHODS.into_iter().take(if self.case.steps.is_some() { 2 } else { 7 }) {
            for cap in [Cap::None, Cap::NoTime] {
                let what = format!("evaluating {} by {method}, cap {cap:?}", names.join(" "));
                let (settings, excused) = self.settings(method, cap);
                let solution = expected::evaluate(&self.model, &self.horizon, &rule, &settings)
                    .unwrap_or_else(|error| panic!("{what}: {error}"));
                self.assert_holds(&solution, &truth, excused, &what);
            }
        }
    }

    fn assert_holds(&self, solution: &Solution, truth: &[f64], excused: bool, what: &str) {
        assert_eq!(solution.values.len(), truth.len());
        for (state, (&bounds, &truth)) in solution.values.iter().zip(truth).enumerate() {
            let what = format!("{what}, s{state}");
            let allowed = if self.criterion == Criterion::Total {
                assert_meets(bounds, Bounds::exact(truth), &what);
                if truth.is_finite() { (1e-12 * truth.abs()).max(1e-6) } else { 0.0 }
            } else {
                assert_probability(bounds, Bounds::exact(truth), &what);
                if self.case.must_arrive() { 2e-12 } else { 1e-6 }
            };
            let narrow = bounds.width() <= allowed;
            assert_closed(narrow, solution.limit, excused, &format!("{what}: {bounds:?}"));
        }
    }

    /// The policy has a choice wherever the run goes on, arrives where it must, and earns the lower bound.
    fn assert_achieved(&self, solution: &Solution, earned: &[f64], what: &str) {
        for (state, (bounds, &earned)) in solution.values.iter().zip(earned).enumerate() {
            let over = self.case.ends_in(state) || self.case.steps == Some(0);
            assert!(solution.rules.iter().all(|rule| rule[state].is_none() == over), "{what}");
            let room = match self.criterion {
                Criterion::Total => slack(earned),
                _ => slack(earned).min(1e-9 * earned),
            };
            if bounds.lower == f64::INFINITY {
                assert!(earned.is_finite(), "{what}, s{state}: the rule does not arrive");
            } else {
                assert!(
                    earned + room >= bounds.lower,
                    "{what}, s{state}: earns {earned} of {bounds:?}"
                );
            }
        }
    }
}

fn check_all(case: &Case, exact_ties: bool) {
    let total = Trial::new(case, Criterion::Total);
    total.check_optimum(exact_ties);
    total.check_evaluation();
    if case.goal.is_some() {
        Trial::new(case, Criterion::Arrival).check_optimum(exact_ties);
    }
}

/// Checks each method on `count` small models under the horizon of `horizon`.
fn check(horizon: Case, count: u64) {
    for_cases(count, |_| dyadic(&horizon), |case| check_all(case, true));
}

fn endless() -> Case {
    Case::table(0, [])
}

fn until() -> Case {
    Case { goal: Some(0), ..endless() }
}

#[test]
fn geometric() {
    check(Case { beta: Q::ZERO, ..endless() }, 20);
    check(Case { beta: ratio(7, 8), ..endless() }, 100);
    check(Case { beta: ratio(3, 4), ..until() }, 100);
}

#[test]
fn discounted() {
    check(Case { discount: ratio(3, 4), ..endless() }, 80);
    check(Case { beta: ratio(1, 2), discount: ratio(3, 4), ..until() }, 80);
}

#[test]
fn discount_as_stopping() {
    check(Case { beta: ratio(1, 2), survival: ratio(3, 4), ..endless() }, 60);
    check(Case { survival: ratio(1, 2), ..until() }, 60);
    check(Case { steps: Some(3), survival: ratio(1, 2), ..until() }, 60);
}

#[test]
fn fixed() {
    for steps in [0, 1, 2, 9].map(Some) {
        check(Case { steps, ..endless() }, 60);
        check(Case { steps, discount: ratio(1, 2), ..until() }, 60);
    }
}

#[test]
fn until_a_goal() {
    check(until(), 1000);
}

#[test]
fn until_a_goal_with_a_discount() {
    check(Case { discount: ratio(3, 4), ..until() }, 400);
}

#[test]
fn a_total_of_zero_is_attained_by_a_fair_bet_that_ties_with_waiting() {
    let rows =
        [(1, 0, 0, 1, -1), (1, 1, 0, 2, -1), (1, 1, 2, 2, 1), (2, 0, 2, 1, 0), (2, 1, 1, 1, 0)];
    let rows = rows.map(|(state, action, next, one_in, reward)| {
        (state, action, next, ratio(1, one_in), ratio(reward, 1))
    });
    check_all(&Case { goal: Some(0), discount: ratio(3, 4), ..Case::table(3, rows) }, true);
}

#[test]
fn regression_cases() {
    for_listed(&regressions(), |case| check_all(case, false));
}

#[test]
fn hard_best_totals() {
    for_cases(231, hard_for_totals, |case| Trial::new(case, Criterion::Total).check_optimum(false));
}

#[test]
fn hard_evaluations() {
    for_cases(231, hard_for_totals, |case| Trial::new(case, Criterion::Total).check_evaluation());
}

#[test]
fn hard_arrivals() {
    for_cases(231, hard_for_totals, |case| {
        // A case without a goal is asked about its last state.
        let case = Case { goal: Some(case.choices.len() - 1), ..case.clone() };
        Trial::new(&case, Criterion::Arrival).check_optimum(false);
    });
}
