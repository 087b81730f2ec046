//! From properties to their rows.

use rayon::prelude::*;
use shortfall_core::numerics::{OWN_DIGITS, UNDERFLOW, complement};
use shortfall_core::reachability::{self, Aim, Reached};
use shortfall_core::shortest_path::Effort;
use shortfall_core::{Bounds, Limit, Model, StateId};

use super::epochs::{self, Budget, Decision, Decisions, Solved};
use super::layer::Reach;
use super::states::Subject;
use super::verdict::{Finding, Row, compare, filtered};
use crate::error::Error;
use crate::properties::{Properties, Task};
use crate::settings::Settings;
use crate::source::on_deep_stack;
use crate::syntax::{Filter, Path, Quantity};

const TOLERANCE: f64 = 1e-6;

/// The answer to [`Properties::check`].
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Checked {
    /// By property, then by start. A property with a filter has one row.
    pub rows: Vec<Row>,
    /// Why some bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
    /// The policy of a single property, if it was asked for and there is one.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub decisions: Option<Decisions>,
}

impl Properties {
    /// Checks each property on `model` from each of `starts`, on the current rayon pool.
    ///
    /// They mean what they mean in PRISM and Storm. A state without actions counts as a loop without
    /// rewards, and terminal rewards play no part.
    pub fn check(
        &self,
        model: &Model,
        starts: &[StateId],
        settings: &Settings,
    ) -> Result<Checked, Error> {
        starts.iter().try_for_each(|&start| model.check_state(start))?;
        let tolerance = settings.tolerance.unwrap_or(TOLERANCE);
        if !(tolerance > 0.0 && tolerance.is_finite()) {
            return Err(Error::invalid(format!(
                "the tolerance is {tolerance}; give a number above 0"
            )));
        }
        let subject = Subject::new(model)?;
        let tasks = on_deep_stack(|| {
            self.tasks(&mut subject.scope(&self.definitions, &settings.constants)?)
        })?;
        let decides = settings.decisions && tasks.len() == 1;
        let checker = Checker { subject: &subject, starts, settings, tolerance, decides };
        let questions =
            tasks.iter().map(|task| checker.pose(task)).collect::<Result<Vec<_>, _>>()?;
        // From outside the pool, every epoch of a single question would cost two switches of threads.
        let answers: Vec<_> = rayon::scope(|_| {
            questions.par_iter().with_max_len(1).map(|own| checker.answer(own)).collect()
        });
        let mut all = Checked::default();
        for answer in answers {
            let Checked { rows, limit, decisions } = answer?;
            all.rows.extend(rows);
            (all.limit, all.decisions) = (all.limit.or(limit), decisions);
        }
        Ok(all)
    }
}

struct Checker<'a> {
    subject: &'a Subject<'a>,
    starts: &'a [StateId],
    settings: &'a Settings,
    tolerance: f64,
    decides: bool,
}

/// A task that has been found to have a meaning on the model.
struct Question<'a> {
    task: &'a Task<'a>,
    reach: Reach,
    budgets: Vec<Budget>,
    /// The states whose values are wanted.
    asked: Vec<StateId>,
    /// Whether the probability of the other runs is computed.
    is_complement: bool,
}

