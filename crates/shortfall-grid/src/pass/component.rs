//! A zero-reward component: states that can reach each other without the remaining target changing.
//!
//! Within one level they form a shortest path problem, whose exits are the outcomes that change the level
//! or leave the component. Only the costs of those exits differ from level to level.

use std::sync::atomic::Ordering;
use std::time::Duration;

use shortfall_core::numerics::OWN_DIGITS;
use shortfall_core::shortest_path::{Effort, Endless, Problem, Solver};
use shortfall_core::{ChoiceId, Control, Limit, StateId};

use super::context::{Pass, Traversal};
use super::order::{Order, is_free};
use crate::product::{Decision, Objective};

/// Up to this many states, each level starts from the risk-neutral policy, so that ties go to it. Larger
/// components start from the policy of the level before.
const FEW_STATES: usize = 256;

/// The time for finishing a level once a limit is reached, so that the levels before it are not lost.
const GRACE: Duration = Duration::from_millis(200);

/// One choice of the problem.
struct Source {
    member: usize,
    /// None for the best of the member's delayed choices.
    choice: Option<ChoiceId>,
    /// The running loss of its outcomes that exit.
    cost: f64,
}

pub(super) struct ZeroRewardComponent {
    pub(super) states: Vec<StateId>,
    sources: Vec<Source>,
    /// Where runs can end in the component: a choice, a member that it leads to, and the probability.
    inside: Vec<(usize, StateId, f64)>,
    solver: Solver,
    /// The latest exit costs, W and decisions; the last are empty unless they are recorded.
    costs: Vec<f64>,
    losses: Vec<f64>,
    pub(super) decisions: Vec<Decision>,
}

impl ZeroRewardComponent {
    /// Those of `order`, each with the position of its first state, counted from `origin`.
    pub(super) fn all(pass: &Pass, order: &Order, origin: usize) -> Vec<(usize, Self)> {
        let cycles = order.cycles.iter().cloned();
        cycles.map(|cycle| (cycle.start - origin, Self::new(pass, &order.states[cycle]))).collect()
    }

    /// The component of `states`, which are sorted.
    fn new(pass: &Pass, states: &[StateId]) -> Self {
        let (product, ending) = (pass.product, pass.endings.of(states[0]));
        let (mut problem, mut sources, mut inside) = (Problem::default(), Vec::new(), Vec::new());
        for (member, &state) in states.iter().enumerate() {
            sources.push(Source { member, choice: None, cost: 0.0 });
            problem.end_choice(1.0, 0.0);
            for choice in product.choices(state).filter(|&choice| is_free(product, choice)) {
                let (mut exit, mut cost) = (0.0, 0.0);
                let outcomes = product.process.model.outcomes(choice);
                for (term, to) in product.shifts.terms(choice).zip(outcomes) {
                    let (own, mut leaving) = (product.cost_of(to.reward), to.probability);
                    if let (Ok(next), 0) = (states.binary_search(&term.next), term.shift) {
                        if ending.go > 0.0 {
                            problem.add_edge(next, to.probability * ending.go, own);
                        }
                        if ending.stop > 0.0 {
                            inside.push((sources.len(), to.next, to.probability));
                        }
                        leaving *= ending.stop;
                    }
                    (exit, cost) = (exit + leaving, cost + leaving * own);
                }
                sources.push(Source { member, choice: Some(choice), cost });
                problem.end_choice(exit, 0.0);
            }
            problem.end_node();
        }
        let is_asked =
            |starts: &Vec<StateId>| starts.iter().any(|s| states.binary_search(s).is_ok());
        let Traversal { records, ref preferred, ref starts, .. } = *pass.traversal;
        // Without a policy, only the first choices count.
        let records = records && (!preferred.is_empty() || starts.as_ref().is_none_or(is_asked));
        let mut decisions = Vec::new();
        for &state in states.iter().filter(|_| records) {
            // Until the first change, the loss is that of the risk-neutral policy before the window.
            let first = pass.preferred(state).map_or(Decision::Any, Decision::Take);
            pass.record(state, 0, first);
            decisions.push(first);
        }
        let solver = Solver::new(problem, Endless::Worst(product.objective.lost));
        let (states, costs, losses) = (states.to_vec(), Vec::new(), Vec::new());
        Self { states, sources, inside, solver, costs, losses, decisions }
    }

    /// W of each state at `index`. `outside` has, state by state, the least of its delayed choices and then
    /// for each free choice Σ p · G over the outcomes that leave the component; infinity where it is barred.
    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        index: usize,
        outside: &[f64],
    ) -> Result<&[f64], Limit> {
        let (product, level) = (pass.product, pass.traversal.level(index as i64));
        let costs = &mut self.solver.problem.exit_costs;
        for ((cost, source), outside) in costs.iter_mut().zip(&self.sources).zip(outside) {
            *cost = source.cost + outside;
        }
        for &(choice, next, probability) in &self.inside {
            costs[choice] += probability * pass.endings.of(next).at(level);
        }
        if *costs == self.costs {
            return Ok(&self.losses);
        }
        self.costs.clone_from(costs);
        if !self.decisions.is_empty() && (self.losses.is_empty() || self.states.len() <= FEW_STATES)
        {
            let is_preferred = |&choice: &usize| {
                let Source { member, choice, .. } = self.sources[choice];
                pass.preferred(self.states[member])
                    .is_some_and(|own| Some(own).filter(|&c| is_free(product, c)) == choice)
            };
            self.solver.prefer((0..self.sources.len()).filter(is_preferred));
        }
        let relative = if product.objective.reward == 0.0 { OWN_DIGITS } else { f64::MAX };
        let effort = |control| Effort {
            absolute: pass.traversal.gap,
            ..Effort::relative(relative, control)
        };
        let is_stop = |limit: &Limit| matches!(limit, Limit::Time | Limit::Interrupt);
        if let Some(limit) = self.solver.solve(&effort(product.process.control)).filter(is_stop) {
            let (_, grace) =
                pass.stopping.get_or_init(|| (limit, Control::default().with_time_limit(GRACE)));
            self.solver.solve(&effort(grace)).filter(is_stop).map_or(Ok(()), |_| Err(limit))?;
        }
        self.losses.clear();
        for bounds in &self.solver.values {
            bounds.width().is_finite().then_some(()).ok_or(Limit::Precision)?;
            if bounds.width() != 0.0 {
                pass.is_loose.store(true, Ordering::Relaxed);
            }
            self.losses.push(product.side.pick(bounds.lower, bounds.upper));
        }
        if !self.decisions.is_empty() {
            self.record(pass, index);
        }
        Ok(&self.losses)
    }

    fn record(&mut self, pass: &Pass, index: usize) {
        for (member, taken) in self.solver.policy().into_iter().enumerate() {
            let is_lost = pass.product.objective == Objective::MISS && self.losses[member] >= 1.0;
            let decision = match taken.filter(|_| !is_lost) {
                Some(taken) => {
                    self.sources[taken.index()].choice.map_or(Decision::Delayed, Decision::Take)
                }
                None => Decision::Any,
            };
            if std::mem::replace(&mut self.decisions[member], decision) != decision {
                pass.record(self.states[member], index as i64, decision);
            }
        }
    }
}
