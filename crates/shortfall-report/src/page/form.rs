//! The data behind the "what do I do now?" form, whose logic is in `templates/form.js`.

use std::collections::HashMap;

use serde::Serialize;

/// A policy that the reader can ask what to do, given a state and a remaining target.
///
/// It is a coin toss among plans. A plan has a rule for each step, of which the last serves all
/// later steps, and a rule has intervals for each state.
#[derive(Clone, Debug, Serialize)]
pub struct Form {
    costs: bool,
    states: Vec<String>,
    actions: Vec<String>,
    plans: Vec<Plan>,
    start: Option<(String, f64)>,
    partial: bool,
    /// The further budgets with their first amounts, and by state the least that must be left of each.
    budgets: Vec<(String, f64)>,
    left: Vec<Vec<f64>>,
    #[serde(skip)]
    action_places: HashMap<String, usize>,
}

#[derive(Clone, Debug, Serialize)]
struct Plan {
    weight: f64,
    /// By step and state: the first action, then each end with the action after it.
    rules: Vec<Vec<Vec<Entry>>>,
    /// By step and state, the ends of the interval that was solved; empty if all were. JSON has null for infinity.
    solved: Vec<Vec<(f64, f64)>>,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(untagged)]
enum Entry {
    Action(usize),
    End(f64),
}

impl Form {
    /// A form for these states, with no plan yet. With `costs`, what remains is a budget.
    pub fn new(states: impl IntoIterator<Item = impl Into<String>>, costs: bool) -> Self {
        Self {
            costs,
            states: states.into_iter().map(Into::into).collect(),
            actions: Vec::new(),
            plans: Vec::new(),
            start: None,
            partial: false,
            budgets: Vec::new(),
            left: Vec::new(),
            action_places: HashMap::new(),
        }
    }

    /// Adds a plan that is followed with probability `weight`.
    ///
    /// `intervals(step, state)` gives (upper end, action) by rising end, for each step below `steps`
    /// and each index into the states; none where the run is over. The last interval reaches to
    /// infinity. An interval of a target includes its upper end, and one of a budget its lower end.
    /// A number within 1e-12, relative, of an end counts as that end.
    pub fn plan<'a, I: IntoIterator<Item = (f64, &'a str)>>(
        mut self,
        weight: f64,
        steps: usize,
        intervals: impl Fn(usize, usize) -> I,
    ) -> Self {
        let states = self.states.len();
        let rules = (0..steps.max(1))
            .map(|step| (0..states).map(|state| self.entries(intervals(step, state))).collect())
            .collect();
        self.plans.push(Plan { weight, rules, solved: Vec::new() });
        self
    }

    /// Says that the plan which was added last is solved only for one interval in each state at each step, so
    /// that the form can warn of the others. `ends(step, state)` gives its ends, and equal ones if it is empty.
    pub fn solved(mut self, ends: impl Fn(usize, usize) -> (f64, f64)) -> Self {
        if let Some(Plan { rules, solved, .. }) = self.plans.last_mut() {
            let of_step = |step| (0..self.states.len()).map(|state| ends(step, state)).collect();
            *solved = (0..rules.len()).map(of_step).collect();
        }
        self
    }

    /// Adds a field for each further budget, with its name and its first amount. A state may then be listed several
    /// times, by rising amounts, and `left(state)` gives the least that must be left of each for that entry.
    #[doc(hidden)]
    pub fn further_budgets(
        mut self,
        budgets: impl IntoIterator<Item = (impl Into<String>, f64)>,
        left: impl Fn(usize) -> Vec<f64>,
    ) -> Self {
        self.budgets = budgets.into_iter().map(|(name, amount)| (name.into(), amount)).collect();
        self.left = (0..self.states.len()).filter(|_| !self.budgets.is_empty()).map(left).collect();
        self
    }

    pub(super) fn budgets(&self) -> &[(String, f64)] {
        &self.budgets
    }

    /// Fills in the form's first question.
    pub fn start(mut self, state: impl Into<String>, remaining: f64) -> Self {
        self.start = Some((state.into(), remaining));
        self
    }

    /// Says that the policy has more states than the form, so that it does not call them unknown.
    pub fn partial(mut self) -> Self {
        self.partial = true;
        self
    }

    fn entries<'a>(&mut self, intervals: impl IntoIterator<Item = (f64, &'a str)>) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (end, action) in intervals {
            let place = self.action_places.get(action).copied().unwrap_or_else(|| {
                self.action_places.insert(action.into(), self.actions.len());
                self.actions.push(action.into());
                self.actions.len() - 1
            });
            entries.extend([Entry::Action(place), Entry::End(end)]);
        }
        entries.pop();
        entries
    }

    pub(super) fn remaining_label(&self) -> &'static str {
        if self.costs { "Remaining budget" } else { "Remaining target" }
    }

    pub(super) fn has_intervals(&self) -> bool {
        let varies = |plan: &Plan| plan.rules.iter().flatten().any(|rule| rule.len() > 1);
        self.plans.iter().any(|plan| varies(plan) || !plan.solved.is_empty())
    }

    pub(super) fn has_steps(&self) -> bool {
        self.plans.iter().any(|plan| plan.rules.len() > 1)
    }

    /// The form as JSON that cannot end the script element around it.
    pub(super) fn json(&self) -> String {
        serde_json::to_string(self).expect("texts and numbers serialise").replace('<', "\\u003c")
    }
}
