//! One solve of one discretization: bounds on the loss at every state and level.

use std::sync::Mutex;

use shortfall_core::numerics::{LAST_DIGITS, UNDERFLOW, visible};
use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::algorithm::Algorithm;
use super::discretization::{Discretization, LITTLE_WORK};
use crate::bellman::greedy::{self, Rival};
use crate::bellman::{Order, Sweeper};
use crate::iterate::interval::{self, Aim};
use crate::iterate::start::first_values;
use crate::iterate::{backward, explicit};
use crate::pass::{self, Traversal};
use crate::plan::Rule;
use crate::policy::ByStep;
use crate::product::window::Schedule;
use crate::product::{
    Apriori, Beyond, Decisions, Mask, Objective, Product, Query, Scale, Side, Status, Table,
    ValueFunction, hull,
};

/// The gaps at which an exact iteration pauses to rule out choices.
const STAGES: [f64; 3] = [1e-2, 1e-4, 1e-6];

/// The rounds of iteration that take about as long as the shortest path solver would.
const EXPLICIT_ROUNDS: u64 = 2000;

pub(super) struct Refinement<'a> {
    pub(super) grid: Discretization<'a>,
    pub(super) apriori: Apriori,
    /// The lower and the upper bound; one where they agree; none where only the a-priori bounds are known.
    pub(super) values: Vec<ValueFunction>,
    /// How far the truth may lie outside them.
    slack: f64,
    /// Where each choice may be best, by earlier bounds.
    shortlist: Option<Mask>,
    /// The choices of the shortest path solver, if it had the last word on every loop.
    pub(super) decisions: Option<Decisions>,
    /// Whether a pass left a gap in some loop, and whether the whole product was written out.
    pub(super) is_loose: bool,
    pub(super) is_explicit: bool,
    /// From backward induction: the best first choices of each start and target, and the rules if asked for.
    pub(super) first_choices: Vec<Vec<ChoiceId>>,
    pub(super) rules: Vec<Rule>,
    /// Why the solve was cut short.
    pub(super) limit: Option<Limit>,
}

/// Runs `work` for both sides at once, or only for the upper one.
fn by_side<T: Send>(one_sided: bool, work: impl Fn(Side) -> T + Sync) -> Vec<T> {
    if one_sided {
        return vec![work(Side::Upper)];
    }
    <[T; 2]>::from(rayon::join(|| work(Side::Lower), || work(Side::Upper))).into()
}

/// The best a-priori bounds that the algorithm of `grid` can use. An unknown total of a given policy is
/// guessed to be at most `guess` times the known ones.
fn apriori(query: &Query, grid: &Discretization, guess: f64) -> Result<Apriori, Error> {
    let (process, objective) = (query.process, query.process.objective);
    let any = Apriori::of_any_policy(process, objective, grid.scale, grid.decided);
    match (&grid.algorithm, process.plan) {
        (Algorithm::Backward, _) => Ok(any),
        (Algorithm::Pass(drift), None) if drift.sign < 0 && objective.is_probability() => Ok(any),
        (Algorithm::Pass(_), None) => any.for_best_policy(process),
        (Algorithm::Pass(drift), Some(plan)) => {
            let (least, most) = query.target_range();
            let reaches = [
                grid.scale.floor(least) <= grid.decided.secured,
                grid.scale.ceil(most) >= grid.decided.lost,
            ];
            any.for_policy(
                process,
                plan,
                [drift.sign > 0 || reaches[0], drift.sign < 0 || reaches[1]],
            )
        }
        (_, None) => any.for_best_policy(process)?.by_state(process)?.with_ceilings(query),
        (_, Some(plan)) => {
            let own = any
                .for_policy(process, plan, [true; 2])?
                .by_state(process)?
                .with_ceilings(query)?;
            let is_endless = objective.lost.is_infinite() && process.horizon.must_arrive();
            Ok(if is_endless { own.for_total_until_goal(process, guess) } else { own })
        }
    }
}

