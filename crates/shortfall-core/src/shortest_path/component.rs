//! One strongly connected component, solved in ever longer numbers until its bounds meet.

use super::certificate::FEW_NODES;
use super::policy_iteration::{Halt, PolicyIteration};
use super::problem::{Effort, Problem};
use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::{Graph, Predecessors};
use crate::linear::Wide;
use crate::numerics::{LAST_DIGITS, OWN_DIGITS, TOTAL_TOLERANCE};

/// The first length of a long number, in bits. Each further attempt doubles it.
const FIRST_BITS: usize = 128;

/// The multiplications of 128 bits that one solve may take: some seconds.
const WIDE_WORK: u64 = 60_000_000;

/// The same where floats have already given nine digits.
const POLISHING_WORK: u64 = WIDE_WORK / 200;

/// A problem in which each node can reach every other, and each choice can leave its node.
pub(super) struct Component {
    pub(super) problem: Problem,
    /// A choice for each node, under which every run exits. It achieves the upper bounds.
    pub(super) policy: Vec<u32>,
    pub(super) bounds: Vec<Bounds>,
    pub(super) evaluations: u64,
    floats: PolicyIteration<f64>,
    /// The arithmetic that the last solve ended in.
    wide: Option<PolicyIteration<Wide>>,
    /// Whether long numbers have proved too slow.
    too_large: bool,
}

impl Component {
    pub(super) fn new(problem: Problem) -> Self {
        let (floats, policy, bounds) =
            (PolicyIteration::new(&problem, 0, 0.0), Vec::new(), Vec::new());
        Self { problem, policy, bounds, evaluations: 0, floats, wide: None, too_large: false }
    }

    /// Starts from the `preferred` choices where those lead to the exit, and else heads for it.
    pub(super) fn start_from(&mut self, preferred: &[bool]) {
        let (count, choices) = self.problem.size();
        let predecessors = Predecessors::new(&self.problem, |_| true);
        let mut goal: Vec<bool> = (0..count).map(|node| node == count - 1).collect();
        let first = predecessors.attractor(&goal, preferred);
        goal.iter_mut().zip(&first).for_each(|(goal, first)| *goal |= first.is_some());
        let rest = predecessors.attractor(&goal, &vec![true; choices]);
        let taken = first.iter().zip(rest).filter_map(|(first, rest)| first.or(rest));
        self.policy = taken.map(|choice| choice.index() as u32).collect();
    }

    /// Bounds the least costs. A limit leaves them wider than `effort` asks.
    pub(super) fn solve(&mut self, effort: &Effort) -> Option<Limit> {
        let Self { problem, policy, bounds, .. } = self;
        bounds.clear();
        bounds.resize(policy.len(), Bounds { lower: cheapest_exit(problem), upper: f64::INFINITY });
        let mut outcome = if problem.exit_costs.contains(&f64::NEG_INFINITY) {
            Err(Halt::Unbounded)
        } else {
            self.floats.solve(problem, policy, effort, bounds)
        };
        self.evaluations = self.floats.evaluations;
        let has_digits = |bounds: &Bounds| {
            bounds.width() <= (OWN_DIGITS * bounds.upper.abs()).min(TOTAL_TOLERANCE / 10.0)
        };
        let is_close = |bounds: &Bounds| bounds.width() <= effort.absolute.min(OWN_DIGITS);
        let polishes = bounds.iter().all(has_digits)
            || (policy.len() > FEW_NODES && bounds.iter().all(is_close));
        let mut budget = if polishes { POLISHING_WORK } else { WIDE_WORK };
        let (mut bits, mut surcharge) =
            (self.wide.as_ref().map_or(FIRST_BITS, |wide| wide.bits), 0.0);
        let mut suffices = false;
        loop {
            match outcome {
                Err(Halt::Unbounded) => {
                    bounds.fill(Bounds::exact(f64::NEG_INFINITY));
                    return None;
                }
                Ok(()) if bounds.iter().all(|bounds| effort.is_met(bounds)) => return None,
                Ok(()) | Err(Halt::Limit(Limit::Precision)) => {}
                Err(Halt::Limit(limit)) => return Some(limit),
            }
            let cost = 1 + bits as u64 / 256 + (bits as u64 / 512).pow(2);
            let is_too_slow = budget / cost < 40 * problem.edge_count() as u64;
            self.too_large |= is_too_slow && !polishes;
            let spent = (suffices || is_too_slow || self.too_large).then_some(Limit::Precision);
            if let Some(limit) = effort.control.stop().or(spent) {
                return Some(limit);
            }
            log::debug!("floats cannot settle a loop of {} nodes: using {bits} bits", policy.len());
            let kept = self.wide.take().filter(|wide| wide.bits == bits && surcharge == 0.0);
            let wide = self
                .wide
                .insert(kept.unwrap_or_else(|| PolicyIteration::new(problem, bits, surcharge)));
            wide.budget = budget / cost;
            outcome = wide.solve(problem, policy, effort, bounds);
            suffices = wide.suffices;
            budget = if outcome == Err(Limit::Precision.into()) { 0 } else { wide.budget * cost };
            // A loop of irrational rewards that cancel but for their rounding earns nothing.
            if outcome == Err(Halt::Unbounded) && surcharge == 0.0 {
                (outcome, surcharge) = (Err(Limit::Precision.into()), LAST_DIGITS / 16.0);
            } else {
                bits *= 2;
            }
        }
    }
}

/// A lower bound where no edge has a negative cost: every run pays for some exit.
fn cheapest_exit(problem: &Problem) -> f64 {
    let least = |choice: usize| match problem.exits[choice] {
        _ if problem.edges_of(choice).iter().any(|edge| edge.cost < 0.0) => f64::NEG_INFINITY,
        0.0 => f64::INFINITY,
        exit => problem.exit_costs[choice] / exit,
    };
    (0..problem.size().1).map(least).fold(f64::INFINITY, f64::min)
}
