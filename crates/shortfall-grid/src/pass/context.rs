//! What both kernels of a pass work from. Levels are counted as indices from 0, in the order of the pass.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, OnceLock, PoisonError};

use foldhash::HashMap;
use shortfall_core::{ChoiceId, Control, Limit, StateId};

use crate::product::{Beyond, Decision, Decisions, Endings, Product, Span, count};

/// What a pass is to compute.
#[derive(Clone)]
pub(crate) struct Traversal {
    /// 1 to go up through the window, −1 to go down.
    pub(crate) sign: i64,
    pub(crate) window: Span,
    /// The loss of each state at the last level before the window.
    pub(crate) boundary: Vec<f64>,
    /// What lies after the window.
    pub(crate) beyond: Beyond,
    /// The only states whose loss is asked for, if a kernel may leave out what they cannot reach.
    pub(crate) starts: Option<Vec<StateId>>,
    /// The gap that each zero-reward component may leave.
    pub(crate) gap: f64,
    /// Whether to record the choices in those components, and the rule that ties go to; empty if no policy is wanted.
    pub(crate) records: bool,
    pub(crate) preferred: Vec<Option<ChoiceId>>,
    /// Whether the event-driven kernel is to give the rule as well, and whether it must go on however dense
    /// the changes prove.
    pub(crate) chooses: bool,
    pub(crate) insists: bool,
    /// Whether nearly every value is known to change at every level, so that the dense kernel is taken at once.
    pub(crate) is_dense: bool,
    /// If the dense kernel is to note the best choices where it can: the share of a loss and the amount up to which they tie.
    pub(crate) tie: Option<(f64, f64)>,
}

/// A pass under way.
pub(super) struct Pass<'a> {
    pub(super) product: &'a Product<'a>,
    pub(super) traversal: &'a Traversal,
    pub(super) endings: Endings,
    pub(super) length: usize,
    pub(super) distances: OnceLock<Vec<i64>>,
    /// Whether the bounds of some component stayed apart.
    pub(super) is_loose: AtomicBool,
    /// The limit that a component has met, and the time that is left for finishing its level.
    pub(super) stopping: OnceLock<(Limit, Control)>,
    /// By state, each change of its decision, with the index.
    changes: Mutex<HashMap<StateId, Vec<(i64, Decision)>>>,
}

/// How far a kernel came.
pub(super) struct Reached {
    /// The number of levels that are final.
    pub(super) levels: usize,
    /// If it stopped early: why, and the loss of each state at its last level.
    pub(super) stop: Option<(Limit, Vec<f64>)>,
}

impl Reached {
    /// A stop in the middle of a level, after which only the boundary is sure.
    pub(super) fn nowhere(traversal: &Traversal, limit: Limit) -> Self {
        Self { levels: 0, stop: Some((limit, traversal.boundary.clone())) }
    }
}

impl Traversal {
    /// A pass over all states that records nothing.
    pub(crate) fn new(sign: i64, window: Span, boundary: Vec<f64>) -> Self {
        let (beyond, preferred) = (Beyond::Open, Vec::new());
        let (starts, gap, records, chooses, insists, is_dense, tie) = Default::default();
        Self {
            sign,
            window,
            boundary,
            beyond,
            starts,
            gap,
            records,
            preferred,
            chooses,
            insists,
            is_dense,
            tie,
        }
    }

    pub(super) fn level(&self, index: i64) -> i64 {
        if self.sign > 0 { self.window.start + index } else { self.window.end - 1 - index }
    }

    pub(super) fn index(&self, level: i64) -> i64 {
        if self.sign > 0 { level - self.window.start } else { self.window.end - 1 - level }
    }

    pub(super) fn indices(&self, levels: Span) -> Span {
        let (a, b) = (self.index(levels.start), self.index(levels.end - 1));
        a.min(b)..a.max(b) + 1
    }

    pub(super) fn levels(&self, indices: Span) -> Span {
        let (a, b) = (self.level(indices.start), self.level(indices.end - 1));
        a.min(b)..a.max(b) + 1
    }
}

impl<'a> Pass<'a> {
    pub(super) fn new(product: &'a Product<'a>, traversal: &'a Traversal) -> Self {
        let (endings, length) = (Endings::new(product), count(&traversal.window));
        let (distances, is_loose, stopping, changes) = Default::default();
        Self { product, traversal, endings, length, distances, is_loose, stopping, changes }
    }

    pub(super) fn preferred(&self, state: StateId) -> Option<ChoiceId> {
        *self.traversal.preferred.get(state.index())?
    }

    /// Whether the mask forbids `choice` at `index`.
    #[inline]
    pub(super) fn bars(&self, choice: ChoiceId, index: usize) -> bool {
        let level = self.traversal.level(index as i64);
        self.product.mask.is_some_and(|mask| mask.spans(choice).around(level).is_none())
    }

    /// Notes that `decision` holds in `state` from `index` on, unless the kernel keeps the whole rule.
    pub(super) fn record(&self, state: StateId, index: i64, decision: Decision) {
        if self.traversal.chooses {
            return;
        }
        let mut changes = self.changes.lock().unwrap_or_else(PoisonError::into_inner);
        changes.entry(state).or_default().push((index, decision));
    }

    pub(super) fn into_decisions(self) -> Decisions {
        let runs = |(state, changes): (StateId, Vec<(i64, Decision)>)| {
            let ends = changes.iter().skip(1).map(|&(index, _)| index).chain([self.length as i64]);
            let runs = changes.iter().zip(ends).filter(|&(&(start, _), end)| start < end);
            let run = |(&(start, decision), end)| (self.traversal.levels(start..end), decision);
            (state, runs.map(run).collect())
        };
        let changes = self.changes.into_inner().unwrap_or_else(PoisonError::into_inner);
        Decisions(changes.into_iter().map(runs).collect())
    }

    /// G of `state` at index −1.
    pub(super) fn arrival_before(&self, state: StateId) -> f64 {
        let (level, loss) = (self.traversal.level(-1), self.traversal.boundary[state.index()]);
        self.endings.of(state).arrival(level, loss)
    }

    /// The same for every state.
    pub(super) fn arrivals_before(&self) -> Vec<f64> {
        self.product.process.model.states().map(|state| self.arrival_before(state)).collect()
    }

    /// What G gains with each index further before the window.
    pub(super) fn slope_before(&self) -> f64 {
        if self.traversal.sign < 0 { self.product.slope() } else { 0.0 }
    }
}
