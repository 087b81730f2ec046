//! The proof of how near policy iteration came.
//!
//! That no choice is visibly better proves nothing: a lead of ε a step, too small to see, is worth ε times
//! the number of steps. So unless every other choice is clearly worse, the problem is solved again with
//! each cost lowered by a few roundings. Its value L is a lower bound if L ≤ cost + Σ p · L holds for
//! every choice with room for rounding, which is checked. V − L is then about ε times the number of
//! steps, and a longer number makes it smaller.

use super::policy_iteration::{PolicyIteration, Sums, Task};
use super::problem::Effort;
use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::Graph;
use crate::linear::Real;
use crate::numerics::{CLEAR_LEAD, LAST_DIGITS, OWN_DIGITS, ROUNDING, UNDERFLOW};

/// Up to this many nodes, a second solve takes no time.
pub(super) const FEW_NODES: usize = 1000;

/// In a larger problem the second solve ends after this many policies: it is then only exploiting the lowered costs.
const MOST_EVALUATIONS: u64 = 40;

impl<N: Real> PolicyIteration<N> {
    /// For each choice: by how much it is worse than the total of its node, and the doubt in that figure, which is
    /// `margin` times the size of its terms.
    fn leads(
        &self,
        Task { problem, costs, .. }: Task<N>,
        totals: &Sums<N>,
        margin: &N,
    ) -> Vec<(N, N)> {
        let of_node = |node| problem.choices_of(node).map(move |choice| (node, choice));
        let lead = |(node, choice)| {
            let (value, size) = self.q_value(costs, totals, choice);
            let size = size + &totals.size(node);
            let floor = if size.is_zero() || !N::IS_FLOAT { 0.0 } else { UNDERFLOW };
            (value - &totals.values[node], (size + &self.number(floor)) * margin)
        };
        (0..problem.node_count()).flat_map(of_node).map(lead).collect()
    }

    /// The rounding of a Q-value, as a share of its size.
    fn rounding_of_step(&self) -> N {
        let terms = (0..self.rows.len()).map(|choice| self.rows.row(choice).len()).max();
        self.scaled(ROUNDING + f64::EPSILON * terms.unwrap_or(0) as f64)
    }

    /// Lower bounds on the least costs, from the `totals` of a `policy` that cannot be visibly improved.
    pub(super) fn lower(&mut self, task: Task<N>, totals: &Sums<N>, policy: &[u32]) -> Vec<f64> {
        let (own, error) = (totals.values.iter().map(N::float), self.number(2.0 * self.error));
        if self.rows.len() == policy.len() {
            return own.collect();
        }
        let mut leads = self.leads(task, totals, &self.scaled(CLEAR_LEAD));
        policy.iter().for_each(|&held| leads[held as usize] = (error.clone(), N::default()));
        if leads.into_iter().all(|(lead, doubt)| lead >= doubt + &error) {
            return own.collect();
        }
        let crude = self.crude_lower(task, totals, !N::IS_FLOAT);
        // A large problem is not solved again only for the last digits.
        let suffices = |(upper, &lower): (f64, &f64)| {
            upper - lower <= LAST_DIGITS * upper.abs()
                || (policy.len() > FEW_NODES && task.effort.is_met(&Bounds { lower, upper }))
        };
        if own.zip(&crude).all(suffices) {
            return crude;
        }
        // The check is hardest to pass where totals are tiny. A large problem may bound those by 0 instead.
        let is_positive = task.costs.values.iter().all(|cost| *cost >= N::default());
        let tiny = task.effort.absolute.min(OWN_DIGITS) / 8.0;
        let found = self.rebated(task, totals, policy, f64::NEG_INFINITY).or_else(|| {
            (is_positive && policy.len() > FEW_NODES)
                .then(|| self.rebated(task, totals, policy, tiny))?
        });
        let Some(found) = found else { return crude };
        crude.iter().zip(found).map(|(crude, found)| found.max(*crude)).collect()
    }

    /// The least costs L after each cost is lowered by a rebate, if they pass the check. Where no cost is negative,
    /// nodes with totals up to `tiny` can go without rebate and check: max(L − 2 · tiny, 0) is then the bound.
    fn rebated(
        &mut self,
        task: Task<N>,
        totals: &Sums<N>,
        policy: &[u32],
        tiny: f64,
    ) -> Option<Vec<f64>> {
        let (rounding, error) = (self.rounding_of_step(), self.number(2.0 * self.error));
        let nodes = || (0..policy.len()).flat_map(|n| task.problem.choices_of(n).map(move |_| n));
        let (mut lowered, margin) = (task.costs.clone(), self.number(4.0) * &rounding);
        let rebates = self.leads(task, totals, &margin).into_iter().zip(nodes());
        for (cost, ((_, rebate), node)) in lowered.values.iter_mut().zip(rebates) {
            if totals.values[node].float() > tiny {
                *cost = std::mem::take(cost) - &rebate - &error;
            }
        }
        let large = N::IS_FLOAT && policy.len() > FEW_NODES;
        let evaluations = if large { MOST_EVALUATIONS } else { u64::MAX };
        let (effort, mut found) = (&Effort { evaluations, ..*task.effort }, None);
        self.evaluations = 0;
        // However this ends, the check decides what it is worth.
        self.iterate(Task { costs: &lowered, effort, ..task }, &mut policy.to_vec(), &mut found)
            .ok();
        let (found, _) = found?;
        let values: Vec<f64> = found.values.iter().map(N::float).collect();
        let mut leads = self.leads(task, &found, &rounding).into_iter().zip(nodes());
        let holds = leads.all(|((lead, room), node)| lead >= room || values[node] <= 2.0 * tiny);
        let lower = |&own: &f64| if tiny > 0.0 { (own - 2.0 * tiny).max(0.0) } else { own };
        holds.then(|| values.iter().map(lower).collect())
    }

