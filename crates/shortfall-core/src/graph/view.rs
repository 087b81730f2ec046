//! A decision process as the graph algorithms see it.

use std::ops::Range;

use crate::model::{ChoiceId, Model, StateId};

/// Nodes with choices, and choices with edges. Both are numbered from 0, and a node's choices are
/// consecutive.
pub trait Graph {
    /// The numbers of nodes and of choices.
    fn size(&self) -> (usize, usize);

    /// The choices of `node`.
    fn choices_of(&self, node: usize) -> Range<usize>;

    /// The nodes that `choice` can lead to, with their probabilities.
    fn edges(&self, choice: usize) -> impl Iterator<Item = (usize, f64)> + Clone;

    /// The nodes that the `allowed` choices of `node` can lead to.
    fn neighbours(
        &self,
        node: usize,
        allowed: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = usize> {
        let choices = self.choices_of(node).filter(move |&choice| allowed(choice));
        choices.flat_map(|choice| self.edges(choice)).map(|(next, _)| next)
    }
}

impl Graph for Model {
    fn size(&self) -> (usize, usize) {
        (self.state_count(), self.choice_count())
    }

    #[inline]
    fn choices_of(&self, node: usize) -> Range<usize> {
        self.choice_range(StateId::new(node))
    }

    #[inline(always)]
    fn edges(&self, choice: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (next, probabilities) = self.successors(self.row(ChoiceId::new(choice)));
        next.iter().map(|next| next.index()).zip(probabilities.iter().copied())
    }
}
