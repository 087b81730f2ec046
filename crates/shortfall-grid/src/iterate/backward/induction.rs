//! The loop over the steps.

use rayon::prelude::*;
use shortfall_core::numerics::range_of;
use shortfall_core::{ChoiceId, Limit, StateId};

use super::arrival::Arrival;
use super::layer::{Layer, Node, Picking, Room};
use crate::bellman::{Line, Operator, Order, Sums, Tolerance, select, task_size};
use crate::plan::Rule;
use crate::product::{
    Endings, Objective, Product, Query, Reach, Schedule, Shifts, Side, Span, Status, count,
};

/// How many times a step can err by the cutoff: twice in a shared line, twice in its own, and once in a tie.
pub(super) const CUTS: f64 = 5.0;

/// The rules that are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rules {
    None,
    All,
    /// One for all steps, in which losses that differ by this amount are tied. Each situation has the choice of
    /// the first step that can come to it. The rule need not achieve the bound.
    Merged(f64),
}

/// One side's backward induction.
pub(crate) struct Induction<'a> {
    pub(crate) query: &'a Query<'a>,
    /// On the scale of step 0.
    pub(crate) product: Product<'a>,
    pub(crate) schedule: &'a Schedule,
    /// Without it, every state has the whole window of its step.
    pub(crate) reach: Option<&'a Reach>,
    /// For chords, the patterns that choices have in common.
    pub(crate) patterns: Option<&'a Shifts<'a>>,
    /// What the result may be off by, for the sake of leaving out tails.
    pub(crate) slack: f64,
    pub(crate) rules: Rules,
    /// Whether only the a-priori bounds hold below and above the windows.
    pub(crate) is_open: [bool; 2],
    /// By state, a remaining target up to which the loss is known to be 0; empty if there is none.
    pub(crate) secured: &'a [f64],
}

#[derive(Default)]
pub(crate) struct Induced {
    /// W at step 0, by state.
    pub(crate) losses: Vec<Line>,
    pub(crate) rules: Vec<Rule>,
    /// For the upper bound on a least loss, the best first choices of each start and target.
    pub(crate) first_choices: Vec<Vec<ChoiceId>>,
    /// About how many outcomes were evaluated, and the most bytes that the lines took.
    pub(crate) work: f64,
    pub(crate) bytes: f64,
}

/// The objective as it counts from `step` on. The reward of a penalty fades, while its risk counts in full.
pub(crate) fn objective_at(product: &Product, step: usize) -> Objective {
    let objective = product.objective;
    let discount = if objective.miss > 0.0 { product.process.horizon.discount() } else { 1.0 };
    Objective { reward: objective.reward * discount.powf(step as f64), ..objective }
}

/// The lines that an operator reads: those of the loss, and of minus the expected total.
#[derive(Default)]
struct Lines {
    losses: Vec<Line>,
    totals: Vec<Line>,
}

