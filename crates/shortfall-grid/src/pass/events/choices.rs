//! The policy of a pass, noted only where it changes.
//!
//! A node is evaluated whenever one of its inputs changes, so its best choice can change at no other level.

use shortfall_core::{ChoiceId, StateId};

use crate::bellman::Tolerance;
use crate::bellman::select::{self, Selection};
use crate::pass::context::Pass;
use crate::plan::Rule;
use crate::product::RiskNeutral;

pub(super) struct Choices<'a> {
    pass: &'a Pass<'a>,
    neutral: &'a RiskNeutral,
    tolerance: Tolerance,
    /// By state, the latest choice. Before the window it is the risk-neutral one.
    latest: Vec<Option<ChoiceId>>,
    /// Each change, with its index.
    changes: Vec<(StateId, u32, ChoiceId)>,
}

impl<'a> Choices<'a> {
    pub(super) fn new(pass: &'a Pass, neutral: &'a RiskNeutral) -> Self {
        let tolerance = Tolerance { tie: pass.product.tie(), cutoff: 0.0 };
        Self { pass, neutral, tolerance, latest: neutral.rule.clone(), changes: Vec::new() }
    }

    /// Takes the best of the choices that have these `losses`, and of tied ones that with the best expected total.
    pub(super) fn take_best(
        &mut self,
        state: StateId,
        index: usize,
        losses: impl Iterator<Item = (ChoiceId, f64)> + Clone,
    ) {
        let process = self.pass.product.process;
        let merit = |choice| self.neutral.merit(process.model, process.horizon, state, choice);
        let tied = self.tolerance.tied(losses);
        if let Some(choice) =
            tied.reduce(|best, own| if merit(own) > merit(best) { own } else { best })
        {
            self.take(state, index, choice);
        }
    }

    pub(super) fn take(&mut self, state: StateId, index: usize, choice: ChoiceId) {
        if self.latest[state.index()].replace(choice) != Some(choice) {
            self.changes.push((state, index as u32, choice));
        }
    }

    /// The rule of the first `done` levels.
    pub(super) fn into_rule(mut self, done: usize) -> Rule {
        let Pass { product, traversal, .. } = *self.pass;
        let (process, rises) = (product.process, traversal.sign > 0);
        self.changes.retain(|change| (change.1 as usize) < done);
        self.changes.sort_by_key(|change| change.0);
        let (mut changes, mut selection) = (&self.changes[..], Selection::new());
        // A change at `index` splits the levels in two. This is the first level of the upper part.
        let edge = |index: i64| traversal.level(index) + i64::from(!rises);
        let intervals = |state: StateId| {
            let count = changes.iter().take_while(|change| change.0 == state).count();
            let own = changes.split_off(..count).unwrap_or_default();
            let fallback = process.fallback(self.neutral, state);
            let choices = fallback.into_iter().chain(own.iter().map(|change| change.2));
            let edges = own.iter().map(|change| edge(change.1.into()));
            selection.clear();
            if rises {
                selection.extend(edges.chain([edge(done as i64)]).zip(choices));
                selection.extend(fallback.map(|choice| (edge(done as i64) + 1, choice)));
            } else {
                selection.extend([edge(-1)].into_iter().chain(edges).zip(choices));
                selection.reverse();
            }
            select::in_targets(product, state, &selection).collect::<Vec<_>>()
        };
        let rule = Rule::new(process.model.states().map(intervals));
        select::solved_on(product, rule, &self.pass.reach())
    }
}
