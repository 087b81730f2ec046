//! Policy iteration on one strongly connected problem, in one precision, with a proof of how near it came.
//!
//! The value V of the last policy is an upper bound, and elimination gives it to its last digits. That
//! no choice is visibly better proves nothing: a lead of ε a step, too small to see, is worth ε times
//! the number of steps. So unless every other choice is clearly worse, the problem is solved again with
//! each cost lowered by a few roundings. Its value L is a lower bound if L ≤ cost + Σ p · L holds for
//! every choice with room for rounding, which is checked. V − L is then about ε times the number of
//! steps, and a longer number makes it smaller.

use super::problem::{Effort, Problem};
use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::Graph;
use crate::linear::{Chain, Real, Rows};
use crate::numerics::{CLEAR_LEAD, LAST_DIGITS, ROUNDING, UNDERFLOW, uncrossed, visible};

/// The most Gauss-Seidel sweeps between two evaluations.
const MOST_SWEEPS: usize = 64;

/// Why there are no finite bounds that policy iteration could finish.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Halt {
    Limit(Limit),
    /// A loop has a negative mean cost.
    Unbounded,
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Limit(limit)
    }
}

/// A number for each choice or each node, with the sum of the sizes of the terms that it is made of.
/// Its rounding error is in proportion to that sum.
#[derive(Clone, Default)]
struct Sums<N> {
    values: Vec<N>,
    /// Empty where no terms cancel.
    sizes: Vec<N>,
}

impl<N: Real> Sums<N> {
    fn size(&self, index: usize) -> N {
        self.sizes.get(index).cloned().unwrap_or_else(|| self.values[index].size())
    }
}

/// The choices of a problem with their self-loops divided out, and the last policy's factors.
pub(super) struct PolicyIteration<N> {
    pub(super) bits: usize,
    rows: Rows<N>,
    /// By choice: the probability of not returning at once, and the mean cost of its edges until then.
    leaving: Vec<N>,
    steps: Sums<N>,
    /// By choice, whether rounding has changed its numbers: they are no short fractions, or miss 1.
    rounded: Vec<bool>,
    chain: Option<Chain<N>>,
    totals: Sums<N>,
    /// The most by which the totals can be off, apart from their rounding.
    error: f64,
    /// The multiplications that may still be spent.
    pub(super) budget: u64,
    pub(super) evaluations: u64,
    /// Whether this precision sufficed for the last solve, so that any gap left is the problem's own.
    pub(super) suffices: bool,
    surcharge: f64,
}

impl<N: Real> PolicyIteration<N> {
    /// With `surcharge`, each cost that is no short fraction is raised by that share of its size.
    pub(super) fn new(problem: &Problem, bits: usize, surcharge: f64) -> Self {
        let (mut rows, mut steps) = (Rows::default(), Sums::default());
        let (mut leaving, mut rounded) = (Vec::new(), Vec::new());
        for node in 0..problem.node_count() {
            for choice in problem.choices_of(node) {
                let mut is_rounded = false;
                let mut read = |value: f64, surcharge: f64| {
                    N::written(value, bits).unwrap_or_else(|| {
                        is_rounded = true;
                        N::new(value + surcharge * value.abs(), bits)
                    })
                };
                let (exit, edges) = (read(problem.exits[choice], 0.0), problem.edges_of(choice));
                let (mut moves, mut cost, mut size) = (Vec::new(), N::default(), N::default());
                let mut missing = N::new(1.0, bits) - &exit;
                for edge in edges {
                    let probability = read(edge.probability, 0.0);
                    missing = missing - &probability;
                    let term = probability.times(&read(edge.cost, surcharge));
                    (size, cost) = (term.size() + &size, cost + &term);
                    moves.extend((edge.next as usize != node).then_some((edge.next, probability)));
                }
                let moving = moves.iter().fold(exit.clone(), |sum, (_, weight)| sum + weight);
                rows.push(exit / &moving, moves.into_iter().map(|(to, p)| (Some(to), p / &moving)));
                steps.values.push(cost / &moving);
                steps.sizes.push(size / &moving);
                leaving.push(moving);
                rounded
                    .push(is_rounded || missing.size() > N::new(1024.0, bits) * &N::epsilon(bits));
            }
        }
        let (chain, totals) = (None, Sums::default());
        Self {
            bits,
            rows,
            leaving,
            steps,
            rounded,
            chain,
            totals,
            error: 0.0,
            budget: u64::MAX,
            evaluations: 0,
            suffices: false,
            surcharge,
        }
    }