impl<'a> Refinement<'a> {
    /// Solves `grid`. An iteration starts from the bounds of an `earlier` one.
    pub(super) fn solve(
        query: &Query,
        grid: Discretization<'a>,
        earlier: Option<&mut Self>,
    ) -> Result<Self, Error> {
        let name = grid.algorithm.describe(query.process, grid.scale.exact);
        log::debug!(
            "{name}, since {}: {} levels of {}",
            grid.reason,
            grid.levels(),
            grid.scale.step()
        );
        let mut own = Self {
            apriori: apriori(query, &grid, 1e3 * grid.extent.widening.powi(2))?,
            grid,
            values: Vec::new(),
            slack: 0.0,
            shortlist: None,
            decisions: None,
            is_loose: false,
            is_explicit: false,
            first_choices: Vec::new(),
            rules: Vec::new(),
            limit: None,
        };
        match own.grid.algorithm {
            Algorithm::Pass(_) => own.pass(query)?,
            Algorithm::Backward => own.step_back(query),
            Algorithm::Iteration => own.iterate(query, earlier)?,
            Algorithm::IterationThenBackward => {
                own.iterate(query, None)?;
                // What was known so far is about the last rule alone.
                own.apriori = Apriori::of_any_policy(
                    query.process,
                    query.process.objective,
                    own.grid.scale,
                    own.grid.decided,
                )
                .with_ceilings(query)?;
                own.slack = if query.process.objective.is_probability() {
                    0.0
                } else {
                    own.apriori.errors.iter().sum()
                };
                if !own.values.is_empty() {
                    own.step_back(query);
                }
            }
        }
        log::debug!("the gap is {:.3e} times what is allowed", own.excess(query));
        Ok(own)
    }

