//! One bound of chords, on one scale.

use shortfall_core::{Error, Limit, StateId};

use crate::bellman::{Line, chords};
use crate::iterate::backward::{Induced, Induction, Rules, objective_at};
use crate::plan::Plan;
use crate::product::{Apriori, Product, Query, Reach, Scale, Schedule, Shifts, Side, clamped};

/// The steps of an induction from the starts and targets, and the levels that each state can have at them.
pub(super) struct Course<'a> {
    query: &'a Query<'a>,
    pub(super) schedule: Schedule,
    reach: Option<Reach>,
    /// How far the truth may lie outside the lines, for the sake of leaving out tails.
    slack: f64,
}

pub(super) struct Bound {
    side: Side,
    pub(super) scale: Scale,
    slack: f64,
    /// What the loss gains with each level above a band.
    slope: f64,
    /// Whether it is that of a policy with the choices that keep the target sure.
    pub(super) is_secured: bool,
    pub(super) induced: Induced,
}

impl<'a> Course<'a> {
    pub(super) fn new(query: &'a Query<'a>, scale: Scale, slack: f64) -> Result<Self, Error> {
        let ((least, most), starts) = (query.target_range(), query.sorted_starts());
        let asked = scale.floor(least) - 2..scale.ceil(most) + 3;
        let schedule = Schedule::of_chords(query, scale, asked.clone())?;
        let is_asked =
            |state| query.options.cover.is_some() || starts.binary_search(&state).is_ok();
        let reach = Reach::new(query.process, &schedule, |state| {
            if is_asked(state) { asked.clone() } else { 0..0 }
        });
        Ok(Self { query, schedule, reach, slack })
    }

    /// One `side` of the loss that the query asks for, with these `rules`.
    pub(super) fn solve(&self, side: Side, rules: Rules) -> Result<Bound, Limit> {
        self.induce(side, self.query.process.plan, rules, &[])
    }

    /// An upper bound on the loss of `plan`, which is 0 up to the targets `secured` of each state.
    pub(super) fn evaluate(&self, plan: &Plan, secured: &[f64]) -> Result<Bound, Limit> {
        self.induce(Side::Upper, Some(plan), Rules::None, secured)
    }

    fn induce(
        &self,
        side: Side,
        plan: Option<&Plan>,
        rules: Rules,
        secured: &[f64],
    ) -> Result<Bound, Limit> {
        let &Self { query, ref schedule, slack, .. } = self;
        let (process, scale) = (&query.process.with_plan(plan), schedule.scale(0));
        let (shifts, objective) = (&Shifts::none(process.model, scale), process.objective);
        let apriori = &Apriori::of_any_policy(query.process, objective, scale, schedule.decided);
        let product = Product {
            process,
            shifts,
            side,
            objective,
            apriori,
            mask: None,
            straddles: false,
            has_chords: true,
        };
        let objective = objective_at(&product, schedule.steps());
        let (late, scale_then) = (
            Apriori::of_any_policy(query.process, objective, scale, schedule.decided),
            schedule.scale(schedule.steps()),
        );
        let last = |state| {
            let [first, last] =
                [schedule.decided.secured, schedule.decided.lost].map(|level| scale.value(level));
            let levels = scale_then.floor(first) - 2..scale_then.ceil(last) + 3;
            let levels = clamped(&levels, &schedule.windows[schedule.steps()]);
            // A bound that rises with the target holds along a chord if it is taken a level further out.
            let out = side.pick(-1, 1);
            let bound = |level: i64| {
                late.bound(side, state, scale.ceil(scale_then.value(level + out)) + out)
            };
            let slope = if objective.linear { scale_then.step() } else { 0.0 };
            Line::of(levels.start, &levels.clone().map(bound).collect::<Vec<_>>(), slope)
        };
        let (reach, is_open) = (self.reach.as_ref(), [false; 2]);
        let induced = Induction { query, product, schedule, reach, slack, rules, is_open, secured }
            .run(last)?;
        Ok(Bound {
            side,
            scale,
            slack,
            slope: product.slope(),
            is_secured: !secured.is_empty(),
            induced,
        })
    }
}

impl Bound {
    /// The bound on the loss from a live start.
    pub(super) fn at(&self, start: StateId, target: f64) -> f64 {
        let own = chords::between(
            &self.induced.losses[start.index()],
            target / self.scale.step(),
            self.slope,
        );
        own + self.side.pick(-self.slack, self.slack)
    }

    /// The targets between which it varies.
    pub(super) fn band(&self, start: StateId) -> [f64; 2] {
        let band = self.induced.losses[start.index()].band();
        [band.start, band.end].map(|level| self.scale.value(level))
    }
}
