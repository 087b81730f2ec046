//! How long a run can last, and how much it can be paid on the way.

use super::finite::{Move, best_values};
use crate::case::{Case, Outcome};
use crate::number::{Q, float, ten_to};

/// For each state, the greatest expected sum of `weight`, by state, action and outcome, over a run
/// that may be stopped at will and that goes on only after the outcomes that are `followed`. It is
/// none where it is unbounded. A fixed number of steps is ignored.
pub(super) fn greatest_sums(
    case: &Case,
    weight: impl Fn(usize, usize, &Outcome) -> Q,
    followed: impl Fn(&Outcome) -> bool,
) -> Vec<Option<Q>> {
    let going = &case.beta * &case.survival * &case.discount;
    let mut moves = vec![vec![Move::default()]; case.choices.len()];
    for (state, action, outcome) in case.rows().filter(|row| !case.ends_in(row.0)) {
        moves[state].resize(action + 2, Move::default());
        let option = &mut moves[state][action + 1];
        option.gain += &outcome.probability * weight(state, action, outcome);
        if followed(outcome) && !going.is_zero() {
            *option.onward.entry(outcome.next).or_default() += &outcome.probability * &going;
        }
    }
    best_values(&moves, &mut vec![0; moves.len()])
}

/// The most steps that a policy can expect to spend in loops that it would leave in the end, up to
/// the first rare outcome. Steps in an end component are left out, since they are taken at will.
/// Steps count less under a discount, and a fixed horizon has no loops.
#[derive(Default)]
pub(crate) struct Loops {
    /// All such steps.
    pub steps: f64,
    /// Those with a positive reward.
    pub gains: f64,
    /// Those with a negative reward.
    pub losses: f64,
    /// Whether an end component has a positive reward.
    pub gains_at_will: bool,
}

impl Loops {
    /// The loops that a run from state 0 can come to, or all of them with `from_anywhere`.
    pub(crate) fn of(case: &Case, from_anywhere: bool) -> Self {
        if case.steps.is_some() {
            return Self::default();
        }
        let rare = ten_to(-5);
        let common = |outcome: &Outcome| outcome.probability > rare;
        let at_will = end_components(case, common);
        let reached = case.reachable(0, |_, _| true);
        let counts = |state: usize| from_anywhere || reached[state];
        let most = |paid: fn(&Q) -> bool| {
            let weight = |state: usize, action: usize, outcome: &Outcome| {
                Q::from(u8::from(!at_will[state][action] && paid(&outcome.reward)))
            };
            let sums = greatest_sums(case, weight, common).into_iter().enumerate();
            let sums = sums.filter(|&(state, _)| counts(state));
            sums.map(|(_, sum)| float(&sum.expect("only end components recur"))).fold(0.0, f64::max)
        };
        Self {
            steps: most(|_| true),
            gains: most(|reward| *reward > Q::ZERO),
            losses: most(|reward| *reward < Q::ZERO),
            gains_at_will: (case.rows())
                .any(|(s, a, outcome)| counts(s) && at_will[s][a] && outcome.reward > Q::ZERO),
        }
    }
}

/// By state and action, whether a choice is in an end component all of whose outcomes are `common`.
fn end_components(case: &Case, common: impl Fn(&Outcome) -> bool) -> Vec<Vec<bool>> {
    let endless = case.is_open_ended() && case.discount.is_one();
    let mut inside: Vec<Vec<bool>> = (case.choices.iter().enumerate())
        .map(|(state, actions)| vec![endless && !case.ends_in(state); actions.len()])
        .collect();
    while let Some((state, action, _)) = case.rows().find(|&(state, action, outcome)| {
        inside[state][action]
            && !(common(outcome) && case.reachable(outcome.next, |s, a| inside[s][a])[state])
    }) {
        inside[state][action] = false;
    }
    inside
}
