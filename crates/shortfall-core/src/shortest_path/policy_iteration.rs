//! Policy iteration on one strongly connected problem, in one precision.
//!
//! The value V of the last policy is an upper bound, and elimination gives it to its last digits. The
//! lower bound is the `certificate`'s.

use super::problem::{Effort, Problem};
use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::Graph;
use crate::linear::{Chain, Real, Rows};
use crate::numerics::{CLEAR_LEAD, ROUNDING, uncrossed, visible};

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
pub(super) struct Sums<N> {
    pub(super) values: Vec<N>,
    /// Empty where no terms cancel.
    pub(super) sizes: Vec<N>,
}

impl<N: Real> Sums<N> {
    pub(super) fn size(&self, index: usize) -> N {
        self.sizes.get(index).cloned().unwrap_or_else(|| self.values[index].size())
    }
}

/// A problem with the costs of its choices, and how well it is to be solved.
pub(super) struct Task<'a, N> {
    pub(super) problem: &'a Problem,
    pub(super) costs: &'a Sums<N>,
    pub(super) effort: &'a Effort<'a>,
}

impl<N> Copy for Task<'_, N> {}

impl<N> Clone for Task<'_, N> {
    fn clone(&self) -> Self {
        *self
    }
}

/// The choices of a problem with their self-loops divided out, and the last policy's factors.
#[derive(Default)]
pub(super) struct PolicyIteration<N> {
    pub(super) bits: usize,
    pub(super) rows: Rows<N>,
    /// By choice: the probability of not returning at once, and the mean cost of its edges until then.
    pub(super) leaving: Vec<N>,
    steps: Sums<N>,
    /// By choice, whether rounding has changed its numbers: they are no short fractions, or miss 1.
    pub(super) rounded: Vec<bool>,
    chain: Option<Chain<N>>,
    pub(super) totals: Sums<N>,
    /// The most by which the totals can be off, apart from their rounding.
    pub(super) error: f64,
    /// The multiplications that may still be spent.
    pub(super) budget: u64,
    pub(super) evaluations: u64,
    /// Whether this precision sufficed for the last solve, so that any gap left is the problem's own.
    pub(super) suffices: bool,
    pub(super) surcharge: f64,
}

