//! A question, checked and apart from any grid.

use std::sync::OnceLock;

use shortfall_core::{ChoiceId, Control, Error, Horizon, Model, StateId};

use super::Baseline;
use crate::{Loss, Plan};

/// The weights of the loss: miss · 1(R < x) + linear · (x − R)⁺ − reward · R.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Objective {
    pub(crate) miss: f64,
    pub(crate) linear: bool,
    pub(crate) reward: f64,
    /// The loss of a run that never arrives.
    pub(crate) lost: f64,
}

impl Objective {
    pub(crate) const MISS: Self = Self { miss: 1.0, linear: false, reward: 0.0, lost: 1.0 };
    /// Minus the expected total.
    pub(crate) const TOTAL: Self = Self { miss: 0.0, linear: false, reward: 1.0, lost: 0.0 };
    /// The probability of never arriving.
    pub(crate) const ASTRAY: Self = Self { miss: 0.0, ..Self::MISS };

    pub(crate) fn of_loss(loss: Loss) -> Result<Self, Error> {
        match loss {
            Loss::Miss => Ok(Self::MISS),
            Loss::Shortfall => Ok(Self { linear: true, reward: 0.0, ..Self::TOTAL }),
            Loss::Penalty(miss) if (0.0..=1e100).contains(&miss) => {
                Ok(Self { miss, ..Self::TOTAL })
            }
            Loss::Penalty(miss) => Err(Error::Question(format!(
                "the penalty is {miss}, but it must be a number from 0 to 1e100"
            ))),
        }
    }

    pub(crate) fn is_probability(self) -> bool {
        self.lost > 0.0
    }

    /// The loss of a run that ends with `total`.
    pub(crate) fn at_end(self, target: f64, total: f64) -> f64 {
        let short = target - total;
        let missed = short > 1e-12 * target.abs().max(total.abs());
        let linear = if self.linear { short } else { 0.0 };
        (if missed { self.miss + linear } else { 0.0 }) - self.reward * total
    }
}

/// What becomes of a run in a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// It may go on.
    Live,
    /// It ends, with the terminal reward.
    Ended,
    /// It never arrives.
    Lost,
}

/// The model, horizon and loss of a question, and the policy if one is being evaluated.
#[derive(Clone)]
pub(crate) struct Task<'a> {
    pub(crate) model: &'a Model,
    pub(crate) horizon: &'a Horizon,
    pub(crate) objective: Objective,
    pub(crate) plan: Option<&'a Plan>,
    pub(crate) control: &'a Control,
    /// The size of the most negative terminal reward; 0 if there is none.
    pub(super) deepest_end: f64,
    status: Vec<Status>,
    /// Empty where every choice of a live state may be taken.
    barred: Vec<bool>,
    baseline: OnceLock<Result<Baseline, Error>>,
    typical_reward: OnceLock<f64>,
}

impl<'a> Task<'a> {
    pub(crate) fn new(
        model: &'a Model,
        horizon: &'a Horizon,
        objective: Objective,
        plan: Option<&'a Plan>,
        control: &'a Control,
    ) -> Result<Self, Error> {
        let goal = horizon.goal_mask(model)?;
        let stuck = if horizon.must_arrive() { Status::Lost } else { Status::Ended };
        let status = model.states().map(|state| match state {
            _ if goal[state.index()] || horizon.steps() == Some(0) => Status::Ended,
            _ if model.choice_range(state).is_empty() => stuck,
            _ => Status::Live,
        });
        let (status, barred, baseline) = (status.collect(), Vec::new(), OnceLock::new());
        let deepest_end = (-model.terminal_range().0).max(0.0);
        Ok(Self {
            model,
            horizon,
            objective,
            plan,
            control,
            deepest_end,
            status,
            barred,
            baseline,
            typical_reward: OnceLock::new(),
        })
    }

