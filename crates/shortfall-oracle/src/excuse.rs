//! The only reasons for which a solver may stop at a limit.
//!
//! Each is a fact about the case, which says why no solver on a grid of remaining targets could close
//! its bounds in a few seconds. An excused answer must still hold the truth and report its limit.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;
use std::time::Duration;

use shortfall_core::{Bounds, Control};

use crate::case::Case;
use crate::exact::{Criterion, Loops, truth};
use crate::number::{Q, fraction, is_outsized, ratio};
use crate::runner::time_limit;

/// The expected steps of a slow loop: one that has a few exits, each taken once in 1e6 steps or less.
const SLOW: f64 = 1e5;
/// The paid steps from which a slow loop counts as earning, or as costing.
const OFTEN: f64 = 1e3;
/// The most augmented states to search for an atom.
const SEARCHED: usize = 1000;
/// The most steps of a run to search for an atom.
const DEPTH: u32 = 24;

/// The limits of a solve, of whose figures those marked in `excused` need not close. The tests do not
/// wait long for what cannot be had.
pub fn control(excused: &[bool]) -> Control {
    let (time, mebibytes) = match excused.iter().filter(|&&excused| excused).count() {
        0 => (time_limit(), 256),
        count if count < excused.len() => (time_limit(), 32),
        _ => (Duration::from_millis(50), 32),
    };
    Control::default().with_max_memory(mebibytes << 20).with_time_limit(time)
}

/// Whether an optimum at `target` is excused: a risk, a penalty, a frontier or a risk limit.
pub fn at_target(case: &Case, target: &Q) -> bool {
    atom_off_lattice(case, target)
        || slow_loop_both_ways(case, false)
        || far_levels_in_reach(case, target)
        || outsized_under_discount(case)
}

/// Whether the figures of an arbitrary plan at `target` are excused. Such a plan may do what no optimum
/// does: take an outsized reward, pay in a slow loop, or wander around its own switches off the lattice.
pub fn of_any_plan(case: &Case, target: &Q) -> bool {
    let rewards = || case.rows().map(|(_, _, outcome)| &outcome.reward);
    let wanders = rewards().any(|r| *r > Q::ZERO) && rewards().any(|r| *r < Q::ZERO);
    of_penalty(case, target)
        || plan_may_hold_the_target(case)
        || slow_paid_loop(case)
        || (has_outsized_reward(case) && (case.must_arrive() || !case.discount.is_one()))
        || (wanders && !case.is_exact() && lasts(case, 9))
}

/// Whether the figures of an optimal plan are excused. Off the lattice, one that waits in a gaining loop
/// has a total that depends on every rounding of a long wait.
pub fn of_best_plan(case: &Case, target: &Q) -> bool {
    at_target(case, target) || (!case.is_exact() && Loops::of(case, false).gains.is_infinite())
}

/// Whether a penalty's figures are excused. The risk of a given plan does not rise with the target, so
/// nothing nearer can bound it at a far one.
pub fn of_penalty(case: &Case, target: &Q) -> bool {
    at_target(case, target)
        || (is_outsized(target) && case.must_arrive())
        || outsized_until_goal(case)
}

/// There is a discount, a goal is the only horizon, and an outsized reward is rare enough to be worth
/// risking. A total is then found step by step, on levels that span that reward.
fn outsized_until_goal(case: &Case) -> bool {
    let is_rare = |probability: &Q| *probability < ratio(1, 100_000);
    let risked = case.rows().any(|(_, _, to)| is_outsized(&to.reward) && is_rare(&to.probability));
    !case.discount.is_one() && case.must_arrive() && risked
}

/// There is a discount, the horizon does not end a run soon, and there is a choice to make. A plan that
/// switches by the remaining target can then keep it bounded, which puts an atom on any target.
pub fn plan_may_hold_the_target(case: &Case) -> bool {
    let chooses = |state: usize| !case.ends_in(state) && case.choices[state].len() > 1;
    let pays = case.rows().any(|(_, _, outcome)| !outcome.reward.is_zero());
    !case.discount.is_one() && lasts(case, 100) && pays && (0..case.choices.len()).any(chooses)
}

