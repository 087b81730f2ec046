//! The indices at which each state is worth computing: after its G first changes, and while a start can reach it.
//!
//! On the way to a goal this is a narrow band. With less to spend, the goal is out of reach. And no run has more
//! left than the budget less the cheapest way there.

use shortfall_core::StateId;
use shortfall_core::graph::least_distances;

use super::context::Pass;
use crate::product::{FAR, Span};

impl Pass<'_> {
    /// By state, the least delay with which a start can reach it; zero if every state is asked for. A state at
    /// distance d matters only at the first `length` − d indices.
    pub(super) fn distances(&self) -> &[i64] {
        let (Self { product, traversal, .. }, count) =
            (self, self.product.process.model.state_count());
        let steps = |state| {
            let terms = product
                .choices(StateId::new(state))
                .flat_map(|choice| product.shifts.terms(choice));
            terms.map(|term| (term.next.index(), traversal.sign * term.shift))
        };
        self.distances.get_or_init(|| match &traversal.starts {
            Some(starts) => least_distances(
                count,
                starts.iter().map(|start| start.index()),
                self.length as i64,
                steps,
            ),
            None => vec![0; count],
        })
    }

    /// By state, the levels that were solved, with all before the window; empty if none was left out.
    pub(super) fn reach(&self) -> Vec<Span> {
        let distances =
            self.distances.get().filter(|_| self.traversal.starts.is_some()).into_iter().flatten();
        distances
            .map(|distance| self.traversal.levels(-FAR..self.length as i64 - distance))
            .collect()
    }

    /// The indices at which G of `state` can change although nothing that it reads does. The boundary is a fixed
    /// point, so these are where ending the run turns from a hit to a miss or back, and where a mask changes the
    /// allowed choices.
    pub(super) fn crossings(&self, state: StateId) -> impl Iterator<Item = i64> {
        let Self { product, traversal, .. } = self;
        let index = |met: i64| traversal.index(met).max(traversal.index(met + 1));
        let spans = product.mask.into_iter().flat_map(move |mask| {
            product.choices(state).flat_map(|choice| mask.spans(choice).iter())
        });
        let ends = spans.flat_map(|span| [span.start, span.end]).map(move |after| index(after - 1));
        let inside = ends.filter(|at| (0..self.length as i64).contains(at));
        self.endings.of(state).thresholds().map(index).chain(inside)
    }

    /// By state, the first index at which G can differ from the boundary. Empty where a run can end
    /// anywhere, so that this is soon, and where the boundary has a slope.
    pub(super) fn first_changes(&self) -> Vec<i64> {
        let Self { product, traversal, .. } = self;
        let (model, count) = (product.process.model, product.process.model.state_count());
        if !product.process.horizon.must_arrive() || self.slope_before() != 0.0 {
            return Vec::new();
        }
        // Each state is read by some others, after a delay. One more node stands for the beginning of the pass.
        let mut readers = vec![Vec::<(usize, i64)>::new(); count + 1];
        for state in model.states() {
            readers[count].extend(self.crossings(state).min().map(|at| (state.index(), at.max(0))));
            for term in product.choices(state).flat_map(|choice| product.shifts.terms(choice)) {
                let (own, delay) = (&mut readers[term.next.index()], traversal.sign * term.shift);
                match own.last_mut().filter(|last| last.0 == state.index()) {
                    Some(last) => last.1 = last.1.min(delay),
                    None => own.push((state.index(), delay)),
                }
            }
        }
        least_distances(count + 1, [count].into_iter(), self.length as i64, |node| {
            readers[node].iter().copied()
        })
    }
}
