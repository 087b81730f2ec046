//! Backward induction over the states, where no run comes to a state twice.
//!
//! Each state is solved once, from the finished lines of its successors, on the levels that it can have. Unlike a
//! pass, this reads memory in order however far apart the rewards are, and their signs do not matter.

use rayon::prelude::*;
use shortfall_core::{Limit, StateId};

use super::arrival::Arrival;
use super::induction::{CUTS, Induced, first_choices};
use super::layer::{Layer, Node, Picking, Room};
use crate::bellman::select::{self, Selection};
use crate::bellman::{Line, Operator, Order, Tolerance, task_size};
use crate::plan::Rule;
use crate::product::{Endings, Heights, Product, Query, RiskNeutral, Schedule, Side, Span, count};

/// One side's induction.
pub(crate) struct Acyclic<'a> {
    pub(crate) query: &'a Query<'a>,
    pub(crate) product: Product<'a>,
    pub(crate) heights: &'a Heights,
    /// By state, the levels that it can have.
    pub(crate) reach: &'a [Span],
    /// One step, on a window that holds them all.
    pub(crate) schedule: &'a Schedule,
    /// What the result may be off by, for the sake of leaving out tails.
    pub(crate) slack: f64,
    /// The policy that ties go to, if a rule is wanted.
    pub(crate) neutral: Option<&'a RiskNeutral>,
}

impl Acyclic<'_> {
    /// Solves the states from the lowest to the highest. Only the starts keep their lines.
    pub(crate) fn run(&self) -> Result<Induced, Limit> {
        let Self { query, ref product, heights, .. } = *self;
        let (process, copies) = (product.process, product.lines_per_state());
        let (operator, endings) = (&Operator::new(product, Order::Jacobi), Endings::new(product));
        let guards = product.objective.is_probability() && self.slack == 0.0;
        let arrival = Arrival::new(product, self.schedule, 0, guards);
        let (starts, states) = (query.sorted_starts(), process.model.state_count());
        let (mut lines, mut spare) = (vec![Line::default(); operator.line_count()], Vec::new());
        let (mut losses, mut selections) =
            (vec![Line::default(); states], vec![Selection::new(); states]);
        for (height, (layer, spent)) in heights.layers.iter().zip(&heights.last_read).enumerate() {
            process.control.report("solving", height as f64 / heights.layers.len() as f64);
            process.control.check()?;
            let node =
                |&state: &StateId| self.node(operator, state, spare.pop().unwrap_or_default());
            let mut nodes: Vec<Node> = layer.iter().map(node).collect();
            let size = self.solve(operator, &mut nodes, &mut lines)?;
            for node in &mut nodes {
                selections[node.state.index()] = std::mem::take(&mut node.selection);
                if starts.binary_search(&node.state).is_ok() {
                    losses[node.state.index()] = node.losses.clone();
                }
            }

            let mut arrived = vec![Line::default(); copies * nodes.len()];
            let task = |(nodes, lines): (&mut [Node], &mut [Line])| {
                let mut room = Default::default();
                for (node, lines) in nodes.iter_mut().zip(lines.chunks_mut(copies)) {
                    arrival.run(
                        endings.of(node.state),
                        (&mut node.losses, &node.reach),
                        lines,
                        &mut room,
                    );
                }
            };
            nodes.par_chunks_mut(size).zip(arrived.par_chunks_mut(size * copies)).for_each(task);
            for (state, own) in layer.iter().zip(arrived.chunks_mut(copies)) {
                lines[copies * state.index()..][..copies].swap_with_slice(own);
            }
            for state in spent {
                let own = &mut lines[copies * state.index()..][..copies];
                spare.push(std::mem::take(&mut own[copies - 1]));
                own.fill(Line::default());
            }
        }
        let mut induced = Induced { losses, ..Induced::default() };
        induced.rules.extend(self.neutral.map(|neutral| self.rule(neutral, &selections)));
        if product.is_monotone() && product.side == Side::Upper {
            let asked = starts.iter().flat_map(|&start| {
                operator.sums(start).iter().map(move |sum| (sum, self.reach[start.index()].clone()))
            });
            let (needed, tolerance) = (operator.shared_levels(asked), self.tolerance());
            operator.share(product, &mut lines, &needed, true, tolerance.cutoff);
            let (sums, window) = (operator.on(product, &lines), &self.schedule.windows[0]);
            induced.first_choices = first_choices(query, product, sums, window, tolerance);
        }
        Ok(induced)
    }

    /// Solves the `nodes` of one layer from the `lines` below it, and gives how many one thread took at a time.
    fn solve(
        &self,
        operator: &Operator,
        nodes: &mut [Node],
        lines: &mut [Line],
    ) -> Result<usize, Limit> {
        let (product, tolerance) = (&self.product, self.tolerance());
        let needed =
            operator.shared_levels(nodes.iter().flat_map(|node| node.read(product, operator)));
        operator.share(product, lines, &needed, product.is_monotone(), tolerance.cutoff);
        let (sums, picking) = (operator.on(product, lines), self.picking());
        let layer = Layer { product, sums, picking, tolerance, neutral: &[], is_open: [false; 2] };
        let cells: usize = nodes.iter().map(|node| count(&node.reach) + 32).sum();
        let size = task_size(nodes.len(), cells as f64 * operator.work() / self.reach.len() as f64);
        nodes
            .par_chunks_mut(size)
            .try_for_each(|nodes| layer.solve(nodes, &mut Room::default()))?;
        Ok(size)
    }

    fn tolerance(&self) -> Tolerance {
        let ((share, amount), steps) = (self.product.tie(), self.heights.layers.len());
        let cutoff = self.slack / (CUTS * steps as f64);
        Tolerance { tie: (share, amount + cutoff), cutoff }
    }

    fn picking(&self) -> Picking<'_> {
        match self.neutral {
            None => Picking::None,
            Some(_) if self.query.options.smooth => Picking::Smooth,
            Some(_) => Picking::Ranked,
        }
    }

    /// The node of `state`, which writes its losses into the `memory` of some other line.
    fn node(&self, operator: &Operator, state: StateId, memory: Line) -> Node {
        let (process, sums) = (self.product.process, operator.sums(state));
        let mut node = Node::new(state, memory, Line::default(), 0.0);
        let step = self.heights.steps.as_ref().map_or(0, |steps| steps[state.index()] as usize);
        node.place(&self.product, sums, step, self.reach[state.index()].clone());
        if let Some(neutral) = self.neutral {
            node.rank(
                sums,
                &neutral.ranking(process.model, process.horizon, state, process.choices(state)),
            );
        }
        node
    }

    /// The rule of the `selections`, which are by state. Where there is none, it is risk-neutral.
    fn rule(&self, neutral: &RiskNeutral, selections: &[Selection]) -> Rule {
        let (product, process) = (&self.product, self.product.process);
        let rule = Rule::new(process.model.states().zip(selections).map(|(state, own)| {
            let fallback = process.fallback(neutral, state).filter(|_| own.is_empty());
            select::in_targets(product, state, own)
                .chain(fallback.map(|choice| (f64::INFINITY, choice)))
        }));
        self.schedule.solved_on(process, 0, rule, |state| self.reach[state.index()].clone())
    }
}