    /// Lower bounds from any `totals`: less the greatest lead of a choice over them, for each step of the
    /// longest run. Where some choice cannot exit, that is known only if `no_gains` come from any loop: a
    /// policy then follows its shortest path to the exit with at least the product of the least weights.
    pub(super) fn crude_lower(&self, task: Task<N>, totals: &Sums<N>, no_gains: bool) -> Vec<f64> {
        let (lesser, rows) = (|a: N, b: N| if b < a { b } else { a }, &self.rows);
        let count = totals.values.len();
        let mut rarest = rows.exits.iter().cloned().fold(self.number(1.0), lesser);
        if rarest.is_zero() && no_gains {
            let weights = |c: usize| rows.row(c).iter().map(|edge| &edge.1).chain([&rows.exits[c]]);
            rarest = self.number((count as f64).recip());
            for node in 0..count {
                let own = task.problem.choices_of(node).flat_map(weights).filter(|w| !w.is_zero());
                rarest = rarest * &own.cloned().fold(self.number(1.0), lesser);
            }
        }
        let leads = self.leads(task, totals, &self.rounding_of_step()).into_iter();
        let slacks: Vec<N> = leads.map(|(lead, room)| lead - &room).collect();
        let loss = (!rarest.is_zero())
            .then(|| slacks.iter().cloned().fold(N::default(), lesser) / &rarest);
        let share = self.shrinkage(&slacks, &task.costs.values);
        let lower = |total: &N| {
            let shifted = loss.as_ref().map(|loss| total.clone() + loss);
            let shrunk = share.as_ref().map(|share| total.clone() - &total.times(share));
            shifted.iter().chain(&shrunk).map(N::float).fold(f64::NEG_INFINITY, f64::max)
        };
        totals.values.iter().map(lower).collect()
    }

    /// A share δ for which (1 − δ) · V is a lower bound, where steps cost something. That needs
    /// (1 − δ) · slack + δ · cost ≥ 0 for each choice, with slack = cost + Σ p · V(next) − V(node).
    fn shrinkage(&self, slacks: &[N], costs: &[N]) -> Option<N> {
        let (zero, mut share) = (N::default(), N::default());
        for (slack, cost) in slacks.iter().zip(costs).filter(|(slack, _)| **slack < zero) {
            let needed = (*cost > zero).then(|| self.number(1.01) * &slack.size() / cost)?;
            share = if needed > share { needed } else { share };
        }
        let kept = self.number(1.0) - &share;
        let holds = |(slack, cost): (&N, &N)| slack.times(&kept) + &cost.times(&share) >= zero;
        (kept > zero && slacks.iter().zip(costs).all(holds)).then_some(share)
    }

    /// Where gains and costs cancel: by how much the rounding of the problem's own numbers can have moved
    /// the totals. To first order, that is ε · p · (|cost + V(next) − V(node)| + |cost|) for each edge
    /// that a run takes. Floats need no such account, since their own rounding is larger.
    pub(super) fn input_errors(
        &mut self,
        task: Task<N>,
        totals: &[N],
        policy: &[u32],
    ) -> Result<Vec<N>, Limit> {
        if N::IS_FLOAT || task.costs.sizes.is_empty() {
            return Ok(Vec::new());
        }
        let mut errors = Sums { values: vec![N::default(); self.rows.len()], sizes: Vec::new() };
        let taken = policy.iter().map(|&choice| choice as usize).enumerate();
        for (node, choice) in taken.filter(|&(_, choice)| self.rounded[choice]) {
            let moved = task.problem.edges_of(choice).iter().map(|edge| {
                let rise =
                    totals[edge.next as usize].clone() - &totals[node] + &self.number(edge.cost);
                let is_exact = N::written(edge.cost, self.bits).is_some();
                let share = if is_exact { 0.0 } else { 1.0 + self.surcharge / f64::EPSILON };
                edge.probability * (rise.float().abs() + share * edge.cost.abs())
            });
            let error = self.number(f64::EPSILON * moved.sum::<f64>());
            errors.values[choice] = error / &self.leaving[choice];
        }
        self.adopt(policy);
        self.evaluate(&errors, task.effort)?;
        Ok(self.totals.values.clone())
    }
}
