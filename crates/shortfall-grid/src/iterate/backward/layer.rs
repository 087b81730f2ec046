//! One step of backward induction, for a run of states.

use shortfall_core::numerics::LAST_DIGITS;
use shortfall_core::{ChoiceId, Limit, StateId};

use crate::bellman::greedy::EQUALLY_RICH;
use crate::bellman::select::{self, Selection};
use crate::bellman::{BLOCK, Favourite, Line, Operator, Search, Sum, Sums, Tolerance, tiles};
use crate::product::{Mask, Product, Span, clamped, count, hull, overlap, places};

/// Where the probes of a step have spared less than a fifth of the sums, so many steps do without them.
const UNPROBED_STEPS: u8 = 7;

/// What is kept of one state.
#[derive(Clone)]
pub(super) struct Node {
    pub(super) state: StateId,
    /// W, and minus the expected total of the choices.
    pub(super) losses: Line,
    pub(super) totals: Line,
    /// Minus the best expected total.
    pub(super) neutral: f64,
    /// The levels that it can have; empty if none, or if the run is over there.
    pub(super) reach: Span,
    /// Under a given policy, the position of each sum that it takes there, with its levels.
    pub(super) taken: Vec<(usize, Span)>,
    /// The positions of its sums by falling expected total, each with minus the best such total.
    pub(super) ranking: Vec<(usize, f64)>,
    pub(super) selection: Selection,
    /// The levels that are computed.
    pub(super) window: Span,
    /// The loss at the last level so far. It is not yet in its line, since the next cell of chords can raise it.
    held: Option<f64>,
    /// The levels that its searches summed at this step, once for each choice.
    summed: usize,
    /// For how many more steps they do without probes.
    unprobed_steps: u8,
}

/// How a step picks among the best choices.
#[derive(Clone, Copy)]
pub(super) enum Picking<'a> {
    /// Not at all: only the loss is wanted.
    None,
    Ranked,
    Smooth,
    /// By the expected total of the policy itself.
    Richest(Sums<'a>),
}

#[derive(Clone, Copy)]
pub(super) struct Layer<'a> {
    pub(super) product: &'a Product<'a>,
    pub(super) sums: Sums<'a>,
    pub(super) picking: Picking<'a>,
    pub(super) tolerance: Tolerance,
    /// G under the risk-neutral policy, by line; empty if no choice is picked, or the nodes keep their ranking.
    pub(super) neutral: &'a [f64],
    /// Whether only the a-priori bounds hold below and above the reach.
    pub(super) is_open: [bool; 2],
}

/// Room for the work on one tile.
#[derive(Default)]
pub(super) struct Room {
    search: Search,
    totals: Vec<f64>,
    marks: Vec<u64>,
}

impl Node {
    /// A node with the lines of the step after, and with minus the best expected total from there.
    pub(super) fn new(state: StateId, losses: Line, totals: Line, neutral: f64) -> Self {
        let (reach, taken, ranking, selection, window, held, summed, unprobed_steps) =
            Default::default();
        Self {
            state,
            losses,
            totals,
            neutral,
            reach,
            taken,
            ranking,
            selection,
            window,
            held,
            summed,
            unprobed_steps,
        }
    }

    /// Ranks the `sums` of the node in the order of their choices in `ranking`.
    pub(super) fn rank(&mut self, sums: &[Sum], ranking: &[ChoiceId]) {
        let position = |choice| sums.binary_search_by_key(choice, |sum| sum.choice).ok();
        self.ranking =
            ranking.iter().filter_map(position).map(|position| (position, 0.0)).collect();
    }

    /// Each sum that may be read at this step, with its levels.
    pub(super) fn read<'a>(
        &'a self,
        product: &Product,
        operator: &'a Operator,
    ) -> impl Iterator<Item = (&'a Sum, Span)> + use<'a> {
        let sums = operator.sums(self.state);
        let any = if product.is_monotone() { sums } else { &[] };
        let taken = self.taken.iter().map(|(position, span)| (&sums[*position], span.clone()));
        any.iter().map(|sum| (sum, self.reach.clone())).chain(taken)
    }

    /// Gives the node its levels at `step`, and the `choices` of a given policy on them.
    pub(super) fn place(&mut self, product: &Product, choices: &[Sum], step: usize, reach: Span) {
        self.reach = if choices.is_empty() { 0..0 } else { reach };
        self.taken.clear();
        let Some(plan) = product.process.plan.filter(|_| !self.reach.is_empty()) else { return };
        let (rule, reach) = (plan.rule(step), self.reach.clone());
        let stretches =
            Mask::stretches(product.shifts, (rule, self.state), reach, product.has_chords);
        self.taken.extend(stretches.filter_map(|(choice, levels)| {
            Some((choices.binary_search_by_key(&choice, |sum| sum.choice).ok()?, levels))
        }));
    }
}

