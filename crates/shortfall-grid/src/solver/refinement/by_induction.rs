//! A solve by backward induction.

use shortfall_core::{Error, Limit, StateId};

use super::bounds::{Refinement, by_side};
use crate::bellman::Line;
use crate::iterate::backward::{Acyclic, Induced, Induction, Rules, objective_at};
use crate::iterate::forward;
use crate::product::{
    Beyond, Product, Query, Reach, Schedule, Side, Span, Status, Table, ValueFunction, clamped,
    count, window,
};
use crate::solver::algorithm::Algorithm;
use crate::solver::discretization::THRIFTY_WORK;

/// The share of the tolerance that the tails may take on each side.
const TAILS: f64 = 1.0 / 16.0;
/// A risk below this many times the tails that were left out is solved again with them, to be right in relative terms.
const CLEAR_OF_TAILS: f64 = 1e4;
/// With fewer levels, finding those that a state can have costs as much as solving them all.
const MANY_LEVELS: usize = 256;

impl Refinement<'_> {
    pub(super) fn induce(&mut self, query: &Query) -> Result<(), Error> {
        let (process, exact) = (query.process, self.grid.scale.exact);
        let (is_large, is_long) =
            (self.grid.work > THRIFTY_WORK, count(&self.grid.window) > MANY_LEVELS);
        #[cfg(debug_assertions)]
        let [is_large, is_long] =
            [is_large, is_long].map(|own| own || crate::switches::FORWARD.get());
        let slack = if is_large { TAILS * query.least_gap(exact) } else { 0.0 };
        if !(is_large && is_long && self.push_forward(query, slack)) {
            self.go_back(query, slack)?;
        }
        let is_small = |(start, target)| {
            process.status(start) == Status::Live
                && self.loss(query, start, target).upper < CLEAR_OF_TAILS * slack
        };
        let has_digits = exact && process.objective.is_probability() && !query.is_curve();
        if has_digits && self.limit.is_none() && query.asked().any(is_small) {
            self.go_back(query, 0.0)?;
            // If time runs out, the first bounds stand.
            self.limit = None;
        }
        Ok(())
    }

    /// Goes back from the end of the run: state by state where that was planned, and else step by step.
    fn go_back(&mut self, query: &Query, slack: f64) -> Result<(), Error> {
        let grid = &self.grid;
        let Algorithm::Acyclic(reach) = &grid.algorithm else {
            self.step_back(query, &[], slack);
            return Ok(());
        };
        let Some(heights) = query.heights() else { return Ok(()) };
        let neutral = query.options.plan.then(|| query.process.risk_neutral()).transpose()?;
        let schedule = &Schedule::on(
            &grid.window,
            1,
            query.process.horizon.discount(),
            (grid.scale, grid.decided),
        );
        let solved = by_side(grid.is_one_sided(), |side| {
            let (product, neutral) = (self.product(side), neutral.filter(|_| side == Side::Upper));
            Acyclic { query, product, heights, reach, schedule, slack, neutral }.run()
        });
        let asked = clamped(&query.target_levels(grid.scale), &grid.window);
        self.adopt(query, solved, (asked, [false; 2]), slack);
        Ok(())
    }

    /// Keeps what each side has `solved`, on a `window` beyond which only the a-priori bounds may hold.
    fn adopt(
        &mut self,
        query: &Query,
        solved: Vec<Result<Induced, Limit>>,
        (window, is_open): (Span, [bool; 2]),
        slack: f64,
    ) {
        let solved = match solved.into_iter().collect::<Result<Vec<_>, Limit>>() {
            Ok(solved) => solved,
            Err(limit) => return self.limit = Some(limit),
        };
        let values = |(side, own): (usize, &Induced)| {
            let product = self.product(Side::BOTH[side + 2 - solved.len()]);
            first_values(&product, (query.sorted_starts(), window.clone()), own, is_open)
        };
        self.values = solved.iter().enumerate().map(values).collect();
        let Induced { first_choices, rules, .. } =
            solved.into_iter().next_back().unwrap_or_default();
        (self.notes.first_choices, self.notes.rules, self.notes.slack) =
            (first_choices, rules, slack);
    }

    /// Follows the runs of a given policy from the only start and target. False if that is not the question.
    fn push_forward(&mut self, query: &Query, slack: f64) -> bool {
        let (product, options) = (self.product(Side::Upper), query.options);
        let (Some(schedule), &[start], &[target]) =
            (&self.grid.schedule, query.starts, query.targets)
        else {
            return false;
        };
        if options.plan || options.curve.is_some() || !forward::suits(&product, schedule) {
            return false;
        }
        log::debug!("the runs are followed forward");
        let level = product.shifts.level(start, target);
        match forward::loss(&product, schedule, (start, level), slack) {
            Ok(loss) => {
                let mut table = Table::of_some(vec![start], level..level + 1);
                table.values[0] = loss;
                let (window, below, above) = (table.levels.clone(), Beyond::Open, Beyond::Open);
                self.values = vec![ValueFunction { table, window, below, above }];
                self.notes.slack = slack;
            }
            Err(limit) => self.limit = Some(limit),
        }
        true
    }

    /// Goes back through the earlier rules of a given policy. All that is known so far is about its last.
    pub(super) fn step_back_from_last_rule(&mut self, query: &Query) -> Result<(), Error> {
        let (objective, last) = (query.process.objective, std::mem::take(&mut self.values));
        self.apriori = self.grid.apriori(objective).with_ceilings(query)?;
        if !last.is_empty() {
            self.step_back(query, &last, 0.0);
        }
        if !objective.is_probability() {
            self.notes.slack = self.apriori.errors.iter().sum();
        }
        Ok(())
    }

    /// Goes back from the `last` values of each side, or else from the a-priori bounds.
    fn step_back(&mut self, query: &Query, last: &[ValueFunction], slack: f64) {
        let (Some(schedule), grid, options) = (&self.grid.schedule, &self.grid, query.options)
        else {
            return;
        };
        let is_open = |end: usize, is_decided: bool| {
            let is_sure =
                grid.decided.exceptions[end] == 0.0 || !query.process.objective.is_probability();
            !(last.is_empty() || (is_decided && is_sure))
        };
        let is_open = [
            is_open(0, grid.window.start == grid.decided.secured),
            is_open(1, grid.window.end > grid.decided.lost),
        ];
        let prunes = last.is_empty()
            && count(&grid.window) > MANY_LEVELS
            && options.cover.is_none()
            && (grid.work > THRIFTY_WORK || !options.plan);
        let starts = query.sorted_starts();
        let first = |state| match starts.binary_search(&state) {
            Ok(_) => window::targets(query, grid.shifts(Side::Upper), state),
            Err(_) => 0..0,
        };
        let reach = prunes.then(|| Reach::new(query.process, schedule, first)).flatten();
        let solved = by_side(grid.is_one_sided(), |side| {
            let rules = if options.plan && side == Side::Upper { Rules::All } else { Rules::None };
            let (product, reach) = (self.product(side), reach.as_ref());
            let objective = objective_at(&product, schedule.steps());
            let late = Product { objective, apriori: &grid.apriori(objective), ..product };
            let late = if last.is_empty() { late } else { product };
            Induction {
                query,
                product,
                schedule,
                reach,
                patterns: None,
                slack,
                rules,
                is_open,
                secured: &[],
            }
            .run(|state| last_line(&late, schedule, last.get(side as usize), is_open, state))
        });
        self.adopt(query, solved, (schedule.windows[0].clone(), is_open), slack);
    }
}

