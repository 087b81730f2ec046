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

/// The most steps of some kinds that a policy can expect to take. Steps count less under a discount,
/// and a fixed horizon has no loops.
#[derive(Default)]
pub(crate) struct Loops {
    /// The steps spent waiting to leave a loop, or for a rare outcome. Other steps in an end component
    /// are left out, since they are taken at will.
    pub steps: f64,
    /// The steps with a positive reward; infinite if an end component has one.
    pub gains: f64,
    /// The steps with a negative reward; infinite if an end component has one.
    pub losses: f64,
}

impl Loops {
    /// The loops that a run from state 0 can come to, or all of them with `from_anywhere`.
    pub(crate) fn of(case: &Case, from_anywhere: bool) -> Self {
        if case.steps.is_some() {
            return Self::default();
        }
        let reached = case.reachable(0, |_, _| true);
        let most = |sums: Vec<Option<Q>>| {
            let sums = sums.into_iter().zip(&reached).filter(|(_, seen)| from_anywhere || **seen);
            sums.map(|(sum, _)| sum.as_ref().map_or(f64::INFINITY, float)).fold(0.0, f64::max)
        };
        // The steps up to the first outcome whose probability is at most `rare`.
        let waiting = |rare: Q| {
            let common = |outcome: &Outcome| outcome.probability > rare;
            let at_will = end_components(case, common);
            most(greatest_sums(case, |s, a, _| Q::from(u8::from(!at_will[s][a])), common))
        };
        let paid = |sign: Q| {
            let counts = |_, _, o: &Outcome| Q::from(u8::from(&o.reward * &sign > Q::ZERO));
            most(greatest_sums(case, counts, |_| true))
        };
        Self {
            steps: waiting(Q::ZERO).max(waiting(ten_to(-5))),
            gains: paid(Q::ONE),
            losses: paid(Q::NEG_ONE),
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
