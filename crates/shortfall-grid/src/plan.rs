//! A deterministic policy in a model's own ids.

use std::borrow::Cow;
use std::sync::Arc;

use shortfall_core::numerics::INPUT_NOISE;
use shortfall_core::{ChoiceId, Error, Horizon, Model, StateId};

const EVERYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Whether `remaining` lies above the `end` of an interval by more than the noise in users' numbers.
fn is_past(end: f64, remaining: f64) -> bool {
    end + INPUT_NOISE * end.abs() < remaining
}

/// What to do in each state, by intervals of the remaining target.
///
/// An interval includes its upper end and not its lower one. The intervals of a state cover every
/// number, and a state where the run ends may have none.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    first: Vec<usize>,
    intervals: Arc<[(f64, ChoiceId)]>,
    /// By state, the interval of remaining targets that it was solved for; empty if that is all of them.
    solved: Vec<(f64, f64)>,
}

impl Rule {
    /// A rule from each state's intervals, as (upper end, choice) by rising end. The last interval
    /// of a state reaches to infinity whatever its end, and neighbours with one choice are merged.
    pub fn new<I: IntoIterator<Item = (f64, ChoiceId)>>(
        states: impl IntoIterator<Item = I>,
    ) -> Self {
        let (mut first, mut intervals) = (vec![0], Vec::<(f64, ChoiceId)>::new());
        for of_state in states {
            let begin = intervals.len();
            for (end, choice) in of_state {
                match intervals[begin..].last_mut() {
                    Some(last) if last.1 == choice => last.0 = end,
                    _ => intervals.push((end, choice)),
                }
            }
            if let Some(last) = intervals[begin..].last_mut() {
                last.0 = f64::INFINITY;
            }
            first.push(intervals.len());
        }
        Self { first, intervals: intervals.into(), solved: Vec::new() }
    }

    /// This rule, marked as solved only for one interval of remaining targets in each state.
    #[doc(hidden)]
    pub fn with_solved(self, intervals: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let tidy = |(state, (above, up_to)): (usize, (f64, f64))| match self
            .intervals(StateId::new(state))
        {
            [] => EVERYWHERE,
            _ if above < up_to => (above + 0.0, up_to + 0.0),
            _ => (0.0, 0.0),
        };
        let solved: Vec<_> = intervals.into_iter().enumerate().map(tidy).collect();
        let is_whole = solved.iter().all(|&own| own == EVERYWHERE);
        Self { solved: if is_whole { Vec::new() } else { solved }, ..self }
    }

    /// The interval of remaining targets that `state` was solved for.
    #[doc(hidden)]
    pub fn solved(&self, state: StateId) -> (f64, f64) {
        self.solved.get(state.index()).copied().unwrap_or(EVERYWHERE)
    }

    /// False where the solver left out this situation, since no run that it was asked about comes there.
    /// The rule has a choice there too, but it need not be a good one.
    pub fn is_solved(&self, state: StateId, remaining: f64) -> bool {
        let (above, up_to) = self.solved(state);
        (above == f64::NEG_INFINITY || is_past(above, remaining)) && !is_past(up_to, remaining)
    }

    /// A rule that takes one choice in each state, whatever remains of the target.
    pub fn plain(choices: impl IntoIterator<Item = Option<ChoiceId>>) -> Self {
        Self::new(choices.into_iter().map(|choice| choice.map(|choice| (f64::INFINITY, choice))))
    }

    /// The intervals of `state`, as (upper end, choice) by rising end.
    pub fn intervals(&self, state: StateId) -> &[(f64, ChoiceId)] {
        match self.first.get(state.index()..state.index() + 2) {
            Some(&[begin, end]) => &self.intervals[begin..end],
            _ => &[],
        }
    }

    /// Those intervals, cut to the remaining targets `above` one and `up_to` another.
    pub(crate) fn between(
        &self,
        state: StateId,
        above: f64,
        up_to: f64,
    ) -> impl Iterator<Item = (f64, ChoiceId)> {
        let all = if above < up_to { self.intervals(state) } else { &[] };
        let [first, last] =
            [all.partition_point(|own| own.0 <= above), all.partition_point(|own| own.0 < up_to)];
        all[first..all.len().min(last + 1)]
            .iter()
            .map(move |&(end, choice)| (end.min(up_to), choice))
    }

