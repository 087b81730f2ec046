//! From the last refinement to the solution: entries, curves and the policy.

use shortfall_core::numerics::enclose;
use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::algorithm::Algorithm;
use super::discretization::THRIFTY_WORK;
use super::refinement::Refinement;
use crate::bellman::{Onward, greedy, select};
use crate::plan::{Plan, Rule};
use crate::policy::{self, Evidence, Securing};
use crate::product::{
    Endings, NotedTies, Product, Query, Scale, Side, Span, Status, ValueFunction,
};
use crate::solution::{Curve, Entry, Resolution, Solution};

/// Up to this much work, a tie for the first action is settled by computing the whole policy.
const TIE_WORK: f64 = 3e7;

/// A stopped solve gives up the policy of larger tables, which take longer to fill than its grace lasts.
const GRACE_BYTES: f64 = 3e8;

/// A solution whose entries have no first choice yet.
pub(super) struct Answer {
    pub(super) solution: Solution,
    /// Without a policy, the first choices that achieve the upper bound of each entry.
    pub(super) tied: Vec<Vec<ChoiceId>>,
    /// Whether only the whole policy should decide among them.
    pub(super) needs_policy: bool,
}

/// The answer of `latest`. A `reserve` from an earlier refinement has a policy, should there be no time for this one's.
pub(super) fn compose(
    query: &Query,
    mut latest: Refinement,
    mut limit: Option<Limit>,
    reserve: Option<Solution>,
) -> Result<Answer, Error> {
    let (process, mut solution) = (query.process, read(query, &latest)?);
    let chooses = process.plan.is_none() && (!query.options.plan || query.options.may_drop_plan);
    let tied = if chooses { best_first_choices(query, &mut latest) } else { Vec::new() };
    if query.options.plan {
        let (upper, ties) = (std::mem::take(&mut latest.values).pop(), latest.notes.ties.take());
        match policy(query, &latest, upper, ties)? {
            Ok((plan, totals)) => (solution.plan, solution.totals) = (Some(plan), totals),
            Err(_) if query.options.may_drop_plan => {}
            Err(stop) => {
                // Only an upper bound that a policy is known to achieve can stand: at worst, the a-priori one.
                let plan = Some(Plan::stationary(fallback(query)?));
                let mut achieved = reserve.unwrap_or(Solution { plan, ..read(query, &latest)? });
                let size = latest.apriori.magnitude();
                for (entry, newer) in achieved.entries.iter_mut().zip(&solution.entries) {
                    entry.value = enclose(newer.value.lower, entry.value.upper, size)?;
                }
                (solution, limit) = (achieved, Some(stop));
            }
        }
    }
    // Where a run may linger, a tie in one step may be none, and waiting ties with the best choice.
    let may_be_false = process.may_linger()
        && latest.notes.decisions.is_none()
        && !matches!(latest.grid.algorithm, Algorithm::Acyclic(_));
    let needs_policy =
        limit.is_none() && !query.options.plan && (latest.grid.work <= TIE_WORK || may_be_false);
    Ok(Answer { solution: Solution { limit, ..solution }, tied, needs_policy })
}

/// The size of the terms that can cancel in a loss.
pub(super) fn size_of_loss(query: &Query, latest: &Refinement) -> f64 {
    let is_total = !query.process.objective.is_probability();
    if is_total { latest.apriori.magnitude() + query.process.scale().largest } else { 0.0 }
}

/// The bounds at the targets and along the curves.
pub(super) fn read(query: &Query, latest: &Refinement) -> Result<Solution, Error> {
    let grid = &latest.grid;
    let varying = |state| {
        let potential = grid.shifts(Side::Upper).potential(state);
        grid.window.start + potential - 1..grid.window.end + potential + 1
    };
    let size = size_of_loss(query, latest);
    let loss = |state, target| {
        let Bounds { lower, upper } = latest.loss(query, state, target);
        enclose(lower, upper, size)
    };
    read_from(query, grid.scale, (grid.levels(), grid.work), varying, loss)
}

/// The `loss` at the targets and along the curves. From a live state it changes only on the levels that `varying`
/// gives. The number of `levels` and the `work` are only reported.
pub(super) fn read_from(
    query: &Query,
    scale: Scale,
    (levels, work): (f64, f64),
    varying: impl Fn(StateId) -> Span,
    loss: impl Fn(StateId, f64) -> Result<Bounds, Error>,
) -> Result<Solution, Error> {
    let entry =
        |(state, target)| Ok(Entry { state, target, value: loss(state, target)?, choice: None });
    let mut curves = Vec::new();
    for (&(from, to), &state) in query.options.curve.iter().cycle().zip(query.starts) {
        let ending = scale.floor(query.process.model.terminal_reward(state));
        let is_live = query.process.status(state) == Status::Live;
        let varying = if is_live { varying(state) } else { ending..ending + 2 };
        let (first, last) = (scale.floor(from), scale.ceil(to));
        let inner = varying.start.max(first + 1)..varying.end.min(last);
        let mut curve = Curve { state, points: Vec::new() };
        for level in [first].into_iter().chain(inner).chain((last > first).then_some(last)) {
            curve.push(scale.value(level), loss(state, scale.value(level))?);
        }
        curves.push(curve);
    }
    let resolution = Resolution::new(scale.step(), levels as u64, scale.exact);
    let resolution = Resolution { is_rough: query.is_rough, work, ..resolution };
    let entries = query.pairs().map(entry).collect::<Result<_, Error>>()?;
    Ok(Solution { entries, curves, plan: None, limit: None, resolution, totals: Vec::new() })
}

