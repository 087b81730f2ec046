//! Bounds of chords by backward induction.

use shortfall_core::{Error, Limit};

use super::bound::{Bound, Wanted};
use crate::bellman::Line;
use crate::iterate::backward::{Induction, objective_at};
use crate::product::{
    Apriori, Product, Query, Reach, Scale, Schedule, Shifts, Side, clamped, is_counted,
};

/// The steps of an induction from the starts and targets, and the levels that each state can have at them.
pub(super) struct Course<'a> {
    query: &'a Query<'a>,
    schedule: Schedule,
    reach: Option<Reach>,
    patterns: Shifts<'a>,
    /// Until a goal, the bounds on a least risk after the last step. A run that goes on then heads for the goal.
    arriving: Option<Apriori>,
}

impl<'a> Course<'a> {
    pub(super) fn new(query: &'a Query<'a>, scale: Scale) -> Result<Self, Error> {
        let ((least, most), starts) = (query.target_range(), query.sorted_starts());
        let asked = scale.floor(least) - 2..scale.ceil(most) + 3;
        let schedule = Schedule::of_chords(query, scale, asked.clone())?;
        let is_asked =
            |state| query.options.cover.is_some() || starts.binary_search(&state).is_ok();
        let reach = Reach::new(query.process, &schedule, |state| {
            if is_asked(state) { asked.clone() } else { 0..0 }
        });
        let counts_rewards =
            |lattice: &Scale| is_counted(lattice.ceil(query.process.reward_size()));
        let fine =
            query.process.model.lattice().map(Scale::exact).filter(counts_rewards).unwrap_or(scale);
        let patterns = Shifts::new(query.process, fine, Side::Upper, None);
        let (process, decided) = (query.process, schedule.decided);
        let arriving = (process.is_least_risk() && process.horizon.must_arrive())
            .then(|| {
                Apriori::of_any_policy(process, process.objective, scale, decided)
                    .for_best_policy(process)
            })
            .transpose()?;
        Ok(Self { query, schedule, reach, patterns, arriving })
    }

    /// The `wanted` bound, which is on the scale of this course.
    pub(super) fn solve(&self, wanted: Wanted) -> Result<Bound, Limit> {
        let (
            &Self { query, ref schedule, .. },
            Wanted { side, scale, slack, plan, rules, secured },
        ) = (self, wanted);
        let process = &query.process.with_plan(plan);
        let (shifts, objective) = (&Shifts::none(process.model, scale), process.objective);
        let apriori = &Apriori::of_any_policy(query.process, objective, scale, schedule.decided);
        let product = Product::of_chords(process, shifts, side, apriori);
        let objective = objective_at(&product, schedule.steps());
        let any = Apriori::of_any_policy(query.process, objective, scale, schedule.decided);
        let late = self.arriving.as_ref().filter(|_| plan.is_none()).unwrap_or(&any);
        let scale_then = schedule.scale(schedule.steps());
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
        let (reach, patterns, is_open) = (self.reach.as_ref(), Some(&self.patterns), [false; 2]);
        let induced =
            Induction { query, product, schedule, reach, patterns, slack, rules, is_open, secured }
                .run(last)?;
        Ok(Bound {
            scale,
            offset: side.pick(-slack, slack),
            slope: product.slope(),
            is_secured: !secured.is_empty(),
            goes_on: !schedule.ends,
            induced,
        })
    }
}
