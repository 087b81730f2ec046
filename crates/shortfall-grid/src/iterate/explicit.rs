//! The product written out cell by cell, for the shortest path solver.
//!
//! It costs a thousand sweeps or so, but its time does not depend on how slowly a loop is left, and it
//! collapses the end components in which a lower bound would never rise.

use shortfall_core::numerics::OWN_DIGITS;
use shortfall_core::shortest_path::{Effort, Endless, Problem, Solver};
use shortfall_core::{ChoiceId, Limit, Outcome, StateId};

use crate::bellman::{cells, ended};
use crate::product::{
    Decision, Decisions, Endings, Product, Side, Span, Term, ValueFunction, count,
};

/// What an edge takes in all the solver's tables, and the most edges that are worth the time.
const EDGE_BYTES: f64 = 150.0;
const MOST_EDGES: f64 = 3e7;

const UNSEEN: u32 = u32::MAX;

/// Whether a product of so many `edges` can be written out, for both sides at once.
pub(crate) fn fits(edges: f64, max_memory: u64) -> bool {
    edges <= MOST_EDGES && 2.0 * EDGE_BYTES * edges <= max_memory as f64
}

/// One side's solution.
pub(crate) struct Solved {
    /// Each cell that was reached, with its bound and the choice that achieves an upper one.
    cells: Vec<(StateId, i64, f64, Option<ChoiceId>)>,
    pub(crate) limit: Option<Limit>,
}

/// Where a run goes on.
enum Next {
    Known(f64),
    Node(usize),
}

struct Builder<'a> {
    product: &'a Product<'a>,
    values: &'a ValueFunction,
    endings: Endings,
    /// −1 where the worst choice counts, so that its loss is the least cost.
    sign: f64,
    /// A small cost on each step whose level is rounded. A policy could rely on the rounding to leave a loop,
    /// and so in truth circle for ever. With the cost, no policy that achieves its bound can.
    surcharge: f64,
    problem: Problem,
    /// Each node: a state and its cell, or its several cells among which a given policy's side picks.
    nodes: Vec<(StateId, Span)>,
    node_of: Vec<u32>,
    choices: Vec<Option<ChoiceId>>,
}

/// Solves the cells of the window of `values` that `roots` can reach, to a `gap`. With `for_policy`, the
/// choices must achieve the upper bound.
pub(crate) fn solve(
    product: &Product,
    values: &ValueFunction,
    roots: &[(StateId, Span)],
    gap: f64,
    for_policy: bool,
) -> Solved {
    let (process, sign) = (product.process, if product.takes_worst() { -1.0 } else { 1.0 });
    let is_charged = for_policy && product.side == Side::Upper && process.horizon.must_arrive();
    let mut builder = Builder {
        product,
        values,
        endings: Endings::new(product),
        sign,
        surcharge: if is_charged { 1e-4 * gap } else { 0.0 },
        problem: Problem::default(),
        nodes: Vec::new(),
        node_of: vec![UNSEEN; values.table.values.len()],
        choices: Vec::new(),
    };
    for (state, levels) in roots {
        levels.clone().for_each(|level| _ = builder.cell(*state, level));
    }
    if let Err(limit) = builder.explore() {
        return Solved { cells: Vec::new(), limit: Some(limit) };
    }
    let Builder { problem, nodes, choices, .. } = builder;
    log::debug!("a loop is too slow to iterate: solving {} cells as a shortest path", nodes.len());
    let lost = product.objective.lost;
    let mut solver =
        Solver::new(problem, if sign > 0.0 { Endless::Worst(lost) } else { Endless::Best(-lost) });
    if let (None, Ok(neutral)) = (process.plan, process.risk_neutral()) {
        let mut is_neutral = vec![false; process.model.choice_count()];
        neutral.rule.iter().flatten().for_each(|choice| is_neutral[choice.index()] = true);
        let is_preferred = |&at: &usize| choices[at].is_some_and(|own| is_neutral[own.index()]);
        solver.prefer((0..choices.len()).filter(is_preferred));
    }
    let relative = if product.objective.reward == 0.0 { OWN_DIGITS.sqrt() } else { f64::MAX };
    let limit =
        solver.solve(&Effort { absolute: gap, ..Effort::relative(relative, process.control) });
    let solved = nodes.iter().zip(&solver.values).zip(solver.policy());
    let single = solved.filter(|(((_, levels), _), _)| count(levels) == 1);
    let cells = single.map(|(((state, levels), cost), taken)| {
        let bound =
            if sign > 0.0 { product.side.pick(cost.lower, cost.upper) } else { -cost.lower };
        (*state, levels.start, bound, taken.and_then(|taken| choices[taken.index()]))
    });
    Solved { cells: cells.collect(), limit }
}

