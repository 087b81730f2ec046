//! Bounds of chords until a goal: on a risk, a penalty, or the expected total of a given policy.
//!
//! Rounding each reward costs a gap in proportion to the length of a run. Chords cost that only for the last few
//! steps, where the totals are so few that the loss jumps. So the states near the goal are first solved on a much
//! finer scale, and the others begin from their lines.

use shortfall_core::numerics::range_of;
use shortfall_core::{ChoiceId, Error, Limit, StateId};

use super::bound::{Bound, Wanted};
use super::outset;
use crate::bellman::{Line, chords};
use crate::iterate::backward::{Cost, Induced, Rules, Swept, ToGoal};
use crate::plan::Rule;
use crate::product::{
    Apriori, AprioriLevels, GoalOrder, Process, Product, Query, SMOOTHING_STEPS, Scale, Schedule,
    Shifts, Side, Span, Status, count, window,
};
use crate::solver::refinement::Refinement;

/// The levels beyond each end of the window, so that what its edge adds to a bound stays clear of the targets.
const MARGIN: i64 = 32;
/// The most levels of a window.
const MOST_LEVELS: usize = 1 << 24;
/// The states near the goal may have so many times the levels of all states together, and so many times their own.
const NEAR_WORK: usize = 4;
const MOST_HALVINGS: u32 = 6;

/// What all scales have in common.
pub(super) struct Until<'a> {
    query: &'a Query<'a>,
    order: &'a GoalOrder,
    apriori: Apriori,
    decided: AprioriLevels,
    /// The lower bound of the first steps, on a least loss.
    lower: Option<Bound>,
    /// The least and the greatest remaining target of the window.
    window: (f64, f64),
    /// By state, its choices from the best expected total to the worst; empty under a given policy.
    rankings: Vec<Vec<ChoiceId>>,
}

impl<'a> Until<'a> {
    /// Whether `process` is of the kind.
    pub(super) fn suits(process: &Process) -> bool {
        let Process { horizon, objective, plan, .. } = *process;
        let is_stationary = plan.is_none_or(|plan| plan.rules().len() == 1);
        horizon.must_arrive() && horizon.discount() == 1.0 && !objective.linear && is_stationary
    }

    /// None unless chords should be quicker than finer `steps`. They are where runs are long and mostly keep to the
    /// order, since each scale sweeps anew.
    pub(super) fn new(query: &'a Query<'a>, steps: &Refinement) -> Result<Option<Self>, Error> {
        let (process, grid) = (query.process, &steps.grid);
        let pays =
            |order: &&GoalOrder| order.steps >= 2.0 * SMOOTHING_STEPS.max(order.sweeps as f64);
        let Some(order) = query.goal_order()?.filter(pays) else { return Ok(None) };
        let (levels, (least, most)) =
            (window::of_iteration(query, grid.scale, grid.decided, 2.0)?, query.target_range());
        let typical = process.scale().typical;
        let window = (
            grid.scale.value(levels.start).min(least) - typical,
            grid.scale.value(levels.end).max(most) + typical,
        );
        let Some(apriori) = outset::apriori_bounds(query, grid, window.1 - window.0)? else {
            return Ok(None);
        };
        let (mut lower, mut rankings) = (None, Vec::new());
        if process.plan.is_none() {
            let Some(own) = outset::lower_bound(steps) else { return Ok(None) };
            lower = Some(own);
            rankings = process
                .model
                .states()
                .map(|state| process.ranking(state))
                .collect::<Result<_, _>>()?;
        }
        Ok(Some(Self { query, order, apriori, decided: grid.decided, lower, window, rankings }))
    }

    /// About how many steps a run takes.
    pub(super) fn steps(&self) -> f64 {
        self.order.steps
    }

    fn window(&self, scale: Scale) -> Span {
        scale.floor(self.window.0) - MARGIN..scale.ceil(self.window.1) + MARGIN
    }

    /// How often the scale is halved for the states near the goal.
    fn halvings(&self) -> u32 {
        let (near, all) = (self.order.near.max(1), self.order.states.len());
        if 2 * near > all { 0 } else { (NEAR_WORK * all / near).ilog2().min(MOST_HALVINGS) }
    }

