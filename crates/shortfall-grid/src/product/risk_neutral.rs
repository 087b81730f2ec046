//! The policy with the best expected total: what to do once the target is secured or lost.

use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Model, StateId, expected};

/// The best expected totals, and a rule that achieves them.
#[derive(Clone, Debug)]
pub(crate) struct RiskNeutral {
    pub(crate) values: Vec<Bounds>,
    /// Until a goal, states without a finite total take the rule most likely to arrive.
    pub(crate) rule: Vec<Option<ChoiceId>>,
}

impl RiskNeutral {
    /// `arriving` gives the policy that is most likely to arrive.
    pub(super) fn new<'a>(
        expected::Solution { values, mut rules, .. }: expected::Solution,
        horizon: &Horizon,
        arriving: impl Fn() -> Result<&'a expected::Solution, Error>,
    ) -> Result<Self, Error> {
        let mut rule = rules.swap_remove(if horizon.must_arrive() { rules.len() - 1 } else { 0 });
        for state in (0..rule.len()).filter(|&state| values[state].upper == f64::NEG_INFINITY) {
            rule[state] = arriving()?.rules[0][state];
        }
        Ok(Self { values, rule })
    }

    /// The best expected total after `choice`; infinity for that of the rule, so that it wins every tie.
    pub(crate) fn merit(
        &self,
        model: &Model,
        horizon: &Horizon,
        state: StateId,
        choice: ChoiceId,
    ) -> f64 {
        if self.rule[state.index()] == Some(choice) {
            return f64::INFINITY;
        }
        total_after(model, horizon, &self.values, choice)
    }

    /// The `choices` of `state`, from the best expected total to the worst.
    pub(crate) fn ranking(
        &self,
        model: &Model,
        horizon: &Horizon,
        state: StateId,
        choices: impl Iterator<Item = ChoiceId>,
    ) -> Vec<ChoiceId> {
        let mut ranked: Vec<(f64, ChoiceId)> =
            choices.map(|c| (self.merit(model, horizon, state, c), c)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().map(|(_, choice)| choice).collect()
    }
}

/// The expected total of the runs that begin with `choice`, and then earn the lower ends of `values`.
pub(crate) fn total_after(
    model: &Model,
    horizon: &Horizon,
    values: &[Bounds],
    choice: ChoiceId,
) -> f64 {
    let after = |next: StateId| {
        let onward = values[next.index()].lower.clamp(-1e300, 1e300);
        horizon.stopping() * model.terminal_reward(next) + horizon.continuation() * onward
    };
    let later = model.outcomes(choice).map(|to| to.probability * after(to.next));
    model.mean_reward(choice) + horizon.discount() * later.sum::<f64>()
}
