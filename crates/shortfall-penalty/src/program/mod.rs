//! The risk limit as a linear program in occupation measures.
//!
//! With y(z, a) the expected number of times that action a is taken in situation z:
//!
//! ```text
//! maximise    Σ total(z, a) · y(z, a)
//! subject to  Σ_a y(z, a) − Σ p(z | z', a') · y(z', a') = 1 at the start, else 0
//!             Σ miss(z, a) · y(z, a) ≤ q,   y ≥ 0
//! ```
//!
//! A vertex solution uses two actions in at most one situation, so it is a mixture of two
//! deterministic plans. They are evaluated and mixed like any others, which gives the lower bound.
//! Where the situations are endless, counting the runs that leave the unfolded ones as hits gives the
//! upper bound, and counting them as misses gives the plans. More are unfolded until the bounds meet.
//!
//! The simplex method does not see flows below about 1e-8. Where such a risk matters a gap remains,
//! which the caller closes by searching the frontier.

mod unfolding;

use std::collections::BTreeMap;

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use shortfall_core::{ChoiceId, Error};
use shortfall_grid::{Plan, Rule};
use shortfall_target::{Grid, average_plan};
use unfolding::{Situation, Unfolding};

use crate::explorer::Explorer;
use crate::limit::Pool;

/// The most variables that a program may have. The simplex method takes seconds at this size.
const MOST_VARIABLES: usize = 4000;
/// The number of variables to begin with where the situations may be endless.
const FIRST_VARIABLES: usize = 250;
/// Occupation measures up to this size are rounding.
const NOISE: f64 = 1e-13;

pub(crate) struct Program<'a> {
    unfolding: Unfolding<'a>,
}

/// An optimal vertex of the program.
struct Flows {
    total: f64,
    by_column: Vec<f64>,
}

impl<'a> Program<'a> {
    /// The program of the explorer's question, unless it is too large.
    pub(crate) fn new(explorer: &Explorer<'a>) -> Result<Self, Error> {
        if !matches!(explorer.settings.grid, Grid::Auto) {
            return Err(Error::Question(
                "the linear program of a risk limit works on the remaining targets that can arise, \
                 not on a grid; use the grid \"auto\", or another method"
                    .into(),
            ));
        }
        let question = &explorer.question;
        let (first, precision) =
            ((question.starts[0], question.targets[0]), explorer.settings.for_expected());
        let mut unfolding =
            Unfolding::new(explorer.model, question.horizon.clone(), first, precision)?;
        let finite = unfolding.is_finite();
        unfolding.grow(if finite { MOST_VARIABLES } else { FIRST_VARIABLES })?;
        if finite && !unfolding.is_closed() {
            return Err(too_large());
        }
        Ok(Self { unfolding })
    }

    /// Fills `pool` with the plans and the upper bound of the program.
    pub(crate) fn solve(
        mut self,
        explorer: &mut Explorer<'_>,
        pool: &mut Pool,
    ) -> Result<(), Error> {
        pool.add_best(explorer, 0.0)?;
        pool.add_safest(explorer)?;
        let control = explorer.settings.control.clone();
        let safest = pool.points[1].plan.clone();
        let average = average_plan(explorer.model, &self.unfolding.horizon, &explorer.settings)?;
        let mut size = FIRST_VARIABLES;
        while !self.unfolding.situations.is_empty() && control.stop().is_none() {
            let hopeful = self.flows(pool.max_risk, 0.0)?;
            pool.ceiling =
                hopeful.as_ref().map_or(pool.ceiling, |flows| flows.total.min(pool.ceiling));
            let closed = self.unfolding.is_closed();
            let wary = if closed { hopeful } else { self.flows(pool.max_risk, 1.0)? };
            if let Some(flows) = wary.filter(|flows| {
                closed || pool.ceiling - flows.total <= explorer.allowed(flows.total) / 2.0
            }) {
                return mix(self.plans(&flows, &safest, &average)?, explorer, pool);
            }
            if closed || pool.gap() <= explorer.allowed(pool.ceiling) {
                break;
            } else if size >= MOST_VARIABLES {
                return Err(too_large());
            }
            size *= 2;
            self.unfolding.grow(size)?;
        }
        Ok(())
    }