    /// The choice in `state` with `remaining` still to earn. A number within 1e-12, relative, of
    /// the end of an interval counts as that end.
    pub fn choice(&self, state: StateId, remaining: f64) -> Option<ChoiceId> {
        let intervals = self.intervals(state);
        let position = intervals.partition_point(|&(end, _)| is_past(end, remaining));
        intervals.get(position).map(|&(_, choice)| choice)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        if self.first.len() != model.state_count() + 1 {
            let (has, needs) = (self.first.len() - 1, model.state_count());
            return Err(Error::Policy(format!(
                "the policy is for {has} states, but the model has {needs}"
            )));
        }
        let fits = |&state: &StateId| {
            let intervals = self.intervals(state);
            intervals.iter().all(|(_, choice)| model.choice_range(state).contains(&choice.index()))
                && intervals.windows(2).all(|pair| pair[0].0.is_finite() && pair[0].0 < pair[1].0)
        };
        model.states().find(|state| !fits(state)).map_or(Ok(()), |state| {
            Err(Error::Policy(format!(
                "state {:?}: the policy must take that state's own actions, on intervals with rising ends",
                model.state_name(state)
            )))
        })
    }
}

/// A deterministic policy: a [`Rule`] for each step, of which the last serves all later steps.
///
/// After a step with reward r, the remaining target x becomes (x − r)/α.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    rules: Vec<Rule>,
}

impl Plan {
    /// The policy that follows `rule` at every step.
    pub fn stationary(rule: Rule) -> Self {
        Self { rules: vec![rule] }
    }

    /// The policy that follows the t-th of `rules` at step t, counted from 0, and then keeps to the last.
    pub fn by_step(mut rules: Vec<Rule>) -> Result<Self, Error> {
        rules.truncate(
            rules
                .iter()
                .rposition(|rule| Some(rule) != rules.last())
                .map_or(1, |differs| differs + 2),
        );
        if rules.is_empty() {
            return Err(Error::Policy("a policy needs a rule for at least one step".into()));
        }
        Ok(Self { rules })
    }

    /// The policy that takes one choice in each state at each step, whatever remains of the target. The
    /// solvers of the expected total give such `rules`.
    pub fn plain(rules: Vec<Vec<Option<ChoiceId>>>) -> Result<Self, Error> {
        Self::by_step(rules.into_iter().map(Rule::plain).collect())
    }

    /// The rules, by step. Never empty.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The rule at `step`, counted from 0.
    pub fn rule(&self, step: usize) -> &Rule {
        &self.rules[step.min(self.rules.len() - 1)]
    }

    /// Whether it ignores both the step and the remaining target.
    pub(crate) fn is_plain(&self) -> bool {
        self.rules.len() == 1 && self.ends().next().is_none()
    }

    /// The remaining targets at which some state's action changes.
    pub(crate) fn ends(&self) -> impl Iterator<Item = f64> {
        self.rules
            .iter()
            .flat_map(|rule| rule.intervals.iter())
            .map(|&(end, _)| end)
            .filter(|end| end.is_finite())
    }

    /// The first and the last of those, of each rule and state.
    pub(crate) fn outermost_ends(&self) -> impl Iterator<Item = f64> {
        self.rules.iter().flat_map(|rule| {
            let states = rule.first.windows(2).filter(|own| own[1] > own[0] + 1);
            states.flat_map(|own| [own[0], own[1] - 2].map(|at| rule.intervals[at].0))
        })
    }

    /// Fails unless every rule is for the states of `model` and takes each state's own actions.
    pub fn check(&self, model: &Model) -> Result<(), Error> {
        self.rules.iter().try_for_each(|rule| rule.check(model))
    }