    fn number(&self, value: f64) -> N {
        N::new(value, self.bits)
    }

    /// A threshold for floats, scaled to this precision.
    fn scaled(&self, threshold: f64) -> N {
        self.number(threshold / f64::EPSILON) * &N::epsilon(self.bits)
    }

    /// Improves `policy`, under which every run exits, and writes bounds on the least costs. Whatever
    /// halts it, the policy achieves the upper bounds that were written.
    pub(super) fn solve(
        &mut self,
        problem: &Problem,
        policy: &mut Vec<u32>,
        effort: &Effort,
        bounds: &mut [Bounds],
    ) -> Result<(), Halt> {
        let costs = self.costs(problem);
        self.totals.values.resize(policy.len(), N::default());
        (self.evaluations, self.suffices) = (0, false);
        let mut evaluated = None;
        let halt = self.iterate(problem, &costs, policy, effort, &mut evaluated).err();
        let Some((totals, error)) = evaluated else { return halt.map_or(Ok(()), Err) };
        let evaluations = self.evaluations;
        let (lower, errors) = match halt {
            Some(Halt::Unbounded) => return Err(Halt::Unbounded),
            Some(_) => (self.crude_lower(problem, &costs, &totals, false), Vec::new()),
            None => (
                self.lower(problem, &costs, &totals, policy, effort),
                self.input_errors(problem, &costs, &totals, policy, effort)?,
            ),
        };
        let rounding = self.scaled(4.0 * ROUNDING);
        self.suffices = true;
        for (node, bounds) in bounds.iter_mut().enumerate() {
            let value = totals.values[node].float();
            let lower = uncrossed(lower[node].max(bounds.lower), value);
            let error = error + totals.size(node).times(&rounding).float();
            self.suffices &= effort.is_met(&Bounds { lower: lower - error, upper: value + error });
            let error = visible(error + errors.get(node).map_or(0.0, N::float), value);
            let lower = if visible((value - lower).abs(), value) == 0.0 { value } else { lower };
            *bounds = Bounds { lower: lower - error, upper: value + error };
        }
        self.evaluations = evaluations;
        halt.map_or(Ok(()), Err)
    }

    /// The mean cost of each choice until it leaves its node.
    fn costs(&self, problem: &Problem) -> Sums<N> {
        let exit = |choice: usize| self.number(problem.exit_costs[choice]) / &self.leaving[choice];
        let choices = 0..self.rows.len();
        let values: Vec<N> = choices.clone().map(|c| exit(c) + &self.steps.values[c]).collect();
        let terms = || {
            let steps = choices.clone().flat_map(|choice| problem.edges_of(choice));
            steps.map(|edge| edge.cost).chain(problem.exit_costs.iter().copied())
        };
        let cancels = terms().any(|cost| cost < 0.0) && terms().any(|cost| cost > 0.0);
        let sizes = choices.filter(|_| cancels).map(|c| exit(c).size() + &self.steps.sizes[c]);
        Sums { values, sizes: sizes.collect() }
    }

    /// The cost of `choice` with `totals` after it, and the size of its terms.
    #[inline]
    fn q_value(&self, costs: &Sums<N>, totals: &Sums<N>, choice: usize) -> (N, N) {
        let value = self.rows.sum(choice, &costs.values[choice], &totals.values);
        let size = match costs.sizes.get(choice) {
            Some(size) => self.rows.sum(choice, size, &totals.sizes),
            None => value.size(),
        };
        (value, size)
    }

