//! The values found so far, and the ways to settle one more component.

use super::aim::Aim;
use crate::bounds::Bounds;
use crate::control::Limit;
use crate::graph::Graph;
use crate::model::{ChoiceId, Model};
use crate::numerics::{UNDERFLOW, uncrossed};
use crate::shortest_path::{Effort, Problem, Solver};

/// If these sweeps do not find every state of a component a path to an exit, the shortest path solver takes over.
const MOST_SWEEPS: usize = 16;
/// So many solvers are kept, of loops with fewer than so many states.
const KEPT_SOLVERS: usize = 16;
const KEPT_STATES: usize = 2000;
/// The place of a state outside the component at hand.
pub(super) const OUTSIDE: u32 = u32::MAX;

pub(super) struct Walk<'a> {
    pub(super) model: &'a Model,
    pub(super) aim: Aim,
    /// Whether values can be negative.
    pub(super) has_losses: bool,
    pub(super) values: Vec<Bounds>,
    pub(super) rule: Vec<Option<ChoiceId>>,
    /// By state, its place in the component at hand.
    pub(super) places: Vec<u32>,
    /// The solvers of the latest loops. A protocol repeats a loop for each value of its counters, and a solver that has
    /// met it keeps its graph and its factors.
    pub(super) solvers: Vec<Solver>,
}

