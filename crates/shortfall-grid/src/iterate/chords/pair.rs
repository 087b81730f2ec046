//! Both bounds on one scale, and their iteration.

use shortfall_core::{Bounds, ChoiceId, Limit, StateId};

use super::bound::Bound;
use super::line::Line;
use crate::iterate::interval::most_rounds;
use crate::product::{Process, Scale, Side, Span, Status};

/// What a node of a state costs beside its outcomes, counted in outcomes.
const NODE_WORK: usize = 40;
/// Iteration ends once all further sweeps could close no more than this share of the gap.
const LEFT_OVER: f64 = 0.15;
/// The fewest levels to begin with.
const FIRST_WIDTH: i64 = 64;
/// Work below this is not worth a second thread.
const PARALLEL_WORK: f64 = 2e5;

/// Both bounds, on one scale.
pub(crate) struct Chords<'a> {
    process: &'a Process<'a>,
    pub(crate) scale: Scale,
    lower: Bound<'a>,
    pub(super) upper: Bound<'a>,
    /// For a policy: what each sweep adds to the upper bound, so that it comes to lie above its own next
    /// sweep. The lines must then begin where the risk is 0.
    pub(super) slack: f64,
}

impl<'a> Chords<'a> {
    /// From the bounds that `cell` gives on each cell of `window`, beyond which the risk is 0 and 1.
    pub(crate) fn from_steps(
        process: &'a Process,
        scale: Scale,
        window: &Span,
        slack: f64,
        cell: impl Fn(Side, StateId, i64) -> f64,
    ) -> Self {
        // The first sweeps only find out where the risk varies, and a long step does for that.
        let stride = ((window.end - window.start) / FIRST_WIDTH).max(1).ilog2().min(2);
        let (first, last) = ((window.start >> stride) - 2, (window.end >> stride) + 2);
        Self::new(process, scale.divided(0.5f64.powi(stride as i32)), slack, |side, state| {
            let nodes = mirrored(side, first..last + 1);
            let value = |node: i64| {
                let after = side.pick(-node - 1, node) << stride;
                let cells = (1..=1 << stride).map(|level| cell(side, state, after + level));
                cells.map(|risk| side.pick(-risk, risk)).fold(-1.0, f64::max)
            };
            Line { first: nodes.start, values: nodes.map(value).collect() }
        })
    }

    fn new(
        process: &'a Process,
        scale: Scale,
        slack: f64,
        line: impl Fn(Side, StateId) -> Line,
    ) -> Self {
        let [lower, upper] = Side::BOTH.map(|side| {
            let lines = process.model.states().map(|state| match process.status(state) {
                Status::Live => line(side, state),
                _ => Line::default(),
            });
            Bound::new(process, side, scale, lines.collect(), side == Side::Upper && slack > 0.0)
        });
        Self { process, scale, lower, upper, slack }
    }

    /// These bounds on half the step, without the levels where the risk is within `settled` of 1, nor
    /// those up to the one that `first` gives for a state.
    pub(crate) fn halved(&self, settled: f64, first: impl Fn(StateId) -> i64) -> Self {
        Self::new(self.process, self.scale.divided(2.0), self.slack, |side, state| {
            let (lower, upper) =
                (&self.lower.lines[state.index()], &self.upper.lines[state.index()]);
            let first = first(state);
            let last = (-lower.last_within(settled - 1.0)).max(first + 1);
            let (nodes, line) =
                (mirrored(side, 2 * first - 1..2 * last + 2), side.pick(lower, upper));
            Line {
                first: nodes.start,
                values: nodes.map(|node| line.at(node as f64 / 2.0)).collect(),
            }
        })
    }

    /// The levels outside which the bounds of a live `state` are flat.
    pub(crate) fn levels(&self, state: StateId) -> Span {
        self.upper.lines[state.index()].nodes()
    }

    /// The last level of a live `state` with a risk of at most `most`, or else its first.
    pub(crate) fn last_within(&self, state: StateId, most: f64) -> i64 {
        self.upper.lines[state.index()].last_within(most)
    }

    /// The most levels of a state.
    pub(crate) fn width(&self) -> usize {
        self.upper.lines.iter().map(|line| line.values.len()).max().unwrap_or(0)
    }

    pub(crate) fn bytes(&self) -> f64 {
        (self.lower.bytes() + self.upper.bytes()) as f64
    }

    /// The outcomes that a sweep of both bounds evaluates.
    pub(crate) fn work(&self) -> f64 {
        let process = self.process;
        let of_state = |state: StateId| {
            let sizes = process.choices(state).map(|choice| process.model.outcomes(choice).len());
            let outcomes =
                if process.plan.is_some() { sizes.max().unwrap_or(0) } else { sizes.sum() };
            (NODE_WORK + outcomes) as f64 * self.upper.lines[state.index()].values.len() as f64
        };
        2.0 * process.live_states().map(of_state).sum::<f64>()
    }

    /// The risk from a live `state`.
    pub(crate) fn risk(&self, state: StateId, target: f64) -> Bounds {
        Bounds { lower: self.lower.risk(state, target), upper: self.upper.risk(state, target) }
    }

    /// An upper bound on the risk after a first `choice`.
    pub(crate) fn risk_after(&self, choice: ChoiceId, target: f64) -> f64 {
        self.upper.risk_after(choice, target)
    }

    /// The number of sweeps that at least halve the area between a bound and its limit.
    pub(super) fn halving(&self) -> usize {
        let shrinks = self.process.horizon.continuation() * self.process.horizon.discount();
        (0.5f64.ln() / shrinks.ln()).ceil().max(1.0) as usize
    }

    /// Sweeps until the `asked` gap is narrow `enough`, or is mostly due to the step.
    pub(crate) fn narrow(
        &mut self,
        asked: impl Fn(&Self) -> f64,
        enough: f64,
    ) -> Result<(), Limit> {
        let (halving, slack) = (self.halving(), self.slack);
        let (work, first_area) = (self.work(), self.lower.area() + self.upper.area());
        let mut history = vec![[first_area, asked(self)]];
        for _ in 0..most_rounds(work) {
            let sweep = |bound: &mut Bound, slack| bound.sweep(slack).map(|()| bound.area());
            let (lower, upper) = if work > PARALLEL_WORK {
                rayon::join(|| sweep(&mut self.lower, 0.0), || sweep(&mut self.upper, slack))
            } else {
                (sweep(&mut self.lower, 0.0), sweep(&mut self.upper, slack))
            };
            let (area, gap) = (lower? + upper?, asked(self));
            self.process.control.report("narrowing the bounds", 1.0 - area / first_area);
            let has_settled = history.iter().nth_back(halving - 1).is_some_and(|before| {
                before[0] <= (1.0 + LEFT_OVER) * area && before[1] <= (1.0 + LEFT_OVER) * gap
            });
            if gap <= enough || has_settled {
                return Ok(());
            }
            history.push([area, gap]);
        }
        Err(Limit::Iterations)
    }
}

/// `levels` as the nodes of `side`.
fn mirrored(side: Side, levels: Span) -> Span {
    side.pick(1 - levels.end..1 - levels.start, levels.clone())
}