    /// Makes `policy` that of the chain. False if a run may never exit under it.
    fn adopt(&mut self, policy: &[u32]) -> bool {
        if self.chain.as_ref().is_none_or(|chain| chain.taken != policy) {
            self.chain = Chain::new(&self.rows, policy);
        }
        self.chain.is_some()
    }

    /// Computes the totals of the adopted policy.
    fn evaluate(&mut self, costs: &Sums<N>, effort: &Effort) -> Result<(), Limit> {
        let Self { rows, chain, totals, budget, .. } = self;
        let chain = chain.as_mut().ok_or(Limit::Precision)?;
        *budget = budget.checked_sub(8 * rows.entry_count() as u64).ok_or(Limit::Precision)?;
        self.error =
            chain.solve((rows, &costs.values), &mut totals.values, budget, effort.control)?;
        totals
            .sizes
            .resize(if costs.sizes.is_empty() { 0 } else { chain.taken.len() }, N::default());
        if !costs.sizes.is_empty() {
            chain.solve((rows, &costs.sizes), &mut totals.sizes, budget, effort.control)?;
        }
        self.evaluations += 1;
        let is_finite = !N::IS_FLOAT || totals.values.iter().all(|total| total.float().is_finite());
        is_finite.then_some(()).ok_or(Limit::Precision)
    }

    /// Evaluates and improves in turn. `policy` is always the last one that was `evaluated`.
    fn iterate(
        &mut self,
        problem: &Problem,
        costs: &Sums<N>,
        policy: &mut Vec<u32>,
        effort: &Effort,
        evaluated: &mut Option<(Sums<N>, f64)>,
    ) -> Result<(), Halt> {
        let (mut trial, mut sweeps) = (policy.clone(), 4);
        let (rounding, clear) = (self.scaled(ROUNDING), self.scaled(CLEAR_LEAD));
        self.adopt(&trial);
        loop {
            self.evaluate(costs, effort)?;
            let falls = |(before, _): &(Sums<N>, f64), node: usize| {
                before.size(node).times(&rounding) + &self.totals.values[node] < before.values[node]
            };
            // If no total falls, the last changes of the policy were made by rounding.
            if evaluated.as_ref().is_some_and(|was| !(0..trial.len()).any(|n| falls(was, n))) {
                return Ok(());
            }
            policy.clone_from(&trial);
            let (totals, _) = evaluated.insert((self.totals.clone(), self.error));
            if !self.improve(problem, costs, totals, &rounding, &mut trial) {
                return Ok(());
            }
            let capped = (self.evaluations >= effort.evaluations).then_some(Limit::Iterations);
            effort.control.stop().or(capped).map_or(Ok(()), Err)?;
            self.sweep(problem, costs, &rounding, &mut trial, sweeps, effort)?;
            sweeps = MOST_SWEEPS.min(2 * sweeps);
            if !self.adopt(&trial) {
                // A loop may have been closed by rounding. If clear leads alone close one, it gains.
                trial.clone_from(policy);
                if !self.improve(problem, costs, totals, &clear, &mut trial) {
                    return Ok(());
                }
                self.adopt(&trial).then_some(()).ok_or(Halt::Unbounded)?;
            }
        }
    }

    /// The best choice of `node`: `held`, unless another leads by more than `margin` of their sizes.
    #[inline]
    fn best(
        &self,
        choices: impl Iterator<Item = usize>,
        sums: [&Sums<N>; 2],
        margin: &N,
        held: u32,
    ) -> (u32, N, N) {
        let rated = |choice: usize| {
            let (value, size) = self.q_value(sums[0], sums[1], choice);
            (choice as u32, value, size)
        };
        choices.filter(|&choice| choice as u32 != held).map(rated).fold(
            rated(held as usize),
            |best, other| {
                let leads =
                    other.1 < best.1 && (other.2.clone() + &best.2) * margin + &other.1 < best.1;
                if leads { other } else { best }
            },
        )
    }

