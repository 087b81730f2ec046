//! The levels that each kernel must cover.

use shortfall_core::{Error, StateId};

use super::Job;
use crate::problem::{Edge, FAR, Scale, Shifts, Span, Status, Zones};
use crate::sweep::layers::Schedule;
use crate::sweep::{hull, overlap};

/// The most steps that backward induction takes.
const MOST_STEPS: f64 = 1e7;

/// How the window of the sweeps differs from the first one.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// The factor by which the margins are widened.
    pub(super) widening: f64,
    /// The remaining targets outside which earlier bounds have all but met.
    pub(super) focus: Option<(f64, f64)>,
}

impl Extent {
    pub(super) const FIRST: Self = Self { widening: 1.0, focus: None };
}

/// A window and what lies beyond it.
pub(super) struct Frame {
    pub(super) window: Span,
    pub(super) below: Edge,
    pub(super) above: Edge,
    /// Whether runs can leave it for levels whose loss is not known.
    pub(super) open: bool,
}

/// The levels of `state` from the least target to the greatest.
fn targets(job: &Job, shifts: &Shifts, state: StateId) -> Span {
    let (least, most) = job.target_range();
    let first = if job.options.curve.is_some() {
        shifts.scale.floor(least) - shifts.lag(state)
    } else {
        shifts.level(state, least)
    };
    first..shifts.level(state, most) + 1
}

/// From the last level at which no ending and no change of an evaluated policy matters, to the targets.
pub(super) fn of_pass(job: &Job, shifts: &Shifts, zones: Zones, sign: i64) -> Frame {
    let (task, scale) = (job.task, shifts.scale);
    let (horizon, model) = (task.horizon, task.model);
    let (mut marks, mut lags) = ((FAR, -FAR), (0, 0));
    for state in model.states() {
        let lag = shifts.lag(state);
        let mut mark = |value: f64| {
            marks = (marks.0.min(scale.floor(value) - lag), marks.1.max(scale.ceil(value) - lag))
        };
        if task.status(state) == Status::Ended || horizon.stopping() > 0.0 {
            mark(model.terminal_reward(state));
        }
        if horizon.lapsing() > 0.0 {
            mark(0.0);
        }
        let intervals = task
            .plan
            .filter(|_| task.plan_counts_in_zones())
            .map_or(&[][..], |plan| plan.rule(0).intervals(state));
        intervals.iter().filter(|(end, _)| end.is_finite()).for_each(|&(end, _)| mark(end));
        lags = (lags.0.min(lag), lags.1.max(lag));
    }
    if marks.0 > marks.1 {
        marks = (0, 0);
    }
    let asked = hull(job.starts.iter().map(|&start| targets(job, shifts, start)));
    let edge = |in_zone| if in_zone { Edge::Flat } else { Edge::Open };
    if sign > 0 {
        let end = asked.end.min(zones.lost - lags.0 + 1).max(marks.0 + 2);
        Frame {
            window: marks.0 + 1..end,
            below: Edge::Open,
            above: edge(end < asked.end),
            open: false,
        }
    } else {
        let start = asked.start.max(zones.secured - lags.1).min(marks.1);
        Frame {
            window: start..marks.1 + 1,
            below: edge(start > asked.start),
            above: Edge::Open,
            open: false,
        }
    }
}

