//! A policy in names, which needs no model.
//!
//! It is kept as a [`Strategy`] over its own lists of names, and always in rewards: a remaining
//! budget b is the remaining target −b. So the target interval (x, y] is the budget interval [−y, −x).

use std::collections::HashMap;

use shortfall_core::{Error, Names, StateId, some_of};
use shortfall_grid::{Plan, Rule};

use super::Strategy;
use super::places::Places;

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
    /// For each of the policy's [further budgets](Policy::further_budgets), the least that must be left for
    /// this row to apply; −∞ in all if any amount will do. Of the rows that apply, those with the greatest
    /// amounts count, the first budget first.
    pub left: &'a [f64],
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
        Self {
            plan: 1,
            weight: 1.0,
            step: None,
            state,
            left: &[],
            lower,
            upper,
            action,
            solved: true,
        }
    }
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
    pub(super) places: Places,
    /// Its states are `places`, and its choices positions in `actions`.
    pub(super) strategy: Strategy,
    /// The first line that gives each state and action, for error messages.
    pub(super) lines: HashMap<(usize, usize), u64>,
    pub(super) costs: bool,
    pub(super) discount: f64,
}

/// Policies are equal when they have the same rows, sense and discount.
impl PartialEq for Policy {
    fn eq(&self, other: &Self) -> bool {
        (self.costs, self.discount, self.further_budgets())
            == (other.costs, other.discount, other.further_budgets())
            && self.rows().eq(other.rows())
    }
}

