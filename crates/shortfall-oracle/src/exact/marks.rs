//! The remaining targets beyond which the rest of a run is decided.

use shortfall_core::Model;
use shortfall_grid::Plan;

use super::loops::greatest_sums;
use crate::case::Case;
use crate::number::{Q, fraction, is_outsized, ratio};

/// A probability of 2 to the minus this is below every float.
const HALVINGS: i64 = 1100;

/// Beyond a mark, neither the outcome nor the action of a plan depends on the remaining target.
pub(super) struct Marks {
    /// The remaining target up to which every run meets it.
    pub secured: Option<Q>,
    /// The probability with which a run may yet miss a secured target: 0, or below every float.
    pub doubt: Q,
    /// The remaining target above which every run misses it, but for a share below every float.
    pub lost: Option<Q>,
}

impl Marks {
    /// The marks for runs that start with `targets` and take the actions of `plan`, or else any.
    pub(super) fn of(case: &Case, model: &Model, plan: Option<&Plan>, targets: &[Q]) -> Self {
        if case.steps.is_some() {
            return Self { secured: None, doubt: Q::ZERO, lost: None };
        }
        let mut ends: Vec<Q> = case.terminal.iter().cloned().chain([Q::ZERO]).collect();
        let mut taken: Vec<Vec<bool>> =
            case.choices.iter().map(|actions| vec![plan.is_none(); actions.len()]).collect();
        let mut switches = Vec::new();
        for rule in plan.into_iter().flat_map(Plan::rules) {
            for state in model.states() {
                for &(end, choice) in rule.intervals(state) {
                    let action: usize = model.action_name(choice)[1..].parse().unwrap();
                    taken[state.index()][action] = true;
                    switches.extend(end.is_finite().then_some(end));
                }
            }
        }
        let extremes = [f64::min, f64::max].map(|pick| switches.iter().copied().reduce(pick));
        ends.extend(extremes.into_iter().flatten().map(fraction));
        let rows = case.rows().filter(|&(s, a, _)| taken[s][a] && !case.ends_in(s));
        let rewards: Vec<&Q> = rows.map(|(_, _, outcome)| &outcome.reward).collect();
        let discounted = !case.discount.is_one();
        if discounted {
            ends.extend(rewards.iter().map(|&reward| reward / (Q::ONE - &case.discount)));
        }
        let far = rewards.iter().copied().chain(targets).any(is_outsized);
        // How far the rewards of one sign can move the remaining target back. If they sum to G on
        // average and are at most r each, then by Markov's inequality every further 2G + r at least
        // halves the probability.
        let reach = |sign: Q| {
            let part = |reward: &Q| (reward * &sign).max(Q::ZERO);
            let largest = rewards.iter().map(|reward| part(reward)).max().unwrap_or_default();
            if discounted || largest.is_zero() {
                return Some(Q::ZERO);
            }
            let sums = far.then(|| {
                greatest_sums(
                    case,
                    |s, a, o| if taken[s][a] { part(&o.reward) } else { Q::ZERO },
                    |_| true,
                )
            })?;
            let mean = sums.into_iter().collect::<Option<Vec<Q>>>()?.into_iter().max()?;
            Some((mean * ratio(2, 1) + largest) * ratio(HALVINGS, 1))
        };
        let (down, up) = (reach(Q::NEG_ONE), reach(Q::ONE));
        let doubtful = down.as_ref().is_some_and(|down| !down.is_zero());
        Self {
            secured: down.zip(ends.iter().min()).map(|(down, least)| least - down),
            doubt: if doubtful { ratio(1, 2).pow(HALVINGS as isize) } else { Q::ZERO },
            lost: up.zip(ends.iter().max()).map(|(up, most)| most + up),
        }
    }
}