/// The levels and states that the answer reads: the starts at the targets, and where their first step leads.
pub(super) fn asked(job: &Job, shifts: &[Shifts], window: &Span) -> (Span, Option<Vec<StateId>>) {
    let (mut states, mut levels) = (job.starts.to_vec(), Vec::new());
    for &start in job.starts {
        let own = targets(job, &shifts[0], start);
        let (mut least, mut most) = (0, 0);
        if job.task.plan.is_none() && job.task.choices(start).nth(1).is_some() {
            for term in job.task.choices(start).flat_map(|choice| shifts[0].terms(choice)) {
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

/// All levels between the zones under a discount; else the targets and the endings, with margins.
pub(super) fn of_sweeps(
    job: &Job,
    scale: Scale,
    zones: Zones,
    Extent { widening, focus }: Extent,
) -> Result<Frame, Error> {
    let (task, between) = (job.task, zones.secured..zones.lost + 1);
    let (least_end, most_end) = task.model.terminal_range();
    let endings = scale.floor(least_end.min(0.0)) - 1..scale.ceil(most_end.max(0.0)) + 2;
    let wanted = if task.horizon.discount() == 1.0 {
        let ((least, most), (below, above)) =
            (job.target_range(), job.margins.around(job, scale.exact)?);
        let (least, most) = (
            least.min(least_end).min(0.0) - widening * below,
            most.max(most_end).max(0.0) + widening * above,
        );
        scale.floor(least)..scale.ceil(most) + 1
    } else if let Some((from, to)) = focus {
        scale.floor(from)..scale.ceil(to) + 1
    } else if let Some(extremes) = job.margins.extremes(task) {
        let rounding = (4.0 / (1.0 - task.horizon.discount())).min(1e15) as i64;
        let secures = task.plan.is_none() && !task.horizon.must_arrive();
        let ceiling = extremes.ceilings.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        (if secures { scale.floor(extremes.floor) - rounding } else { -FAR })
            ..scale.ceil(ceiling) + 2
    } else {
        between.clone()
    };
    let window = overlap(&hull([wanted, endings]), &between);
    let (closed_below, closed_above) = (window.start == between.start, window.end == between.end);
    // In a zone the envelope of a least loss is exact; that of a given policy is not.
    let edge = |closed| if closed && task.plan.is_some() { Edge::Flat } else { Edge::Open };
    let open = task.horizon.discount() == 1.0 && !(closed_below && closed_above);
    Ok(Frame { window, below: edge(closed_below), above: edge(closed_above), open })
}

/// For each step, the levels that the targets can reach, up to the zones. Steps whose weight is below
/// the rounding are left to the envelope.
pub(super) fn of_steps(job: &Job, scale: Scale, zones: Zones) -> Result<Schedule, Error> {
    let (task, horizon) = (job.task, job.task.horizon);
    let (discount, levels) = (horizon.discount(), (zones.lost - zones.secured + 2) as f64);
    let fading = |factor: f64, share: f64| {
        if factor < 1.0 { (share.ln() / factor.ln()).ceil() + 1.0 } else { f64::INFINITY }
    };
    let felt = fading(discount, 0.25 / levels).min(fading(horizon.continuation(), 1e-18));
    let all = horizon.steps().map_or(f64::INFINITY, f64::from);
    // A few more steps are a small price for an exact end.
    let steps = if all <= 2.0 * felt { all } else { felt };
    if steps > MOST_STEPS {
        return Err(Error::TooLarge(format!(
            "the answer takes {steps} steps of backward induction, and the limit is {MOST_STEPS}; \
             shorten the horizon or lower the discount"
        )));
    }
    let ((least, most), rewards) = (job.target_range(), task.model.reward_range());
    let straddle = i64::from(task.plan.is_some() && !scale.exact);
    let shifts = (scale.floor(rewards.0).min(0), scale.ceil(rewards.1).max(0) + straddle);
    let (mut reach, mut windows) = ((scale.floor(least), scale.ceil(most)), Vec::new());
    for step in 0..=steps as u32 {
        let zones = zones.after(horizon, step);
        let (first, last) =
            (reach.0.clamp(zones.secured, zones.lost), reach.1.clamp(zones.secured, zones.lost));
        windows.push(first..last + 1);
        let discounted = |level: i64| Scale::discounted(level.clamp(-FAR, FAR), discount);
        reach = (discounted(first - shifts.1).0, discounted(last - shifts.0).1);
    }
    Ok(Schedule { windows, ends: steps == all })
}
