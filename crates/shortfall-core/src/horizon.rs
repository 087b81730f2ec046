//! When a run ends, and how its rewards are discounted.
//!
//! The total is R = Σ_{t<τ} α^t r_t + α^τ h(s_τ). After each step one of three things happens:
//!
//! | Event | Probability | Terminal reward |
//! |---|---|---|
//! | the run goes on | [`Horizon::continuation`] | |
//! | it stops | [`Horizon::stopping`] | h(s') |
//! | it lapses | [`Horizon::lapsing`] | none |
//!
//! A run that would go on ends all the same, with its terminal reward, after the last of a fixed
//! number of steps, in a goal state, and in a state without actions. Where a goal is the only
//! horizon, a run that ends outside it or never ends has not arrived: it misses every target.

use crate::error::Error;
use crate::graph::is_unavoidable;
use crate::lattice::Lattice;
use crate::model::{Model, StateId};
use crate::numerics::complement;

/// The end of a run, τ, and the discount, α.
#[derive(Clone, Debug, PartialEq)]
pub struct Horizon {
    beta: f64,
    steps: Option<u32>,
    goal: Vec<StateId>,
    discount: f64,
    /// The α of §3.3: the probability that the run does not lapse after a step.
    survival: f64,
    /// One minus beta, the discount and the survival. Near 1, their floats have lost these digits.
    complements: [f64; 3],
    /// Whether every policy is known to arrive, so that the goal is just where a run ends.
    is_assured: bool,
}

impl Horizon {
    const ENDLESS: Self = Self {
        beta: 1.0,
        steps: None,
        goal: Vec::new(),
        discount: 1.0,
        survival: 1.0,
        complements: [0.0; 3],
        is_assured: false,
    };

    /// After each step the run goes on with probability `beta`, in [0, 1).
    pub fn geometric(beta: f64) -> Result<Self, Error> {
        if !(0.0..1.0).contains(&beta) {
            return Err(Error::Question(format!(
                "beta is {beta}, but the probability of going on must be at least 0 and below 1; \
                 a mean horizon of N steps is beta = 1 - 1/N"
            )));
        }
        Ok(Self { beta, complements: [complement(beta), 0.0, 0.0], ..Self::ENDLESS })
    }

    /// The geometric horizon that lasts `mean` steps on average.
    pub fn with_mean(mean: f64) -> Result<Self, Error> {
        if !(1.0..=1e15).contains(&mean) {
            return Err(Error::Question(format!(
                "the mean horizon is {mean}, but it must be from 1 to 1e15 steps"
            )));
        }
        Ok(Self { complements: [mean.recip(), 0.0, 0.0], ..Self::geometric((mean - 1.0) / mean)? })
    }

    /// The run lasts `steps` steps.
    pub fn fixed(steps: u32) -> Self {
        Self { steps: Some(steps), ..Self::ENDLESS }
    }

    /// The run lasts until it first arrives in `goal`.
    pub fn until(goal: impl IntoIterator<Item = StateId>) -> Result<Self, Error> {
        Self::ENDLESS.or_until(goal)
    }

    /// The run never ends, and each step counts `discount` times the one before, in (0, 1).
    pub fn infinite(discount: f64) -> Result<Self, Error> {
        if discount == 1.0 {
            return Err(Error::Question(
                "an endless run needs a discount below 1; lower it, or give the run an end".into(),
            ));
        }
        Self::ENDLESS.discounted(discount)
    }

    /// This horizon, cut short by the first arrival in `goal`.
    pub fn or_until(mut self, goal: impl IntoIterator<Item = StateId>) -> Result<Self, Error> {
        self.goal.extend(goal);
        self.goal.sort_unstable();
        self.goal.dedup();
        if self.goal.is_empty() {
            return Err(Error::Question(
                "the goal holds no state; name one that the model has".into(),
            ));
        }
        Ok(self)
    }

    /// This horizon with each step counting `discount` times the one before, in (0, 1].
    pub fn discounted(self, discount: f64) -> Result<Self, Error> {
        if !(discount > 0.0 && discount <= 1.0) {
            return Err(Error::Question(format!(
                "the discount is {discount}, but it must be above 0 and at most 1; an interest rate i is 1/(1+i)"
            )));
        }
        if discount == 1.0
            && self.beta == 1.0
            && self.survival == 1.0
            && self.steps.is_none()
            && self.goal.is_empty()
        {
            return Self::infinite(discount);
        }
        let [stop, _, lapse] = self.complements;
        Ok(Self { discount, complements: [stop, complement(discount), lapse], ..self })
    }

    /// The model of §3.3: rewards count in full, and the run lapses with probability 1 − α a step.
    /// It has the same mean as true discounting, but not the same distribution.
    pub fn discount_as_stopping(self) -> Self {
        let [stop, fade, lapse] = self.complements;
        let complements = [stop, 0.0, lapse + self.survival * fade];
        Self { survival: self.survival * self.discount, discount: 1.0, complements, ..self }
    }