impl Layer<'_> {
    /// Solves `nodes`.
    pub(super) fn solve(&self, nodes: &mut [Node], room: &mut Room) -> Result<(), Limit> {
        nodes.iter_mut().for_each(|node| self.begin(node));
        let windows: Vec<Span> = nodes.iter().map(|node| node.window.clone()).collect();
        let tiles: Vec<Span> = match self.picking {
            // Smoothing looks ahead without end.
            Picking::Smooth => vec![hull(windows)],
            _ => tiles(&windows).collect(),
        };
        let mut work = 0;
        for tile in tiles {
            for node in &mut *nodes {
                let levels = overlap(&node.window, &tile);
                if !levels.is_empty() {
                    self.solve_tile(node, &levels, room);
                    work += 1024;
                    self.product.process.control.poll(work - 1)?;
                }
            }
        }
        nodes.iter_mut().for_each(|node| self.finish(node));
        Ok(())
    }

    /// The difference up to which expected totals rank alike.
    fn margin(&self) -> f64 {
        EQUALLY_RICH * self.product.process.scale().typical
    }

    /// Ranks the choices, and finds the levels at which the loss can vary.
    fn begin(&self, node: &mut Node) {
        let state = node.state;
        let (operator, choices) = (self.sums.operator, self.sums.operator.sums(state));
        node.selection.clear();
        if !self.neutral.is_empty() {
            node.ranking.clear();
            node.ranking.extend(
                choices.iter().map(|sum| operator.constant_loss(sum, self.neutral)).enumerate(),
            );
            node.ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
            node.neutral = node.ranking.first().map_or(0.0, |best| best.1);
        }
        let bands = |sums: Sums| hull(choices.iter().map(|sum| sums.band(sum)));
        node.window = if node.reach.is_empty() || self.is_open.contains(&true) {
            node.reach.clone()
        } else if self.product.is_monotone() {
            let totals =
                if let Picking::Richest(totals) = self.picking { bands(totals) } else { 0..0 };
            clamped(&hull([bands(self.sums), totals]), &node.reach)
        } else {
            let changes = node.taken.windows(2).map(|pair| pair[1].1.start - 1..pair[0].1.end + 1);
            // Between the outermost changes every level is computed anyway.
            let outermost = node.taken.first().into_iter().chain(node.taken.last());
            let own = outermost
                .map(|(position, span)| overlap(&self.sums.band(&choices[*position]), span));
            clamped(&hull(changes.chain(own)), &node.reach)
        };
        node.losses.begin(node.window.start - i64::from(self.is_open[0]));
        if self.is_open[0] {
            node.losses.extend(&[self.product.apriori_bound(state, node.window.start - 1)], 0.0);
        }
        if let Picking::Richest(_) = self.picking {
            node.totals.begin(node.window.start);
        }
    }

    fn solve_tile(&self, node: &mut Node, levels: &Span, room: &mut Room) {
        let (Self { product, sums, tolerance, .. }, choices) =
            (*self, self.sums.operator.sums(node.state));
        room.search.skips_probes = node.unprobed_steps > 0;
        if !product.is_monotone() {
            let later =
                &node.taken[node.taken.partition_point(|(_, span)| span.end <= levels.start)..];
            let inside = later.iter().take_while(|(_, span)| span.start < levels.end);
            let taken = inside.map(|(position, span)| (&choices[*position], overlap(span, levels)));
            room.search.losses.resize(room.search.losses.len().max(count(levels) + BLOCK), 0.0);
            sums.follow(taken, levels, product.takes_worst(), &mut room.search.losses);
        } else if let Picking::None = self.picking {
            room.search.least(sums, choices, levels, product.side, tolerance.cutoff);
        } else {
            self.pick(choices, node, levels, room);
        }
        node.summed += std::mem::take(&mut room.search.summed);
        let (last, losses) = (count(levels) - 1, &room.search.losses);
        if let Some(held) = node.held.replace(losses[last]) {
            node.losses.extend(&[held], tolerance.cutoff);
        }
        node.losses.extend(&losses[..last], tolerance.cutoff);
    }

    /// Finds the least loss on `levels`, and adds a choice for each of them to the selection.
    fn pick(&self, choices: &[Sum], node: &mut Node, levels: &Span, room: &mut Room) {
        let (earlier, ranked) =
            (node.selection.len().saturating_sub(1), node.ranking.iter().map(|own| own.0));
        let (Self { sums, tolerance, .. }, search) = (*self, &mut room.search);
        match self.picking {
            Picking::Richest(earned) => self.pick_richest(earned, choices, node, levels, room),
            Picking::Smooth => {
                search.best(sums, choices, levels, tolerance, None);
                let ties: Vec<_> =
                    ranked.map(|own| (choices[own].choice, &search.ties[own])).collect();
                select::smoothly(self.product.process.model, &ties, levels, &mut node.selection);
            }
            _ => search.first_best(sums, (choices, ranked), levels, tolerance, &mut node.selection),
        }
        // A chord must bound the choice of its cell at its lower end too.
        let changes = node.selection[earlier..].windows(2).filter(|_| self.product.has_chords);
        for (level, choice) in changes.map(|pair| (pair[0].0, pair[1].1)) {
            let (before, after) = room.search.losses.split_at_mut((level - levels.start) as usize);
            let own = choices
                .iter()
                .find(|sum| sum.choice == choice)
                .map(|sum| self.sums.at(sum, level - 1));
            if let Some(loss) = before.last_mut().or(node.held.as_mut()) {
                *loss = loss.max(own.unwrap_or(f64::INFINITY).min(after[0]));
            }
        }
    }

    /// Picks the tied choice after which the policy has `earned` most, and keeps those totals.
    fn pick_richest(
        &self,
        earned: Sums,
        choices: &[Sum],
        node: &mut Node,
        levels: &Span,
        Room { search, totals, marks }: &mut Room,
    ) {
        let (favourite, margin) = (&choices[node.ranking[0].0], self.margin());
        // Ties only get fewer as the target rises, so the favourite earns least at the last level.
        let rivals = |level: i64, list: &mut dyn FnMut(usize)| {
            let earned = earned.at(favourite, level);
            node.ranking[1..]
                .iter()
                .take_while(|own| own.1 + margin < earned)
                .for_each(|own| list(own.0));
        };
        let favourite = Favourite { choice: favourite.choice, rivals: &rivals };
        search.best(self.sums, choices, levels, self.tolerance, Some(favourite));
        select::clear(marks, levels);
        totals.clear();
        totals.resize(marks.len(), f64::INFINITY);
        for &(position, _) in &node.ranking {
            let marked = (&choices[position], choices[position].choice.index() as u64);
            for span in search.ties[position].iter() {
                let from = places(&span, levels.start).start;
                earned.improve(
                    marked,
                    &span,
                    (LAST_DIGITS, margin),
                    &mut totals[from..],
                    &mut marks[from..],
                );
            }
        }
        node.totals.extend(&totals[..count(levels)], margin / 16.0);
        select::add_marked(marks, levels, &mut node.selection);
    }

    fn finish(&self, node: &mut Node) {
        let (state, is_richest) = (node.state, matches!(self.picking, Picking::Richest(_)));
        let all = self.sums.operator.sums(state).len() * count(&node.window);
        let was_vain =
            5 * std::mem::take(&mut node.summed) > 4 * all && count(&node.window) > 4 * BLOCK;
        node.unprobed_steps =
            node.unprobed_steps.checked_sub(1).unwrap_or(if was_vain { UNPROBED_STEPS } else { 0 });
        node.losses.extend(node.held.take().as_slice(), self.tolerance.cutoff);
        if node.window.is_empty() {
            node.losses.extend(&[0.0], 0.0);
            let best = node.ranking.first().map(|best| &self.sums.operator.sums(state)[best.0]);
            node.selection.extend(best.map(|sum| (0, sum.choice)));
            if is_richest {
                node.totals.extend(&[node.neutral], 0.0);
            }
        } else if self.is_open[1] {
            node.losses.extend(&[self.product.apriori_bound(state, node.window.end)], 0.0);
        }
        node.losses.finish(self.product.slope(), self.tolerance.cutoff);
        if is_richest {
            node.totals.finish(0.0, self.margin() / 16.0);
        }
    }
}
