//! The steps of backward induction, each with its scale and its window.
//!
//! Under a discount α, a level at one step stands for 1/α times as much at the next. Bounds that are step
//! functions keep one scale throughout, and round the division by α. Bounds of chords let the scale grow by 1/α
//! at each step, so that nothing is rounded. Later steps count for less and may be coarser, so the growing scale
//! is halved only now and then. Without a discount it is halved for the last steps, where a loss still has its jumps.

use shortfall_core::{Error, Horizon, StateId};

use super::levels::AprioriLevels;
use super::process::Process;
use super::query::Query;
use super::scale::{FAR, Scale};
use super::spans::{Span, clamped};
use crate::plan::Rule;

/// The most steps that backward induction takes.
const MOST_STEPS: f64 = 1e7;

/// With so many different totals ahead, a loss is smooth. Until then the scale of chords is halved so often.
const MANY_TOTALS: f64 = 3e7;
const LAST_HALVINGS: f64 = 4.0;

/// How the scale of chords is halved: so often at each step on average, after some first steps.
#[derive(Clone, Copy)]
struct Halving {
    rate: f64,
    after: f64,
}

impl Halving {
    fn new(process: &Process) -> Self {
        let (model, steps) = (process.model, process.horizon.steps().map_or(0.0, f64::from));
        let outcomes = model.transition_count() as f64 / model.choice_count() as f64;
        let rough = MANY_TOTALS.log(outcomes.max(1.5)).max(1.0);
        if process.horizon.discount() == 1.0 && steps >= 3.0 * rough {
            return Self { rate: LAST_HALVINGS / rough, after: steps - rough - 1.0 };
        }
        // The gap that a step adds is in proportion to its scale at worst, and its work to one over that.
        Self { rate: -process.horizon.discount().log2() / 2.0, after: 0.0 }
    }
}

pub(crate) struct Schedule {
    /// The levels that matter at each step, and after the last.
    pub(crate) windows: Vec<Span>,
    /// Whether the run ends after the last step. If not, the values that come in bound the rest.
    pub(crate) ends: bool,
    /// The scale of step 0, and the levels that are decided on it.
    first: Scale,
    pub(crate) decided: AprioriLevels,
    discount: f64,
    /// Only for chords.
    halving: Option<Halving>,
}

impl Schedule {
    /// For each step, the levels that the targets can reach, up to the decided ones.
    pub(crate) fn new(query: &Query, scale: Scale, decided: AprioriLevels) -> Result<Self, Error> {
        Self::reaching(query, (scale, decided), query.target_levels(scale), None)
    }

    /// The same for chords, from the levels `first`.
    pub(crate) fn of_chords(query: &Query, scale: Scale, first: Span) -> Result<Self, Error> {
        let (process, halving) = (query.process, Halving::new(query.process));
        Self::reaching(
            query,
            (scale, AprioriLevels::new(process, scale, [0.0; 2])),
            first,
            Some(halving),
        )
    }

    /// So many `steps` on one `window`, after which the run goes on.
    pub(crate) fn on(
        window: &Span,
        steps: usize,
        discount: f64,
        (first, decided): (Scale, AprioriLevels),
    ) -> Self {
        Self {
            windows: vec![window.clone(); steps + 1],
            ends: false,
            first,
            decided,
            discount,
            halving: None,
        }
    }

