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

/// The most steps that backward induction takes.
const MOST_STEPS: f64 = 1e7;

/// The steps that backward induction computes.
pub(crate) struct Schedule {
    /// The levels that matter at each step, and after the last.
    pub(crate) windows: Vec<Span>,
    /// Whether the run ends after the last step. If not, the values that come in bound the rest.
    pub(crate) ends: bool,
}

impl Schedule {
    pub(crate) fn steps(&self) -> usize {
        self.windows.len() - 1
    }
}

/// The levels of `state` from the least target to the greatest.
fn targets(query: &Query, shifts: &Shifts, state: StateId) -> Span {
    let (least, most) = query.target_range();
    let first = if query.options.curve.is_some() { Scale::floor } else { Scale::ceil };
    let first = first(shifts.scale, least) - shifts.potential(state);
    first..shifts.level(state, most) + 1
}

/// From the last level at which no ending and no change of an evaluated policy matters, to the targets.
pub(crate) fn of_pass(query: &Query, shifts: &Shifts, decided: AprioriLevels, sign: i64) -> Span {
    let (process, scale) = (query.process, shifts.scale);
    let (horizon, model) = (process.horizon, process.model);
    let (mut marks, mut potentials) = ((FAR, -FAR), (0, 0));
    for state in model.states() {
        let potential = shifts.potential(state);
        let mut mark = |value: f64| {
            marks.0 = marks.0.min(scale.floor(value) - potential);
            marks.1 = marks.1.max(scale.ceil(value) - potential);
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
    if marks.0 > marks.1 {
        marks = (0, 0);
    }
    let asked = hull(query.starts.iter().map(|&start| targets(query, shifts, start)));
    if sign > 0 {
        marks.0 + 1..asked.end.min(decided.lost - potentials.0 + 1).max(marks.0 + 2)
    } else {
        asked.start.max(decided.secured - potentials.1).min(marks.1)..marks.1 + 1
    }
}

/// The levels and states that the answer reads: the starts at the targets, and where their first step leads.
pub(crate) fn asked(
    query: &Query,
    shifts: &[Shifts],
    window: &Span,
) -> (Span, Option<Vec<StateId>>) {
    let (mut states, mut levels) = (query.starts.to_vec(), Vec::new());
    for &start in query.starts {
        let own = targets(query, &shifts[0], start);
        let (mut least, mut most) = (0, 0);
        if query.process.plan.is_none() && query.process.choices(start).nth(1).is_some() {
            for term in query.process.choices(start).flat_map(|choice| shifts[0].terms(choice)) {
                states.push(term.next);
                (least, most) = (least.min(term.shift), most.max(term.shift));
            }
        }
        levels.push(own.start - most..own.end - least);
    }
    states.sort_unstable();
    states.dedup();
    let levels = hull(levels);
    let clamp = |level: i64| level.clamp(window.start, window.end - 1);
    (clamp(levels.start)..clamp(levels.end - 1) + 1, Some(states))
}

/// All undecided levels under a discount; else the targets and the endings, with `widening` times their
/// margins. `focus` has the remaining targets outside which earlier bounds have all but met.
pub(crate) fn of_iteration(
    query: &Query,
    scale: Scale,
    decided: AprioriLevels,
    widening: f64,
    focus: Option<(f64, f64)>,
) -> Result<Span, Error> {
    let (process, between) = (query.process, decided.secured..decided.lost + 1);
    let (least_end, most_end) = process.model.terminal_range();
    let endings = scale.floor(least_end.min(0.0)) - 1..scale.ceil(most_end.max(0.0)) + 2;
    let wanted = if process.horizon.discount() == 1.0 {
        let ((least, most), marks) = (query.target_range(), process.marks());
        let (below, above) = margins(query, scale.exact)?;
        // The earlier rules of a policy move the targets before the last rule takes over.
        let steps = process.plan.map_or(0.0, |plan| plan.rules().len() as f64 - 1.0);
        let moved = steps * process.reward_size().min(process.scale().largest);
        let least = (least - moved).min(marks.0) - widening * below;
        scale.floor(least)..scale.ceil((most + moved).max(marks.1) + widening * above) + 1
    } else if let Some((from, to)) = focus {
        scale.floor(from)..scale.ceil(to) + 1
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

/// For each step, the levels that the targets can reach, up to the decided levels. Steps whose weight is below
/// the rounding are left to the a-priori bound.
pub(crate) fn of_steps(
    query: &Query,
    scale: Scale,
    decided: AprioriLevels,
) -> Result<Schedule, Error> {
    let (process, horizon) = (query.process, query.process.horizon);
    let (discount, levels) = (horizon.discount(), (decided.lost - decided.secured + 2) as f64);
    let fading = |factor: f64, share: f64| {
        if factor < 1.0 { (share.ln() / factor.ln()).ceil() + 1.0 } else { f64::INFINITY }
    };
    let size = process.objective.miss + process.scale().largest;
    let share = 1e3 * query.least_gap(scale.exact) / size;
    let share = if process.objective.is_probability() { 1.0 } else { share };
    let felt = fading(discount, share.min(0.25 / levels))
        .min(fading(horizon.continuation(), query.cutoff(scale.exact)));
    let all = horizon.steps().map_or(f64::INFINITY, f64::from);
    // A few more steps are a small price for an exact end.
    let steps = if all <= 2.0 * felt { all } else { felt };
    if steps > MOST_STEPS {
        return Err(Error::TooLarge(format!(
            "the answer takes {steps} steps of backward induction, and the limit is {MOST_STEPS}; \
             shorten the horizon or lower the discount"
        )));
    }
    let ((least, most), rewards) = (query.target_range(), process.rewards);
    let straddle = i64::from(process.plan.is_some() && !scale.exact);
    let shifts = (scale.floor(rewards.0).min(0), scale.ceil(rewards.1).max(0) + straddle);
    let (mut reach, mut windows) = ((scale.floor(least), scale.ceil(most)), Vec::new());
    for step in 0..=steps as u32 {
        let decided = decided.after(horizon, step);
        let [first, last] = [reach.0, reach.1].map(|end| end.clamp(decided.secured, decided.lost));
        windows.push(first..last + 1);
        let discounted = |level: i64| Scale::discounted(level.clamp(-FAR, FAR), discount);
        reach = (discounted(first - shifts.1).0, discounted(last - shifts.0).1);
    }
    Ok(Schedule { windows, ends: steps == all })
}