    /// The `wanted` bound. The lower one on a least loss begins from that of an `earlier` scale, or of the steps.
    pub(super) fn solve(&self, wanted: Wanted, earlier: Option<&Bound>) -> Result<Bound, Limit> {
        let Wanted { side, scale, plan, .. } = wanted;
        let (process, all) = (&self.query.process.with_plan(plan), &self.order.states[..]);
        let (earlier, halvings) = (earlier.or(self.lower.as_ref()), self.halvings());
        let mut cost = Cost::default();
        let fine = Wanted { scale: scale.divided(f64::from(1 << halvings)), ..wanted };
        if count(&self.window(fine.scale)) > MOST_LEVELS {
            return Err(Limit::Precision);
        }
        let (mut lines, near) = (self.first_lines(all, wanted, earlier)?, &all[..self.order.near]);
        let mut finer = None;
        if halvings > 0 {
            let mut own =
                self.sweep(process, near, fine, self.first_lines(near, fine, earlier)?, &mut cost)?;
            for state in near.iter().map(|state| state.index()) {
                let line = std::mem::take(&mut own.lines[state]);
                lines[state] =
                    (0..halvings).fold(line, |line, _| chords::coarsened(&line, side, 0.0));
            }
            finer = Some(own.rule);
        }
        let swept = self.sweep(process, all, wanted, lines, &mut cost)?;

        let mut induced = Induced { work: cost.work, bytes: cost.bytes, ..Induced::default() };
        if side == Side::Upper && plan.is_none() {
            let rule = self.rule(&swept, finer.as_ref());
            let first = |(start, target)| Vec::from_iter(rule.choice(start, target));
            induced.first_choices = self.query.pairs().map(first).collect();
            induced.rules = vec![rule];
        }
        induced.losses = swept.lines;
        let is_void = side == Side::Upper
            && self
                .apriori
                .guess
                .is_some_and(|guess| !self.verifies(guess, scale, &induced.losses));
        Ok(Bound {
            offset: if is_void { f64::INFINITY } else { 0.0 },
            ..Bound::of_lines(scale, induced)
        })
    }

    /// Whether upper `lines` hold that began from a `guess`. Were the greatest loss of the policy above the guess,
    /// its line would still be at the guess or above, since no loop lowers a loss. Beyond the policy's outermost
    /// changes a loss exceeds those between them by little, as the one rule out there has a known total.
    fn verifies(&self, guess: f64, scale: Scale, lines: &[Line]) -> bool {
        let process = self.query.process;
        let (least, most) = range_of(process.entries().into_iter().flat_map(<[f64; 2]>::from));
        let is_within = |state: StateId| {
            (scale.floor(least)..=scale.ceil(most))
                .all(|level| lines[state.index()].at(level, 0.0) <= guess / 2.0)
        };
        process.live_states().all(is_within)
    }

    /// The bounds that sweeps over `states` begin from.
    fn first_lines(
        &self,
        states: &[StateId],
        wanted: Wanted,
        earlier: Option<&Bound>,
    ) -> Result<Vec<Line>, Limit> {
        let (process, Wanted { side, scale, plan, slack, .. }) = (self.query.process, wanted);
        let mut is_read = vec![false; process.model.state_count()];
        if side == Side::Lower && plan.is_none() {
            let choices = states.iter().flat_map(|&state| process.choices(state));
            let next = choices.flat_map(|choice| process.model.outcomes(choice)).map(|to| to.next);
            next.chain(states.iter().copied()).for_each(|state| is_read[state.index()] = true);
        }
        let first = |state: StateId| {
            process.control.check()?;
            Ok(
                match earlier
                    .filter(|_| is_read[state.index()] && process.status(state) == Status::Live)
                {
                    Some(own) => {
                        let ratio = scale.step() / own.scale.step();
                        chords::below_rising(&own.induced.losses[state.index()], ratio, slack)
                    }
                    None => Line::of(0, &[side.of(self.apriori.anywhere(state))], 0.0),
                },
            )
        };
        process.model.states().map(first).collect()
    }

    fn sweep(
        &self,
        process: &Process,
        states: &[StateId],
        wanted: Wanted,
        first: Vec<Line>,
        cost: &mut Cost,
    ) -> Result<Swept, Limit> {
        let Wanted { side, scale, slack, rules, plan, .. } = wanted;
        let shifts = &Shifts::none(process.model, scale);
        let product = &Product::of_chords(process, shifts, side, &self.apriori);
        let schedule = &Schedule::on(&self.window(scale), 1, 1.0, (scale, self.decided));
        let rankings = if side == Side::Upper && plan.is_none() { &self.rankings[..] } else { &[] };
        let tie = if let Rules::Merged(tie) = rules { Some(tie) } else { None };
        ToGoal { product, order: self.order, states, schedule, slack, tie, rankings }
            .run(first, cost)
    }

    /// The rule of `swept`, with the `finer` one where a state has kept its line from that. It need not achieve the bound.
    fn rule(&self, swept: &Swept, finer: Option<&Rule>) -> Rule {
        let (process, rule) = (self.query.process, &swept.rule);
        Rule::new(process.model.states().map(|state| {
            let finer = finer.filter(|own| {
                !(swept.has_gained[state.index()] || own.intervals(state).is_empty())
            });
            let (inner, (above, up_to)) =
                finer.map_or((rule, (0.0, 0.0)), |own| (own, own.solved(state)));
            let has_none = rule.intervals(state).is_empty() && !process.horizon.ends_at_once(state);
            let any = process.model.choices(state).next().filter(|_| has_none);
            (rule.between(state, f64::NEG_INFINITY, above))
                .chain(inner.between(state, above, up_to))
                .chain(rule.between(state, up_to, f64::INFINITY))
                .chain(any.map(|choice| (f64::INFINITY, choice)))
        }))
    }
}