    /// Keeps only the choices after which the run can still surely arrive, as a total requires.
    pub(crate) fn keep_arriving_policies(&mut self, starts: &[StateId]) -> Result<(), Error> {
        let values = self.baseline()?.values.clone();
        let infinite = |state: StateId| {
            let value = values[state.index()];
            value.lower == value.upper && value.lower.is_infinite()
        };
        if let Some(&start) = starts.iter().find(|&&start| infinite(start)) {
            let name = self.model.state_name(start);
            return Err(Error::NoAnswer(if values[start.index()].lower > 0.0 {
                format!(
                    "the expected total from state {name:?} is unbounded: a loop earns without end before the goal"
                )
            } else {
                format!(
                    "no policy surely reaches the goal from state {name:?}, so it has no expected total"
                )
            }));
        }
        self.model
            .states()
            .filter(|&state| infinite(state))
            .for_each(|state| self.status[state.index()] = Status::Lost);
        let strays = |choice| {
            self.model.outcomes(ChoiceId::new(choice)).any(|outcome| infinite(outcome.next))
        };
        self.barred = (0..self.model.choice_count()).map(strays).collect();
        Ok(())
    }

    /// Keeps only the choices that `plan` takes somewhere, and the states that they reach from `starts`.
    pub(crate) fn keep_to(&mut self, plan: &Plan, starts: &[StateId]) {
        self.barred = vec![true; self.model.choice_count()];
        let (mut reached, mut waiting) = (vec![false; self.status.len()], starts.to_vec());
        while let Some(state) = waiting.pop() {
            if !std::mem::replace(&mut reached[state.index()], true)
                && self.status(state) == Status::Live
            {
                for &(_, choice) in plan.rules().iter().flat_map(|rule| rule.intervals(state)) {
                    if std::mem::replace(&mut self.barred[choice.index()], false) {
                        waiting.extend(
                            self.model
                                .successors(self.model.row(choice))
                                .0
                                .iter()
                                .filter(|next| !reached[next.index()]),
                        );
                    }
                }
            }
        }
        // No run comes to the others, so they may as well end it.
        self.status
            .iter_mut()
            .zip(reached)
            .filter(|(_, reached)| !reached)
            .for_each(|(status, _)| *status = Status::Ended);
    }

    #[inline]
    pub(crate) fn status(&self, state: StateId) -> Status {
        self.status[state.index()]
    }

    pub(crate) fn live_states(&self) -> impl Iterator<Item = StateId> {
        self.model.states().filter(|&state| self.status(state) == Status::Live)
    }

    /// The choices that a run in `state` has.
    #[inline]
    pub(crate) fn choices(&self, state: StateId) -> impl Iterator<Item = ChoiceId> + Clone {
        let range =
            if self.status(state) == Status::Live { self.model.choice_range(state) } else { 0..0 };
        range.filter(|&choice| self.barred.get(choice) != Some(&true)).map(ChoiceId::new)
    }

    /// Whether the loss of a given policy depends on it even where the target is surely met or missed.
    pub(crate) fn plan_counts_in_zones(&self) -> bool {
        self.objective != Objective::MISS || self.horizon.must_arrive()
    }

    /// This task under other limits.
    pub(crate) fn under<'b>(&'b self, control: &'b Control) -> Task<'b> {
        Task { control, ..self.clone() }
    }

    /// The policy with the best expected total, computed on first use.
    pub(crate) fn baseline(&self) -> Result<&Baseline, Error> {
        self.baseline.get_or_init(|| Baseline::new(self)).as_ref().map_err(Clone::clone)
    }

    /// The median size of the rewards that are not zero, from a sample; 1 if all are.
    pub(crate) fn typical_reward(&self) -> f64 {
        *self.typical_reward.get_or_init(|| {
            let mut sizes: Vec<f64> = self.sample_rewards().map(f64::abs).collect();
            sizes.sort_unstable_by(f64::total_cmp);
            sizes.get(sizes.len() / 2).copied().unwrap_or(if self.reward_size() > 0.0 {
                self.reward_size()
            } else {
                1.0
            })
        })
    }

    /// The rewards other than zero of up to a thousand choices, spread over the model.
    pub(crate) fn sample_rewards(&self) -> impl Iterator<Item = f64> {
        let count = self.model.choice_count();
        let choices = (0..count).step_by((count / 1000) | 1).map(ChoiceId::new);
        choices
            .flat_map(|choice| self.model.outcomes(choice))
            .map(|outcome| outcome.reward)
            .filter(|&reward| reward != 0.0)
    }

    /// The largest size of a reward, terminal ones included.
    pub(crate) fn reward_size(&self) -> f64 {
        let ((least, most), (least_end, most_end)) =
            (self.model.reward_range(), self.model.terminal_range());
        most.max(-least).max(most_end).max(-least_end)
    }
}
