//! Sweeps of chords back from a goal.
//!
//! Two bounds of chords cannot be mixed level by level, so a state gets a whole new line at a time, from the latest
//! lines of its successors. Each line is a bound because those were, and the sweeps may stop anywhere.

use shortfall_core::{ChoiceId, Limit, StateId};

use super::agenda::Agenda;
use super::arrival::Arrival;
use super::induction::CUTS;
use super::layer::{Layer, Node, Picking, Room};
use crate::bellman::{Line, Operator, Order, Tolerance, chords, select};
use crate::plan::Rule;
use crate::product::{Endings, GoalOrder, Product, Schedule, Side, Span, clamped, count, hull};

/// Covering and comparing a level costs about as much as so many outcomes.
const LEVEL_WORK: f64 = 24.0;

/// One side's sweeps, on one scale.
pub(crate) struct ToGoal<'a> {
    pub(crate) product: &'a Product<'a>,
    pub(crate) order: &'a GoalOrder,
    /// The first states of that order, which are swept. The others keep their first lines.
    pub(crate) states: &'a [StateId],
    /// One step, on the window of every state.
    pub(crate) schedule: &'a Schedule,
    /// About how much a run may add to the gap, for the sake of leaving out tails and small gains.
    pub(crate) slack: f64,
    /// If only the choices are wanted: by how much the loss of one may exceed the least, if it earns more. The lines
    /// are then no bounds.
    pub(crate) tie: Option<f64>,
    /// By state, its choices from the best expected total to the worst; empty unless the best are picked.
    pub(crate) rankings: &'a [Vec<ChoiceId>],
}

/// What sweeps have found.
pub(crate) struct Swept {
    /// By state, the bound on its loss, and whether that is tighter than its first.
    pub(crate) lines: Vec<Line>,
    pub(crate) has_gained: Vec<bool>,
    /// The choices that were picked last, marked as solved where the loss of some choice varies.
    pub(crate) rule: Rule,
}

/// What sweeps have cost: about how many outcomes they evaluated, and the most bytes that their lines took.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost {
    pub(crate) work: f64,
    pub(crate) bytes: f64,
}

/// The lines that the operator reads: for each state its covered one, and then its own.
struct Lines<'a> {
    all: Vec<Line>,
    bytes: usize,
    arrival: Arrival<'a>,
    endings: Endings,
    room: chords::Room,
}

impl Lines<'_> {
    fn of(&self, state: StateId) -> &Line {
        &self.all[2 * state.index() + 1]
    }

    /// Gives `state` the line `losses`, which is left with memory to be used again.
    fn set(&mut self, state: StateId, losses: &mut Line) {
        let own = &mut self.all[2 * state.index()..][..2];
        self.bytes -= own[0].bytes() + own[1].bytes();
        self.arrival.run(self.endings.of(state), (losses, &(0..0)), own, &mut self.room);
        self.bytes += own[0].bytes() + own[1].bytes();
    }
}