    /// Lets each node take its best choice against `totals`, and says whether any has changed.
    fn improve(
        &self,
        problem: &Problem,
        costs: &Sums<N>,
        totals: &Sums<N>,
        margin: &N,
        policy: &mut [u32],
    ) -> bool {
        let mut changed = false;
        for (node, held) in
            policy.iter_mut().enumerate().filter(|&(n, _)| problem.choices_of(n).len() > 1)
        {
            let (best, ..) = self.best(problem.choices_of(node), [costs, totals], margin, *held);
            changed |= std::mem::replace(held, best) != best;
        }
        changed
    }

    /// Improves the totals and `policy` in place, in alternating directions, while the policy changes.
    /// That carries an improvement along whole paths before the next evaluation.
    fn sweep(
        &mut self,
        problem: &Problem,
        costs: &Sums<N>,
        margin: &N,
        policy: &mut [u32],
        sweeps: usize,
        effort: &Effort,
    ) -> Result<(), Limit> {
        let (count, mut unchanged) = (policy.len(), 0);
        for sweep in 0..sweeps {
            unchanged += 1;
            for node in (0..count).map(|at| if sweep % 2 == 0 { count - 1 - at } else { at }) {
                let (best, value, size) = self.best(
                    problem.choices_of(node),
                    [costs, &self.totals],
                    margin,
                    policy[node],
                );
                if std::mem::replace(&mut policy[node], best) != best {
                    unchanged = 0;
                }
                self.totals.values[node] = value;
                self.totals.sizes.get_mut(node).into_iter().for_each(|kept| *kept = size.clone());
            }
            self.budget = self.budget.saturating_sub(2 * self.rows.entry_count() as u64);
            effort.control.stop().map_or(Ok(()), Err)?;
            if unchanged == 2 {
                break;
            }
        }
        Ok(())
    }

    /// For each choice, by how much it is worse than the total of its node, and `margin` of their sizes.
    fn leads(
        &self,
        problem: &Problem,
        costs: &Sums<N>,
        totals: &Sums<N>,
        margin: &N,
    ) -> Vec<(N, N)> {
        let nodes =
            (0..problem.node_count()).flat_map(|n| problem.choices_of(n).map(move |c| (n, c)));
        let lead = |(node, choice)| {
            let (value, size) = self.q_value(costs, totals, choice);
            let size = size + &totals.size(node);
            let size =
                if size.is_zero() || !N::IS_FLOAT { size } else { size + &self.number(UNDERFLOW) };
            (value - &totals.values[node], size * margin)
        };
        nodes.map(lead).collect()
    }

    /// The rounding of a Q-value, as a share of its size.
    fn rounding_of_step(&self) -> N {
        let terms = (0..self.rows.len()).map(|choice| self.rows.row(choice).len()).max();
        self.scaled(ROUNDING + f64::EPSILON * terms.unwrap_or(0) as f64)
    }

    /// Lower bounds on the least costs, from the `totals` of a `policy` that cannot be visibly improved.
    fn lower(
        &mut self,
        problem: &Problem,
        costs: &Sums<N>,
        totals: &Sums<N>,
        policy: &[u32],
        effort: &Effort,
    ) -> Vec<f64> {
        let floats = |totals: &Sums<N>| totals.values.iter().map(N::float).collect();
        if self.rows.len() == policy.len() {
            return floats(totals);
        }
        let (error, mut leads) = (
            self.number(2.0 * self.error),
            self.leads(problem, costs, totals, &self.scaled(CLEAR_LEAD)),
        );
        policy.iter().for_each(|&held| leads[held as usize] = (error.clone(), N::default()));
        if leads.into_iter().all(|(lead, doubt)| lead >= doubt + &error) {
            return floats(totals);
        }
        let crude = self.crude_lower(problem, costs, totals, !N::IS_FLOAT);
        if crude
            .iter()
            .zip(&totals.values)
            .all(|(lower, total)| total.float() - lower <= LAST_DIGITS * lower.abs())
        {
            return crude;
        }
        let (rounding, mut lowered) = (self.rounding_of_step(), costs.clone());
        let rebates = self.leads(problem, costs, totals, &(self.number(4.0) * &rounding));
        for (cost, (_, rebate)) in lowered.values.iter_mut().zip(rebates) {
            *cost = std::mem::take(cost) - &rebate - &error;
        }
        let (effort, mut found) = (Effort { evaluations: u64::MAX, ..*effort }, None);
        // However this ends, the check decides what it is worth.
        self.iterate(problem, &lowered, &mut policy.to_vec(), &effort, &mut found).ok();
        let is_proof = |(found, _): &(Sums<N>, f64)| {
            self.leads(problem, costs, found, &rounding).iter().all(|(lead, room)| lead >= room)
        };
        let Some((found, _)) = found.filter(is_proof) else { return crude };
        crude.iter().zip(&found.values).map(|(crude, found)| found.float().max(*crude)).collect()
    }

