//! Lundberg's bound on the chance of a high total, until a goal and without a discount.
//!
//! A policy may repeat a losing bet for ever. No window holds such runs, and one that ends at a level
//! where the bet is still on offer would let it win in the end. But take θ > 0 and h with h = exp(θ · the
//! terminal reward) in the goal, and Σ p · exp(θ · reward) · h(next) ≤ h(state) for every choice. Then
//! exp(θ · total so far) · h is a supermartingale, so no policy meets x with more than h · exp(−θx).

use shortfall_core::graph::EndComponents;
use shortfall_core::numerics::CLEAR_LEAD;
use shortfall_core::{ChoiceId, StateId};

use super::process::{Process, Status};

/// The rates that are tried: 2 over the largest reward, and so many halvings of that.
const HALVINGS: i32 = 12;
/// The most outcomes that the sweeps for one rate may visit, and the fewest and most sweeps.
const WORK: usize = 20_000_000;
const SWEEPS: (usize, usize) = (64, 100_000);
/// What each sweep adds to h, as a share. It is what the last one may still change, and the room for rounding.
const MARGIN: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(super) struct Lundberg {
    rate: f64,
    /// h, by state.
    factors: Vec<f64>,
}

impl Lundberg {
    /// The bound with the greatest rate that can be verified, where some end component can lose.
    pub(super) fn new(process: &Process) -> Option<Self> {
        let Process { model, horizon, .. } = *process;
        let rewards = |choice| model.outcomes(ChoiceId::new(choice)).map(|to| to.reward);
        if !horizon.must_arrive() || horizon.discount() < 1.0 || !process.has_both_signs() {
            return None;
        }
        let inside = EndComponents::new(model, process.allowed()).inside;
        (0..inside.len()).find(|&choice| inside[choice] && rewards(choice).any(|r| r < 0.0))?;
        let is_free = |choice| inside[choice] && rewards(choice).all(|reward| reward == 0.0);
        let free = EndComponents::new(model, (0..inside.len()).map(is_free).collect());
        let mut rates = (0..=HALVINGS).map(|at| 2.0 / process.scale().largest / 2f64.powi(at));
        rates.find_map(|rate| Self::verified(process, &free, rate))
    }

    /// Iterates h from below, with one value for each end component that is `free`, so that the choices
    /// inside it need no room for rounding.
    fn verified(process: &Process, free: &EndComponents, rate: f64) -> Option<Self> {
        let (model, class) = (process.model, |state: StateId| free.classes[state.index()] as usize);
        let weight = |reward: f64| (rate * reward).max(-200.0).exp();
        let mut factors = vec![0.0; model.state_count()];
        for state in model.states().filter(|&state| process.status(state) == Status::Ended) {
            factors[class(state)] = weight(model.terminal_reward(state));
        }
        let floor = factors.iter().fold(0.0f64, |most, &own| most.max(own)) * MARGIN;
        for _ in 0..(WORK / model.transition_count()).clamp(SWEEPS.0, SWEEPS.1) {
            let mut holds = true;
            for state in process.live_states() {
                for choice in process.choices(state).filter(|choice| !free.inside[choice.index()]) {
                    let outcomes = model.outcomes(choice);
                    let terms = outcomes
                        .map(|to| to.probability * weight(to.reward) * factors[class(to.next)]);
                    let mean =
                        Some(terms.sum::<f64>()).filter(|&mean| mean < 1e30 * floor)?.max(floor);
                    if mean * (1.0 + CLEAR_LEAD) > factors[class(state)] {
                        (factors[class(state)], holds) = (mean * (1.0 + MARGIN), false);
                    }
                }
            }
            if holds {
                let factors = model.states().map(|state| factors[class(state)]).collect();
                return Some(Self { rate, factors });
            }
            process.control.check().ok()?;
        }
        None
    }

    /// A lower bound on the risk from `state`, at `remaining` and at every higher target.
    pub(super) fn risk(&self, state: StateId, remaining: f64) -> f64 {
        let chance = self.factors[state.index()].ln() - self.rate * remaining;
        -(chance + MARGIN).min(0.0).exp_m1()
    }
}
