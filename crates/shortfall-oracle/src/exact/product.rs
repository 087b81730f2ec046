//! A case as a finite problem on its augmented states.
//!
//! The gain is minus a probability, the penalised expected total, or minus the expected shortfall. A
//! remaining target that every run meets, or none does, is replaced by a mark. Past a budget of
//! augmented states, an optimum is bounded by that of a listed neighbour, since each gain falls with
//! the target. A given plan has no such order, and gets the crudest bounds there.

use std::collections::BTreeMap;

use shortfall_core::{Model, StateId};
use shortfall_grid::Plan;

use super::criterion::Criterion;
use super::finite::{Move, best_values, stop_where_nothing_is_lost};
use super::marks::Marks;
use crate::case::{Case, Outcome};
use crate::number::{Q, abs, float, ratio};

/// The most open targets to list where the remaining target can move both ways.
const BUDGET: usize = 60;
/// The same where it moves one way on a lattice, so that the components of the product stay small.
const ONE_WAY_BUDGET: usize = 240;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Remaining {
    Secured,
    Open(Q),
    Lost,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Augmented {
    pub state: usize,
    pub step: u32,
    pub remaining: Remaining,
}

/// The augmented states that have been listed, in order.
#[derive(Default)]
struct Listing {
    nodes: Vec<Augmented>,
    positions: BTreeMap<Augmented, usize>,
    /// How many more may be listed with an open target.
    budget: usize,
    /// Whether a bound stands in for some value.
    cut: bool,
}

impl Listing {
    fn position(&mut self, node: Augmented) -> usize {
        *self.positions.entry(node.clone()).or_insert_with(|| {
            let open = matches!(node.remaining, Remaining::Open(_));
            self.budget = self.budget.saturating_sub(open.into());
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }
}

/// A bound on the gain of each root, from one side.
pub(super) struct Side {
    /// None where it is unbounded.
    pub gains: Vec<Option<Q>>,
    /// The position of each root's best move among its moves.
    pub best: Vec<usize>,
    /// Whether the other side may differ.
    pub cut: bool,
}

pub(super) struct Product<'a> {
    case: &'a Case,
    criterion: &'a Criterion,
    plan: Option<(&'a Plan, Model)>,
    /// For each state from which the run can be sure to end well, an action that sees to it. Actions
    /// that may lead to another state are left out.
    pub homeward: Vec<Option<usize>>,
    marks: Marks,
}

impl<'a> Product<'a> {
    /// The product for runs that start with one of `targets`.
    pub(super) fn new(
        case: &'a Case,
        criterion: &'a Criterion,
        plan: Option<&'a Plan>,
        targets: &[Q],
    ) -> Self {
        let model = case.model();
        let marks = Marks::of(case, &model, plan, targets);
        let homeward = vec![Some(0); case.choices.len()];
        Self { case, criterion, plan: plan.map(|plan| (plan, model)), homeward, marks }
    }

    /// Upper bounds on the gains of `roots` if `hopeful`, and else lower bounds.
    pub(super) fn solve(&self, roots: &[Augmented], hopeful: bool) -> Side {
        let mut listing = Listing::default();
        let positions: Vec<usize> = roots.iter().map(|r| listing.position(r.clone())).collect();
        listing.budget = self.budget();
        let (mut moves, mut policy) = (Vec::new(), Vec::new());
        while let Some(from) = listing.nodes.get(moves.len()).cloned() {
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
            } else if self.case.must_arrive() && self.criterion.is_probability() {
                // A run that never arrives is no better than one that gives up.
                first = of_node.len();
                of_node.push(Move { gain: Q::NEG_ONE, ..Move::default() });
            }
            moves.push(of_node);
            policy.push(first);
        }
        if self.criterion.is_risk() && self.case.is_open_ended() && self.case.goal.is_none() {
            // An endless run whose target stays open has a total of exactly the target.
            stop_where_nothing_is_lost(&mut moves);
        }
        let values = best_values(&moves, &mut policy);
        Side {
            gains: positions.iter().map(|&root| values[root].clone()).collect(),
            best: positions.iter().map(|&root| policy[root]).collect(),
            cut: listing.cut,
        }
    }

    fn budget(&self) -> usize {
        let signed = |sign: Q| self.case.rows().any(|(_, _, o)| &o.reward * &sign > Q::ZERO);
        let one_way = self.case.is_exact() && !(signed(Q::ONE) && signed(Q::NEG_ONE));
        match self.case.steps {
            Some(_) => usize::MAX,
            None if one_way => ONE_WAY_BUDGET,
            None => BUDGET,
        }
    }

    fn is_over(&self, state: usize, step: u32) -> bool {
        self.case.ends_in(state) || self.case.steps == Some(step)
    }

    fn actions(&self, Augmented { state, step, remaining }: &Augmented) -> Vec<usize> {
        if self.is_over(*state, *step) {
            return Vec::new();
        }
        let Some((plan, model)) = &self.plan else {
            let actions = &self.case.choices[*state];
            let sure = |&a: &usize| actions[a].iter().all(|o| self.homeward[o.next].is_some());
            return (0..actions.len()).filter(sure).collect();
        };
        let remaining = match remaining {
            Remaining::Secured => f64::MIN,
            Remaining::Open(remaining) => float(remaining),
            Remaining::Lost => f64::MAX,
        };
        let choice = plan.rule(*step as usize).choice(StateId::new(*state), remaining);
        let name = model.action_name(choice.expect("the plan covers every state"));
        vec![name[1..].parse().unwrap()]
    }

    /// What a miss costs, in the units of `step`.
    fn stake(&self, step: u32) -> Q {
        match self.criterion {
            Criterion::Penalty(penalty) => penalty / self.case.discount.pow(step as isize),
            Criterion::Total | Criterion::Arrival | Criterion::NeverArrives => Q::ZERO,
            _ => Q::ONE,
        }
    }

    /// The gain of ending the run in `at`, with its terminal reward if `paid`, and else by a lapse.
    fn ending(&self, at: &Augmented, paid: bool) -> Q {
        let terminal = if paid { self.case.terminal[at.state].clone() } else { Q::ZERO };
        let arrived = paid && self.case.goal == Some(at.state);
        let short = match &at.remaining {
            Remaining::Open(remaining) => (remaining - &terminal).max(Q::ZERO),
            _ => Q::ZERO,
        };
        let missed = !short.is_zero() || (self.case.must_arrive() && !arrived);
        match self.criterion {
            Criterion::Arrival | Criterion::NeverArrives => ratio(-i64::from(!arrived), 1),
            Criterion::Risk | Criterion::RiskOfArriving => ratio(-i64::from(missed), 1),
            Criterion::Penalty(_) if missed => terminal - self.stake(at.step),
            Criterion::Total | Criterion::Penalty(_) => terminal,
            Criterion::Shortfall if at.remaining == Remaining::Lost => terminal,
            Criterion::Shortfall => -short,
        }
    }

    fn step(
        &self,
        from: &Augmented,
        outcomes: &[Outcome],
        hopeful: bool,
        listing: &mut Listing,
    ) -> Move {
        let Case { beta, survival, discount, .. } = self.case;
        let earns = match self.criterion {
            Criterion::Total | Criterion::Penalty(_) => true,
            Criterion::Shortfall => from.remaining == Remaining::Lost,
            _ => false,
        };
        let mut sum = Move::default();
        for Outcome { probability, next, reward } in outcomes {
            let remaining = match &from.remaining {
                Remaining::Open(remaining) => Remaining::Open((remaining - reward) / discount),
                mark => mark.clone(),
            };
            let to = Augmented { state: *next, step: from.step + 1, remaining };
            let weight = match self.criterion.is_probability() {
                true => probability.clone(),
                false => probability * discount,
            };
            let going = if self.is_over(to.state, to.step) { Q::ZERO } else { survival * beta };
            if earns {
                sum.gain += probability * reward;
            }
            sum.gain += &weight * (survival - &going) * self.ending(&to, true);
            sum.gain += &weight * (Q::ONE - survival) * self.ending(&to, false);
            if !going.is_zero() {
                let (gain, position) = self.enter(to, hopeful, listing);
                sum.gain += &weight * &going * gain;
                if let Some(position) = position {
                    *sum.onward.entry(position).or_default() += weight * going;
                }
            }
        }
        sum
    }

    /// The value of going on in `to`, as a gain and the augmented state whose value is added to it.
    fn enter(&self, to: Augmented, hopeful: bool, listing: &mut Listing) -> (Q, Option<usize>) {
        let last_rule = self.plan.as_ref().map_or(0, |(plan, _)| plan.rules().len() as u32 - 1);
        let step = to.step.min(self.case.steps.unwrap_or(last_rule));
        let at = |remaining| Augmented { state: to.state, step, remaining };
        let Remaining::Open(target) = &to.remaining else {
            return (Q::ZERO, Some(listing.position(at(to.remaining.clone()))));
        };
        let stake_grows = self.stake(1) != self.stake(0);
        let open = if stake_grows { to.clone() } else { at(to.remaining.clone()) };
        let secured = (Q::ZERO, at(Remaining::Secured));
        let lost = match self.criterion {
            Criterion::Shortfall => (-target, at(Remaining::Lost)),
            _ => (-self.stake(to.step), at(Remaining::Lost)),
        };
        let (gain, node) = if self.marks.secured.as_ref().is_some_and(|mark| target <= mark) {
            listing.cut |= !self.marks.doubt.is_zero();
            if hopeful { secured } else { (&self.marks.doubt * -self.stake(to.step), secured.1) }
        } else if self.marks.lost.as_ref().is_some_and(|mark| target > mark) {
            lost
        } else if listing.budget > 0 || listing.positions.contains_key(&open) {
            (Q::ZERO, open)
        } else {
            listing.cut = true;
            if self.plan.is_some() {
                return (self.crude_gain(target, to.step, hopeful), None);
            }
            let alike = |other: &&Augmented| {
                (other.state, other.step) == (open.state, open.step)
                    && matches!(other.remaining, Remaining::Open(_))
            };
            let below = listing.positions.range(..&open).map(|entry| entry.0).rfind(alike);
            let above = listing.positions.range(&open..).map(|entry| entry.0).find(alike);
            match (if hopeful { below } else { above }, below) {
                (Some(neighbour), _) => (Q::ZERO, neighbour.clone()),
                (None, _) if hopeful => secured,
                (None, _) if *self.criterion != Criterion::Shortfall => lost,
                // The shortfall rises no faster than the target.
                (None, Some(lower @ Augmented { remaining: Remaining::Open(less), .. })) => {
                    (less - target, lower.clone())
                }
                (None, _) => (Q::ZERO, open),
            }
        };
        let decided = self.criterion.is_risk() && node.remaining == Remaining::Lost;
        (gain, (!decided).then(|| listing.position(node)))
    }

    /// A bound on the gain of any policy. For a total, the run must have an end besides the goal, or a
    /// discount.
    fn crude_gain(&self, target: &Q, step: u32, hopeful: bool) -> Q {
        let Case { beta, survival, discount, terminal, .. } = self.case;
        let sizes = self.case.rows().map(|(_, _, outcome)| &outcome.reward).chain(terminal);
        let largest = sizes.map(abs).max().unwrap_or_default();
        let reach = || &largest / (Q::ONE - beta * survival * discount) + &largest;
        match self.criterion {
            Criterion::Total | Criterion::Penalty(_) if hopeful => reach(),
            Criterion::Total | Criterion::Penalty(_) => -reach() - self.stake(step),
            _ if hopeful => Q::ZERO,
            Criterion::Shortfall => -reach() - abs(target),
            _ => Q::NEG_ONE,
        }
    }
}
