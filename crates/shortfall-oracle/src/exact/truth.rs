//! The oracle's answers.
//!
//! Until a goal, a total is infinitely bad unless the run surely arrives, and it is infinitely good
//! where the expected total is unbounded. With a discount, the best total is a supremum.

use shortfall_core::{Bounds, StateId};
use shortfall_grid::Plan;

use super::criterion::Criterion;
use super::product::{Augmented, Product, Remaining};
use crate::case::{Case, Outcome};
use crate::number::{Q, float};

/// The optimum of `criterion` from state 0 at each of `targets`, or its value under `plan`.
pub fn truths(
    case: &Case,
    criterion: &Criterion,
    plan: Option<&Plan>,
    targets: &[Q],
) -> Vec<Bounds> {
    let switches = |plan: &Plan| {
        let states = || (0..case.choices.len()).map(StateId::new);
        plan.rules().iter().any(|rule| states().any(|state| rule.intervals(state).len() > 1))
    };
    let ignores_target = (*criterion == Criterion::Total || criterion.is_about_arrival())
        && !plan.is_some_and(switches);
    let root = |target: &Q| Augmented {
        state: 0,
        step: 0,
        remaining: if ignores_target {
            Remaining::Secured
        } else {
            Remaining::Open(target.clone())
        },
    };
    let roots: Vec<Augmented> = targets.iter().map(root).collect();
    if plan.is_some() && case.must_arrive() && criterion.needs_arrival() {
        // Whether a plan is seen to arrive depends on what is listed, so each root is listed alone.
        return roots
            .chunks(1)
            .map(|root| figures(case, criterion, plan, root, targets)[0])
            .collect();
    }
    figures(case, criterion, plan, &roots, targets)
}

/// As [`truths`], at one target.
pub fn truth(case: &Case, criterion: &Criterion, plan: Option<&Plan>, target: &Q) -> Bounds {
    truths(case, criterion, plan, std::slice::from_ref(target))[0]
}

/// For each state, the optimum of a `criterion` that has no target, or its value under a `plan` that
/// ignores the target.
pub fn by_state(case: &Case, criterion: &Criterion, plan: Option<&Plan>) -> Vec<f64> {
    let values = figures(case, criterion, plan, &all_states(case), &[]);
    values.into_iter().map(|bounds| bounds.lower).collect()
}

/// The states whose best expected total, until a goal with a discount, no policy attains: those from
/// which the optimal actions cannot make sure of arriving.
pub fn unattained(case: &Case) -> Vec<usize> {
    if !case.must_arrive() || case.discount.is_one() {
        return Vec::new();
    }
    let product = optimising(case, &Criterion::Total, &[]);
    let mut roots = all_states(case);
    roots.retain(|root| product.homeward[root.state].is_some());
    let mut values = vec![None; case.choices.len()];
    for (root, gain) in roots.iter().zip(product.solve(&roots, true).gains) {
        values[root.state] = gain;
    }
    let worth = |outcomes: &[Outcome]| {
        outcomes.iter().try_fold(Q::ZERO, |sum, Outcome { probability, next, reward }| {
            Some(sum + probability * (reward + &case.discount * values[*next].as_ref()?))
        })
    };
    let mut optimal = case.clone();
    for (actions, value) in optimal.choices.iter_mut().zip(&values) {
        actions.retain(|outcomes| worth(outcomes) == *value);
    }
    let attained = homeward(&optimal);
    roots.iter().map(|root| root.state).filter(|&state| attained[state].is_none()).collect()
}

fn all_states(case: &Case) -> Vec<Augmented> {
    let root = |state| Augmented { state, step: 0, remaining: Remaining::Secured };
    (0..case.choices.len()).map(root).collect()
}

/// For each state from which some policy surely arrives, the action of one such policy.
fn homeward(case: &Case) -> Vec<Option<usize>> {
    let product = Product::new(case, &Criterion::NeverArrives, None, &[]);
    let side = product.solve(&all_states(case), true);
    let sure = |(gain, action)| (gain == Some(Q::ZERO)).then_some(action);
    side.gains.into_iter().zip(side.best).map(sure).collect()
}

/// The product of all policies that count for `criterion`.
pub(super) fn optimising<'a>(
    case: &'a Case,
    criterion: &'a Criterion,
    targets: &[Q],
) -> Product<'a> {
    let mut product = Product::new(case, criterion, None, targets);
    if case.must_arrive() && criterion.needs_arrival() {
        product.homeward = homeward(case);
    }
    product
}

fn figures(
    case: &Case,
    criterion: &Criterion,
    plan: Option<&Plan>,
    roots: &[Augmented],
    targets: &[Q],
) -> Vec<Bounds> {
    let product = match plan {
        Some(_) => Product::new(case, criterion, plan, targets),
        None => optimising(case, criterion, targets),
    };
    let never = Bounds::exact(-criterion.unbounded());
    let never = if criterion.is_probability() { Bounds::exact(f64::INFINITY) } else { never };
    // The figures of the roots from which arrival is needed and not sure.
    let known: Vec<Option<Bounds>> = match plan {
        Some(_) if case.must_arrive() && criterion.needs_arrival() => {
            let failing = figures(case, &Criterion::NeverArrives, plan, roots, targets);
            let figure = |failing| match failing {
                Bounds { upper: 0.0, .. } => None,
                Bounds { lower: 0.0, .. } => Some(Bounds::new(f64::NEG_INFINITY, f64::INFINITY)),
                _ => Some(never),
            };
            failing.into_iter().map(figure).collect()
        }
        _ => roots.iter().map(|r| product.homeward[r.state].is_none().then_some(never)).collect(),
    };
    let open = roots.iter().zip(&known).filter(|(_, known)| known.is_none());
    let open: Vec<Augmented> = open.map(|(root, _)| root.clone()).collect();
    let upper = product.solve(&open, true);
    let lower = if upper.cut { product.solve(&open, false).gains } else { upper.gains.clone() };
    let figure =
        |gain: Option<Q>| gain.map_or(criterion.unbounded(), |gain| float(&criterion.figure(gain)));
    let mut solved = lower.into_iter().zip(upper.gains).map(|(lower, upper)| {
        let crossed = upper.as_ref().is_some_and(|upper| lower.as_ref().is_none_or(|l| l > upper));
        assert!(!crossed, "the oracle's own bounds are crossed");
        Bounds::new(figure(lower), figure(upper))
    });
    known.into_iter().map(|known| known.or_else(|| solved.next()).unwrap()).collect()
}