impl<N: Real> PolicyIteration<N> {
    /// With `surcharge`, each cost that is no short fraction is raised by that share of its size.
    pub(super) fn new(problem: &Problem, bits: usize, surcharge: f64) -> Self {
        let (mut rows, mut steps) = (Rows::default(), Sums::default());
        let (mut leaving, mut rounded, mut moves) = (Vec::new(), Vec::new(), Vec::new());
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
                let (mut cost, mut size) = (N::default(), N::default());
                let mut missing = N::new(1.0, bits) - &exit;
                for edge in edges {
                    let probability = read(edge.probability, 0.0);
                    missing = missing - &probability;
                    let term = probability.times(&read(edge.cost, surcharge));
                    (size, cost) = (term.size() + &size, cost + &term);
                    moves.extend((edge.next as usize != node).then_some((edge.next, probability)));
                }
                let moving = moves.iter().fold(exit.clone(), |sum, (_, weight)| sum + weight);
                rows.push(exit / &moving, moves.drain(..).map(|(to, p)| (Some(to), p / &moving)));
                steps.values.push(cost / &moving);
                steps.sizes.push(size / &moving);
                leaving.push(moving);
                rounded
                    .push(is_rounded || missing.size() > N::new(1024.0, bits) * &N::epsilon(bits));
            }
        }
        Self { bits, rows, leaving, steps, rounded, budget: u64::MAX, surcharge, ..Self::default() }
    }

    pub(super) fn number(&self, value: f64) -> N {
        N::new(value, self.bits)
    }

    /// A threshold for floats, scaled to this precision.
    pub(super) fn scaled(&self, threshold: f64) -> N {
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
        let task = Task { problem, costs: &self.costs(problem), effort };
        self.totals.values.resize(policy.len(), N::default());
        (self.evaluations, self.suffices) = (0, false);
        let mut evaluated = None;
        let halt = self.iterate(task, policy, &mut evaluated).err();
        let Some((totals, error)) = evaluated else { return halt.map_or(Ok(()), Err) };
        let evaluations = self.evaluations;
        let (lower, errors) = match halt {
            Some(Halt::Unbounded) => return Err(Halt::Unbounded),
            Some(_) => (self.crude_lower(task, &totals, false), Vec::new()),
            None => (
                self.lower(task, &totals, policy),
                self.input_errors(task, &totals.values, policy)?,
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
    pub(super) fn q_value(&self, costs: &Sums<N>, totals: &Sums<N>, choice: usize) -> (N, N) {
        let value = self.rows.sum(choice, &costs.values[choice], &totals.values);
        let size = match costs.sizes.get(choice) {
            Some(size) => self.rows.sum(choice, size, &totals.sizes),
            None => value.size(),
        };
        (value, size)
    }

    /// Makes `policy` that of the chain. False if a run may never exit under it.
    pub(super) fn adopt(&mut self, policy: &[u32]) -> bool {
        if self.chain.as_ref().is_none_or(|chain| chain.taken != policy) {
            self.chain = Chain::new(&self.rows, policy);
        }
        self.chain.is_some()
    }

    /// Computes the totals of the adopted policy.
    pub(super) fn evaluate(&mut self, costs: &Sums<N>, effort: &Effort) -> Result<(), Limit> {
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
    pub(super) fn iterate(
        &mut self,
        task: Task<N>,
        policy: &mut Vec<u32>,
        evaluated: &mut Option<(Sums<N>, f64)>,
    ) -> Result<(), Halt> {
        let Task { costs, effort, .. } = task;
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
            if !self.improve(task, totals, &rounding, &mut trial) {
                return Ok(());
            }
            let capped = (self.evaluations >= effort.evaluations).then_some(Limit::Iterations);
            effort.control.stop().or(capped).map_or(Ok(()), Err)?;
            self.sweep(task, &mut trial, sweeps)?;
            sweeps = MOST_SWEEPS.min(2 * sweeps);
            if !self.adopt(&trial) {
                // A loop may have been closed by rounding. If clear leads alone close one, it gains.
                trial.clone_from(policy);
                if !self.improve(task, totals, &clear, &mut trial) {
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
        task: Task<N>,
        totals: &Sums<N>,
        margin: &N,
        (node, held): (usize, u32),
    ) -> (u32, N, N) {
        let rated = |choice: usize| {
            let (value, size) = self.q_value(task.costs, totals, choice);
            (choice as u32, value, size)
        };
        let others = task.problem.choices_of(node).filter(|&choice| choice as u32 != held);
        others.map(rated).fold(rated(held as usize), |best, own| {
            let leads = own.1 < best.1 && (own.2.clone() + &best.2) * margin + &own.1 < best.1;
            if leads { own } else { best }
        })
    }

    /// Lets each node take its best choice against `totals`, and says whether any has changed.
    fn improve(&self, task: Task<N>, totals: &Sums<N>, margin: &N, policy: &mut [u32]) -> bool {
        let mut changed = false;
        for node in (0..policy.len()).filter(|&node| task.problem.choices_of(node).len() > 1) {
            let (best, ..) = self.best(task, totals, margin, (node, policy[node]));
            changed |= std::mem::replace(&mut policy[node], best) != best;
        }
        changed
    }

    /// Improves the totals and `policy` in place, in alternating directions, while the policy changes.
    /// That carries an improvement along whole paths before the next evaluation.
    fn sweep(&mut self, task: Task<N>, policy: &mut [u32], sweeps: usize) -> Result<(), Limit> {
        let (count, margin, mut unchanged) = (policy.len(), self.scaled(ROUNDING), 0);
        for sweep in 0..sweeps {
            unchanged += 1;
            for node in (0..count).map(|at| if sweep % 2 == 0 { count - 1 - at } else { at }) {
                let (best, value, size) =
                    self.best(task, &self.totals, &margin, (node, policy[node]));
                if std::mem::replace(&mut policy[node], best) != best {
                    unchanged = 0;
                }
                self.totals.values[node] = value;
                self.totals.sizes.get_mut(node).into_iter().for_each(|kept| *kept = size.clone());
            }
            self.budget = self.budget.saturating_sub(2 * self.rows.entry_count() as u64);
            task.effort.control.check()?;
            if unchanged == 2 {
                break;
            }
        }
        Ok(())
    }
}