impl Checker<'_> {
    fn pose<'b>(&self, task: &'b Task<'b>) -> Result<Question<'b>, Error> {
        let (model, property) = (self.subject.model, task.property);
        let has_choices = || model.states().any(|state| model.choices(state).len() > 1);
        let maximize = match property.maximize.or(task.threshold.map(|own| own.0.is_upper())) {
            None if has_choices() => {
                return Err(property.span.error("the model has choices, so this depends on the policy; add min or max before the ="));
            }
            // Without choices both are the same, and the solvers have less to check where endless runs are the worst.
            _ if !has_choices() => None,
            maximize => maximize,
        };
        // Near 1, only the probability of the other runs has digits enough to tell it from a threshold.
        let is_complement =
            property.total.is_none() && task.threshold.is_some_and(|own| own.1 > 0.5);
        let counts_failures = is_complement != matches!(property.path, Path::Always(_));
        let (success, failure) = match (&property.total, &property.path) {
            (Some(_), Path::Cumulative) => (0.0, 0.0),
            (Some(_), _) => (0.0, f64::INFINITY),
            (None, _) => (f64::from(!counts_failures), f64::from(counts_failures)),
        };
        let aim = Aim {
            maximize: maximize.map_or(failure == 0.0, |own| own != is_complement),
            endless: failure,
        };
        let reach = Reach {
            model: property.total.as_ref().map_or(Ok(model.clone()), |total| self.ledger(total))?,
            goal: self.subject.truths(&task.goal)?,
            stay: self.subject.truths(&task.stay)?,
            aim,
            success,
            is_total: property.total.is_some(),
        };
        let mut budgets = Vec::new();
        for &(quantity, relation, amount, span) in &task.bounds {
            let ledger = self.ledger(quantity)?;
            if ledger.reward_range().0 < 0.0 {
                return Err(span.error(
                    "some of the rewards that this bounds are negative; ask `solve` for their risk",
                ));
            }
            let own = ledger.own_reward_model().and_then(|own| ledger.reward_models().nth(own));
            let name =
                if let Quantity::Steps = quantity { "steps" } else { own.unwrap_or("reward") };
            budgets.push(Budget {
                name: name.into(),
                relation,
                amount,
                ledger: ledger.clone(),
                span: span.clone(),
            });
        }
        let asked = match (&property.filter, &task.filtered) {
            (None, _) => self.starts.to_vec(),
            (Some(_), None) => model.initial_states().to_vec(),
            (_, Some(condition)) => self.subject.states(condition)?,
        };
        match (&property.filter, asked.len()) {
            (Some((Filter::ForAll | Filter::Exists | Filter::Count | Filter::Sum, _)), _)
            | (None, _) => {}
            (_, 0) => {
                return Err(property
                    .span
                    .error("no state satisfies the filter of this; loosen it"));
            }
            (Some((Filter::State, _)), count @ 2..) => {
                return Err(property.span.error(format!(
                    "{count} states satisfy the filter of this; use min, max or first"
                )));
            }
            _ => {}
        }
        Ok(Question { task, reach, budgets, asked, is_complement })
    }

    /// The model with `quantity` as its rewards, and no terminal ones.
    fn ledger(&self, quantity: &Quantity) -> Result<Model, Error> {
        let model = self.subject.model;
        let ledger = match quantity {
            Quantity::Steps => return Ok(model.counting_steps()),
            Quantity::Named(name) => model
                .with_reward_model(name.text())
                .map_err(|error| name.error(error.to_string()))?,
            Quantity::Numbered(number, span) => {
                let count = model.reward_models().len();
                let name = model.reward_models().nth(number.wrapping_sub(1));
                model.with_reward_model(name.ok_or_else(|| {
                    span.error(format!("the model has {count} reward models, counted from 1"))
                })?)?
            }
            Quantity::Own => match (model.own_reward_model(), model.reward_models().next()) {
                (None, Some(first)) => model.with_reward_model(first)?,
                _ => model.clone(),
            },
        };
        Ok(ledger.with_terminal_rewards([])?)
    }

    fn answer(&self, question: &Question) -> Result<Checked, Error> {
        let Question { task, asked, is_complement, .. } = question;
        let Solved { values, limit, decisions } = match question.budgets[..] {
            [] => self.unbounded(question),
            _ => epochs::solve(
                &question.reach,
                &question.budgets,
                asked,
                self.decides,
                &self.settings.control,
            )?,
        };
        let finding = |&value: &Bounds| match task.threshold {
            None => Finding::Value(value),
            Some((relation, level)) if *is_complement => {
                Finding::Holds(compare(value, relation.mirrored(), complement(level)))
            }
            Some((relation, level)) => Finding::Holds(compare(value, relation, level)),
        };
        let findings: Vec<_> = asked.iter().copied().zip(values.iter().map(finding)).collect();
        let findings = match task.property.filter {
            Some((filter, _)) => vec![filtered(filter, &findings)],
            None => findings.into_iter().map(|(state, finding)| (Some(state), finding)).collect(),
        };
        let is_wide = findings.iter().any(|(_, finding)| match finding {
            Finding::Value(value) => {
                value.width()
                    > self.tolerance * value.lower.abs().min(value.upper.abs()) + 1e20 * UNDERFLOW
            }
            Finding::Holds(truth) => truth.is_none(),
        });
        let row = |(state, finding)| Row { property: task.name.into(), state, finding };
        Ok(Checked {
            rows: findings.into_iter().map(row).collect(),
            limit: is_wide
                .then(|| self.settings.control.stop().or(limit).unwrap_or(Limit::Precision)),
            decisions: decisions.filter(|_| values.iter().all(|value| value.upper.is_finite())),
        })
    }

    fn unbounded(&self, Question { reach, asked, .. }: &Question) -> Solved {
        // The gaps of components in a row add up.
        let effort =
            Effort::relative((self.tolerance / 1000.0).min(OWN_DIGITS), &self.settings.control);
        let Reached { values, rule, limit } =
            reachability::solve(&reach.model, |state| reach.known(state, true), reach.aim, &effort);
        let decisions = self.decides.then(|| {
            let choice = |(state, choice): (StateId, &Option<_>)| {
                Some(Decision { state, left: Vec::new(), choice: (*choice)? })
            };
            Decisions {
                budgets: Vec::new(),
                rows: reach.model.states().zip(&rule).filter_map(choice).collect(),
            }
        });
        Solved {
            values: asked.iter().map(|state| values[state.index()]).collect(),
            limit,
            decisions,
        }
    }
}