/// Whether a quantile or a CVaR of the worst `share` is excused. What can be guaranteed never is.
pub fn of_tail(case: &Case, share: f64) -> bool {
    share > 0.0
        && (slow_paid_loop(case)
            || far_levels_in_reach(case, &Q::ZERO)
            || outsized_under_discount(case)
            || outsized_until_goal(case)
            || tail_among_outsized(case, share)
            || tail_of_long_runs(case, share))
}

/// In long runs under a discount, a tiny share is that of some dozens of unlucky steps. Their totals
/// crowd so closely that the risk changes many times over within the tolerance.
fn tail_of_long_runs(case: &Case, share: f64) -> bool {
    share < 1e-6 && lasts(case, 100) && !case.discount.is_one()
}

/// The totals lie on no lattice, and some policy's total is exactly `target` with positive
/// probability, or tends to it. Rounding up and rounding down then disagree on every grid.
pub fn atom_off_lattice(case: &Case, target: &Q) -> bool {
    if case.is_exact() {
        return false;
    }
    // For each augmented state that was searched, where each of its actions leads.
    let mut searched = BTreeMap::new();
    let mut pending = VecDeque::from([((0, 0, target.clone()), 0)]);
    let totals = range_of_totals(case);
    while let Some((node, depth)) = pending.pop_front() {
        let (state, step, remaining) = &node;
        let over = case.ends_in(*state) || case.steps == Some(*step);
        let stops = over || (*step > 0 && !case.beta.is_one());
        let lapses = *step > 0 && !case.survival.is_one();
        if (stops && *remaining == case.terminal[*state]) || (lapses && remaining.is_zero()) {
            return true;
        }
        let decided = totals.as_ref().is_some_and(|totals| !totals.contains(remaining));
        let spent = depth == DEPTH || searched.len() == SEARCHED;
        if over || decided || spent || searched.contains_key(&node) {
            continue;
        }
        let step = if case.steps.is_some() { step + 1 } else { 1 };
        let nexts = case.choices[*state].iter().map(|outcomes| {
            let nexts = outcomes.iter();
            nexts.map(|o| (o.next, step, (remaining - &o.reward) / &case.discount)).collect()
        });
        let nexts: Vec<Vec<_>> = nexts.collect();
        pending.extend(nexts.iter().flatten().map(|next| (next.clone(), depth + 1)));
        searched.insert(node, nexts);
    }
    // Under a discount, a run that stays among finitely many remaining targets earns just the target.
    if case.discount.is_one() || !case.is_open_ended() {
        return false;
    }
    loop {
        let stays = |nexts: &Vec<_>| nexts.iter().all(|next| searched.contains_key(next));
        let leaving = searched.iter().filter(|(_, actions)| !actions.iter().any(stays));
        let leaving: Vec<_> = leaving.map(|(node, _)| node.clone()).collect();
        if leaving.is_empty() {
            return !searched.is_empty();
        }
        leaving.iter().for_each(|node| _ = searched.remove(node));
    }
}

/// A slow loop both earns and costs. The remaining target wanders over more levels than can be swept,
/// and the expected total is a difference of huge sums. Only the loops that a run from state 0 can come
/// to count, unless runs start `anywhere`.
pub fn slow_loop_both_ways(case: &Case, anywhere: bool) -> bool {
    let loops = Loops::of(case, anywhere);
    loops.steps >= SLOW && loops.gains.min(loops.losses) >= OFTEN
}

/// A slow loop earns or costs, so that a quantile can lie as many levels away as the loop has steps.
pub fn slow_paid_loop(case: &Case) -> bool {
    let loops = Loops::of(case, false);
    loops.steps >= SLOW && loops.gains.max(loops.losses) >= OFTEN
}

/// The remaining target is far from zero, at the start or after an outsized loss, and a loop can bring
/// it back in small steps. No level on the way is decided beforehand.
pub fn far_levels_in_reach(case: &Case, target: &Q) -> bool {
    let far_above = (is_outsized(target) && *target > Q::ZERO) || has_outsized_reward(case);
    let far_below = is_outsized(target) && *target < Q::ZERO;
    (far_above || far_below) && {
        let loops = Loops::of(case, false);
        let long = |paid: f64| loops.steps >= SLOW && paid >= OFTEN;
        (far_above && (loops.gains.is_infinite() || long(loops.gains)))
            || (far_below && (long(loops.losses) || loops.gains.min(loops.losses).is_infinite()))
    }
}