    /// The probability that the run goes on after a step.
    pub fn continuation(&self) -> f64 {
        self.survival * self.beta
    }

    /// The probability that the run stops after a step, and gets its terminal reward.
    pub fn stopping(&self) -> f64 {
        self.survival * self.complements[0]
    }

    /// The probability that the run lapses after a step, without a terminal reward.
    pub fn lapsing(&self) -> f64 {
        self.complements[2]
    }

    /// One minus the discount times the probability of going on: the weight that a step takes off.
    pub(crate) fn fading(&self) -> f64 {
        self.stopping() + self.lapsing() + self.continuation() * self.complements[1]
    }

    /// The discount α; 1 where there is none.
    pub fn discount(&self) -> f64 {
        self.discount
    }

    /// The number of steps of a fixed horizon.
    pub fn steps(&self) -> Option<u32> {
        self.steps
    }

    /// The goal states, in order; empty where there is no goal.
    pub fn goal(&self) -> &[StateId] {
        &self.goal
    }

    /// Whether the goal is the only horizon, so that a run must arrive to meet any target.
    pub fn must_arrive(&self) -> bool {
        !self.goal.is_empty()
            && self.steps.is_none()
            && self.continuation() == 1.0
            && !self.is_assured
    }

    /// This horizon, without the duty to arrive if it has a discount and no policy of `model` can fail that duty.
    /// No answer changes, but a solver need not ask whether a run arrives.
    #[doc(hidden)]
    pub fn simplified_for(&self, model: &Model) -> Result<Self, Error> {
        let is_assured = self.must_arrive()
            && self.discount < 1.0
            && is_unavoidable(model, &self.goal_mask(model)?, &vec![true; model.choice_count()]);
        Ok(Self { is_assured, ..self.clone() })
    }

    /// Whether a run from `state` takes no step, whatever its actions are.
    #[doc(hidden)]
    pub fn ends_at_once(&self, state: StateId) -> bool {
        self.steps() == Some(0) || self.goal.binary_search(&state).is_ok()
    }

    /// The lattice on which every total of `model` lies, if there is one. Under a discount there is none.
    #[doc(hidden)]
    pub fn lattice_of_totals(&self, model: &Model) -> Option<Lattice> {
        model.lattice().filter(|_| self.discount() == 1.0)
    }

    /// For each state of `model`, whether it is a goal. Fails if the goal belongs to another model.
    pub fn goal_mask(&self, model: &Model) -> Result<Vec<bool>, Error> {
        let mut mask = vec![false; model.state_count()];
        for &state in &self.goal {
            model.check_state(state)?;
            mask[state.index()] = true;
        }
        Ok(mask)
    }
}

#[cfg(feature = "serde")]
mod form {
    use super::{Error, Horizon, StateId, complement};

    /// Every key may be left out, so that `{"steps": 12}` is a horizon.
    #[derive(serde::Deserialize, serde::Serialize)]
    #[serde(default, deny_unknown_fields)]
    struct Form {
        beta: f64,
        steps: Option<u32>,
        goal: Vec<StateId>,
        discount: f64,
        survival: f64,
        complements: Option<[f64; 3]>,
    }

    impl Default for Form {
        fn default() -> Self {
            let mut endless = Self::of(&Horizon::ENDLESS);
            endless.complements = None;
            endless
        }
    }

    impl Form {
        fn of(horizon: &Horizon) -> Self {
            let Horizon { beta, steps, goal, discount, survival, complements, .. } =
                horizon.clone();
            Self { beta, steps, goal, discount, survival, complements: Some(complements) }
        }

        fn check(self) -> Result<Horizon, Error> {
            let Self { beta, steps, goal, discount, survival, complements } = self;
            let refuse = |problem: &str| Err(Error::Question(problem.into()));
            let timed = match steps {
                _ if beta == 1.0 => Horizon { steps, ..Horizon::ENDLESS },
                None => Horizon::geometric(beta)?,
                Some(_) => return refuse("`beta` and `steps` exclude each other; give only one"),
            };
            if !(survival > 0.0 && survival <= 1.0) {
                return refuse("`survival` must be above 0 and at most 1");
            }
            let plain = [beta, discount, survival].map(complement);
            let complements = complements.unwrap_or(plain);
            let fits = |(own, plain): (f64, f64)| {
                (own - plain).abs() <= 1e-15 && (own > 0.0) == (plain > 0.0) && own >= 0.0
            };
            if !complements.into_iter().zip(plain).all(fits) {
                return refuse(
                    "`complements` must be 1 minus `beta`, `discount` and `survival`; leave it out",
                );
            }
            let ended = if goal.is_empty() { timed } else { timed.or_until(goal)? };
            Ok(Horizon { complements, ..Horizon { survival, ..ended }.discounted(discount)? })
        }
    }

    crate::serial_form!(Horizon as Form, Form::of, Form::check);
}
