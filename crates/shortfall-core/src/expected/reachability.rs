//! The least probability of never arriving, in one walk over the strongly connected components.
//!
//! In protocols most states are on no cycle, and most cycles lead only to states of one value. Both are settled
//! where they lie in the model. Only the other components are copied out for the shortest path solver.

use super::estimate::Estimate;
use super::settings::Settings;
use super::solution::Solution;
use crate::graph::{Graph, strong_components};
use crate::numerics::{OWN_DIGITS, UNDERFLOW, uncrossed};
use crate::shortest_path::{Effort, Endless, Problem, Solver};
use crate::{Bounds, ChoiceId, Error, Horizon, Limit, Model};

/// The sweeps in which every state of a component must find a way out, or the solver finds it.
const MOST_SWEEPS: usize = 16;
/// The place of a state outside the component at hand.
const OUTSIDE: u32 = u32::MAX;

/// As [`non_arrival`](super::non_arrival) for the best policy, to the tolerance of `settings`.
#[doc(hidden)]
pub fn least_non_arrival(
    model: &Model,
    horizon: &Horizon,
    settings: &Settings,
) -> Result<Solution, Error> {
    let (goal, count) = (&horizon.goal_mask(model)?, model.state_count());
    let successors = |state: usize| model.neighbours(state, move |_| !goal[state]);
    let components = strong_components(count, successors);
    let bounds = goal.iter().map(|&goal| Bounds::new(0.0, f64::from(!goal))).collect();
    let mut walk = Walk { model, bounds, rule: vec![None; count], places: vec![OUTSIDE; count] };
    let effort = Effort {
        absolute: settings.gap_allowed(0.0) / 16.0,
        ..Effort::relative(OWN_DIGITS, &settings.control)
    };
    let mut limit = None;
    for members in components.iter().filter(|members| !goal[members[0] as usize]) {
        if let &[state] = members {
            walk.solve_alone(state as usize);
            continue;
        }
        (0..).zip(members).for_each(|(place, &state)| walk.places[state as usize] = place);
        if !walk.solve_uniform(members) {
            limit = walk.solve_loop(members, &effort).or(limit);
        }
        members.iter().for_each(|&state| walk.places[state as usize] = OUTSIDE);
    }
    Ok(Estimate { bounds: walk.bounds, rule: walk.rule, iterations: 1, limit }.into())
}

struct Walk<'a> {
    model: &'a Model,
    bounds: Vec<Bounds>,
    rule: Vec<Option<ChoiceId>>,
    /// By state, its place in the component at hand.
    places: Vec<u32>,
}

impl Walk<'_> {
    /// The probability that `choice` leads to a state that is not `inside`, and that times the risk from there.
    #[inline]
    fn exit(&self, choice: usize, inside: impl Fn(usize) -> bool) -> (f64, Bounds) {
        let (mut leaving, mut risk, mut is_risky) = (0.0, Bounds::exact(0.0), false);
        for (next, probability) in self.model.edges(choice).filter(|&(next, _)| !inside(next)) {
            let own = self.bounds[next];
            risk = Bounds {
                lower: risk.lower + probability * own.lower,
                upper: risk.upper + probability * own.upper,
            };
            (leaving, is_risky) = (leaving + probability, is_risky || own.upper > 0.0);
        }
        let has_underflowed = is_risky && risk.upper < UNDERFLOW * leaving.max(1e-10);
        (
            leaving,
            if has_underflowed {
                Bounds::new(0.0, (UNDERFLOW * leaving).max(1e-300).min(leaving))
            } else {
                risk
            },
        )
    }

    fn solve_alone(&mut self, state: usize) {
        let (mut best, mut taken) = (Bounds::exact(1.0), self.model.choices_of(state).next());
        for choice in self.model.choices_of(state) {
            let (leaving, risk) = self.exit(choice, |next| next == state);
            if leaving > 0.0 {
                best.lower = best.lower.min(risk.lower / leaving);
                if risk.upper / leaving < best.upper {
                    (best.upper, taken) = (risk.upper / leaving, Some(choice));
                }
            }
        }
        (self.bounds[state], self.rule[state]) = (best, taken.map(ChoiceId::new));
    }

    /// Settles a component whose exits all have the same bounds, by choices that head for one. False if it has others.
    fn solve_uniform(&mut self, members: &[u32]) -> bool {
        let (model, states) = (self.model, || members.iter().map(|&state| state as usize));
        let exits = states().flat_map(|state| model.neighbours(state, |_| true));
        let mut exits =
            exits.filter(|&next| self.places[next] == OUTSIDE).map(|next| self.bounds[next]);
        let risk = exits.next().unwrap_or(Bounds::exact(1.0));
        if !exits.all(|other| other == risk) {
            return false;
        }
        let mut open: Vec<usize> = states().collect();
        for _ in 0..MOST_SWEEPS {
            open.reverse();
            open.retain(|&state| {
                let is_out = |(next, _): (usize, f64)| {
                    self.places[next] == OUTSIDE || self.rule[next].is_some()
                };
                let way = model
                    .choices_of(state)
                    .find(|&choice| risk.lower == 1.0 || model.edges(choice).any(is_out));
                (self.bounds[state], self.rule[state]) = (risk, way.map(ChoiceId::new));
                way.is_none()
            });
        }
        open.is_empty()
    }

    fn solve_loop(&mut self, members: &[u32], effort: &Effort) -> Option<Limit> {
        let (model, mut problem, mut sources) = (self.model, Problem::default(), Vec::new());
        for &state in members {
            for choice in model.choices_of(state as usize) {
                let inside = |next: usize| self.places[next] != OUTSIDE;
                for (next, probability) in model.edges(choice).filter(|&(next, _)| inside(next)) {
                    problem.add_edge(self.places[next] as usize, probability, 0.0);
                }
                let (leaving, risk) = self.exit(choice, inside);
                problem.end_choice(leaving, risk.upper);
                sources.push((ChoiceId::new(choice), risk));
            }
            problem.end_node();
        }
        let mut solver = Solver::new(problem, Endless::Worst(1.0));
        let mut limit = solver.solve(effort);
        let (pessimistic, policy) = (solver.values.clone(), solver.policy());
        // Every run leaves once, so its risk is off by no greater share than that of some exit.
        let shares =
            sources.iter().filter(|own| own.1.upper > 0.0).map(|own| own.1.lower / own.1.upper);
        let mut share = shares.fold(1.0, f64::min);
        if 1.0 - share > effort.relative.min(effort.absolute) {
            solver.problem.exit_costs = sources.iter().map(|own| own.1.lower).collect();
            (limit, share) = (solver.solve(effort).or(limit), 1.0);
        }
        for (place, &state) in members.iter().enumerate() {
            let (lower, upper) =
                (share * solver.values[place].lower, pessimistic[place].upper.min(1.0));
            let lower = if lower < UNDERFLOW { 0.0 } else { uncrossed(lower, upper) };
            let taken = policy[place].map(|own| sources[own.index()].0);
            self.bounds[state as usize] = Bounds { lower, upper };
            self.rule[state as usize] =
                taken.or(model.choices_of(state as usize).next().map(ChoiceId::new));
        }
        limit
    }
}