impl ToGoal<'_> {
    fn window(&self) -> &Span {
        &self.schedule.windows[0]
    }

    /// The most by which one step errs for leaving out tails.
    fn error(&self) -> f64 {
        self.slack / self.order.steps
    }

    /// Narrows the `first` lines of the states, and adds to the `cost`.
    pub(crate) fn run(&self, first: Vec<Line>, cost: &mut Cost) -> Result<Swept, Limit> {
        let (product, process) = (self.product, self.product.process);
        let operator = Operator::new(product, Order::Jacobi);
        let mut lines = Lines {
            all: vec![Line::default(); operator.line_count()],
            bytes: operator.line_count() * Line::default().bytes(),
            arrival: Arrival::new(product, self.schedule, 0, false),
            endings: Endings::new(product),
            room: chords::Room::default(),
        };
        let mut has_gained = vec![false; first.len()];
        process.model.states().zip(first).for_each(|(state, mut line)| lines.set(state, &mut line));
        let mut nodes: Vec<Node> =
            self.states.iter().map(|&state| self.node(&operator, state)).collect();
        let (mut line, mut room) = (Line::default(), Room::default());
        let outcomes = LEVEL_WORK + operator.work() / self.order.states.len() as f64;
        let mut agenda = Agenda::new(self.states.len(), self.most_sweeps(), self.rises_by_loops());
        while let Some(place) = agenda.next() {
            process.control.check()?;
            let (state, node) = (self.states[place], &mut nodes[place]);
            node.losses = line;
            self.layer(&operator, &lines.all).solve(std::slice::from_mut(node), &mut room)?;
            line = self.take_line(state, node);
            cost.work += count(&node.window) as f64 * outcomes;
            if self.gains(&line, lines.of(state)) {
                has_gained[state.index()] = true;
                lines.set(state, &mut line);
                self.order.readers[state.index()].iter().for_each(|reader| agenda.add(reader));
            }
            cost.bytes = cost.bytes.max(lines.bytes as f64);
            if 2 * lines.bytes as u64 > process.control.max_memory() {
                return Err(Limit::Memory);
            }
        }
        let lines = lines.all.into_iter().skip(1).step_by(2).collect();
        Ok(Swept { lines, has_gained, rule: self.rule(&nodes) })
    }

    /// The choices that the `nodes` have picked. Beyond their levels nothing is at stake, or nothing was solved, and
    /// the risk-neutral choice is sure to lead on.
    fn rule(&self, nodes: &[Node]) -> Rule {
        let (product, model) = (self.product, self.product.process.model);
        let (mut selections, mut levels) =
            (vec![Vec::new(); model.state_count()], vec![0..0; model.state_count()]);
        for (state, node) in self.states.iter().zip(nodes) {
            let Some(&neutral) = self.rankings.get(state.index()).and_then(|own| own.first())
            else {
                continue;
            };
            let [below, above] =
                [node.window.start, node.window.end + 1].map(|end| [(end, neutral)]);
            selections[state.index()] = [&below[..], &node.selection, &above].concat();
            levels[state.index()] = node.window.clone();
        }
        let rule = Rule::new(
            model
                .states()
                .zip(&selections)
                .map(|(state, own)| select::in_targets(product, state, own)),
        );
        select::solved_on(product, rule, &levels)
    }

    /// Whether a `new` line is tighter than the `old` one by more than its error, on average. Their flat ends count
    /// for some typical rewards. The edges of the window do not, since a first line may come from a wider one.
    fn gains(&self, new: &Line, old: &Line) -> bool {
        let (product, window) = (self.product, self.window());
        let typical = product.scale().ceil(product.process.scale().typical);
        let bands = hull([new.band(), old.band()]);
        let levels = bands.start - 4 * typical..bands.end + 4 * typical;
        let area = new.area_above(old, &clamped(&levels, &(window.start + 1..window.end - 1)));
        product.side.pick(area, -area) > self.error() * typical as f64
    }

    /// Whether this is a lower bound on a least loss. There a loop is the best choice until its costs have added up.
    fn rises_by_loops(&self) -> bool {
        self.product.side == Side::Lower && self.product.is_monotone()
    }

    /// That can take a sweep for each step of a run.
    fn most_sweeps(&self) -> usize {
        4 * self.order.sweeps + 2 * self.order.steps as usize + 16
    }

    fn node(&self, operator: &Operator, state: StateId) -> Node {
        let (sums, mut node) =
            (operator.sums(state), Node::new(state, Line::default(), Line::default(), 0.0));
        node.place(self.product, sums, 0, self.window().clone());
        node.rank(sums, self.rankings.get(state.index()).map_or(&[], Vec::as_slice));
        node
    }

    fn layer<'a>(&'a self, operator: &'a Operator, lines: &'a [Line]) -> Layer<'a> {
        let (product, cutoff) = (self.product, self.error() / CUTS);
        let (share, amount) = product.tie();
        Layer {
            product,
            sums: operator.on(product, lines),
            picking: if self.rankings.is_empty() { Picking::None } else { Picking::Ranked },
            tolerance: Tolerance {
                tie: (share, amount + cutoff + self.tie.unwrap_or(0.0)),
                cutoff,
            },
            neutral: &[],
            is_open: [false; 2],
        }
    }

    /// The new line of `state`, moved outward by its error. Where the window cuts it off, all that is known beyond
    /// are the a-priori bounds, and that a least loss rises.
    fn take_line(&self, state: StateId, node: &mut Node) -> Line {
        let (side, window) = (self.product.side, self.window());
        let mut line = std::mem::take(&mut node.losses);
        if self.rises_by_loops() {
            // Since the loss rises, only the flat top can be too high. Loops would collect any more that is taken off.
            line.lower_top(self.error() / CUTS);
        } else if self.tie.is_none() {
            line.shift(side.pick(-1.0, 1.0) * self.error());
        }
        let ends = [
            (Side::Lower, window.start, node.window.start),
            (Side::Upper, window.end - 1, node.window.end - 1),
        ];
        for (end, edge, own) in ends {
            if own == edge && (side == end || !self.product.is_monotone()) {
                let loosest = side.looser()(
                    side.of(self.product.apriori.anywhere(state)),
                    line.at(edge, 0.0),
                );
                line.end_at(edge, loosest, end == Side::Upper);
            }
        }
        line
    }
}