    pub(super) fn product(&self, side: Side) -> Product<'_> {
        self.grid.product(side, &self.apriori)
    }

    fn pass(&mut self, query: &Query) -> Result<(), Error> {
        let (process, sign) = (query.process, self.grid.algorithm.sign().unwrap_or(1));
        let Discretization { window, kept: (levels, states), scale, extent, .. } = &self.grid;
        let (level, shifts) =
            (if sign > 0 { window.start - 1 } else { window.end }, self.grid.shifts(Side::Upper));
        let before =
            |state| self.apriori.when_decided(state, level + shifts.potential(state), sign < 0);
        let known: Vec<Bounds> = process.model.states().map(before).collect();
        let slack = known.iter().map(|bounds| bounds.width()).fold(0.0, f64::max);
        if !slack.is_finite() {
            self.limit = process.control.stop().or(Some(Limit::Precision));
            return Ok(());
        }
        let records = process.may_linger() && process.plan.is_none();
        let preferred =
            if records && query.options.plan { &process.risk_neutral()?.rule[..] } else { &[] };
        // A run seldom meets a loop at every level, so that is assumed only once the gap has shown it.
        let gap = query.least_gap(scale.exact)
            / if extent.blames_loops { 16.0 * self.grid.levels() } else { 16.0 };
        let run = |side: Side| {
            let boundary =
                known.iter().map(|bounds| side.pick(bounds.lower, bounds.upper)).collect();
            let traversal = Traversal {
                starts: states.as_ref().map(|_| query.starts.to_vec()),
                gap,
                records: records && side == Side::Upper,
                preferred: preferred.to_vec(),
                ..Traversal::new(sign, window.clone(), boundary)
            };
            let table = match states {
                Some(states) => Table::of_some(states.clone(), levels.clone()),
                None => Table::of_all(known.len(), levels.clone()),
            };
            pass::solve(&self.product(side), traversal, table)
        };
        let spares_a_side = self.grid.is_one_sided()
            && slack <= if process.objective.is_probability() { 0.0 } else { gap };
        let mut passed = by_side(spares_a_side, run);
        if spares_a_side && passed[0].is_loose {
            passed.insert(0, run(Side::Lower));
        }
        self.slack = if passed.len() == 1 { slack } else { 0.0 };
        self.limit = passed.iter().find_map(|side| side.limit);
        self.is_loose = passed.iter().any(|side| side.is_loose);
        for side in passed {
            self.values.push(side.values);
            self.decisions = records.then_some(side.decisions);
        }
        Ok(())
    }

    /// The remaining targets that the next refinement must cover, where that is less than all. A policy
    /// needs them all, since it must achieve its bound wherever a run comes.
    pub(super) fn focus(&self, query: &Query) -> Option<(f64, f64)> {
        let (process, scale) = (query.process, self.grid.scale);
        let narrows = process.horizon.discount() < 1.0
            && !process.horizon.must_arrive()
            && process.objective.is_probability();
        if !narrows || process.plan.is_some() || query.options.plan {
            return None;
        }
        let settled = interval::SETTLED * query.least_gap(false);
        let bounds = self.values[..].try_into().ok().filter(|_| self.grid.schedule.is_none())?;
        let open = hull(interval::bands(&self.product(Side::Upper), bounds, settled).0);
        Some((scale.value(open.start - 1), scale.value(open.end)))
    }

    /// The choices whose lower bound does not exceed their state's upper bound, on the `next` scale.
    fn shortlist(&mut self, query: &Query, next: Scale) -> Option<Mask> {
        let process = query.process;
        let has_choices =
            process.plan.is_none() && process.model.choice_count() > process.model.state_count();
        if !has_choices || process.may_linger() || process.control.stop().is_some() {
            return None;
        }
        let lower = self.values.remove(0);
        let product = Product { shortlist: self.shortlist.as_ref(), ..self.product(Side::Lower) };
        let Sweeper { values: lower, operator } = Sweeper::prepared(&product, lower, Order::Jacobi);
        let margin = 10.0 * LAST_DIGITS;
        let rival =
            Rival::Values(&self.values[0].table, (margin, margin * self.apriori.magnitude()));
        let shortlist = greedy::choices(&product, &operator, &lower.window, rival);
        self.values.insert(0, lower);
        Some(shortlist.ok()?.rescaled(&self.grid.window, self.grid.scale, next))
    }

    fn iterate(&mut self, query: &Query, earlier: Option<&mut Self>) -> Result<(), Error> {
        let Discretization { scale, work, extent, ref window, .. } = self.grid;
        let (process, window) = (query.process, window.clone());
        // Only bounds that iteration has found are fit for it to go on from.
        let earlier = earlier.filter(|own| {
            own.values.len() == 2 && own.grid.algorithm.sign().is_none() && !own.is_explicit
        });
        let earlier = earlier.map(|earlier| {
            self.shortlist = earlier.shortlist(query, scale);
            &*earlier
        });
        let first = Side::BOTH.into_iter().map(|side| {
            let coarse =
                earlier.map(|earlier| (earlier.product(side), &earlier.values[side as usize]));
            let coarse = coarse.as_ref().map(|(product, values)| (product, *values));
            first_values(&self.product(side), window.clone(), window.clone(), coarse, true)
        });
        match first.collect() {
            Ok(first) => self.values = first,
            Err(limit) => self.limit = Some(limit),
        }
        if self.limit.is_none() && self.apriori.is_finite() {
            // A long way to many digits goes in stages, since each leaves fewer choices in the running.
            let is_staged = scale.exact
                && work > LITTLE_WORK
                && process.objective.is_probability()
                && process.plan.is_none()
                && !process.may_linger();
            for gap in STAGES.into_iter().filter(|&gap| is_staged && gap > query.least_gap(true)) {
                self.narrow(query, gap);
                self.shortlist = self.shortlist(query, scale);
            }
            self.narrow(query, 0.0);
        }
        let is_slow = extent.blames_loops
            || self.limit == Some(Limit::Iterations)
            || !self.apriori.is_finite();
        let is_open = || {
            self.grid.schedule.is_some() || self.apriori.guess.is_some() || self.excess(query) > 1.0
        };
        if process.may_linger()
            && is_slow
            && self.limit.is_none_or(|limit| limit == Limit::Iterations)
            && is_open()
        {
            self.write_out(query)?;
        }
        if self
            .apriori
            .guess
            .is_some_and(|guess| self.values.is_empty() || !self.verifies(query, guess))
        {
            self.apriori = apriori(query, &self.grid, f64::INFINITY)?;
            (self.values, self.limit) = (Vec::new(), None);
            return self.iterate(query, None);
        }
        Ok(())
    }

    /// Iterates until the gap is as narrow as the query allows, or as `enough` if that is wider.
    fn narrow(&mut self, query: &Query, enough: f64) {
        let (process, exact) = (query.process, self.grid.scale.exact);
        self.limit = self.limit.or(process.control.stop());
        let Ok(values) =
            <[ValueFunction; 2]>::try_from(self.values.split_off(if self.limit.is_some() {
                2
            } else {
                0
            }))
        else {
            return;
        };
        let products = Side::BOTH
            .map(|side| Product { shortlist: self.shortlist.as_ref(), ..self.product(side) });
        let allowed = |value| query.allowed_gap(value, exact).max(enough);
        let gap =
            self.asked(query, &[&values[0], &values[1]]).map(allowed).fold(f64::INFINITY, f64::min);
        // A policy or a curve is about every level, and earlier rules read them all.
        let everywhere =
            self.grid.schedule.is_some() || query.options.plan || query.options.curve.is_some();
        let margin = if exact { 0.5 } else { 1.0 };
        let excess = |values: [&ValueFunction; 2]| {
            let excess = |value: Bounds| value.width() / (margin * allowed(value));
            self.asked(query, &values).map(|value| excess(value).min(f64::MAX)).fold(0.0, f64::max)
        };
        let edges = self.grid.levels() * process.model.transition_count() as f64;
        let has_other_way =
            process.may_linger() && explicit::fits(edges, process.control.max_memory());
        let aim = Aim {
            gap,
            // Where a run can linger, a change may take many rounds to reach the start.
            rough: !exact && !(process.may_linger() && process.horizon.discount() == 1.0),
            everywhere: everywhere && enough == 0.0,
            rounds: if has_other_way { EXPLICIT_ROUNDS } else { u64::MAX },
            surcharge: if process.may_linger() && query.options.plan {
                products[1].surcharge()
            } else {
                (0.0, 0.0)
            },
        };
        let (values, limit) = interval::narrow(&products, values, aim, excess);
        (self.values, self.limit) = (values.into(), limit);
    }

    /// Narrows the bounds by the shortest path solver.
    fn write_out(&mut self, query: &Query) -> Result<(), Error> {
        let (process, window, shifts) =
            (query.process, &self.grid.window, self.grid.shifts(Side::Upper));
        let everywhere = self.grid.schedule.is_some()
            || query.options.curve.is_some()
            || self.apriori.guess.is_some();
        let cell =
            |(start, target)| (start, shifts.level(start, target)..shifts.level(start, target) + 1);
        let roots: Vec<_> = if everywhere || query.options.plan {
            process.live_states().map(|state| (state, window.clone())).collect()
        } else {
            query
                .asked()
                .filter(|&(start, _)| process.status(start) == Status::Live)
                .map(cell)
                .collect()
        };
        let gap = query.least_gap(self.grid.scale.exact) / 16.0;
        let solve = |side: Side| {
            explicit::solve(
                &self.product(side),
                &self.values[side as usize],
                &roots,
                gap,
                query.options.plan,
            )
        };
        let (lower, upper) = rayon::join(|| solve(Side::Lower), || solve(Side::Upper));
        // A gap in some loop may still close with the next grid, as far as the starts are concerned.
        (self.limit, self.is_explicit) =
            (upper.limit.or(lower.limit).filter(|&limit| limit != Limit::Precision), true);
        let products = Side::BOTH.map(|side| self.grid.product(side, &self.apriori));
        lower.tighten(&products[0], &mut self.values[0]);
        if process.plan.is_some() {
            upper.tighten(&products[1], &mut self.values[1]);
        } else if upper.is_whole() {
            self.decisions = Some(upper.into_policy(
                &products[1],
                &mut self.values[1],
                &process.risk_neutral()?.rule,
            ));
        }
        Ok(())
    }

    /// Whether the totals of a given policy outside the window are at most `guess` in size. Out there it
    /// follows one rule, whose total is known, until it comes back across its outermost change. So it is
    /// enough that the totals just inside those changes, computed with the guess, are well within it.
    fn verifies(&self, query: &Query, guess: f64) -> bool {
        let (process, scale, window) = (query.process, self.grid.scale, &self.grid.window);
        let ((least, most), (loss, gain)) = (process.marks(), process.rewards);
        let bands = [
            scale.floor(least)..scale.ceil(least - loss) + 2,
            scale.floor(most - gain)..scale.ceil(most) + 2,
        ];
        bands.into_iter().all(|band| {
            let is_within = |state, level| {
                Side::BOTH.iter().all(|&side| {
                    self.values[side as usize].get(&self.product(side), state, level).abs()
                        <= guess / 2.0
                })
            };
            window.start <= band.start
                && band.end <= window.end
                && process
                    .live_states()
                    .all(|state| band.clone().all(|level| is_within(state, level)))
        })
    }

    fn step_back(&mut self, query: &Query) {
        let tails: Vec<_> = self.values.drain(..).map(|values| Mutex::new(Some(values))).collect();
        let Some(schedule) = &self.grid.schedule else { return };
        let solved = by_side(self.grid.is_one_sided(), |side| {
            let tail = tails.get(side as usize).and_then(|tail| tail.lock().ok()?.take());
            self.induce(query, schedule, side, tail)
        });
        match solved.into_iter().collect::<Result<Vec<_>, Limit>>() {
            Ok(solved) => {
                for (values, first_choices, rules) in solved {
                    self.values.push(values);
                    (self.first_choices, self.rules) = (first_choices, rules);
                }
            }
            Err(limit) => self.limit = Some(limit),
        }
    }

    /// Backward induction on one side, from `tail` or else from the a-priori bounds.
    fn induce(
        &self,
        query: &Query,
        schedule: &Schedule,
        side: Side,
        tail: Option<ValueFunction>,
    ) -> Result<Induced, Limit> {
        let (product, Discretization { scale, decided, window, .. }) =
            (self.product(side), &self.grid);
        let from_apriori = || {
            let objective = backward::objective_at(&product, schedule.steps());
            let apriori = &Apriori::of_any_policy(query.process, objective, *scale, *decided);
            let last = schedule.windows[schedule.steps()].clone();
            first_values(
                &Product { objective, apriori, ..product },
                window.clone(),
                last,
                None,
                false,
            )
        };
        let is_flat = |end: usize, is_reached| {
            tail.is_none()
                || (is_reached
                    && (decided.exceptions[end] == 0.0 || !product.objective.is_probability()))
        };
        let flat =
            [is_flat(0, window.start == decided.secured), is_flat(1, window.end > decided.lost)];
        let mut last = tail.map_or_else(from_apriori, Ok)?;
        [last.below, last.above] = flat.map(|flat| if flat { Beyond::Flat } else { Beyond::Open });
        let chooses = side == Side::Upper && query.process.plan.is_none();
        let (mut by_step, mut first_choices) =
            (ByStep::new(schedule, query.options.smooth), Vec::new());
        let values = backward::solve(&product, schedule, last, |layer| {
            if chooses && layer.step == 0 {
                let best = |(start, target)| {
                    let level = product
                        .shifts
                        .level(start, target)
                        .clamp(layer.window.start, layer.window.end - 1);
                    greedy::best_at(
                        layer.product,
                        layer.endings,
                        &layer.sweeper.values,
                        query.process.choices(start),
                        level,
                    )
                };
                first_choices = query.pairs().map(best).collect();
            }
            if chooses && query.options.plan { by_step.step(layer) } else { layer.step() }
        })?;
        by_step.rules.reverse();
        Ok((values, first_choices, by_step.rules))
    }

    /// The loss from `state` at `target`. Its ends are as they were computed, and have yet to be checked.
    pub(super) fn loss(&self, query: &Query, state: StateId, target: f64) -> Bounds {
        match &self.values[..] {
            [] => self.loss_by(query, &[], state, target),
            [lower, .., upper] => self.loss_by(query, &[lower, upper], state, target),
            [both] => self.loss_by(query, &[both], state, target),
        }
    }

    fn loss_by(
        &self,
        query: &Query,
        values: &[&ValueFunction],
        state: StateId,
        target: f64,
    ) -> Bounds {
        let (process, objective) = (query.process, query.process.objective);
        match process.status(state) {
            Status::Ended => {
                return Bounds::exact(
                    objective.at_end(target, process.model.terminal_reward(state)),
                );
            }
            Status::Lost => return Bounds::exact(objective.lost),
            Status::Live => {}
        }
        let [lower, upper] = Side::BOTH.map(|side| {
            let product = self.product(side);
            let level = product.shifts.level(state, target);
            match side.pick(values.first(), values.last()) {
                Some(values) => values.get(&product, state, level),
                None => product.apriori_bound(state, level),
            }
        });
        let (lower, upper) =
            (lower - visible(self.slack, lower), upper + visible(self.slack, upper));
        match objective {
            // Some risks on the way may have been raised to keep them from underflowing.
            _ if objective.is_probability() => {
                let raised = visible((1e10 * process.least_risk()).max(UNDERFLOW), lower);
                Bounds { lower: (lower - raised).clamp(0.0, 1.0), upper: upper.min(1.0) }
            }
            Objective { linear: true, .. } => {
                Bounds { lower: lower.max(0.0), upper: upper.max(0.0) }
            }
            _ => Bounds { lower, upper },
        }
    }

    fn asked(&self, query: &Query, values: &[&ValueFunction]) -> impl Iterator<Item = Bounds> {
        query.asked().map(move |(start, target)| self.loss_by(query, values, start, target))
    }

    /// How many times wider than allowed the widest gap at the targets is.
    pub(super) fn excess(&self, query: &Query) -> f64 {
        self.excess_at(query, self.grid.scale.exact)
    }

    /// The same, under the tolerance of an `exact` problem or of a rounded one.
    pub(super) fn excess_at(&self, query: &Query, exact: bool) -> f64 {
        let losses = query.asked().map(|(start, target)| self.loss(query, start, target));
        losses.map(|loss| query.excess(loss, exact)).fold(0.0, f64::max)
    }
}

/// The value function of step 0, the best first choices, and the rules.
type Induced = (ValueFunction, Vec<Vec<ChoiceId>>, Vec<Rule>);
