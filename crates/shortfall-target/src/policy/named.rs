//! A policy in names, which needs no model.
//!
//! It is kept as a [`Strategy`] over its own lists of names, and always in rewards: a remaining
//! budget b is the remaining target −b. So the target interval (x, y] is the budget interval [−y, −x).

use std::borrow::Cow;
use std::collections::HashMap;

use shortfall_core::{ChoiceId, Error, Model, StateId};
use shortfall_grid::{Plan, Rule};
use unicode_normalization::UnicodeNormalization;

use super::Strategy;

/// What to do in one state, while what remains lies in one interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PolicyRow<'a> {
    /// Which plan of a mixture this row belongs to.
    pub plan: u32,
    /// The probability of following that plan.
    pub weight: f64,
    /// The number of steps already taken. `None` serves each step at which the state has no rows.
    pub step: Option<u32>,
    /// The state's name.
    pub state: &'a str,
    /// The lower end of the interval: excluded for a target, included for a budget.
    pub lower: f64,
    /// The upper end of the interval: included for a target, excluded for a budget.
    pub upper: f64,
    /// The action's name.
    pub action: &'a str,
    /// False where the solver left out this situation, since no run that it was asked about comes there.
    /// The action need then not be a good one.
    pub solved: bool,
}

impl<'a> PolicyRow<'a> {
    /// The row that always takes `action` in `state`.
    pub fn new(state: &'a str, action: &'a str) -> Self {
        let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
        Self { plan: 1, weight: 1.0, step: None, state, lower, upper, action, solved: true }
    }
}

/// Distinct names, numbered in the order of their arrival.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    pub(super) list: Vec<String>,
    positions: foldhash::HashMap<String, usize>,
}

impl Names {
    pub(super) fn intern(&mut self, name: &str) -> usize {
        let name_as_key = composed(name);
        self.positions.get(&*name_as_key).copied().unwrap_or_else(|| {
            self.positions.insert(name_as_key.into_owned(), self.list.len());
            self.list.push(name.into());
            self.list.len() - 1
        })
    }

    /// The position of `name`, found as [`Model::state`] finds it.
    fn find(&self, name: &str) -> Option<usize> {
        self.positions.get(&*composed(name)).copied().or_else(|| {
            let whole = name
                .parse::<f64>()
                .ok()
                .filter(|value| value.fract() == 0.0 && value.abs() < 1e15)?;
            let mut alike = (0..self.list.len()).filter(|&at| self.list[at].parse() == Ok(whole));
            alike.next().filter(|_| alike.next().is_none())
        })
    }
}

/// `name` with its accents composed, so that two spellings of one letter are alike.
fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect() }
}

/// A policy in the names of states and actions: what a policy file holds.
///
/// ```
/// use shortfall_target::policy::{PolicyBuilder, PolicyRow};
///
/// let (mut near, mut far) = (PolicyRow::new("home", "sure"), PolicyRow::new("home", "gamble"));
/// (near.upper, far.lower) = (3.0, 3.0);
/// let mut builder = PolicyBuilder::new(false);
/// builder.add(near, None)?.add(far, None)?;
/// let policy = builder.build()?;
/// assert_eq!(policy.act("home", 3.0, 0)?, [(1.0, "sure")]);
/// assert_eq!(policy.act("home", 3.5, 0)?, [(1.0, "gamble")]);
/// # Ok::<(), shortfall_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Policy {
    pub(super) states: Names,
    pub(super) actions: Names,
    /// Its states are positions in `states`, and its choices positions in `actions`.
    pub(super) strategy: Strategy,
    /// The first line that gives each state and action, for error messages.
    pub(super) lines: HashMap<(usize, usize), u64>,
    pub(super) costs: bool,
    pub(super) discount: f64,
}

/// Policies are equal when they have the same rows, sense and discount.
impl PartialEq for Policy {
    fn eq(&self, other: &Self) -> bool {
        (self.costs, self.discount) == (other.costs, other.discount) && self.rows().eq(other.rows())
    }
}

impl Policy {
    /// Puts `strategy`, which is for `model` in rewards, into names. With `costs`, the model's rewards
    /// are negated costs, and the policy speaks of the remaining budget.
    ///
    /// # Panics
    /// If `strategy` takes a choice that `model` does not have.
    pub fn from_strategy(strategy: &Strategy, model: &Model, costs: bool) -> Self {
        let (mut states, mut actions) = (Names::default(), Names::default());
        for state in model.states() {
            states.intern(model.state_name(state));
        }
        let own: Vec<ChoiceId> = (0..model.choice_count())
            .map(|choice| ChoiceId::new(actions.intern(model.action_name(ChoiceId::new(choice)))))
            .collect();
        let strategy = map_rules(strategy, |rule| {
            Ok(Rule::new(model.states().map(|state| {
                rule.intervals(state).iter().map(|&(end, choice)| (end, own[choice.index()]))
            }))
            .with_solved(model.states().map(|state| rule.solved(state))))
        })
        .expect("renaming keeps the steps and the weights, which were valid");
        Self { states, actions, strategy, lines: HashMap::new(), costs, discount: 1.0 }
    }

