//! A solve by one pass over the levels.

use shortfall_core::{Bounds, Error, Limit};

use super::bounds::{Refinement, by_side};
use crate::pass::{self, Traversal};
use crate::product::{Query, Side, Table, overlap};
use crate::solver::discretization::{Discretization, THRIFTY_WORK};

impl Refinement<'_> {
    pub(super) fn pass(&mut self, query: &Query, earlier: Option<&Self>) -> Result<(), Error> {
        let (process, sign) = (query.process, self.grid.algorithm.sign().unwrap_or(1));
        let Discretization { window, asked: (levels, states), keeps_table, scale, extent, .. } =
            &self.grid;
        let before = if sign > 0 { window.start - 1 } else { window.end };
        let level = |state| before + self.grid.shifts(Side::Upper).potential(state);
        let known = |state| self.apriori.when_decided(state, level(state), sign < 0);
        let known: Vec<Bounds> = process.model.states().map(known).collect();
        let slack = known.iter().map(|bounds| bounds.width()).fold(0.0, f64::max);
        // From a boundary that a limit has left loose, the upper bound would fall with the target, and no policy
        // could be read from it.
        let stop = process.control.stop().filter(|_| slack > query.least_gap(scale.exact));
        if stop.is_some() || !slack.is_finite() {
            self.limit = stop.or(Some(Limit::Precision));
            return Ok(());
        }
        let records = process.may_linger() && process.plan.is_none();
        let prefers = records && query.options.plan && self.grid.shifts(Side::Upper).free.0 > 0;
        let preferred = if prefers { &process.risk_neutral()?.rule[..] } else { &[] };
        // A run seldom meets a loop at every level, so that is assumed only once the gap has shown it.
        let loops = if extent.blames_loops { self.grid.levels() } else { 1.0 };
        let gap = query.least_gap(scale.exact) / (16.0 * loops);
        // The whole policy is worth solving where that is quick, though no run comes to most of it.
        let is_whole = query.options.plan
            && (self.grid.work <= THRIFTY_WORK / 8.0 || query.options.cover.is_some());
        // Until a goal, ties need only a ranking, so a policy can be read from part of a table.
        let keeps_to_reach = !is_whole && process.horizon.must_arrive() && !query.options.smooth;
        let whole_table = 8.0 * known.len() as f64 * self.grid.levels();
        // Where a coarser grid had changes nearly everywhere, this one has them too.
        let was_dense = earlier.is_some_and(|earlier| earlier.notes.is_dense);
        let run = |side: Side| {
            let boundary = known.iter().map(|&own| side.of(own)).collect();
            let (product, has_policy) =
                (&self.product(side), query.options.plan && side == Side::Upper);
            let chooses = has_policy && !keeps_table;
            let seeds_chords =
                side == Side::Lower && earlier.is_none() && self.grid.keeps_lower_table();
            let is_pruned =
                if has_policy { keeps_to_reach || (chooses && !is_whole) } else { !seeds_chords };
            let traversal = Traversal {
                starts: is_pruned.then(|| query.starts.to_vec()),
                gap,
                records: records && side == Side::Upper,
                preferred: preferred.to_vec(),
                chooses,
                insists: chooses
                    && self.grid.bytes + 2.0 * whole_table > process.control.max_memory() as f64,
                is_dense: was_dense,
                tie: (has_policy && scale.exact).then(|| product.tie()),
                ..Traversal::new(sign, window.clone(), boundary)
            };
            let table = |has_choices: bool| match (has_policy && !has_choices) || seeds_chords {
                true => Table::of_all(known.len(), window.clone()),
                false => Table::of_some(states.clone(), levels.clone()),
            };
            pass::solve(product, traversal, table)
        };
        let most_slack = if process.objective.is_probability() { 0.0 } else { gap };
        let spares_a_side = self.grid.is_one_sided() && slack <= most_slack;
        let both = || by_side(spares_a_side, run);
        // A policy that is read from the table will need the best expected total, and a pass leaves threads idle.
        let mut passed = match *keeps_table && self.grid.work > THRIFTY_WORK / 8.0 {
            true => rayon::join(both, || process.risk_neutral()).0,
            false => both(),
        };
        if spares_a_side && passed[0].is_loose {
            passed.insert(0, run(Side::Lower));
        }
        self.notes.slack = if passed.len() == 1 { slack } else { 0.0 };
        self.notes.is_loose = passed.iter().any(|side| side.is_loose);
        self.notes.is_dense = passed.iter().all(|side| side.is_dense);
        self.limit = passed.iter().find_map(|side| side.limit);
        // Only the risk-neutral policy is known to achieve the boundary.
        if query.options.plan
            && passed.iter().any(|side| overlap(&side.values.window, window).is_empty())
        {
            return Ok(());
        }
        for side in passed {
            self.values.push(side.values);
            self.notes.decisions = records.then_some(side.decisions);
            (self.notes.reach, self.notes.ties) = (side.reach, side.ties);
            self.notes.rules.extend(side.rule);
        }
        Ok(())
    }
}
