//! The frontier of a tiny problem, from a list of all its deterministic policies, history and all.

use std::collections::BTreeSet;

use shortfall_oracle::generate::{BoxedStrategy, End, Signs, Strategy, ordinary_with};
use shortfall_oracle::{Case, Outcome, Q, ratio};

/// A risk and an expected total.
pub(crate) type Pair = (Q, Q);

/// An exact case of a few steps whose frontier has more than one vertex.
pub(crate) fn tiny(seed: u64) -> BoxedStrategy<Case> {
    let signs = [Signs::Positive, Signs::Negative, Signs::MixedOrZero][seed as usize % 3];
    let end = [End::Fixed, End::FixedOrGoal][seed as usize % 2];
    let cases = ordinary_with(signs, end)
        .prop_map(|case| Case { targets: vec![case.targets[1].clone()], ..case });
    let suits = move |case: &Case| {
        case.is_exact() && few_policies(case) && vertices(case).len() > 1 + seed as usize % 2
    };
    cases.prop_filter("too few vertices, or too many policies", suits).boxed()
}

/// Whether the deterministic policies of `case` are few enough to list.
fn few_policies(case: &Case) -> bool {
    let mut counts = vec![1.0; case.choices.len()];
    for _ in 0..case.steps.unwrap() {
        let of_action =
            |outcomes: &Vec<Outcome>| outcomes.iter().map(|o| counts[o.next]).product::<f64>();
        let of_state = |actions: &Vec<_>| actions.iter().map(of_action).sum::<f64>().max(1.0);
        counts = case.choices.iter().map(of_state).collect();
    }
    (2.0..300.0).contains(&counts[0])
}

/// What each policy makes of the rest of a run that has earned `total` in `step` steps.
fn pairs(case: &Case, state: usize, step: u32, total: &Q) -> BTreeSet<Pair> {
    let weight = case.discount.pow(step as isize);
    let ended = |total: Q| (ratio((total < case.targets[0]).into(), 1), total);
    if case.steps == Some(step) || case.goal == Some(state) || case.choices[state].is_empty() {
        return BTreeSet::from([ended(total + weight * &case.terminal[state])]);
    }
    let of_action = |outcomes: &Vec<_>| {
        let mut sums = BTreeSet::from([(Q::ZERO, Q::ZERO)]);
        for Outcome { probability, next, reward } in outcomes {
            let total = total + &weight * reward;
            let lapsed = BTreeSet::from([ended(total.clone())]);
            let events = [
                (case.survival.clone(), pairs(case, *next, step + 1, &total)),
                (Q::ONE - &case.survival, lapsed),
            ];
            for (share, after) in events {
                let share = share * probability;
                let both = sums.iter().flat_map(|sum| after.iter().map(move |pair| (sum, pair)));
                sums = both.map(|(a, b)| (&a.0 + &share * &b.0, &a.1 + &share * &b.1)).collect();
            }
        }
        sums
    };
    case.choices[state].iter().flat_map(of_action).collect()
}

/// The corners of the upper left boundary of all pairs, by rising risk.
pub(crate) fn vertices(case: &Case) -> Vec<Pair> {
    let all = pairs(case, 0, 0, &Q::ZERO);
    let least = &all.first().unwrap().0;
    let mut corners = vec![all.iter().rfind(|pair| pair.0 == *least).unwrap().clone()];
    loop {
        let (risk, total) = corners.last().unwrap();
        let richer = all.iter().filter(|pair| pair.0 > *risk && pair.1 > *total);
        // Of equally steep ones the last is the furthest.
        match richer.max_by_key(|pair| (&pair.1 - total) / (&pair.0 - risk)) {
            Some(next) => corners.push(next.clone()),
            None => return corners,
        }
    }
}
