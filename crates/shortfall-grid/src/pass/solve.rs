//! A pass from its start to the value function that it leaves.

use std::sync::atomic::Ordering;

use shortfall_core::Limit;

use super::context::{Pass, Reached, Traversal};
use super::{dense, events};
use crate::plan::Rule;
use crate::product::{Beyond, Decisions, NotedTies, Product, Span, Table, ValueFunction, count};

/// What a pass gives.
pub(crate) struct Passed {
    pub(crate) values: ValueFunction,
    /// The choices in the zero-reward components, if they were recorded.
    pub(crate) decisions: Decisions,
    /// Whether the bounds of some component stayed apart, so that the other side needs a pass of its own.
    pub(crate) is_loose: bool,
    /// Whether it took the dense kernel.
    pub(crate) is_dense: bool,
    /// By state, the levels that were solved; empty if all were. Elsewhere the values are too great.
    pub(crate) reach: Vec<Span>,
    /// The policy, if the traversal chooses.
    pub(crate) rule: Option<Rule>,
    /// The best choices, if the dense kernel has noted them.
    pub(crate) ties: Option<NotedTies>,
    pub(crate) limit: Option<Limit>,
}

/// Solves `product` along `traversal` by the kernel that suits, and fills a `table` whose levels lie in the window.
/// That is made knowing whether the kernel gives the best choices itself, so that none must be read from it.
pub(crate) fn solve(
    product: &Product,
    mut traversal: Traversal,
    table: impl Fn(bool) -> Table,
) -> Passed {
    let (tie, mut values) = (traversal.tie.take(), table(traversal.chooses));
    if traversal.insists || !traversal.is_dense {
        let pass = Pass::new(product, &traversal);
        if let Some((reached, rule)) = events::run(&pass, &mut values) {
            return Passed { rule, ..conclude(pass, reached, values) };
        }
    }
    log::debug!("the pass takes the dense kernel");
    let tie = tie.filter(|_| dense::can_note_ties(product, count(&traversal.window)));
    if tie.is_some() != traversal.chooses {
        values = table(tie.is_some());
    }
    let traversal = Traversal { chooses: false, tie, ..traversal };
    let pass = Pass::new(product, &traversal);
    let (reached, best) = dense::run(&pass, &mut values);
    let levels = traversal.levels(0..reached.levels as i64);
    let ties = best.map(|best| NotedTies { best, levels });
    Passed { is_dense: true, ties, ..conclude(pass, reached, values) }
}

fn conclude(pass: Pass, reached: Reached, mut table: Table) -> Passed {
    let traversal = pass.traversal;
    let (length, is_loose) = (pass.length as i64, pass.is_loose.load(Ordering::Relaxed));
    let reach =
        if table.has_every_state() || traversal.tie.is_some() { pass.reach() } else { Vec::new() };
    let decisions = pass.into_decisions();
    let wanted = traversal.indices(table.levels.clone());
    let mut done = wanted.start..wanted.end.min(reached.levels as i64);
    let complete = done.end == length;
    if let Some((_, last)) = reached.stop.as_ref().filter(|_| done.is_empty()) {
        done = reached.levels as i64 - 1..reached.levels as i64;
        table = Table::of_all(last.len(), traversal.levels(done.clone()));
        table.values.copy_from_slice(last);
    }
    let window = traversal.levels(done.clone());
    let before =
        if done.start == 0 { Beyond::Known(traversal.boundary.clone()) } else { Beyond::Open };
    let after = if complete { traversal.beyond.clone() } else { Beyond::Open };
    let (below, above) = if traversal.sign > 0 { (before, after) } else { (after, before) };
    let (values, limit) =
        (ValueFunction { table, window, below, above }, reached.stop.map(|stop| stop.0));
    Passed { values, decisions, is_loose, is_dense: false, reach, rule: None, ties: None, limit }
}