impl Induction<'_> {
    /// Whether the best choices are picked. An upper bound of chords depends on them.
    fn picks(&self) -> bool {
        let Product { side, has_chords, .. } = self.product;
        self.product.is_monotone()
            && side == Side::Upper
            && (has_chords || self.rules != Rules::None)
    }

    /// Whether ties go to the expected total of the policy itself. Where tails are left out, most ties are none
    /// in truth, and the ranking of the risk-neutral policy serves.
    fn carries_totals(&self) -> bool {
        let Product { process, objective, .. } = self.product;
        self.rules == Rules::All
            && process.horizon.steps().is_some()
            && objective.reward == 0.0
            && self.slack == 0.0
            && !self.query.options.smooth
    }

    fn cutoff(&self) -> f64 {
        self.slack / (CUTS * self.schedule.steps() as f64)
    }

    /// Goes back from `last`, which gives W after the last step unless the run ends there.
    pub(crate) fn run(&self, last: impl Fn(StateId) -> Line) -> Result<Induced, Limit> {
        let (Self { schedule, product: first, .. }, process) = (self, self.product.process);
        let is_endless = self.rules != Rules::None && process.horizon.steps().is_none();
        let best = is_endless.then(|| self.query.process.risk_neutral().ok()).flatten();
        let node = |state: StateId| {
            let has_loss = !schedule.ends && process.status(state) == Status::Live;
            let losses = if has_loss { last(state) } else { Line::default() };
            let totals = if has_loss && self.carries_totals() {
                Line::of(0, &[0.0], 0.0)
            } else {
                Line::default()
            };
            Node::new(
                state,
                losses,
                totals,
                best.map_or(0.0, |best| -best.values[state.index()].lower),
            )
        };
        let mut nodes: Vec<Node> = process.model.states().map(node).collect();
        let (mut lines, mut induced) = (Lines::default(), Induced::default());
        let mut operator = match self.patterns {
            None => Operator::new(first, Order::Jacobi),
            patterns => Operator::sharing(first, Order::Jacobi, patterns),
        };
        let mut operator_scale = first.scale();
        for step in (0..schedule.steps()).rev() {
            process.control.report("solving", 1.0 - step as f64 / schedule.steps() as f64);
            process.control.check()?;
            let scale = schedule.scale(step);
            let own = (scale != first.scale()).then(|| Shifts::none(process.model, scale));
            let (shifts, objective) =
                (own.as_ref().unwrap_or(first.shifts), objective_at(first, step));
            let product = &Product { shifts, objective, mask: None, ..*first };
            if std::mem::replace(&mut operator_scale, scale) != scale {
                operator.rescale(scale);
            }
            self.step(step, product, &operator, (&mut nodes, &mut lines), &mut induced)?;
        }
        induced.rules.reverse();
        Ok(Induced { losses: nodes.into_iter().map(|node| node.losses).collect(), ..induced })
    }

    fn step(
        &self,
        step: usize,
        product: &Product,
        operator: &Operator,
        (nodes, lines): (&mut [Node], &mut Lines),
        induced: &mut Induced,
    ) -> Result<(), Limit> {
        let earning = &Product { objective: Objective::TOTAL, side: Side::Lower, ..*product };
        let cells: usize = nodes.iter().map(|node| count(&node.window) + 32).sum();
        // Most choices are ruled out at most levels.
        let work = cells as f64 * (8.0 + operator.work() / (4 * nodes.len()) as f64);
        let size = task_size(nodes.len(), 4.0 * work);
        let neutral = self.arrive(step, [product, earning], operator, (nodes, lines), size);

        let taken = nodes.iter().flat_map(|node| node.read(product, operator));
        let (needed, cutoff) = (operator.shared_levels(taken), self.cutoff());
        operator.share(product, &mut lines.losses, &needed, product.is_monotone(), cutoff);
        let picking = if self.carries_totals() {
            operator.share(
                earning,
                &mut lines.totals,
                &needed,
                false,
                1e-12 * product.process.scale().typical,
            );
            if operator.is_all_shared() {
                nodes
                    .iter_mut()
                    .zip(&mut lines.totals)
                    .for_each(|(node, line)| node.totals = std::mem::take(line));
            }
            Picking::Richest(operator.on(earning, &lines.totals))
        } else if self.rules == Rules::All && self.query.options.smooth {
            Picking::Smooth
        } else if self.picks() {
            Picking::Ranked
        } else {
            Picking::None
        };
        if operator.is_all_shared() {
            // The lines of G have served, and their memory takes those of W.
            nodes
                .iter_mut()
                .zip(&mut lines.losses)
                .for_each(|(node, line)| node.losses = std::mem::take(line));
        }
        let ((share, amount), sums) = (product.tie(), operator.on(product, &lines.losses));
        let more = if let Rules::Merged(more) = self.rules { more } else { 0.0 };
        let tolerance = Tolerance { tie: (share, amount + cutoff + more), cutoff };
        let layer =
            Layer { product, sums, picking, tolerance, neutral: &neutral, is_open: self.is_open };
        nodes
            .par_chunks_mut(size)
            .try_for_each(|nodes| layer.solve(nodes, &mut Room::default()))?;

        let own = nodes.iter().flat_map(|node| [&node.losses, &node.totals]);
        let bytes: usize = own.chain(&lines.losses).chain(&lines.totals).map(Line::bytes).sum();
        (induced.work, induced.bytes) = (induced.work + work, induced.bytes.max(bytes as f64));
        // Only the memory of steps can be told beforehand.
        if product.has_chords && bytes as u64 > product.process.control.max_memory() {
            return Err(Limit::Memory);
        }
        for (node, &secured) in nodes.iter_mut().zip(self.secured) {
            let level = product.scale().floor(secured) - 1;
            if node.reach.start <= level && !node.reach.is_empty() {
                node.losses.zero_up_to(level.min(node.reach.end), product.slope());
            }
        }
        if self.rules != Rules::None {
            let rule = self.rule(step, product, nodes);
            let later = induced.rules.pop_if(|_| self.rules != Rules::All);
            induced.rules.push(match later {
                Some(later) => self.merged(step, &rule, &later),
                None => rule,
            });
        }
        if step == 0 && product.is_monotone() && product.side == Side::Upper {
            induced.first_choices =
                first_choices(self.query, product, sums, &self.schedule.windows[0], tolerance);
        }
        Ok(())
    }

    /// Computes the lines of the states from their `nodes`, and gives those the levels of `step`. Returns G
    /// under the risk-neutral policy, by line, if choices are picked.
    fn arrive(
        &self,
        step: usize,
        [product, earning]: [&Product; 2],
        operator: &Operator,
        (nodes, lines): (&mut [Node], &mut Lines),
        size: usize,
    ) -> Vec<f64> {
        let (Self { schedule, .. }, copies) = (self, product.lines_per_state());
        let is_last = schedule.ends && step + 1 == schedule.steps();
        let endings =
            |product| if is_last { Endings::last(product) } else { Endings::new(product) };
        let guards = product.objective.is_probability() && self.slack == 0.0;
        let (own, arrival) = (endings(product), Arrival::new(product, schedule, step, guards));
        lines.losses.resize_with(operator.line_count(), Line::default);
        let task = |(nodes, lines): (&mut [Node], &mut [Line])| {
            let mut room = Default::default();
            for (node, lines) in nodes.iter_mut().zip(lines.chunks_mut(copies)) {
                let state = node.state;
                arrival.run(own.of(state), (&mut node.losses, &node.reach), lines, &mut room);
                let reach = match self.reach {
                    Some(reach) => reach.levels(step, state),
                    None => schedule.windows[step].clone(),
                };
                node.place(product, operator.sums(state), step, reach);
            }
        };
        nodes.par_chunks_mut(size).zip(lines.losses.par_chunks_mut(size * copies)).for_each(task);
        if !self.picks() {
            return Vec::new();
        }
        let (own, mut neutral) = (endings(earning), Vec::with_capacity(operator.line_count()));
        let mut arrival = self
            .carries_totals()
            .then(|| (Arrival::new(earning, schedule, step, false), Default::default()));
        lines
            .totals
            .resize_with(if arrival.is_some() { operator.line_count() } else { 0 }, Line::default);
        for (state, node) in product.process.model.states().zip(nodes) {
            neutral.extend(std::iter::repeat_n(own.of(state).arrival(0, node.neutral), copies));
            if let Some((arrival, room)) = &mut arrival {
                let lines = &mut lines.totals[state.index()..=state.index()];
                arrival.run(own.of(state), (&mut node.totals, &(0..0)), lines, room);
            }
        }
        operator.share_constants(&mut neutral);
        neutral
    }

    fn rule(&self, step: usize, product: &Product, nodes: &[Node]) -> Rule {
        let (process, model) = (product.process, product.process.model);
        let rule = Rule::new(model.states().zip(nodes).map(|(state, node)| {
            let has_none =
                process.status(state) != Status::Live && !process.horizon.ends_at_once(state);
            let any = has_none.then(|| select::best_paid(model, model.choices(state))).flatten();
            select::in_targets(product, state, &node.selection)
                .chain(any.map(|choice| (f64::INFINITY, choice)))
        }));
        let Some(reach) = self.reach else { return rule };
        self.schedule.solved_on(process, step, rule, |state| reach.levels(step, state))
    }

    /// The `rule` of `step` wherever a run can be then, and `later` elsewhere.
    fn merged(&self, step: usize, rule: &Rule, later: &Rule) -> Rule {
        let states = || self.product.process.model.states();
        let merged = Rule::new(states().map(|state| {
            let window = &self.schedule.windows[step];
            let levels = self.reach.map_or(window.clone(), |reach| reach.levels(step, state));
            let (above, up_to) = self.schedule.targets(self.product.process.horizon, step, &levels);
            let before = later.between(state, f64::NEG_INFINITY, above);
            before.chain(rule.between(state, above, up_to)).chain(later.between(
                state,
                up_to,
                f64::INFINITY,
            ))
        }));
        merged.with_solved(states().map(|state| {
            let solved =
                [rule.solved(state), later.solved(state)].into_iter().filter(|own| own.0 < own.1);
            range_of(solved.flat_map(<[f64; 2]>::from))
        }))
    }
}

/// For each start and target of `query`, the choices of least loss. Outside the `window` that is decided.
pub(super) fn first_choices(
    query: &Query,
    product: &Product,
    sums: Sums,
    window: &Span,
    tolerance: Tolerance,
) -> Vec<Vec<ChoiceId>> {
    let best = |(start, target)| {
        let level = product.shifts.level(start, target).clamp(window.start, window.end - 1);
        let losses = sums.operator.sums(start).iter().map(|sum| (sum.choice, sums.at(sum, level)));
        tolerance.tied(losses).collect()
    };
    query.pairs().map(best).collect()
}
