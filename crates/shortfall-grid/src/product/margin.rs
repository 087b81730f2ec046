//! How far the window must reach beyond the targets, with gains and losses.
//!
//! Under a fixed rule, the chance of ever gaining d falls like exp(−θ⁺d) and that of ever losing d like
//! exp(−θ⁻d), where θ± make the growth rate of E exp(±θ · reward) equal to 1. These rates only size the
//! window. The bounds hold whatever they are, and the window is widened if they prove too hopeful.

use shortfall_core::{Bounds, ChoiceId, Error, Outcome};

use super::process::{Process, Status};
use super::query::Query;

/// The steps over which a growth rate is measured, after as many to settle.
const STEPS: usize = 24;

/// The margins below and above, in units of reward.
pub(super) fn margins(query: &Query, exact: bool) -> Result<(f64, f64), Error> {
    let process = query.process;
    let (typical, most) = (process.scale().typical, query.target_range().1);
    let last = process.plan.map(|plan| plan.rule(usize::MAX));
    let rule = match last {
        Some(last) => process.model.states().map(|state| last.choice(state, most)).collect(),
        None => process.risk_neutral()?.rule.clone(),
    };
    let &(gaining, losing) =
        query.decay_rates.get_or_init(|| (decay(process, &rule, 1.0), decay(process, &rule, -1.0)));
    let size = if process.objective.is_probability() {
        1.0
    } else {
        process.objective.miss + 30.0 * typical
    };
    let gap =
        query.allowed_gap(Bounds::exact(if exact && !query.is_rough { 0.0 } else { size }), exact);
    let digits = (8.0 * size / gap).ln().clamp(2.0, 700.0);
    // To matter to a least loss, a run must reach an edge and come back from it. To a given policy's, only
    // reach it, unless the loss outside is iterated too.
    let both = gaining + losing;
    let (below, above) = if last.is_some() && !process.encloses_outside() {
        (gaining, losing)
    } else {
        (both, both)
    };
    // Without stopping, a rule that drifts for ever has no rate, however soon the run leaves it.
    let widest = if process.horizon.must_arrive() { 256.0 * typical } else { f64::INFINITY };
    // Where a loop pays without end, the safest policy stays in it, as the risk-neutral one does not.
    let is_unbounded = process.plan.is_none()
        && process.risk_neutral()?.values.iter().any(|own| own.lower == f64::INFINITY);
    let least = if is_unbounded { widest / 4.0 } else { 0.0 };
    let margin = |rate: f64, moves: bool| {
        if moves { (digits / rate).clamp(least, widest) + typical } else { 0.0 }
    };
    Ok((margin(below, process.rewards.1 > 0.0), margin(above, process.rewards.0 < 0.0)))
}

/// About the greatest θ at which E exp(sign · θ · reward) does not grow under `rule`.
fn decay(process: &Process, rule: &[Option<ChoiceId>], sign: f64) -> f64 {
    let (mut low, mut high) = (1e-4 / process.scale().typical, 8.0 / process.scale().typical);
    while high > 1.15 * low && process.control.stop().is_none() {
        let middle = (low * high).sqrt();
        *if grows(process, rule, sign * middle) { &mut high } else { &mut low } = middle;
    }
    low
}

fn grows(process: &Process, rule: &[Option<ChoiceId>], rate: f64) -> bool {
    let (mut first, mut terms) = (vec![0], Vec::new());
    for state in process.model.states() {
        let choice = rule[state.index()].filter(|_| process.status(state) == Status::Live);
        let outcomes = choice.into_iter().flat_map(|choice| process.model.outcomes(choice));
        let weight = |to: Outcome| to.probability * (rate * to.reward).min(300.0).exp();
        terms.extend(outcomes.map(|to| (to.next.index(), weight(to))));
        first.push(terms.len());
    }
    let (mut moments, mut growth) = (vec![1.0; rule.len()], 0.0);
    for step in 0..2 * STEPS {
        let sum = |range: &[usize]| {
            terms[range[0]..range[1]].iter().map(|&(next, weight)| weight * moments[next]).sum()
        };
        moments = first.windows(2).map(sum).collect();
        let greatest = moments.iter().copied().fold(0.0, f64::max);
        if greatest == 0.0 {
            return false;
        }
        moments.iter_mut().for_each(|moment| *moment /= greatest);
        if step >= STEPS {
            growth += (process.horizon.continuation() * greatest).ln();
        }
    }
    growth > 1e-9
}