/// W of `state` after the last step: that of `last`, or else the a-priori bound of `late`.
fn last_line(
    late: &Product,
    schedule: &Schedule,
    last: Option<&ValueFunction>,
    is_open: [bool; 2],
    state: StateId,
) -> Line {
    let window = &schedule.windows[schedule.steps()];
    let mut values = vec![0.0; count(window) + 2];
    match last {
        Some(last) => {
            let levels = (window.start - 1..).map(|level| {
                level.clamp(
                    window.start - i64::from(is_open[0]),
                    window.end - i64::from(!is_open[1]),
                )
            });
            values
                .iter_mut()
                .zip(levels)
                .for_each(|(value, level)| *value = last.get(late, state, level));
        }
        None => ValueFunction::fill_apriori(late, state, window.start - 1, &mut values),
    }
    Line::of(window.start - 1, &values, late.slope())
}

/// W of the starts at step 0.
fn first_values(
    product: &Product,
    (starts, window): (Vec<StateId>, Span),
    induced: &Induced,
    is_open: [bool; 2],
) -> ValueFunction {
    let mut table = Table::of_some(starts, window.clone());
    for (state, values) in
        table.lines_mut().filter(|&(state, _)| product.process.status(state) == Status::Live)
    {
        let line = &induced.losses[state.index()];
        values
            .iter_mut()
            .zip(window.clone())
            .for_each(|(value, level)| *value = line.at(level, product.slope()));
    }
    let [below, above] = is_open.map(|is_open| if is_open { Beyond::Open } else { Beyond::Flat });
    ValueFunction { table, window, below, above }
}