    /// The best flows, if any keep the limit when the runs that are not followed miss with `unknown_risk`.
    fn flows(&self, max_risk: f64, unknown_risk: f64) -> Result<Option<Flows>, Error> {
        let Unfolding { situations, unfolded, columns, .. } = &self.unfolding;
        if *unfolded == 0 {
            return Ok(None);
        }
        let scale = shortfall_target::reward_scale(self.unfolding.model);
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let (mut balances, mut misses) = (vec![Vec::new(); *unfolded], Vec::new());
        for column in columns {
            let (mut total, mut miss) = (column.total, column.miss);
            let mut entries = BTreeMap::from([(column.situation, 1.0)]);
            for &(next, probability) in &column.onward {
                if next < *unfolded {
                    *entries.entry(next).or_default() -= probability;
                } else {
                    total += probability * self.unfolding.credit(situations[next]);
                    miss += probability * unknown_risk;
                }
            }
            let flow = problem.add_var(total / scale, (0.0, f64::INFINITY));
            entries.into_iter().for_each(|(row, entry)| balances[row].push((flow, entry)));
            misses.push((flow, miss));
        }
        for (row, balance) in balances.into_iter().enumerate() {
            problem.add_constraint(balance, ComparisonOp::Eq, f64::from(row == 0));
        }
        problem.add_constraint(&misses, ComparisonOp::Le, max_risk);
        match problem.solve() {
            Ok(solution) => Ok(Some(Flows {
                total: solution.objective() * scale,
                by_column: misses.iter().map(|&(flow, _)| solution[flow]).collect(),
            })),
            Err(microlp::Error::Infeasible) => Ok(None),
            Err(error) => Err(Error::Numerical(format!(
                "the linear program failed ({error}); use the method \"auto\""
            ))),
        }
    }

    /// The deterministic plans that `flows` is a mixture of. Where nothing flows they follow `safest`,
    /// and once the target is secured or lost, `average`.
    fn plans(&self, flows: &Flows, safest: &Plan, average: &Plan) -> Result<Vec<Plan>, Error> {
        let Unfolding { situations, columns, .. } = &self.unfolding;
        let fallback = |z: &Situation| safest.rule(z.step as usize).choice(z.state, z.remaining);
        let mut choices: Vec<Option<ChoiceId>> = situations.iter().map(fallback).collect();
        let mut used: Vec<_> =
            flows.by_column.iter().zip(columns).filter(|(flow, _)| **flow > NOISE).collect();
        used.sort_by(|a, b| a.0.total_cmp(b.0));
        used.iter().for_each(|(_, column)| choices[column.situation] = Some(column.choice));
        let mut plans = vec![self.plan(&choices, average)?];
        let second =
            used.iter().rfind(|(_, column)| choices[column.situation] != Some(column.choice));
        if let Some((_, column)) = second {
            choices[column.situation] = Some(column.choice);
            plans.push(self.plan(&choices, average)?);
        }
        Ok(plans)
    }

    fn plan(&self, choices: &[Option<ChoiceId>], average: &Plan) -> Result<Plan, Error> {
        let Unfolding { model, situations, lattice, horizon, .. } = &self.unfolding;
        let mut taken: BTreeMap<_, Vec<(f64, ChoiceId)>> = BTreeMap::new();
        for (situation, choice) in situations.iter().zip(choices) {
            let of_state = taken.entry((situation.step, situation.state)).or_default();
            of_state.extend(choice.map(|choice| (situation.remaining, choice)));
        }
        taken.values_mut().for_each(|of_state| of_state.sort_by(|a, b| a.0.total_cmp(&b.0)));
        let by_step = horizon.steps().is_some() || horizon.discount() < 1.0;
        let unfolded_steps = situations.last().map_or(0, |last| last.step + 1);
        let steps = (unfolded_steps + u32::from(by_step)).max(average.rules().len() as u32);
        let rules = (0..steps).map(|step| {
            let (secured, lost) = self.unfolding.undecided(step);
            Rule::new(model.states().map(|state| {
                let settled = average.rule(step as usize).choice(state, 0.0);
                let own = taken.get(&(step, state)).map_or(&[][..], Vec::as_slice);
                // Off the lattice an interval ends halfway to the next situation, clear of rounding.
                let ends =
                    own.iter().enumerate().map(|(i, &(remaining, choice))| match own.get(i + 1) {
                        Some(_) if lattice.is_some() => (remaining, choice),
                        Some(&(next, _)) => (remaining.midpoint(next), choice),
                        None => (lost.max(remaining), choice),
                    });
                let before =
                    settled.filter(|_| secured.is_finite()).map(|choice| (secured, choice));
                let after = settled.filter(|_| lost.is_finite() || own.is_empty());
                let after = after.map(|choice| (f64::INFINITY, choice));
                before.into_iter().chain(ends).chain(after).collect::<Vec<_>>()
            }))
        });
        Plan::by_step(rules.collect())
    }
}

/// Adds `plans` to `pool`, evaluated more precisely for as long as that narrows its gap.
fn mix(plans: Vec<Plan>, explorer: &mut Explorer<'_>, pool: &mut Pool) -> Result<(), Error> {
    loop {
        for plan in &plans {
            pool.points.push(explorer.measured(plan.clone())?);
        }
        let (gap, allowed) = (pool.gap(), explorer.allowed(pool.ceiling));
        if gap <= allowed
            || gap > 2.0 * pool.blur()
            || explorer.tighten(allowed / gap / 2.0).is_err()
        {
            return Ok(());
        }
    }
}

fn too_large() -> Error {
    Error::TooLarge(format!(
        "the linear program needs more than {MOST_VARIABLES} variables, one for each action at each \
         state and remaining target that can arise, which is its limit; use the method \"auto\""
    ))
}