/// For each start and target, the first choices that achieve the upper bound.
fn best_first_choices(query: &Query, latest: &mut Refinement) -> Vec<Vec<ChoiceId>> {
    if !latest.notes.first_choices.is_empty() {
        return std::mem::take(&mut latest.notes.first_choices);
    }
    let product = latest.product(Side::Upper);
    let endings = Endings::new(&product);
    let best = |(start, target)| {
        let level = product.shifts.level(start, target);
        let decided =
            |choice| latest.notes.decisions.as_ref()?.allow(product.shifts, start, level, choice);
        let choices = query.process.choices(start).filter(|&choice| decided(choice) != Some(false));
        match latest.values.last() {
            Some(values) if choices.clone().nth(1).is_some() => greedy::best_at(
                Onward { product: &product, endings: &endings, values },
                choices,
                level,
            ),
            _ => choices.collect(),
        }
    };
    query.pairs().map(best).collect()
}

/// The one of `tied` that promises the better total, without computing the policy.
pub(super) fn break_tie(
    query: &Query,
    entry: &Entry,
    tied: &[ChoiceId],
) -> Result<Option<ChoiceId>, Error> {
    let process = query.process;
    if tied.len() < 2 {
        return Ok(tied.first().copied());
    }
    // Until a goal, the expected totals can cost more than the risk did. They are worth it once nothing else counts.
    let decided =
        !process.objective.is_probability() || entry.value.upper == 0.0 || entry.value.lower == 1.0;
    if (decided || !process.horizon.must_arrive()) && process.control.stop().is_none() {
        return Ok(process.ranking(entry.state)?.into_iter().find(|choice| tied.contains(choice)));
    }
    Ok(select::best_paid(process.model, tied.iter().copied()))
}

/// A rule that achieves the a-priori upper bound.
pub(super) fn fallback(query: &Query) -> Result<Rule, Error> {
    let (process, neutral) = (query.process, query.process.risk_neutral()?);
    Ok(Rule::plain(process.model.states().map(|state| process.fallback(neutral, state))))
}

/// The policy that achieves the `upper` bound of `latest`, with its [totals](Solution::totals), unless a limit comes
/// first.
pub(super) fn policy(
    query: &Query,
    latest: &Refinement,
    upper: Option<ValueFunction>,
    ties: Option<NotedTies>,
) -> Result<Result<(Plan, Vec<Bounds>), Limit>, Error> {
    let Some(values) = upper else {
        return Ok(Ok((Plan::stationary(fallback(query)?), Vec::new())));
    };
    let (schedule, mut rules) = (latest.grid.schedule.as_ref(), latest.notes.rules.clone());
    if schedule.is_some() || !rules.is_empty() {
        if schedule.is_some_and(|schedule| !schedule.ends) || rules.is_empty() {
            rules.push(fallback(query)?);
        }
        return Ok(Ok((Plan::by_step(rules)?, Vec::new())));
    }
    query.process.risk_neutral()?;
    if let Some(stop) = query.process.control.stop().filter(|_| latest.grid.bytes > GRACE_BYTES) {
        return Ok(Err(stop));
    }
    let control = policy::with_grace(query.process.control);
    let product =
        Product { process: &query.process.under(&control), ..latest.product(Side::Upper) };
    let evidence = Evidence {
        sign: latest.grid.algorithm.sign(),
        decisions: latest.notes.decisions.as_ref(),
        is_rough: query.is_rough,
        reach: &latest.notes.reach,
        ties,
    };
    // An evaluation gives more digits, so it is spared only where it would take a while.
    let asked =
        query.pairs().take_while(|_| query.options.totals && latest.grid.work > THRIFTY_WORK / 8.0);
    let asked: Vec<_> =
        asked.map(|(start, target)| (start, product.shifts.level(start, target))).collect();
    let (mut rule, mut totals) =
        match policy::rule(&product, values, evidence, query.options.smooth, &asked)? {
            Ok(found) => found,
            Err(stop) => return Ok(Err(query.process.control.stop().unwrap_or(stop))),
        };
    let horizon = query.process.horizon;
    if horizon.discount() < 1.0 && !horizon.must_arrive() && !query.options.smooth {
        rule = Securing::new(query)?.apply(&rule, query.process.model.states());
    }
    let is_live = |&(start, _): &(StateId, i64)| query.process.status(start) == Status::Live;
    if !(asked.iter().all(is_live) && totals.iter().all(|&total| query.allows_total(total))) {
        totals.clear();
    }
    Ok(Ok((Plan::stationary(rule), totals)))
}
