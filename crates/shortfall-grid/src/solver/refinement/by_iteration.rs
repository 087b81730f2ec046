//! A solve by interval iteration, which leaves the loops that are too slow to the shortest path solver.

use shortfall_core::{Error, Limit, StateId};

use super::bounds::{Refinement, apriori};
use crate::iterate::explicit;
use crate::iterate::interval::{self, Aim, Narrowed};
use crate::iterate::start::{first_values, is_achieved};
use crate::product::{GoalOrder, Query, Side, Span, Status, ValueFunction, overlap, window};
use crate::solver::algorithm::Algorithm;

/// The rounds of iteration that take about as long as the shortest path solver would.
const EXPLICIT_ROUNDS: u64 = 2000;

/// From so many levels, and outcomes in a sweep, it pays to sweep only the levels that the starts feel.
const MANY_LEVELS: f64 = 1024.0;
const MANY_EDGES: f64 = 1e7;

/// A thousand rounds of so many outcomes take a moment.
const FEW_EDGES: f64 = 1e5;

impl Refinement<'_> {
    pub(super) fn iterate(&mut self, query: &Query, earlier: Option<&Self>) -> Result<(), Error> {
        let (extent, process) = (self.grid.extent, query.process);
        let is_slow = extent.blames_loops || !self.apriori.is_finite();
        self.start(earlier, query.options.plan);
        if self.apriori.is_finite() {
            self.narrow(query, query.goal_order()?);
        }
        let is_slow = self.limit.map_or(is_slow, |limit| limit == Limit::Iterations);
        let is_open = self.needs_every_level(false) || self.excess(query) > 1.0;
        if process.may_linger() && is_slow && is_open {
            self.write_out(query)?;
        }
        if self.apriori.guess.is_some_and(|guess| !self.verifies(query, guess)) {
            self.apriori = apriori(query, &self.grid, f64::INFINITY)?;
            (self.values, self.limit) = (Vec::new(), None);
            return self.iterate(query, None);
        }
        Ok(())
    }

    /// Sets the first values. Only bounds that iteration has found are fit for it to go on from.
    fn start(&mut self, earlier: Option<&Self>, has_policy: bool) {
        let is_fit = |own: &&Self| {
            own.values.len() == 2 && matches!(own.grid.algorithm, Algorithm::Iteration)
        };
        let earlier = earlier.filter(|own| is_fit(own) && !own.notes.is_explicit);
        let window = &self.grid.window;
        let first = Side::BOTH.into_iter().map(|side| {
            let coarse = earlier.map(|own| (own.product(side), &own.values[side as usize]));
            let product = &self.product(side);
            let first = first_values(product, window.clone(), coarse)?;
            if has_policy
                && side == Side::Upper
                && coarse.is_some_and(|own| !is_achieved(product, &first, own))
            {
                log::debug!("the upper bound begins anew");
                return first_values(product, window.clone(), None);
            }
            Ok(first)
        });
        match first.collect() {
            Ok(first) => self.values = first,
            Err(limit) => self.limit = Some(limit),
        }
    }

    /// Whether more than the targets counts: something else is `asked`, earlier rules of a policy read
    /// all levels, or a guess is to be verified.
    fn needs_every_level(&self, asked: bool) -> bool {
        asked || self.grid.schedule.is_some() || self.apriori.guess.is_some()
    }

    /// Iterates until the gap is as narrow as the query allows.
    fn narrow(&mut self, query: &Query, order: Option<&GoalOrder>) {
        let (&Query { process, options, .. }, exact) = (query, self.grid.scale.exact);
        self.limit = self.limit.or(process.control.stop());
        let taken =
            if self.limit.is_none() { std::mem::take(&mut self.values) } else { Vec::new() };
        let Ok(values) = <[ValueFunction; 2]>::try_from(taken) else { return };
        let products = Side::BOTH.map(|side| self.product(side));
        let is_precise = exact && !query.is_rough;
        let allowed = |loss| query.allowed_gap(loss, exact);
        let excess = |values: [&ValueFunction; 2]| {
            let losses = query.asked().map(|pair| self.loss_by(values.map(Some), query, pair));
            let excess = losses.map(|loss| (loss.width() / allowed(loss)).min(f64::MAX / 2.0));
            excess.fold(0.0, f64::max) * if is_precise { 2.0 } else { 1.0 }
        };
        let losses = query.asked().map(|at| self.loss_by(values.each_ref().map(Some), query, at));
        let edges = self.grid.levels() * process.model.transition_count() as f64;
        let lingers = process.may_linger();
        let has_other_way = lingers && explicit::fits(edges, process.control.max_memory());
        let asks_more = options.plan || options.curve.is_some();
        let sources =
            (!is_precise && process.horizon.discount() == 1.0).then(|| self.sources(query));
        let is_large = self.grid.levels() > MANY_LEVELS && edges > MANY_EDGES;
        // Where a run can linger, a change may take many rounds to reach the start. They are awaited if they are cheap,
        // or if no finer grid follows.
        let is_dear = edges > FEW_EDGES && !exact && !self.grid.extent.blames_loops;
        let aim = Aim {
            sources: sources.as_deref(),
            focuses: is_large && !self.needs_every_level(options.cover.is_some()),
            gap: losses.map(allowed).fold(f64::INFINITY, f64::min),
            rough: !is_precise && (!process.may_mix_slowly() || is_dear),
            everywhere: self.needs_every_level(asks_more && !query.is_rough),
            order: order.map(|order| &order.states[..]),
            rounds: if has_other_way { EXPLICIT_ROUNDS } else { u64::MAX },
            surcharge: if lingers && options.plan { products[1].surcharge() } else { (0.0, 0.0) },
        };
        match interval::narrow(&products, values, aim, excess) {
            Ok(Narrowed { values, limit, blames_window }) => {
                (self.values, self.limit) = (values.into(), limit);
                self.notes.blames_window = blames_window;
            }
            Err(limit) => self.limit = Some(limit),
        }
    }

    /// The states and levels at which runs begin: those that are asked for, and some along each curve.
    fn sources(&self, query: &Query) -> Vec<(StateId, i64)> {
        let shifts = self.grid.shifts(Side::Upper);
        let asked = query.asked().map(|(start, target)| (start, shifts.level(start, target)));
        let along = |&start| {
            let Span { start: first, end } = window::targets(query, shifts, start);
            (0..=4).map(move |quarter| (start, first + (end - first) / 4 * quarter))
        };
        let curves = query.starts.iter().filter(|_| query.options.curve.is_some());
        asked.chain(curves.flat_map(along)).collect()
    }

    /// Narrows the bounds by the shortest path solver.
    fn write_out(&mut self, query: &Query) -> Result<(), Error> {
        let (&Query { process, options, .. }, grid) = (query, &self.grid);
        let roots: Vec<_> = if self.needs_every_level(options.plan || options.curve.is_some()) {
            process.live_states().map(|state| (state, grid.window.clone())).collect()
        } else {
            let live = query.asked().filter(|&(start, _)| process.status(start) == Status::Live);
            let levels = live.map(|(start, x)| (start, grid.shifts(Side::Upper).level(start, x)));
            levels.map(|(start, level)| (start, level..level + 1)).collect()
        };
        // What a step costs a policy adds up in a slow loop, so it shrinks for as long as a gap is left.
        let gap = query.least_gap(grid.scale.exact) / (16.0 * grid.extent.widening.powi(2));
        let products = Side::BOTH.map(|side| grid.product(side, &self.apriori));
        let solve = |side: usize| {
            explicit::solve(&products[side], &self.values[side], &roots, gap, options.plan)
        };
        let (lower, upper) = rayon::join(|| solve(0), || solve(1));
        // A gap in some loop may still close with the next grid, as far as the starts are concerned.
        self.limit = upper.limit.or(lower.limit).filter(|&limit| limit != Limit::Precision);
        self.notes.is_explicit = true;
        lower.tighten(&products[0], &mut self.values[0]);
        if process.plan.is_some() {
            upper.tighten(&products[1], &mut self.values[1]);
        } else if upper.is_whole() {
            let rule = &process.risk_neutral()?.rule;
            self.notes.decisions = Some(upper.into_policy(&products[1], &mut self.values[1], rule));
        }
        Ok(())
    }

    /// Whether the totals of a given policy outside the window are at most `guess` in size. Out there it
    /// follows one rule, whose total is known, until it comes back across its outermost change. So it is
    /// enough that the totals just inside those changes, computed with the guess, are well within it. Those
    /// that the answer reads must be too, since the guess may be all that bounds them.
    fn verifies(&self, query: &Query, guess: f64) -> bool {
        let (process, scale, window) = (query.process, self.grid.scale, &self.grid.window);
        let is_within = |state, level| {
            let sides = Side::BOTH.into_iter().zip(&self.values);
            sides
                .map(|(side, values)| values.get(&self.product(side), state, level))
                .all(|total| total.abs() <= guess / 2.0)
        };
        let holds = |(from, to): (f64, f64)| {
            let mut band = scale.floor(from)..scale.ceil(to) + 2;
            let is_inside = window.start <= band.start && band.end <= window.end;
            is_inside
                && band.all(|level| process.live_states().all(|state| is_within(state, level)))
        };
        let is_read_within = |&start: &StateId| {
            let mut levels =
                overlap(&window::targets(query, self.grid.shifts(Side::Upper), start), window);
            process.status(start) != Status::Live || levels.all(|level| is_within(start, level))
        };
        !self.values.is_empty()
            && process.entries().into_iter().all(holds)
            && query.starts.iter().all(is_read_within)
    }
}
