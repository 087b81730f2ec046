//! The levels that each kernel must cover.

use shortfall_core::numerics::range_of;
use shortfall_core::{Error, StateId};

use super::levels::AprioriLevels;
use super::margin::margins;
use super::objective::Objective;
use super::process::Status;
use super::query::Query;
use super::scale::{FAR, Scale};
use super::shifts::Shifts;
use super::spans::{Span, hull, overlap};

/// The levels of `state` from the least target to the greatest.
pub(crate) fn targets(query: &Query, shifts: &Shifts, state: StateId) -> Span {
    let (least, most) = query.target_range();
    let first = if query.options.curve.is_some() { Scale::floor } else { Scale::ceil };
    let first = first(shifts.scale, least) - shifts.potential(state);
    first..shifts.level(state, most) + 1
}

/// From the last level at which no ending and no change of an evaluated policy matters, to the targets.
pub(crate) fn of_pass(query: &Query, shifts: &Shifts, decided: AprioriLevels, sign: i64) -> Span {
    let (process, scale) = (query.process, shifts.scale);
    let (horizon, model) = (process.horizon, process.model);
    let (mut breakpoints, mut potentials) = ((FAR, -FAR), (0, 0));
    for state in model.states() {
        let potential = shifts.potential(state);
        let mut mark = |value: f64| {
            breakpoints.0 = breakpoints.0.min(scale.floor(value) - potential);
            breakpoints.1 = breakpoints.1.max(scale.ceil(value) - potential);
        };
        if process.status(state) == Status::Ended || horizon.stopping() > 0.0 {
            mark(model.terminal_reward(state));
        }
        if horizon.lapsing() > 0.0 {
            mark(0.0);
        }
        let intervals = process
            .plan
            .filter(|_| process.objective != Objective::MISS || horizon.must_arrive())
            .map_or(&[][..], |plan| plan.rule(0).intervals(state));
        intervals.iter().filter(|(end, _)| end.is_finite()).for_each(|&(end, _)| mark(end));
        potentials = (potentials.0.min(potential), potentials.1.max(potential));
    }
    if breakpoints.0 > breakpoints.1 {
        breakpoints = (0, 0);
    }
    let asked = hull(query.starts.iter().map(|&start| targets(query, shifts, start)));
    if sign > 0 {
        breakpoints.0 + 1..asked.end.min(decided.lost - potentials.0 + 1).max(breakpoints.0 + 2)
    } else {
        asked.start.max(decided.secured - potentials.1).min(breakpoints.1)..breakpoints.1 + 1
    }
}

/// The levels and states that the answer reads: the starts at the targets, and where their first step leads.
pub(crate) fn asked(query: &Query, shifts: &[Shifts], window: &Span) -> (Span, Vec<StateId>) {
    let (mut states, mut levels) = (query.starts.to_vec(), Vec::new());
    for &start in query.starts {
        let own = targets(query, &shifts[0], start);
        let (mut least, mut most) = (0, 0);
        if query.process.plan.is_none() && query.process.choices(start).nth(1).is_some() {
            for term in query.process.choices(start).flat_map(|choice| shifts[0].terms(choice)) {
                // Before the window, the loss is known without a table.
                let is_before = match term.shift > 0 {
                    true => own.end - term.shift <= window.start,
                    false => term.shift < 0 && own.start - term.shift >= window.end,
                };
                states.extend((!is_before).then_some(term.next));
                (least, most) = (least.min(term.shift), most.max(term.shift));
            }
        }
        levels.push(own.start - most..own.end - least);
    }
    states.sort_unstable();
    states.dedup();
    let levels = hull(levels);
    let clamp = |level: i64| level.clamp(window.start, window.end - 1);
    (clamp(levels.start)..clamp(levels.end - 1) + 1, states)
}

/// All undecided levels under a discount; else the targets and the endings, with `widening` times their
/// margins.
pub(crate) fn of_iteration(
    query: &Query,
    scale: Scale,
    decided: AprioriLevels,
    widening: f64,
) -> Result<Span, Error> {
    let (process, between) = (query.process, decided.secured..decided.lost + 1);
    let (least_end, most_end) = process.model.terminal_range();
    let endings = scale.floor(least_end.min(0.0)) - 1..scale.ceil(most_end.max(0.0)) + 2;
    let wanted = if process.horizon.discount() == 1.0 {
        let ((least, most), breakpoints) = (query.target_range(), process.breakpoints());
        let (below, above) = margins(query, scale.exact)?;
        // The earlier rules of a policy move the targets before the last rule takes over.
        let steps = process.plan.map_or(0.0, |plan| plan.rules().len() as f64 - 1.0);
        let moved = steps * process.reward_size().min(process.scale().largest);
        let (least, most) =
            ((least - moved).min(least_end).min(0.0), (most + moved).max(most_end).max(0.0));
        // Where the loss outside the window is iterated too, the changes of a policy need a margin only for the
        // last digits.
        let share = match process.encloses_outside() {
            true if scale.exact && !query.is_rough => 0.5 * widening,
            true => 0.0,
            false => widening,
        };
        let least = (least - widening * below).min(breakpoints.0 - share * below);
        let most = (most + widening * above).max(breakpoints.1 + share * above);
        // For a least loss the first level stands for all below it, so that of a finer scale should be no higher.
        let first = if process.plan.is_none() && below > 0.0 {
            scale.ceil(least)
        } else {
            scale.floor(least)
        };
        first..scale.ceil(most) + 1
    } else if let Some(extremes) = query.extremes()? {
        let rounding = (4.0 / (1.0 - process.horizon.discount())).min(1e15) as i64;
        let live =
            |totals: &[f64]| range_of(process.live_states().map(|state| totals[state.index()]));
        let secures = process.plan.is_none() && !process.horizon.must_arrive();
        let first = if secures { scale.floor(live(&extremes.floors).0) - rounding } else { -FAR };
        let last = scale.ceil(live(&extremes.ceilings).1) + 2;
        first..if process.objective.linear { FAR } else { last }
    } else {
        between.clone()
    };
    Ok(overlap(&hull([wanted, endings]), &between))
}
