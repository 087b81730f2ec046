//! The totals that each state can guarantee, and can at best attain, where a discount or a last step
//! bounds them. They say where the risk is exactly 0 or 1.

use shortfall_core::graph::Game;
use shortfall_core::numerics::{CLEAR_LEAD, greatest, least};
use shortfall_core::{ChoiceId, Error, StateId};

use super::process::{Process, Status};

/// The most iterations, where the horizon has no last step.
const MOST_STEPS: f64 = 3000.0;

/// Once they have evaluated so many outcomes, it is enough that they come within 2% of the range of the totals.
const MOST_WORK: f64 = 5e7;

/// How near those iterations come to the totals, as a share of their range.
const PRECISION: f64 = 1e-8;

/// From so many outcomes on, the two games are played side by side.
const PARALLEL_OUTCOMES: usize = 50_000;

/// By state, a total that some policy guarantees, and one that none exceeds.
#[derive(Clone)]
pub(crate) struct Extremes {
    pub(super) floors: Vec<f64>,
    pub(super) ceilings: Vec<f64>,
}

impl Extremes {
    /// Computes both totals backwards, as games with chance as the foe and as the ally.
    /// It shows `visit` the totals after each step of a fixed horizon, or
    /// else the last ones. Without a last step they start from bounds, so that every iterate is one too.
    pub(super) fn new(
        process: &Process,
        mut visit: impl FnMut(&Self),
    ) -> Result<Option<Self>, Error> {
        let Process { model, horizon, rewards, .. } = *process;
        // Until a goal, a guarantee also needs a policy that arrives.
        let arriving = horizon.must_arrive().then(|| process.risk_neutral()).transpose()?;
        let strays = |state: StateId| {
            arriving.is_some_and(|own| own.values[state.index()].upper == f64::NEG_INFINITY)
        };
        let (ends, length) = (model.terminal_range(), (1.0 - horizon.discount()).recip());
        let start = |far: f64| {
            let endless = |s| horizon.steps().is_none() && process.status(s) == Status::Live;
            let value = |state| if endless(state) { far } else { model.terminal_reward(state) };
            model.states().map(value).collect()
        };
        let mut extremes = Self {
            floors: start(ends.0.min(rewards.0 * length).min(0.0)),
            ceilings: start(ends.1.max(rewards.1 * length).max(0.0)),
        };
        for state in model.states().filter(|&state| strays(state)) {
            extremes.floors[state.index()] = f64::NEG_INFINITY;
        }
        let fading =
            (PRECISION * process.scale().largest / process.reward_size()).min(PRECISION).ln()
                / horizon.discount().ln();
        let affordable =
            (MOST_WORK / model.transition_count() as f64).max(4.0 * length).min(MOST_STEPS);
        for _ in 0..horizon.steps().unwrap_or(fading.min(affordable) as u32 + 1) {
            if process.control.stop().is_some() {
                return Ok(None);
            } else if horizon.steps().is_some() {
                visit(&extremes);
            }
            let arrives = |state: StateId, choice| {
                arriving.is_none_or(|own| own.rule[state.index()] == Some(choice) && !strays(state))
            };
            let lower = || played(process, &extremes.floors, least, arrives);
            let upper = || played(process, &extremes.ceilings, greatest, |_, _| true);
            let (floors, ceilings) = if model.transition_count() > PARALLEL_OUTCOMES {
                rayon::join(lower, upper)
            } else {
                (lower(), upper())
            };
            if horizon.steps().is_none()
                && floors == extremes.floors
                && ceilings == extremes.ceilings
            {
                break;
            }
            extremes = Self { floors, ceilings };
        }
        if horizon.steps().is_none() {
            visit(&extremes);
        }
        Ok(Some(extremes))
    }

    /// For a live `state`: a remaining target up to which a run can be kept sure to meet it, and the intervals
    /// of a rule that does so, with the first of `ranking` that can. Such a run stays below these targets.
    pub(crate) fn securing(
        &self,
        process: &Process,
        state: StateId,
        ranking: &[ChoiceId],
    ) -> (f64, Vec<(f64, ChoiceId)>) {
        // An interval is read to within a share of its end, and a discount magnifies that at every step.
        let (discount, mut intervals) = (process.horizon.discount(), Vec::<(f64, ChoiceId)>::new());
        let margin = CLEAR_LEAD * process.reward_size() / (1.0 - discount).powi(2);
        for &choice in ranking {
            let end = self.worst(process, choice) - margin * (1.0 + discount) / 2.0;
            if intervals.last().is_none_or(|last| end > last.0) {
                intervals.push((end, choice));
            }
        }
        (self.floors[state.index()] - margin, intervals)
    }

    pub(super) fn worst(&self, &Process { model, horizon, .. }: &Process, choice: ChoiceId) -> f64 {
        Game { model, horizon, chance: f64::min }.total(choice, &self.floors)
    }

    pub(super) fn best(&self, &Process { model, horizon, .. }: &Process, choice: ChoiceId) -> f64 {
        Game { model, horizon, chance: f64::max }.total(choice, &self.ceilings)
    }
}

/// The `values` after one more step of the game against `chance`, with the choices that are `allowed`.
fn played(
    process: &Process,
    values: &[f64],
    chance: impl Fn(f64, f64) -> f64 + Copy,
    allowed: impl Fn(StateId, ChoiceId) -> bool,
) -> Vec<f64> {
    let Process { model, horizon, .. } = *process;
    let game = Game { model, horizon, chance };
    let arrivals: Vec<f64> = model.states().map(|next| game.on_arrival(next, values)).collect();
    let total = |choice| {
        let totals = model.outcomes(choice).map(|to| to.reward + arrivals[to.next.index()]);
        totals.reduce(chance).unwrap_or(0.0)
    };
    let mut values = values.to_vec();
    for state in process.live_states() {
        let choices = process.choices(state).filter(|&choice| allowed(state, choice));
        values[state.index()] = choices.map(total).fold(f64::NEG_INFINITY, greatest);
    }
    values
}