    /// Lower bounds from any `totals`: less the greatest lead of a choice over them, for each step of the
    /// longest run. Where some choice cannot exit, that is known only if `no_loop_gains`: a policy then
    /// follows its shortest path to the exit with at least the product of the least weights.
    fn crude_lower(
        &self,
        problem: &Problem,
        costs: &Sums<N>,
        totals: &Sums<N>,
        no_loop_gains: bool,
    ) -> Vec<f64> {
        let lesser = |a: N, b: N| if b < a { b } else { a };
        let count = totals.values.len();
        let mut rarest = self.rows.exits.iter().cloned().fold(self.number(1.0), lesser);
        if rarest.is_zero() && no_loop_gains {
            let least_weight = |node| {
                let weights = problem.choices_of(node).flat_map(|choice| {
                    self.rows
                        .row(choice)
                        .iter()
                        .map(|(_, weight)| weight)
                        .chain([&self.rows.exits[choice]])
                });
                weights.filter(|weight| !weight.is_zero()).cloned().fold(self.number(1.0), lesser)
            };
            rarest = (0..count).fold(self.number((count as f64).recip()), |product, node| {
                product * &least_weight(node)
            });
        }
        if rarest.is_zero() {
            return vec![f64::NEG_INFINITY; count];
        }
        let leads = self.leads(problem, costs, totals, &self.rounding_of_step());
        let loss =
            leads.into_iter().map(|(lead, room)| lead - &room).fold(N::default(), lesser) / &rarest;
        totals.values.iter().map(|total| (total.clone() + &loss).float()).collect()
    }

    /// Where gains and costs cancel: by how much the rounding of the problem's own numbers can have moved
    /// the totals. To first order, that is ε · p · (|cost + V(next) − V(node)| + |cost|) for each edge
    /// that a run takes. Floats need no such account, since their own rounding is larger.
    fn input_errors(
        &mut self,
        problem: &Problem,
        costs: &Sums<N>,
        totals: &Sums<N>,
        policy: &[u32],
        effort: &Effort,
    ) -> Result<Vec<N>, Limit> {
        if N::IS_FLOAT || costs.sizes.is_empty() {
            return Ok(Vec::new());
        }
        let mut errors = Sums { values: vec![N::default(); self.rows.len()], sizes: Vec::new() };
        for (node, choice) in policy
            .iter()
            .map(|&choice| choice as usize)
            .enumerate()
            .filter(|&(_, c)| self.rounded[c])
        {
            let moved = problem.edges_of(choice).iter().map(|edge| {
                let rise = totals.values[edge.next as usize].clone() - &totals.values[node];
                let own = if N::written(edge.cost, self.bits).is_some() {
                    0.0
                } else {
                    edge.cost.abs() * (1.0 + self.surcharge / f64::EPSILON)
                };
                edge.probability * ((rise + &self.number(edge.cost)).float().abs() + own)
            });
            errors.values[choice] =
                self.number(f64::EPSILON * moved.sum::<f64>()) / &self.leaving[choice];
        }
        self.adopt(policy);
        self.evaluate(&errors, effort)?;
        Ok(self.totals.values.clone())
    }
}