/// There is a discount, and no policy avoids the outsized rewards. Discounted, they take every size
/// down to that of the others, and one even grid cannot serve them all.
pub fn outsized_under_discount(case: &Case) -> bool {
    !case.discount.is_one() && chance_of_outsized(case) > 0.0
}

/// Every policy meets an outsized reward in the worst `share` of its runs, so that the quantile lies
/// that many levels from the other totals.
pub fn tail_among_outsized(case: &Case, share: f64) -> bool {
    chance_of_outsized(case) >= share * (1.0 - 1e-9)
}

/// The least risk is exactly `share` over a stretch of targets, and its bounds only tend to that, from
/// both sides. They cannot tell whether the stretch is within the share. The stretch is looked for
/// inside `quantile`.
pub fn risk_levels_off_at(case: &Case, share: f64, quantile: Bounds) -> bool {
    let inside = match (quantile.lower.is_finite(), quantile.upper.is_finite()) {
        (true, true) => quantile.middle(),
        (true, false) => quantile.lower + 40.0,
        (false, true) => quantile.upper - 40.0,
        (false, false) => 0.0,
    };
    share > 0.0 && (!case.is_exact() || case.must_arrive()) && {
        let risk = truth(case, &Criterion::Risk, None, &fraction(inside));
        risk.holds(share, 1e-9 * share) && risk.width() <= 1e-3 * share
    }
}

/// A run takes so many steps that a million sweeps of value iteration do not converge, or one value is
/// so large that its rounding swamps the bound that all states share. It excuses only a method that the
/// caller chose, and that does nothing but sweep.
pub fn too_slow_to_sweep(case: &Case) -> bool {
    (lasts(case, 10_000) && !case.is_open_ended())
        || Loops::of(case, true).steps >= 1e4
        || has_outsized_reward(case)
}

/// The product may have more variables than a linear program takes, so that it may be refused. That
/// cannot be with a few fixed steps, nor where a near target moves one way on a lattice.
pub fn too_large_for_a_program(case: &Case, target: &Q) -> bool {
    let rewards = || case.rows().map(|(_, _, outcome)| &outcome.reward);
    let one_way = rewards().all(|r| *r >= Q::ZERO) || rewards().all(|r| *r <= Q::ZERO);
    match case.steps {
        Some(steps) => steps > 4,
        None => !(case.is_exact() && one_way) || is_outsized(target) || has_outsized_reward(case),
    }
}

/// A range that holds every total, if there is a discount.
fn range_of_totals(case: &Case) -> Option<RangeInclusive<Q>> {
    let rest = Some(Q::ONE - &case.discount).filter(|rest| !rest.is_zero())?;
    let for_ever = case.rows().map(|(_, _, outcome)| &outcome.reward / &rest);
    let ends: Vec<Q> = for_ever.chain(case.terminal.iter().cloned()).chain([Q::ZERO]).collect();
    Some(ends.iter().min()?.clone()..=ends.iter().max()?.clone())
}

/// Whether the horizon lets a run take more than so many `steps` on average.
fn lasts(case: &Case, steps: i64) -> bool {
    case.steps.is_none() && &case.beta * &case.survival > ratio(steps - 1, steps as _)
}

fn has_outsized_reward(case: &Case) -> bool {
    case.rows().any(|(_, _, outcome)| is_outsized(&outcome.reward))
}

/// The least probability of an outsized reward or, until a goal, of that or never arriving. It is 0 if
/// there is no such reward.
fn chance_of_outsized(case: &Case) -> f64 {
    if !has_outsized_reward(case) {
        return 0.0;
    }
    // With a cost of 1 for each such reward and nothing else, it is the risk of a negative total.
    let mut counting = case.clone();
    for outcome in counting.choices.iter_mut().flatten().flatten() {
        outcome.reward = if is_outsized(&outcome.reward) { Q::NEG_ONE } else { Q::ZERO };
    }
    counting.terminal.fill(Q::ZERO);
    truth(&counting, &Criterion::Risk, None, &Q::ZERO).upper
}
