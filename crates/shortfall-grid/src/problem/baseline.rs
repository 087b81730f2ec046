//! The policy with the best expected total: what to do once the target is secured or lost.

use shortfall_core::{Bounds, ChoiceId, Error, StateId, expected};

use super::{Status, Task};

/// The best expected totals, and a rule that achieves them.
#[derive(Clone, Debug)]
pub(crate) struct Baseline {
    pub(crate) values: Vec<Bounds>,
    /// Until a goal, states without a finite total take the rule most likely to arrive.
    pub(crate) rule: Vec<Option<ChoiceId>>,
}

impl Baseline {
    pub(super) fn new(task: &Task) -> Result<Self, Error> {
        let settings = Self::settings(task);
        let mut best = expected::solve(task.model, task.horizon, &settings)?;
        let mut rule = best.rules.swap_remove(0);
        if task.horizon.must_arrive() && best.values.iter().any(|value| value.lower.is_infinite()) {
            let arriving = expected::arrival(task.model, task.horizon, &settings)?;
            for ((choice, value), &arriving) in
                rule.iter_mut().zip(&best.values).zip(&arriving.rules[0])
            {
                if value.lower.is_infinite() {
                    *choice = arriving;
                }
            }
        }
        Ok(Self { values: best.values, rule })
    }

    /// Settings under which expected totals add nothing visible to the gap of an answer.
    pub(crate) fn settings(task: &Task) -> expected::Settings {
        let mut settings = expected::Settings::default();
        settings.tolerance = Some(1e-10 * task.reward_size().clamp(1e-200, 10.0));
        (settings.first_rule_only, settings.control) = (true, task.control.clone());
        settings
    }

    /// The choices of `state`, from the best expected total to the worst.
    pub(crate) fn ranking(&self, task: &Task, state: StateId) -> Vec<ChoiceId> {
        let (model, horizon) = (task.model, task.horizon);
        let after = |next: StateId| {
            let end = model.terminal_reward(next);
            let onward = if task.status(next) == Status::Ended {
                end
            } else {
                self.values[next.index()].lower
            };
            horizon.stopping() * end + horizon.continuation() * onward.clamp(-1e300, 1e300)
        };
        let total = |choice| {
            if self.rule[state.index()] == Some(choice) {
                return f64::INFINITY;
            }
            let later: f64 = model
                .outcomes(choice)
                .map(|outcome| outcome.probability * after(outcome.next))
                .sum();
            model.mean_reward(choice) + horizon.discount() * later
        };
        let mut ranked: Vec<(f64, ChoiceId)> =
            task.choices(state).map(|choice| (total(choice), choice)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().map(|(_, choice)| choice).collect()
    }
}