    /// Steps whose weight is below the rounding are left to the a-priori bound.
    fn reaching(
        query: &Query,
        (scale, decided): (Scale, AprioriLevels),
        first: Span,
        halving: Option<Halving>,
    ) -> Result<Self, Error> {
        let (process, horizon) = (query.process, query.process.horizon);
        let (discount, levels) = (horizon.discount(), (decided.lost - decided.secured + 2) as f64);
        let fading = |factor: f64, share: f64| {
            if factor < 1.0 { (share.ln() / factor.ln()).ceil() + 1.0 } else { f64::INFINITY }
        };
        let size = process.objective.miss + process.scale().largest;
        let share = 1e3 * query.least_gap(scale.exact) / size;
        let share = if process.objective.is_probability() { 1.0 } else { share };
        // Chords err by far less than a level.
        let level = if halving.is_some() { 0.01 } else { 0.25 };
        let felt = fading(discount, share.min(level / levels))
            .min(fading(horizon.continuation(), query.cutoff(scale.exact)));
        // Without a cycle, the last step can be one that no run takes. After it even a lost run would count as ended.
        let over =
            || query.heights().filter(|_| halving.is_some()).map(|own| own.longest() as f64 + 1.0);
        let all = horizon.steps().map(f64::from).or_else(over).unwrap_or(f64::INFINITY);
        // A few more steps are a small price for an exact end.
        let steps = if all <= 2.0 * felt { all } else { felt };
        if steps > MOST_STEPS {
            return Err(Error::TooLarge(format!(
                "the answer takes {steps} steps of backward induction, and the limit is {MOST_STEPS}; \
                 shorten the horizon or lower the discount"
            )));
        }
        let mut schedule = Self {
            windows: Vec::new(),
            ends: steps == all,
            first: scale,
            decided,
            discount,
            halving,
        };
        let mut reach = first;
        for step in 0..=steps as usize {
            let decided = decided.after(horizon, step as u32);
            let window = if halving.is_some() {
                reach
            } else {
                clamped(&reach, &(decided.secured..decided.lost + 1))
            };
            reach = schedule
                .onward(step, &schedule.moved(schedule.scale(step), &window, process.rewards));
            schedule.windows.push(window);
        }
        Ok(schedule)
    }

    pub(crate) fn steps(&self) -> usize {
        self.windows.len() - 1
    }

    pub(crate) fn has_chords(&self) -> bool {
        self.halving.is_some()
    }

    /// How often the scale has been halved before `step`.
    fn halved(&self, step: usize) -> i32 {
        self.halving.map_or(0.0, |own| (step as f64 - own.after).max(0.0) * own.rate) as i32
    }

    /// How often it is halved right after `step`.
    pub(crate) fn halvings(&self, step: usize) -> i32 {
        self.halved(step + 1) - self.halved(step)
    }

    pub(crate) fn scale(&self, step: usize) -> Scale {
        if !self.has_chords() || (self.discount == 1.0 && self.halved(step) == 0) {
            return self.first;
        }
        self.first
            .divided((step as f64 * self.discount.log2() + f64::from(self.halved(step))).exp2())
    }

    /// What a level of the next step is, in levels of `step`.
    pub(crate) fn ratio(&self, step: usize) -> f64 {
        if self.has_chords() { 0.5f64.powi(self.halvings(step)) } else { self.discount }
    }

    /// The remaining targets of `levels` at `step`, as an interval without its lower end. It goes on for ever
    /// where it comes to the decided ones, and it is empty if they are.
    pub(crate) fn targets(&self, horizon: &Horizon, step: usize, levels: &Span) -> (f64, f64) {
        if levels.is_empty() {
            return (f64::INFINITY, f64::INFINITY);
        }
        let (scale, decided) = (self.scale(step), self.decided.after(horizon, step as u32));
        let (above, up_to) = (scale.value(levels.start - 1), scale.value(levels.end - 1));
        let [secured, lost] = [decided.secured, decided.lost].map(|level| self.first.value(level));
        (
            if above < secured { f64::NEG_INFINITY } else { above.min(lost) },
            if up_to >= lost { f64::INFINITY } else { up_to.max(secured) },
        )
    }

    /// `rule`, marked as solved only on the `levels` that each state has at `step`.
    pub(crate) fn solved_on(
        &self,
        process: &Process,
        step: usize,
        rule: Rule,
        levels: impl Fn(StateId) -> Span,
    ) -> Rule {
        let Process { model, horizon, .. } = *process;
        rule.with_solved(model.states().map(|state| match model.choices(state).len() {
            0 | 1 => (f64::NEG_INFINITY, f64::INFINITY),
            _ => self.targets(horizon, step, &levels(state)),
        }))
    }

    /// The levels that those of `span` read after a reward in the range `rewards`.
    pub(super) fn moved(&self, scale: Scale, span: &Span, rewards: (f64, f64)) -> Span {
        // Rewards may be rounded in two parts, and a chord depends on the levels around it.
        let margin = if self.has_chords() { 4 } else { i64::from(!scale.exact) };
        span.start - scale.ceil(rewards.1) - margin..span.end - scale.floor(rewards.0) + margin
    }

    /// The levels of the next step that those of `span` lead to.
    pub(super) fn onward(&self, step: usize, span: &Span) -> Span {
        let cells = |level: i64| Scale::discounted(level.clamp(-FAR, FAR), self.ratio(step));
        cells(span.start).0..cells(span.end - 1).1 + 1
    }
}