    /// This policy, marked as made for the discount α: after a reward r the remaining target x
    /// becomes (x − r)/α.
    pub fn with_discount(self, discount: f64) -> Self {
        Self { discount, ..self }
    }

    /// The discount that the policy was made for; 1 where there is none.
    pub fn discount(&self) -> f64 {
        self.discount
    }

    /// Whether its intervals are of the remaining budget, and not of the remaining target.
    pub fn costs(&self) -> bool {
        self.costs
    }

    /// Whether any action depends on what remains of the target or the budget.
    pub fn depends_on_remaining(&self) -> bool {
        let states = || (0..self.states.list.len()).map(StateId::new);
        self.rules().any(|rule| states().any(|state| rule.intervals(state).len() > 1))
    }

    /// Whether some situations were left out when it was solved: see [`is_solved`](Self::is_solved).
    pub fn is_partial(&self) -> bool {
        let is_cut = |(above, up_to): (f64, f64)| above.is_finite() || up_to.is_finite();
        let states = || (0..self.states.list.len()).map(StateId::new);
        self.rules().any(|rule| states().any(|state| is_cut(rule.solved(state))))
    }

    /// False where the solver left out this situation, since no run that it was asked about comes there.
    /// [`act`](Self::act) gives an action there too, but it need not be a good one.
    /// Without `remaining`, it is false only if the state was left out altogether.
    pub fn is_solved(&self, state: &str, remaining: Option<f64>, step: usize) -> bool {
        let Some(state) = self.states.find(state).map(StateId::new) else { return true };
        self.strategy.parts().iter().map(|(_, plan)| plan.rule(step)).all(|rule| match remaining {
            Some(remaining) => {
                rule.is_solved(state, if self.costs { -remaining } else { remaining })
            }
            None => rule.solved(state).0 < rule.solved(state).1,
        })
    }

    fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.strategy.parts().iter().flat_map(|(_, plan)| plan.rules())
    }

    /// Whether any action depends on the step.
    pub fn depends_on_step(&self) -> bool {
        self.strategy.parts().iter().any(|(_, plan)| plan.rules().len() > 1)
    }

    /// Whether it begins with a coin toss among several plans.
    pub fn is_mixed(&self) -> bool {
        self.strategy.parts().len() > 1
    }

    /// Fails if the policy follows a budget and the question has a target, or the other way round.
    pub fn check_sense(&self, costs: bool) -> Result<(), Error> {
        if self.costs == costs || !self.depends_on_remaining() {
            return Ok(());
        }
        Err(Error::Policy(if costs {
            "the policy follows a remaining target, but the question is in costs; leave out --costs, \
             or use a policy that was made with it"
                .into()
        } else {
            "the policy follows a remaining budget, but the question is in rewards; add --costs"
                .into()
        }))
    }

    /// The rows: by plan, step and state, and then by rising interval.
    pub fn rows(&self) -> impl Iterator<Item = PolicyRow<'_>> {
        self.strategy.parts().iter().zip(1..).flat_map(move |((weight, plan), number)| {
            plan.rules().iter().zip(0..).flat_map(move |(rule, step)| {
                let step = (plan.rules().len() > 1).then_some(step);
                (0..self.states.list.len())
                    .flat_map(move |state| self.rows_of(rule, state))
                    .map(move |row| PolicyRow { plan: number, weight: *weight, step, ..row })
            })
        })
    }

    fn rows_of<'a>(&'a self, rule: &'a Rule, state: usize) -> impl Iterator<Item = PolicyRow<'a>> {
        let (intervals, (above, up_to)) =
            (rule.intervals(StateId::new(state)), rule.solved(StateId::new(state)));
        (0..intervals.len()).flat_map(move |rank| {
            let position = if self.costs { intervals.len() - 1 - rank } else { rank };
            let begin = if position == 0 { f64::NEG_INFINITY } else { intervals[position - 1].0 };
            let (end, action) = intervals[position];
            let row = PolicyRow::new(&self.states.list[state], &self.actions.list[action.index()]);
            // The parts of the interval before, inside and after the one that was solved.
            let [first, last] = if above < up_to {
                [above, up_to].map(|own| own.clamp(begin, end))
            } else {
                [end; 2]
            };
            let mut parts = [(begin, first, false), (first, last, true), (last, end, false)];
            if self.costs {
                parts = [2, 1, 0].map(|part| (-parts[part].1, -parts[part].0, parts[part].2));
            }
            let parts = parts.into_iter().filter(|(lower, upper, _)| lower < upper);
            parts.map(move |(lower, upper, solved)| PolicyRow {
                lower: lower + 0.0,
                upper: upper + 0.0,
                solved,
                ..row
            })
        })
    }

    /// What to do in `state` after `step` steps, with `remaining` left of the target or, in costs,
    /// of the budget: the weight and the action of each plan.
    pub fn act(&self, state: &str, remaining: f64, step: usize) -> Result<Vec<(f64, &str)>, Error> {
        if remaining.is_nan() {
            return Err(Error::Question("the remaining amount is NaN; give a number".into()));
        }
        let target = if self.costs { -remaining } else { remaining };
        let position = self.states.find(state);
        let action = |plan: &Plan| plan.rule(step).choice(StateId::new(position?), target);
        (self.strategy.parts().iter())
            .map(|(weight, plan)| Some((*weight, &*self.actions.list[action(plan)?.index()])))
            .collect::<Option<_>>()
            .ok_or_else(|| {
                let when =
                    if self.depends_on_step() { format!(" at step {step}") } else { String::new() };
                let rule = self.strategy.parts()[0].1.rule(step);
                let known = (self.states.list.iter().enumerate())
                    .filter(|&(position, _)| !rule.intervals(StateId::new(position)).is_empty())
                    .map(|(_, name)| name.as_str());
                Error::Policy(format!(
                    "the policy has no action for state {state:?}{when}; it has the states {}",
                    some_of(known)
                ))
            })
    }

    /// The policy in the ids of `model`. A state that it leaves out takes its only action if it has
    /// just one; [`Strategy::check`] tells whether any other can be reached.
    pub fn bind(&self, model: &Model) -> Result<Strategy, Error> {
        let mut own = vec![None; model.state_count()];
        for (position, name) in self.states.list.iter().enumerate() {
            let refuse = |problem: String| {
                let lines = self.lines.iter().filter(|((state, _), _)| *state == position);
                fault(lines.map(|(_, &line)| line).min(), problem)
            };
            let state = model.state(name).map_err(|error| refuse(error.to_string()))?;
            if let Some(other) = own[state.index()].replace(position) {
                let other = &self.states.list[other];
                return Err(refuse(format!(
                    "{other:?} and {name:?} are one state of the model; spell them alike"
                )));
            }
        }
        map_rules(&self.strategy, |rule| {
            let of_state = |state: StateId| self.bind_state(rule, own[state.index()], model, state);
            let bound = Rule::new(model.states().map(of_state).collect::<Result<Vec<_>, _>>()?);
            Ok(bound.with_solved(
                own.iter()
                    .map(|own| rule.solved(StateId::new(own.unwrap_or(self.states.list.len())))),
            ))
        })
    }

    fn bind_state(
        &self,
        rule: &Rule,
        position: Option<usize>,
        model: &Model,
        state: StateId,
    ) -> Result<Vec<(f64, ChoiceId)>, Error> {
        let intervals = position.map_or(&[][..], |own| rule.intervals(StateId::new(own)));
        if intervals.is_empty() && model.choices(state).len() == 1 {
            return Ok(model.choices(state).map(|only| (f64::INFINITY, only)).collect());
        }
        let bind = |&(end, action): &(f64, ChoiceId)| {
            let name = &self.actions.list[action.index()];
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

fn map_rules(
    strategy: &Strategy,
    map: impl Fn(&Rule) -> Result<Rule, Error>,
) -> Result<Strategy, Error> {
    let part = |(weight, plan): &(f64, Plan)| {
        Ok((*weight, Plan::by_step(plan.rules().iter().map(&map).collect::<Result<_, _>>()?)?))
    };
    Strategy::mixed(strategy.parts().iter().map(part).collect::<Result<_, Error>>()?)
}

pub(super) fn fault(line: Option<u64>, problem: String) -> Error {
    Error::Policy(match line {
        Some(line) => format!("line {line}: {problem}"),
        None => problem,
    })
}

fn some_of<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut some: Vec<String> = names.take(9).map(|name| format!("{name:?}")).collect();
    match some.len() {
        0 => return "none".into(),
        9 => some[8] = "...".into(),
        _ => {}
    }
    some.join(", ")
}