    /// Fails unless the plan passes [`check`](Self::check), and has an action wherever a run from
    /// `starts` can come to before it is over, at whatever remaining target.
    pub fn check_cover(
        &self,
        model: &Model,
        horizon: &Horizon,
        starts: &[StateId],
    ) -> Result<(), Error> {
        self.check(model)?;
        starts.iter().try_for_each(|&start| model.check_state(start))?;
        let goal = horizon.goal_mask(model)?;
        if model.states().all(|state| goal[state.index()] || self.is_complete(model, state)) {
            return Ok(());
        }
        let steps = horizon.steps().map_or(usize::MAX, |steps| steps as usize);
        let steps = if horizon.continuation() == 0.0 { steps.min(1) } else { steps };
        let last_rule = self.rules.len() - 1;
        let mut seen_by_rule = vec![usize::MAX; model.state_count()];
        let mut reached = starts.to_vec();
        for step in 0..steps {
            let rule = step.min(last_rule);
            reached.retain(|state| {
                let new = std::mem::replace(&mut seen_by_rule[state.index()], rule) != rule;
                new && !goal[state.index()] && model.choices(*state).len() > 0
            });
            if reached.is_empty() {
                break;
            }
            for state in std::mem::take(&mut reached) {
                let intervals = self.rule(step).intervals(state);
                if intervals.is_empty() {
                    let when =
                        if last_rule > 0 { format!(" at step {step}") } else { String::new() };
                    return Err(Error::Policy(format!(
                        "the policy has no action for state {:?}{when}, which a run can reach; add a row for it",
                        model.state_name(state)
                    )));
                }
                reached.extend(
                    intervals.iter().flat_map(|&(_, choice)| model.successors(model.row(choice)).0),
                );
            }
        }
        Ok(())
    }

    /// Whether every rule has an action for `state`, or the state has none.
    fn is_complete(&self, model: &Model, state: StateId) -> bool {
        model.choices(state).len() == 0
            || self.rules.iter().all(|rule| !rule.intervals(state).is_empty())
    }

    /// This plan, with the first action wherever it has none.
    pub(crate) fn completed(&self, model: &Model) -> Cow<'_, Self> {
        if model.states().all(|state| self.is_complete(model, state)) {
            return Cow::Borrowed(self);
        }
        let complete = |rule: &Rule| {
            Rule::new(model.states().map(|state| {
                let first =
                    model.choices(state).next().filter(|_| rule.intervals(state).is_empty());
                rule.intervals(state)
                    .iter()
                    .copied()
                    .chain(first.map(|choice| (f64::INFINITY, choice)))
            }))
        };
        Cow::Owned(Self { rules: self.rules.iter().map(complete).collect() })
    }
}

#[cfg(feature = "serde")]
mod form {
    use shortfall_core::serial::Number;
    use shortfall_core::serial_form;

    use super::{ChoiceId, Error, Plan, Rule, StateId};

    #[derive(serde::Deserialize, serde::Serialize)]
    #[serde(deny_unknown_fields)]
    struct Form {
        /// By state, as (upper end, choice).
        intervals: Vec<Vec<(Number, ChoiceId)>>,
        #[serde(default)]
        solved: Vec<(Number, Number)>,
    }

    impl Form {
        fn of(rule: &Rule) -> Self {
            let of_state = |state| {
                rule.intervals(StateId::new(state))
                    .iter()
                    .map(|&(end, choice)| (Number(end), choice))
                    .collect()
            };
            Self {
                intervals: (0..rule.first.len() - 1).map(of_state).collect(),
                solved: rule
                    .solved
                    .iter()
                    .map(|&(above, up_to)| (Number(above), Number(up_to)))
                    .collect(),
            }
        }

        fn check(self) -> Result<Rule, Error> {
            let Self { intervals, solved } = self;
            if let Some(state) =
                intervals.iter().position(|own| !own.is_sorted_by(|a, b| a.0.0 < b.0.0))
            {
                return Err(Error::Policy(format!(
                    "state {state}: the ends of the intervals must rise"
                )));
            }
            if ![0, intervals.len()].contains(&solved.len()) {
                return Err(Error::Policy(
                    "`solved` must be empty, or have an interval for each state".into(),
                ));
            }
            let states = intervals
                .into_iter()
                .map(|own| own.into_iter().map(|(end, choice)| (end.0, choice)));
            Ok(Rule::new(states)
                .with_solved(solved.into_iter().map(|(above, up_to)| (above.0, up_to.0))))
        }
    }

    serial_form!(Rule as Form, Form::of, Form::check);
    serial_form!(Plan as Vec<Rule>, |plan| plan.rules.clone(), Plan::by_step);
}
