//! The states of a process without a cycle, by their height: the most steps that a run from there can take.

use shortfall_core::StateId;

use super::process::{Process, Status};
use super::scale::{FAR, Scale};
use super::shifts::Shifts;
use super::spans::{Span, clamped, hull};

/// In place of the height of a state that the search has not come to, and of one that it has not yet left.
const UNSEEN: usize = usize::MAX;
const ENTERED: usize = usize::MAX - 1;

#[derive(Clone)]
pub(crate) struct Heights {
    /// The states from which runs are followed.
    roots: Vec<StateId>,
    /// By height, the states that those runs can come to. In the first layer they are over.
    pub(crate) layers: Vec<Vec<StateId>>,
    /// By height, the states that nothing higher reads. The successors of a start are not among them.
    pub(crate) last_read: Vec<Vec<StateId>>,
    /// By state, the step at which runs come there; None unless that is the same for all runs that go on from it.
    pub(crate) steps: Option<Vec<u32>>,
}

fn successors(process: &Process, state: StateId) -> impl Iterator<Item = StateId> {
    let model = process.model;
    process.choices(state).flat_map(|choice| model.successors(model.row(choice)).0).copied()
}

/// By state, the one step at which the runs from the `roots` can be there, if each state where they go on has one.
fn steps(process: &Process, roots: &[StateId], layers: &[Vec<StateId>]) -> Option<Vec<u32>> {
    let mut steps = vec![None; process.model.state_count()];
    roots.iter().for_each(|root| steps[root.index()] = Some(0));
    for &state in layers.iter().rev().flatten() {
        let after = steps[state.index()]? + 1;
        for next in successors(process, state) {
            if *steps[next.index()].get_or_insert(after) != after
                && process.status(next) == Status::Live
            {
                return None;
            }
        }
    }
    Some(steps.into_iter().map(Option::unwrap_or_default).collect())
}

impl Heights {
    /// None if a run from the `roots` can come to some state twice. The search is depth first, so that shows soon.
    pub(super) fn new(process: &Process, roots: Vec<StateId>, starts: &[StateId]) -> Option<Self> {
        let (mut heights, mut layers) = (vec![UNSEEN; process.model.state_count()], Vec::new());
        for &root in &roots {
            let is_new = heights[root.index()] == UNSEEN;
            let mut path = Vec::from_iter(is_new.then(|| (root, successors(process, root))));
            while let Some((state, rest)) = path.last_mut() {
                heights[state.index()] = ENTERED;
                match rest.find(|next| heights[next.index()] >= ENTERED) {
                    Some(next) if heights[next.index()] == ENTERED => return None,
                    Some(next) => path.push((next, successors(process, next))),
                    None => {
                        let above =
                            successors(process, *state).map(|next| heights[next.index()] + 1);
                        let height = above.max().unwrap_or(0);
                        heights[state.index()] = height;
                        layers.resize(layers.len().max(height + 1), Vec::new());
                        layers[height].push(*state);
                        path.pop();
                    }
                }
            }
        }
        // Neighbours in the model mostly read the same lines.
        layers.iter_mut().for_each(|layer| layer.sort_unstable());
        for (height, layer) in layers.iter().enumerate() {
            let read = layer.iter().flat_map(|&state| successors(process, state));
            read.for_each(|next| heights[next.index()] = height);
        }
        let kept = starts.iter().flat_map(|&start| successors(process, start));
        kept.for_each(|next| heights[next.index()] = UNSEEN);
        let mut last_read = vec![Vec::new(); layers.len()];
        for (state, &height) in process.model.states().zip(&heights) {
            last_read.get_mut(height).into_iter().for_each(|spent| spent.push(state));
        }
        let steps = steps(process, &roots, &layers);
        Some(Self { roots, layers, last_read, steps })
    }

    /// The most steps that a run takes.
    pub(crate) fn longest(&self) -> usize {
        self.layers.len() - 1
    }

    /// By state, the levels that it can have if the roots have the `first`; empty where no run comes. The ends of
    /// `undecided` stand for all beyond them.
    pub(crate) fn reach(
        &self,
        process: &Process,
        shifts: &Shifts,
        first: &Span,
        undecided: &Span,
    ) -> Vec<Span> {
        let mut reach = vec![0..0; process.model.state_count()];
        self.roots.iter().for_each(|root| reach[root.index()] = clamped(first, undecided));
        // The other side rounds the other way, and a reward may be rounded in two parts.
        let (margin, discount) = (2 * i64::from(!shifts.scale.exact), process.horizon.discount());
        let cells = |level: i64| Scale::discounted(level.clamp(-FAR, FAR), discount);
        for &state in self.layers.iter().rev().flatten() {
            let Span { start, end } = reach[state.index()];
            for to in process.choices(state).flat_map(|choice| shifts.terms(choice)) {
                let (first, last) =
                    (cells(start - margin - to.shift).0, cells(end - 1 + margin - to.shift).1);
                let own = &mut reach[to.next.index()];
                *own = hull([
                    own.clone(),
                    clamped(&(first.clamp(-FAR, FAR)..last.clamp(-FAR, FAR) + 1), undecided),
                ]);
            }
        }
        reach
    }
}