impl Solved {
    /// Whether every cell has an upper bound, which the choices then achieve.
    pub(crate) fn is_whole(&self) -> bool {
        !self.cells.is_empty()
            && self.limit.is_none_or(|limit| limit == Limit::Precision)
            && self.cells.iter().all(|cell| cell.2.is_finite())
    }

    /// Tightens `values` by this solution. A guess must not tighten the bounds that are to verify it.
    pub(crate) fn tighten(&self, product: &Product, values: &mut ValueFunction) {
        for &(state, level, bound, _) in &self.cells {
            let kept = values.table.at_mut(state, level);
            let replaces = product.apriori.guess.is_some();
            *kept = if replaces { bound } else { product.side.tighter()(*kept, bound) };
        }
    }

    /// Makes `values` the upper bound that this solution's policy achieves, and returns that policy. It
    /// follows `fallback` wherever the a-priori bound is no worse.
    pub(crate) fn into_policy(
        self,
        product: &Product,
        values: &mut ValueFunction,
        fallback: &[Option<ChoiceId>],
    ) -> Decisions {
        let (process, window, width) =
            (product.process, values.window.clone(), values.table.width());
        let mut taken: Vec<_> =
            fallback.iter().flat_map(|&choice| std::iter::repeat_n(choice, width)).collect();
        for (state, line) in values.table.lines_mut() {
            ValueFunction::fill_apriori(product, state, window.start, line);
        }
        for (state, level, bound, choice) in self.cells {
            let kept = values.table.at_mut(state, level);
            if bound < *kept {
                (*kept, taken[state.index() * width + (level - window.start) as usize]) =
                    (bound, choice);
            }
        }
        let runs = |state: StateId| {
            let mut end = window.start;
            let runs = taken[state.index() * width..][..width].chunk_by(Option::eq).map(|run| {
                end += run.len() as i64;
                (end - run.len() as i64..end, run[0].map_or(Decision::Any, Decision::Take))
            });
            (state, runs.collect())
        };
        Decisions(process.live_states().map(runs).collect())
    }
}

