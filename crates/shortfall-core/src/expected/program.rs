//! The linear programs of §2.4.3.
//!
//! The primal minimises Σ w(s) subject to w(s) − γ Σ p(s, a, s') w(s') ≥ r̄(s, a). The dual maximises
//! Σ r̄(s, a) x(s, a) over x ≥ 0 subject to Σ_a x(s', a) − γ Σ p(s, a, s') x(s, a) = 1. A vertex of the
//! dual is a rule. The simplex method has its own tolerances, so the bounds come from evaluating that
//! rule and testing it for improvement.

use super::equation::{Equation, Rule};
use crate::linear::{self, Optimum, Relation};
use crate::{ChoiceId, Control, Error, StateId};

/// The most state-action pairs of a linear program.
pub const MAX_PROGRAM_CHOICES: usize = 6_000;
/// The most transitions of a linear program.
pub const MAX_PROGRAM_TRANSITIONS: usize = 200_000;

pub(super) struct Program<'a> {
    equation: &'a Equation<'a>,
    /// The unit of the rewards in the programs, since the simplex method's tolerances are absolute.
    unit: f64,
}

impl<'a> Program<'a> {
    pub(super) fn new(equation: &'a Equation<'a>) -> Result<Self, Error> {
        linear::Program::check_available()?;
        let (least, most) = equation.reward_range();
        let program = Self { equation, unit: most.max(-least).max(f64::MIN_POSITIVE) };
        let choices = equation.choice_count();
        let transitions: usize = program.pairs().map(|(_, c)| equation.successors(c).0.len()).sum();
        if choices > MAX_PROGRAM_CHOICES || transitions > MAX_PROGRAM_TRANSITIONS {
            return Err(Error::TooLarge(format!(
                "the linear program takes at most {MAX_PROGRAM_CHOICES} state-action pairs and \
                 {MAX_PROGRAM_TRANSITIONS} transitions, but the model has {choices} and \
                 {transitions}; choose the method auto or policy-iteration"
            )));
        }
        Ok(program)
    }

    fn pairs(&self) -> impl Iterator<Item = (StateId, ChoiceId)> {
        let of_state = |state| self.equation.choices(state).map(move |choice| (state, choice));
        self.equation.open_states().flat_map(of_state)
    }

    /// The coefficients of w in the primal constraint of a pair, which are its column in the dual.
    fn coefficients(&self, state: StateId, choice: ChoiceId) -> Vec<(usize, f64)> {
        let Equation { factor, fading, ref known, .. } = *self.equation;
        let (next, probabilities) = self.equation.successors(choice);
        let mut coefficients = vec![(state.index(), fading)];
        for (&next, p) in next.iter().zip(probabilities).filter(|&(&next, _)| next != state) {
            coefficients[0].1 += factor * p;
            coefficients
                .extend(known[next.index()].is_none().then_some((next.index(), -factor * p)));
        }
        coefficients
    }

    /// The values w, by state.
    pub(super) fn primal(&self, control: &Control) -> Optimum {
        let (known, mut program) = (&self.equation.known, linear::Program::default());
        let mut columns = vec![Vec::new(); known.len()];
        for (row, (state, choice)) in self.pairs().enumerate() {
            program.constrain(Relation::AtMost, -self.equation.reward(choice) / self.unit);
            for (state, coefficient) in self.coefficients(state, choice) {
                columns[state].push((row, coefficient));
            }
        }
        // The simplex method fails on free variables, so each is a difference of two.
        for (column, sign) in columns.iter().flat_map(|column| [(column, -1.0), (column, 1.0)]) {
            let gain = if column.is_empty() { 0.0 } else { sign };
            program.add_variable(gain, column.iter().map(|&(row, entry)| (row, sign * entry)));
        }
        program.solve(control).map(|parts| {
            let values = known.iter().zip(parts.chunks(2));
            values
                .map(|(known, parts)| known.unwrap_or(self.unit * (parts[0] - parts[1])))
                .collect()
        })
    }

    /// The occupation measure x, by choice.
    pub(super) fn dual(&self, control: &Control) -> Optimum {
        let mut program = linear::Program::default();
        for known in &self.equation.known {
            program.constrain(Relation::Equal, f64::from(known.is_none()));
        }
        for (state, choice) in self.pairs() {
            let gain = self.equation.reward(choice) / self.unit;
            program.add_variable(gain, self.coefficients(state, choice));
        }
        program.solve(control).map(|visits| {
            let mut occupation = vec![0.0; self.equation.model.choice_count()];
            self.pairs().zip(visits).for_each(|((_, choice), x)| occupation[choice.index()] = x);
            occupation
        })
    }

    /// Gives each state of the equation its most used choice (Theorem 5).
    pub(super) fn read_rule(&self, occupation: &[f64], rule: &mut Rule) {
        for state in self.equation.open_states() {
            rule[state.index()] = (self.equation.choices(state))
                .max_by(|a, b| occupation[a.index()].total_cmp(&occupation[b.index()]));
        }
    }
}
