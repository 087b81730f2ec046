//! The program's flows, and the plans that they stand for.

use std::collections::BTreeMap;

use shortfall_core::linear::{self, Optimum, Relation};
use shortfall_core::numerics::LAST_DIGITS;
use shortfall_core::{ChoiceId, Error};
use shortfall_grid::{Plan, Rule};
use shortfall_target::{Grid, average_plan};

use super::product::{AugmentedState, Product};
use crate::explorer::Explorer;
use crate::pool::Pool;

/// The most variables that a program may have. The simplex method takes seconds at this size.
const MOST_VARIABLES: usize = 4000;
/// The number of variables to begin with where the augmented states may be endless.
const FIRST_VARIABLES: usize = 250;

pub(crate) struct Program<'a> {
    product: Product<'a>,
}

/// An optimal vertex of the program.
struct Flows {
    total: f64,
    by_column: Vec<f64>,
}

impl<'a> Program<'a> {
    /// The program of the explorer's question, unless it is too large.
    pub(crate) fn new(explorer: &Explorer<'a>) -> Result<Self, Error> {
        linear::Program::check_available()?;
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
        let mut product = Product::new(explorer.model, question.horizon.clone(), first, precision)?;
        let finite = product.is_finite();
        product.grow(if finite { MOST_VARIABLES } else { FIRST_VARIABLES })?;
        if finite && !product.is_closed() {
            return Err(too_large());
        }
        Ok(Self { product })
    }

    /// Adds the plans of the program to `pool`, whose latest policy is the safest.
    pub(crate) fn propose(
        mut self,
        explorer: &mut Explorer<'_>,
        pool: &mut Pool,
    ) -> Result<(), Error> {
        let Some(safest) = pool.points.last().map(|point| point.plan.clone()) else {
            return Ok(());
        };
        let average = average_plan(explorer.model, &self.product.horizon, &explorer.settings)?;
        let mut size = FIRST_VARIABLES;
        while self.product.expanded > 0 {
            let (closed, Some(hopeful)) =
                (self.product.is_closed(), self.flows(explorer, pool.max_risk, 0.0))
            else {
                break;
            };
            let least = hopeful.total - explorer.allowed(hopeful.total) / 2.0;
            let wary =
                if closed { Some(hopeful) } else { self.flows(explorer, pool.max_risk, 1.0) };
            if let Some(flows) = wary.filter(|flows| flows.total >= least) {
                for plan in self.plans(&flows, &safest, &average)? {
                    pool.points.push(explorer.measured(plan)?);
                }
                break;
            } else if pool.gap() <= explorer.allowed(pool.ceiling)
                || explorer.settings.control.stop().is_some()
            {
                break;
            } else if size >= MOST_VARIABLES {
                return Err(too_large());
            }
            size *= 2;
            self.product.grow(size)?;
        }
        Ok(())
    }

    /// The best flows that the simplex method finds, when the runs that are not followed miss with `unknown_risk`.
    fn flows(&self, explorer: &Explorer<'_>, max_risk: f64, unknown_risk: f64) -> Option<Flows> {
        let Product { ref nodes, expanded, ref columns, .. } = self.product;
        let (mut program, mut totals, scale) =
            (linear::Program::default(), Vec::new(), explorer.scale());
        (0..expanded).for_each(|node| program.constrain(Relation::Equal, f64::from(node == 0)));
        program.constrain(Relation::AtMost, max_risk);
        for column in columns {
            let (mut total, mut entries) =
                (column.total, vec![(column.node, 1.0), (expanded, column.miss)]);
            for &(next, probability) in &column.onward {
                if next < expanded {
                    entries.push((next, -probability));
                } else {
                    total += probability * self.product.credit(nodes[next]);
                    entries.push((expanded, probability * unknown_risk));
                }
            }
            total.is_finite().then(|| program.add_variable(total / scale, entries))?;
            totals.push(total);
        }
        let Optimum::At(by_column) = program.solve(&explorer.settings.control) else { return None };
        Some(Flows {
            total: by_column.iter().zip(totals).map(|(flow, total)| flow * total).sum(),
            by_column,
        })
    }

    /// The deterministic plans that `flows` is a mixture of. Where nothing flows they follow `safest`,
    /// and once the target is secured or lost, `average`.
    fn plans(&self, flows: &Flows, safest: &Plan, average: &Plan) -> Result<Vec<Plan>, Error> {
        let Product { nodes, columns, .. } = &self.product;
        let fallback =
            |z: &AugmentedState| safest.rule(z.step as usize).choice(z.state, z.remaining);
        let mut choices: Vec<Option<ChoiceId>> = nodes.iter().map(fallback).collect();
        let mut used: Vec<_> =
            flows.by_column.iter().zip(columns).filter(|(flow, _)| **flow > LAST_DIGITS).collect();
        used.sort_by(|a, b| a.0.total_cmp(b.0));
        used.iter().for_each(|(_, column)| choices[column.node] = Some(column.choice));
        let mut plans = vec![self.plan(&choices, average)?];
        let second = used.iter().rfind(|(_, column)| choices[column.node] != Some(column.choice));
        if let Some((_, column)) = second {
            choices[column.node] = Some(column.choice);
            plans.push(self.plan(&choices, average)?);
        }
        Ok(plans)
    }

    fn plan(&self, choices: &[Option<ChoiceId>], average: &Plan) -> Result<Plan, Error> {
        let Product { model, nodes, lattice, horizon, .. } = &self.product;
        let mut taken: BTreeMap<_, Vec<(f64, ChoiceId)>> = BTreeMap::new();
        for (node, choice) in nodes.iter().zip(choices) {
            let of_state = taken.entry((node.step, node.state)).or_default();
            of_state.extend(choice.map(|choice| (node.remaining, choice)));
        }
        taken.values_mut().for_each(|of_state| of_state.sort_by(|a, b| a.0.total_cmp(&b.0)));
        let by_step = horizon.steps().is_some() || horizon.discount() < 1.0;
        let expanded_steps = nodes.last().map_or(0, |last| last.step + 1);
        let steps = (expanded_steps + u32::from(by_step)).max(average.rules().len() as u32);
        let rules = (0..steps).map(|step| {
            let (secured, lost) = self.product.undecided(step);
            Rule::new(model.states().map(|state| {
                let settled = average.rule(step as usize).choice(state, 0.0);
                let own = taken.get(&(step, state)).map_or(&[][..], Vec::as_slice);
                // Off the lattice an interval ends halfway to the next augmented state, clear of rounding.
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

fn too_large() -> Error {
    Error::TooLarge(format!(
        "the linear program needs more than {MOST_VARIABLES} variables, one for each action at each \
         state and remaining target that can arise, which is its limit; use the method \"auto\""
    ))
}