impl Builder<'_> {
    /// Adds the choices of every node, and so finds the others.
    fn explore(&mut self) -> Result<(), Limit> {
        let (Product { process, shifts, mask, .. }, mut edges) = (*self.product, 0);
        for node in 0.. {
            let Some((state, levels)) = self.nodes.get(node).cloned() else { break };
            if levels.end > levels.start + 1 {
                for level in levels {
                    let mut exit = (0.0, 0.0);
                    let next = self.cell(state, level).0;
                    self.lead_to(next, 1.0, 0.0, &mut exit);
                    self.end_choice(None, exit);
                }
            } else {
                let is_taken = |&c: &ChoiceId| {
                    mask.is_none_or(|mask| mask.spans(c).around(levels.start).is_some())
                };
                for choice in process.choices(state).filter(is_taken) {
                    let mut exit = (0.0, 0.0);
                    for (term, outcome) in shifts.terms(choice).zip(process.model.outcomes(choice))
                    {
                        self.add_outcome(levels.start, term, outcome, &mut exit);
                        edges += 1;
                    }
                    self.end_choice(Some(choice), exit);
                }
            }
            self.problem.end_node();
            if node % 4096 == 0 {
                let full = !fits(f64::from(edges), process.control.max_memory());
                process.control.stop().or(full.then_some(Limit::Memory)).map_or(Ok(()), Err)?;
            }
        }
        Ok(())
    }

    fn end_choice(&mut self, choice: Option<ChoiceId>, (exit, loss): (f64, f64)) {
        // The loss is ∞ − ∞ where one outcome never arrives and another has no lower bound. The first decides.
        self.problem.end_choice(exit, self.sign * if loss.is_nan() { f64::INFINITY } else { loss });
        self.choices.push(choice);
    }

    /// Adds one outcome from `level` as an edge, or to the probability and the loss of the `exit`.
    fn add_outcome(&mut self, level: i64, term: Term, outcome: Outcome, exit: &mut (f64, f64)) {
        let (scale, discount) = (self.product.scale(), self.product.process.horizon.discount());
        let is_rounded = !scale.holds(outcome.reward);
        let product = &Product { straddles: self.product.straddles && is_rounded, ..*self.product };
        let (ending, level) = (*self.endings.of(term.next), level - term.shift);
        let cost = product.cost_of(outcome.reward);
        exit.0 += term.probability * ending.stop;
        exit.1 += term.probability * (ending.stop * cost + ended(product, &ending, level));
        if ending.go == 0.0 {
            return;
        }
        let (first, last) = cells(product, level);
        let (next, is_moved) = if product.is_monotone() || first == last {
            self.cell(term.next, product.side.pick(first, last))
        } else {
            // Beyond the window, the nearest level stands for the rest.
            let window = &self.values.window;
            let near = |level: i64| level.clamp(window.start - 1, window.end);
            if near(first) == near(last) {
                self.cell(term.next, if first >= window.end { first } else { last })
            } else {
                self.nodes.push((term.next, near(first)..near(last) + 1));
                (Next::Node(self.nodes.len() - 1), false)
            }
        };
        let slips = is_moved || is_rounded || (discount < 1.0 && outcome.reward != 0.0);
        let surcharge = if slips && matches!(next, Next::Node(_)) { self.surcharge } else { 0.0 };
        self.lead_to(next, term.probability * ending.go, cost + surcharge, exit);
    }

    fn lead_to(&mut self, next: Next, probability: f64, cost: f64, exit: &mut (f64, f64)) {
        match next {
            Next::Node(node) => self.problem.add_edge(node, probability, self.sign * cost),
            Next::Known(loss) => {
                *exit = (exit.0 + probability, exit.1 + probability * (cost + loss))
            }
        }
    }

    /// Where a run goes on from `state` at `level`, and whether the window's end stands in for that level.
    fn cell(&mut self, state: StateId, level: i64) -> (Next, bool) {
        let (product, window) = (self.product, &self.values.window);
        let apriori =
            |level| Side::BOTH.map(|side| Product { side, ..*product }.apriori_bound(state, level));
        let nearest = level.clamp(window.start, window.end - 1);
        // A least loss rises with the target, so it is bounded by that at one end of the window.
        let is_far = product.apriori.far_risk(state, level).is_some_and(|risk| risk > 0.5);
        let is_above = level > nearest && !product.objective.linear && !is_far;
        let is_moved = product.is_monotone() && product.side.pick(is_above, level < nearest);
        let [lower, upper] =
            apriori(if is_moved && product.side == Side::Upper { nearest } else { level });
        let place = state.index() * self.values.table.width() + (nearest - window.start) as usize;
        if lower == upper || (nearest != level && !is_moved) {
            return (Next::Known(product.side.pick(lower, upper)), false);
        } else if self.node_of[place] == UNSEEN {
            self.node_of[place] = self.nodes.len() as u32;
            self.nodes.push((state, nearest..nearest + 1));
        }
        (Next::Node(self.node_of[place] as usize), is_moved)
    }
}