impl Walk<'_> {
    pub(super) fn place(&mut self, members: &[u32]) {
        (0..).zip(members).for_each(|(place, &state)| self.places[state as usize] = place);
    }

    /// The probability that `choice` leads to a state that is not `inside`, and that times the value from there.
    #[inline]
    pub(super) fn exit(&self, choice: usize, inside: impl Fn(usize) -> bool) -> (f64, Bounds) {
        let (mut leaving, mut lower, mut upper, mut is_positive) = (0.0, 0.0, 0.0, false);
        for (next, probability) in self.model.edges(choice) {
            if inside(next) {
                continue;
            }
            let own = self.values[next];
            (lower, upper) = (lower + probability * own.lower, upper + probability * own.upper);
            (leaving, is_positive) = (leaving + probability, is_positive || own.upper > 0.0);
        }
        if is_positive && upper < UNDERFLOW * leaving.max(1e-10) && !self.has_losses {
            (lower, upper) = (0.0, (UNDERFLOW * leaving).max(1e-300).min(leaving));
        }
        // A run that may never arrive has an infinite total, whatever else may happen.
        let [lower, upper] =
            [lower, upper].map(|sum| if sum.is_nan() { f64::INFINITY } else { sum });
        (leaving, Bounds { lower, upper })
    }

    fn reward(&self, choice: usize) -> f64 {
        if self.aim.is_total() { self.model.mean_reward(ChoiceId::new(choice)) } else { 0.0 }
    }

    pub(super) fn solve_alone(&mut self, state: usize) {
        let (aim, mut best) = (self.aim, None::<(Bounds, usize)>);
        for choice in self.model.choices_of(state) {
            let (leaving, sum) = self.exit(choice, |next| next == state);
            let reward = self.reward(choice);
            let value = |sum| if leaving > 0.0 { (reward + sum) / leaving } else { aim.endless };
            let own = Bounds { lower: value(sum.lower), upper: value(sum.upper) };
            let (so_far, taken) = best.get_or_insert((own, choice));
            if if aim.maximize { own.lower > so_far.lower } else { own.upper < so_far.upper } {
                *taken = choice;
            }
            so_far.lower = aim.better(so_far.lower, own.lower);
            so_far.upper = aim.better(so_far.upper, own.upper);
        }
        if let Some((value, taken)) = best {
            (self.values[state], self.rule[state]) = (value, Some(ChoiceId::new(taken)));
        }
    }

    /// Settles a component whose exits all have the same bounds, if the best policy takes one. False if it does not.
    pub(super) fn solve_uniform(&mut self, members: &[u32]) -> bool {
        let (model, states) = (self.model, || members.iter().map(|&state| state as usize));
        let exits = states().flat_map(|state| model.neighbours(state, |_| true));
        let mut exits =
            exits.filter(|&next| self.places[next] == OUTSIDE).map(|next| self.values[next]);
        let endless = Bounds::exact(self.aim.endless);
        let value = exits.next().unwrap_or(endless);
        if !exits.all(|other| other == value) {
            return false;
        }
        let mut open: Vec<usize> = states().collect();
        for _ in 0..MOST_SWEEPS {
            open.reverse();
            open.retain(|&state| {
                let is_out = |(next, _): (usize, f64)| {
                    self.places[next] == OUTSIDE || self.rule[next].is_some()
                };
                let leads_out =
                    |choice: &usize| value == endless || model.edges(*choice).any(is_out);
                // Where an endless run is best, a state heads for an exit only if all its choices do.
                let is_free =
                    self.aim.likes_endless() && !model.choices_of(state).all(|c| leads_out(&c));
                let way = model.choices_of(state).find(leads_out).filter(|_| !is_free);
                (self.values[state], self.rule[state]) = (value, way.map(ChoiceId::new));
                way.is_none()
            });
        }
        open.is_empty()
    }

    pub(super) fn solve_loop(&mut self, members: &[u32], effort: &Effort) -> Option<Limit> {
        let (model, aim, sign) = (self.model, self.aim, self.aim.sign());
        let (mut problem, mut sources) = (Problem::default(), Vec::new());
        for &state in members {
            for choice in model.choices_of(state as usize) {
                let (inside, reward) =
                    (|to: usize| self.places[to] != OUTSIDE, self.reward(choice));
                for (next, probability) in model.edges(choice).filter(|&(next, _)| inside(next)) {
                    problem.add_edge(self.places[next] as usize, probability, sign * reward);
                }
                let (leaving, sum) = self.exit(choice, inside);
                let sum = Bounds {
                    lower: sum.lower + leaving * reward,
                    upper: sum.upper + leaving * reward,
                };
                problem.end_choice(leaving, sign * sum.upper);
                sources.push((ChoiceId::new(choice), sum));
            }
            problem.end_node();
        }
        let mut solver =
            match self.solvers.iter().rposition(|own| own.problem.is_shaped_as(&problem)) {
                Some(known) => {
                    let mut solver = self.solvers.remove(known);
                    solver.problem.exit_costs = problem.exit_costs;
                    solver
                }
                None => aim.solver(problem),
            };
        let mut limit = solver.solve(effort);
        let (by_upper, mut policy) = (solver.values.clone(), Aim::policy(&solver));
        // Every run leaves once, so its value is off by no greater share than that of some exit.
        let shares = sources.iter().filter(|own| own.1.lower != own.1.upper);
        let shares =
            shares.map(|own| if self.has_losses { 0.0 } else { own.1.lower / own.1.upper });
        let mut share = shares.fold(1.0, f64::min);
        if 1.0 - share > effort.relative.min(effort.absolute) {
            solver.problem.exit_costs = sources.iter().map(|own| sign * own.1.lower).collect();
            (limit, share) = (solver.solve(effort).or(limit), 1.0);
            if aim.maximize {
                policy = Aim::policy(&solver);
            }
        }
        let most = if aim.is_total() { f64::INFINITY } else { 1.0 };
        for (place, &state) in members.iter().enumerate() {
            let (low, high) = (solver.values[place], by_upper[place]);
            let (lower, upper) =
                if aim.maximize { (-low.upper, -high.lower) } else { (low.lower, high.upper) };
            let (lower, upper) = (share * lower, upper.min(most) + 0.0);
            let is_lost = lower < UNDERFLOW && !self.has_losses;
            self.values[state as usize] =
                Bounds { lower: if is_lost { 0.0 } else { uncrossed(lower, upper) }, upper };
            self.rule[state as usize] = Some(sources[policy[place]].0);
        }
        if limit.is_none() && members.len() < KEPT_STATES {
            self.solvers.drain(..usize::from(self.solvers.len() == KEPT_SOLVERS));
            self.solvers.push(solver);
        }
        limit
    }
}
