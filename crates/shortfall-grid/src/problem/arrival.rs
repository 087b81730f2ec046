//! Whether a policy surely reaches the goal, as far as the graph alone can tell.

use shortfall_core::{ChoiceId, StateId};

use super::{Status, Task};
use crate::Plan;

/// The most states times intervals that are searched for a free loop.
const MOST_WORK: usize = 50_000_000;

/// True only if `plan` arrives from every live state of `task`, whatever remains of the target.
pub(crate) fn surely_arrives(task: &Task, plan: &Plan) -> bool {
    let (model, rule) = (task.model, plan.rule(usize::MAX));
    if model.states().any(|state| task.status(state) == Status::Lost) {
        return false;
    }
    let taken = |state: StateId| rule.intervals(state).iter().map(|&(_, choice)| choice);
    if !can_circle(task, taken) {
        return true;
    }
    // With rewards of one sign, an endless run either stops earning or passes every interval but the outermost.
    let outermost = match model.reward_range() {
        _ if task.horizon.discount() < 1.0 => return false,
        (least, _) if least >= 0.0 => f64::NEG_INFINITY,
        (_, most) if most <= 0.0 => f64::INFINITY,
        _ => return false,
    };
    if can_circle(task, |state| rule.choice(state, outermost).into_iter()) {
        return false;
    }
    let is_free = |choice: &ChoiceId| model.outcomes(*choice).all(|outcome| outcome.reward == 0.0);
    if !can_circle(task, |state| taken(state).filter(is_free)) {
        return true;
    }
    let mut ends: Vec<f64> = plan.ends().chain([f64::INFINITY]).collect();
    ends.sort_unstable_by(f64::total_cmp);
    ends.dedup();
    let idles_at =
        |&end: &f64| can_circle(task, |state| rule.choice(state, end).into_iter().filter(is_free));
    ends.len().saturating_mul(model.state_count()) <= MOST_WORK && !ends.iter().any(idles_at)
}

/// Whether some set of live states can be kept for ever with the `offered` choices.
fn can_circle<I: Iterator<Item = ChoiceId>>(task: &Task, offered: impl Fn(StateId) -> I) -> bool {
    let model = task.model;
    let (mut leading_to, mut owners) = (vec![Vec::new(); model.state_count()], Vec::new());
    let mut staying = vec![0usize; model.state_count()];
    for state in task.live_states() {
        for choice in offered(state) {
            model
                .successors(model.row(choice))
                .0
                .iter()
                .for_each(|next| leading_to[next.index()].push(owners.len()));
            owners.push(Some(state));
            staying[state.index()] += 1;
        }
    }
    // A choice stops staying once it can lead to a state that has no staying choice.
    let mut left: Vec<StateId> =
        model.states().filter(|state| staying[state.index()] == 0).collect();
    while let Some(state) = left.pop() {
        for owner in leading_to[state.index()].iter().filter_map(|&offer| owners[offer].take()) {
            staying[owner.index()] -= 1;
            if staying[owner.index()] == 0 {
                left.push(owner);
            }
        }
    }
    staying.iter().any(|&count| count > 0)
}