impl Policy {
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
        let states = || self.all_places().map(StateId::new);
        self.rules().any(|rule| states().any(|state| rule.intervals(state).len() > 1))
    }

    /// Whether some situations were left out when it was solved: see [`is_solved`](Self::is_solved).
    pub fn is_partial(&self) -> bool {
        let is_cut = |(above, up_to): (f64, f64)| above.is_finite() || up_to.is_finite();
        let states = || self.all_places().map(StateId::new);
        self.rules().any(|rule| states().any(|state| is_cut(rule.solved(state))))
    }

    /// False where the solver left out this situation, since no run that it was asked about comes there.
    /// [`act`](Self::act) gives an action there too, but it need not be a good one.
    /// Without `remaining`, it is false only if the state was left out altogether.
    pub fn is_solved(&self, state: &str, remaining: Option<f64>, step: usize) -> bool {
        self.is_solved_within(state, remaining, step, &[])
    }

    /// The same, with what is `left` of each of the [further budgets](Self::further_budgets). A situation
    /// from which they cannot be kept counts as left out.
    pub fn is_solved_within(
        &self,
        state: &str,
        remaining: Option<f64>,
        step: usize,
        left: &[f64],
    ) -> bool {
        let state = self.position(state).filter(|_| left.len() == self.further_budgets().len());
        self.strategy.parts().iter().map(|(_, plan)| plan.rule(step)).all(|rule| {
            let Some(place) = state.and_then(|state| self.place(rule, state, left)) else {
                return true;
            };
            let id = StateId::new(place);
            self.places.is_at(place, left)
                && match remaining {
                    Some(remaining) => {
                        rule.is_solved(id, if self.costs { -remaining } else { remaining })
                    }
                    None => rule.solved(id).0 < rule.solved(id).1,
                }
        })
    }

    /// The names of the further budgets that its actions depend on.
    pub fn further_budgets(&self) -> &[String] {
        &self.places.budgets
    }

    /// Whether it has rows for `state`.
    #[doc(hidden)]
    pub fn has_state(&self, state: &str) -> bool {
        self.position(state).is_some()
    }

    /// Where each of its further budgets is among `names`.
    #[doc(hidden)]
    pub fn budget_order(&self, names: &[impl AsRef<str>]) -> Result<Vec<usize>, Error> {
        let position = |own: &String| {
            // A spreadsheet's user may have changed the letter case of a heading.
            let alike =
                || names.iter().position(|name| name.as_ref().to_lowercase() == own.to_lowercase());
            names.iter().position(|name| name.as_ref() == own).or_else(alike).ok_or_else(|| {
                Error::Policy(format!(
                    "its actions depend on what is left of {own:?}; give the further budget {own}=X"
                ))
            })
        };
        self.further_budgets().iter().map(position).collect()
    }

    /// The finite amounts that `state` has rows for, at `step` or else at any.
    pub(crate) fn amounts(&self, state: &str, step: Option<usize>) -> impl Iterator<Item = &[f64]> {
        let places = self.position(state).into_iter().flat_map(|own| self.places.of_state(own));
        let has_rows = move |&place: &usize| {
            let mut plans = self.strategy.parts().iter();
            step.is_none_or(|step| {
                plans.any(|own| !own.1.rule(step).intervals(StateId::new(place)).is_empty())
            })
        };
        places
            .filter(has_rows)
            .map(|place| self.places.left(place))
            .filter(|left| left.iter().all(|own| own.is_finite()))
    }

    fn position(&self, state: &str) -> Option<usize> {
        self.states.find_alike(state).map(|position| position as usize)
    }

    fn all_places(&self) -> std::ops::Range<usize> {
        0..self.places.count(self.states.len())
    }

    /// The place whose intervals `rule` follows in `state`, with so much `left` of the further budgets.
    pub(super) fn place(&self, rule: &Rule, state: usize, left: &[f64]) -> Option<usize> {
        self.places
            .covered(state, left)
            .find(|&place| !rule.intervals(StateId::new(place)).is_empty())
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
            "the policy follows a remaining target, but the question is in costs; leave out `costs`, \
             or use a policy that was made with it"
                .into()
        } else {
            "the policy follows a remaining budget, but the question is in rewards; add `costs`"
                .into()
        }))
    }

    /// The rows: by plan, step, state and further budgets, and then by rising interval.
    pub fn rows(&self) -> impl Iterator<Item = PolicyRow<'_>> {
        self.row_groups().flatten()
    }

    /// The same rows, in groups that can be listed side by side.
    #[doc(hidden)]
    pub fn row_groups(&self) -> impl Iterator<Item = impl Iterator<Item = PolicyRow<'_>> + Send> {
        const PLACES: usize = 128;
        self.strategy.parts().iter().zip(1..).flat_map(move |(&(weight, ref plan), number)| {
            plan.rules().iter().zip(0..).flat_map(move |(rule, step)| {
                let step = (plan.rules().len() > 1).then_some(step);
                self.all_places().step_by(PLACES).map(move |first| {
                    (first..self.all_places().end.min(first + PLACES))
                        .flat_map(move |place| self.rows_of(rule, place))
                        .map(move |row| PolicyRow { plan: number, weight, step, ..row })
                })
            })
        })
    }

    fn rows_of<'a>(&'a self, rule: &'a Rule, place: usize) -> impl Iterator<Item = PolicyRow<'a>> {
        let (intervals, (above, up_to)) =
            (rule.intervals(StateId::new(place)), rule.solved(StateId::new(place)));
        let (state, left) =
            (self.states.get(self.places.state(place) as u32), self.places.left(place));
        (0..intervals.len()).flat_map(move |rank| {
            let position = if self.costs { intervals.len() - 1 - rank } else { rank };
            let begin = if position == 0 { f64::NEG_INFINITY } else { intervals[position - 1].0 };
            let (end, action) = intervals[position];
            let row = PolicyRow {
                left,
                ..PolicyRow::new(state, self.actions.get(action.index() as u32))
            };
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
        self.act_within(state, remaining, step, &[])
    }

    /// The same, with what is `left` of each of the [further budgets](Self::further_budgets).
    pub fn act_within(
        &self,
        state: &str,
        remaining: f64,
        step: usize,
        left: &[f64],
    ) -> Result<Vec<(f64, &str)>, Error> {
        if left.len() != self.further_budgets().len() {
            let names = some_of(self.further_budgets().iter().map(String::as_str));
            return Err(Error::Question(format!(
                "the policy's further budgets are {names}; give what is left of each"
            )));
        }
        if remaining.is_nan() || left.iter().any(|left| left.is_nan()) {
            return Err(Error::Question("the remaining amount is NaN; give a number".into()));
        }
        let target = if self.costs { -remaining } else { remaining };
        let position = self.position(state);
        let action = |plan: &Plan| {
            let rule = plan.rule(step);
            rule.choice(StateId::new(self.place(rule, position?, left)?), target)
        };
        (self.strategy.parts().iter())
            .map(|(weight, plan)| Some((*weight, self.actions.get(action(plan)?.index() as u32))))
            .collect::<Option<_>>()
            .ok_or_else(|| {
                let when =
                    if self.depends_on_step() { format!(" at step {step}") } else { String::new() };
                let rule = self.strategy.parts()[0].1.rule(step);
                let known = (self.states.iter().enumerate())
                    .filter(|&(position, _)| self.place(rule, position, left).is_some())
                    .map(|(_, name)| name);
                Error::Policy(format!(
                    "the policy has no action for state {state:?}{when}; it has the states {}",
                    some_of(known)
                ))
            })
    }
}

pub(super) fn fault(line: Option<u64>, problem: String) -> Error {
    Error::Policy(match line {
        Some(line) => format!("line {line}: {problem}"),
        None => problem,
    })
}
