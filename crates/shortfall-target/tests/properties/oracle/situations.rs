//! A case as a finite problem on the situations of a run.
//!
//! The gain is minus the risk, the penalised expected total, or minus the expected shortfall. A
//! remaining target that every run meets, or none does, is replaced by a mark. Past a budget of
//! situations, an optimum is bounded by that of a listed neighbour, since each gain falls with the
//! target. A given plan has no such order, and gets the crudest bounds there.

use std::collections::BTreeMap;

use num_traits::{One, Signed, Zero};
use shortfall_target::{Bounds, Model, Plan, StateId};

use super::case::{Case, Outcome};
use super::finite::{Move, best_values, stop_where_nothing_is_lost};
use super::{Q, float, fraction, ratio};

/// The most situations with an open target to list where the horizon is not fixed.
const BUDGET: usize = 60;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Criterion {
    /// P(R < x), minimised.
    Risk,
    /// E\[R\] − k·P(R < x), maximised. With k = 0 it is the expected total.
    Penalty(Q),
    /// E\[(x − R)⁺\], minimised.
    Shortfall,
    /// The probability of never arriving, minimised.
    Astray,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Remaining {
    Secured,
    Open(Q),
    Lost,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Situation {
    state: usize,
    step: u32,
    remaining: Remaining,
}

/// The optimum of `criterion` from state 0 at each of `targets`, or its value under `plan`.
///
/// Until a goal, a total is infinitely bad unless the run surely arrives, and it is infinitely good
/// where the expected total is unbounded.
pub(crate) fn truths(
    case: &Case,
    criterion: &Criterion,
    plan: Option<&Plan>,
    targets: &[Q],
) -> Vec<Bounds> {
    let model = case.model();
    let mut problem = Problem::new(case, &model, criterion, plan);
    let sign = if matches!(criterion, Criterion::Penalty(_)) { 1.0 } else { -1.0 };
    let never = Bounds::exact(f64::NEG_INFINITY).scaled(sign);
    if case.must_arrive() && !problem.counts_misses() {
        if plan.is_some() {
            let value = |target| match truths(case, &Criterion::Astray, plan, target)[0] {
                Bounds { upper: 0.0, .. } => problem.gains(target)[0].scaled(sign),
                Bounds { lower: 0.0, .. } => Bounds::new(f64::NEG_INFINITY, f64::INFINITY),
                _ => never,
            };
            return targets.chunks(1).map(value).collect();
        }
        problem.homeward = Problem::new(case, &model, &Criterion::Astray, None).homeward();
        if problem.homeward[0].is_none() {
            return vec![never; targets.len()];
        }
    }
    problem.gains(targets).into_iter().map(|gain| gain.scaled(sign)).collect()
}

struct Problem<'a> {
    case: &'a Case,
    model: &'a Model,
    criterion: &'a Criterion,
    plan: Option<&'a Plan>,
    /// For each state from which the run can be sure to end well, an action that sees to it.
    homeward: Vec<Option<usize>>,
    /// The remaining targets up to which all is secured, and above which all is lost.
    marks: (Option<Q>, Option<Q>),
}

/// The situations that have been listed, in order.
#[derive(Default)]
struct Listing {
    situations: Vec<Situation>,
    positions: BTreeMap<Situation, usize>,
    budget: usize,
    /// Whether a situation was left out.
    cut: bool,
}

impl Listing {
    fn position(&mut self, situation: Situation) -> usize {
        *self.positions.entry(situation.clone()).or_insert_with(|| {
            self.situations.push(situation);
            self.situations.len() - 1
        })
    }
}

impl<'a> Problem<'a> {
    fn new(
        case: &'a Case,
        model: &'a Model,
        criterion: &'a Criterion,
        plan: Option<&'a Plan>,
    ) -> Self {
        let rules = plan.into_iter().flat_map(Plan::rules);
        let intervals = rules.flat_map(|rule| model.states().flat_map(|s| rule.intervals(s)));
        let switches = intervals.map(|&(end, _)| end).filter(|end| end.is_finite()).map(fraction);
        let rewards = || case.choices.iter().flatten().flatten().map(|outcome| &outcome.reward);
        let mut ends: Vec<Q> = switches.chain(case.terminal.clone()).chain([Q::zero()]).collect();
        let discounted = !case.discount.is_one();
        if discounted {
            ends.extend(rewards().map(|reward| reward / (Q::one() - &case.discount)));
        }
        let mark = |end: Option<&Q>, crosses: fn(&Q) -> bool| {
            end.filter(|_| case.steps.is_none() && (discounted || !rewards().any(crosses))).cloned()
        };
        let marks =
            (mark(ends.iter().min(), Q::is_negative), mark(ends.iter().max(), Q::is_positive));
        Self { case, model, criterion, plan, homeward: vec![Some(0); case.choices.len()], marks }
    }

    fn counts_misses(&self) -> bool {
        matches!(self.criterion, Criterion::Risk | Criterion::Astray)
    }

    /// For each state from which some policy surely arrives, the action of one such policy.
    fn homeward(&self) -> Vec<Option<usize>> {
        let states = 0..self.case.choices.len();
        let roots =
            states.clone().map(|state| Situation { state, step: 0, remaining: Remaining::Secured });
        let (moves, mut policy, _) = self.unfold(roots.collect(), true);
        let values = best_values(&moves, &mut policy).unwrap();
        states.map(|state| values[state].is_zero().then_some(policy[state])).collect()
    }

    fn gains(&self, targets: &[Q]) -> Vec<Bounds> {
        let root = |state, target: &Q| Situation {
            state,
            step: 0,
            remaining: Remaining::Open(target.clone()),
        };
        let mut roots: Vec<Situation> = targets.iter().map(|target| root(0, target)).collect();
        roots.sort();
        roots.dedup();
        let side = |hopeful| {
            let (moves, mut policy, cut) = self.unfold(roots.clone(), hopeful);
            let values = best_values(&moves, &mut policy);
            let value = |target| {
                let position = roots.binary_search(&root(0, target)).unwrap();
                values.as_ref().map_or(f64::INFINITY, |values| float(&values[position]))
            };
            (targets.iter().map(value).collect::<Vec<f64>>(), cut)
        };
        let (upper, cut) = side(true);
        let lower = if cut { side(false).0 } else { upper.clone() };
        lower.into_iter().zip(upper).map(|(lower, upper)| Bounds { lower, upper }).collect()
    }

    /// The moves of each situation reached from `roots`, a policy that ends, and whether any were cut.
    fn unfold(&self, roots: Vec<Situation>, hopeful: bool) -> (Vec<Vec<Move>>, Vec<usize>, bool) {
        let budget = if self.case.steps.is_some() { usize::MAX } else { BUDGET + roots.len() };
        let mut listing = Listing { budget, ..Listing::default() };
        roots.into_iter().for_each(|root| _ = listing.position(root));
        let (mut moves, mut policy) = (Vec::new(), Vec::new());
        while let Some(from) = listing.situations.get(moves.len()).cloned() {
            let actions = self.actions(&from);
            let mut of_node: Vec<Move> = (actions.iter())
                .map(|&action| {
                    self.step(&from, &self.case.choices[from.state][action], hopeful, &mut listing)
                })
                .collect();
            let homeward = actions.iter().position(|&a| Some(a) == self.homeward[from.state]);
            let mut first = homeward.unwrap_or(0);
            if self.is_over(from.state, from.step) {
                of_node.push(Move { gain: self.ending(&from, true), ..Move::default() });
            } else if self.case.must_arrive() && self.counts_misses() {
                // A run that never arrives is no better than one that gives up.
                first = of_node.len();
                of_node.push(Move { gain: -Q::one(), ..Move::default() });
            }
            moves.push(of_node);
            policy.push(first);
        }
        if self.counts_misses() && !self.case.must_arrive() {
            // An endless run whose target stays open has a total of exactly the target.
            stop_where_nothing_is_lost(&mut moves);
        }
        (moves, policy, listing.cut)
    }

    fn is_over(&self, state: usize, step: u32) -> bool {
        let Case { goal, choices, steps, .. } = self.case;
        *goal == Some(state) || choices[state].is_empty() || *steps == Some(step)
    }

    fn actions(&self, Situation { state, step, remaining }: &Situation) -> Vec<usize> {
        if self.is_over(*state, *step) {
            return Vec::new();
        }
        let Some(plan) = self.plan else {
            let actions = self.case.choices[*state].iter().zip(0..);
            let sure =
                |outcomes: &[Outcome]| outcomes.iter().all(|o| self.homeward[o.next].is_some());
            return actions
                .filter(|(outcomes, _)| sure(outcomes))
                .map(|(_, action)| action)
                .collect();
        };
        let remaining = match remaining {
            Remaining::Secured => f64::MIN,
            Remaining::Open(remaining) => float(remaining),
            Remaining::Lost => f64::MAX,
        };
        let choice = plan.rule(*step as usize).choice(StateId::new(*state), remaining);
        let name = self.model.action_name(choice.expect("the plan covers every state"));
        vec![name[1..].parse().unwrap()]
    }

    /// What a miss costs, in the units of `step`.
    fn stake(&self, step: u32) -> Q {
        match self.criterion {
            Criterion::Penalty(penalty) => penalty / self.case.discount.pow(step as i32),
            _ => Q::one(),
        }
    }

    /// The gain of ending the run in `at`, with its terminal reward if `paid`.
    fn ending(&self, at: &Situation, paid: bool) -> Q {
        let terminal = if paid { self.case.terminal[at.state].clone() } else { Q::zero() };
        let astray = self.case.must_arrive() && self.case.goal != Some(at.state);
        let short = match &at.remaining {
            Remaining::Open(remaining) => (remaining - &terminal).max(Q::zero()),
            _ => Q::zero(),
        };
        let lost = at.remaining == Remaining::Lost;
        match self.criterion {
            Criterion::Astray => ratio(-i64::from(astray), 1),
            Criterion::Risk => ratio(-i64::from(astray || short.is_positive()), 1),
            Criterion::Penalty(_) if short.is_positive() => terminal - self.stake(at.step),
            Criterion::Penalty(_) => terminal,
            Criterion::Shortfall if lost => terminal,
            Criterion::Shortfall => -short,
        }
    }

    fn step(
        &self,
        from: &Situation,
        outcomes: &[Outcome],
        hopeful: bool,
        listing: &mut Listing,
    ) -> Move {
        let Case { beta, survival, discount, .. } = self.case;
        let earns = match self.criterion {
            Criterion::Penalty(_) => true,
            Criterion::Shortfall => from.remaining == Remaining::Lost,
            _ => false,
        };
        let mut sum = Move::default();
        for Outcome { probability, next, reward } in outcomes {
            let remaining = match &from.remaining {
                Remaining::Open(remaining) => Remaining::Open((remaining - reward) / discount),
                mark => mark.clone(),
            };
            let to = Situation { state: *next, step: from.step + 1, remaining };
            let weight =
                if self.counts_misses() { probability.clone() } else { probability * discount };
            let going = if self.is_over(to.state, to.step) { Q::zero() } else { survival * beta };
            if earns {
                sum.gain += probability * reward;
            }
            sum.gain += &weight * (survival - &going) * self.ending(&to, true);
            sum.gain += &weight * (Q::one() - survival) * self.ending(&to, false);
            if going.is_positive() {
                let (gain, position) = self.enter(to, hopeful, listing);
                sum.gain += &weight * &going * gain;
                if let Some(position) = position {
                    *sum.onward.entry(position).or_default() += weight * going;
                }
            }
        }
        sum
    }

    /// The value of going on in `to`, as a gain and the situation whose value is added to it.
    fn enter(&self, to: Situation, hopeful: bool, listing: &mut Listing) -> (Q, Option<usize>) {
        let last_step =
            self.case.steps.unwrap_or(self.plan.map_or(0, |plan| plan.rules().len() as u32 - 1));
        let at = |remaining| Situation { state: to.state, step: to.step.min(last_step), remaining };
        let Remaining::Open(target) = &to.remaining else {
            return (Q::zero(), Some(listing.position(at(to.remaining.clone()))));
        };
        let stake_grows = !self.case.discount.is_one() && self.stake(1) != self.stake(0);
        let open = if stake_grows { to.clone() } else { at(to.remaining.clone()) };
        let secured = (Q::zero(), at(Remaining::Secured));
        let lost = match self.criterion {
            Criterion::Penalty(_) => (-self.stake(to.step), at(Remaining::Lost)),
            Criterion::Shortfall => (-target, at(Remaining::Lost)),
            Criterion::Risk => (-Q::one(), at(Remaining::Lost)),
            Criterion::Astray => (Q::zero(), at(Remaining::Lost)),
        };
        let (gain, situation) = if self.marks.0.as_ref().is_some_and(|mark| target <= mark) {
            secured
        } else if self.marks.1.as_ref().is_some_and(|mark| target > mark) {
            lost
        } else if listing.situations.len() < listing.budget || listing.positions.contains_key(&open)
        {
            (Q::zero(), open)
        } else {
            listing.cut = true;
            if self.plan.is_some() {
                return (self.crude_gain(target, to.step, hopeful), None);
            }
            let alike = |other: &&Situation| {
                (other.state, other.step) == (open.state, open.step)
                    && matches!(other.remaining, Remaining::Open(_))
            };
            let below = listing.positions.range(..&open).map(|entry| entry.0).rfind(alike);
            let above = listing.positions.range(&open..).map(|entry| entry.0).find(alike);
            match (if hopeful { below } else { above }, below) {
                (Some(neighbour), _) => (Q::zero(), neighbour.clone()),
                (None, _) if hopeful => secured,
                (None, _) if *self.criterion != Criterion::Shortfall => lost,
                // The shortfall rises no faster than the target.
                (None, Some(lower @ Situation { remaining: Remaining::Open(less), .. })) => {
                    (less - target, lower.clone())
                }
                (None, _) => (Q::zero(), open),
            }
        };
        let decided = *self.criterion == Criterion::Risk && situation.remaining == Remaining::Lost;
        (gain, (!decided).then(|| listing.position(situation)))
    }

    /// A bound on the gain of any policy, if the run has an end besides the goal.
    fn crude_gain(&self, target: &Q, step: u32, hopeful: bool) -> Q {
        let Case { beta, survival, discount, choices, terminal, .. } = self.case;
        let sizes =
            choices.iter().flatten().flatten().map(|outcome| &outcome.reward).chain(terminal);
        let largest = sizes.map(Q::abs).max().unwrap_or_default();
        let reach = || &largest / (Q::one() - beta * survival * discount) + &largest;
        match self.criterion {
            Criterion::Penalty(_) if hopeful => reach(),
            Criterion::Penalty(_) => -reach() - self.stake(step),
            _ if hopeful => Q::zero(),
            Criterion::Shortfall => -reach() - target.abs(),
            _ => -Q::one(),
        }
    }
}
