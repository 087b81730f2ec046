//! One run of a policy, from its start to its end.
//!
//! Without a discount, rewards on a lattice are counted in whole units, so that three times 0.7 meets
//! 2.1. Otherwise a total within 1e-12, relative, of the target meets it. A discounted run is followed
//! until the rest of it can change neither the verdict nor the first five digits of the total.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use shortfall_core::numerics::INPUT_NOISE;
use shortfall_core::{
    Bounds, ChoiceId, Error, Horizon, Lattice, Limit, Model, Outcome, Rewards, StateId,
};
use shortfall_grid::Plan;

use super::settings::Settings;
use super::trap;
use crate::policy::Strategy;

/// The weight α^t below which the rest of a run hardly counts.
const FADED: f64 = 1e-5;
/// The steps between two looks at the clock.
const POLL_STEPS: u64 = 1 << 14;
/// The step at which a run that must arrive is first searched for being trapped.
const FIRST_SEARCH: u64 = 64;

/// How a run stands to its target.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Met,
    Missed,
    /// It has missed, by never arriving.
    Stranded,
    Unfinished,
}

/// What one run gave.
pub(super) struct Run {
    pub verdict: Verdict,
    pub total: f64,
    /// The most by which the part that was not followed can change the total.
    pub doubt: f64,
    pub steps: u64,
    /// Whether the horizon ended it in a state that has actions and is no goal.
    pub is_cut_off: bool,
}

/// What all runs share.
pub(super) struct World<'a> {
    model: &'a Model,
    horizon: &'a Horizon,
    strategy: &'a Strategy,
    settings: &'a Settings,
    goal: Vec<bool>,
    /// The goal of the runs that can meet a target, where a run must arrive.
    kept: Vec<bool>,
    lattice: Option<Lattice>,
    /// The range of the total from any step on, where a discount bounds it.
    future: Option<Bounds>,
}

impl<'a> World<'a> {
    pub(super) fn new(
        model: &'a Model,
        horizon: &'a Horizon,
        strategy: &'a Strategy,
        settings: &'a Settings,
    ) -> Result<Self, Error> {
        let discount = horizon.discount();
        let future = (discount < 1.0 && !horizon.must_arrive()).then(|| {
            let ((least, most), (least_end, most_end)) =
                (model.reward_range(), model.terminal_range());
            Bounds::new(least.min(0.0), most.max(0.0)).scaled(1.0 / (1.0 - discount))
                + Bounds::new(least_end.min(0.0), most_end.max(0.0))
        });
        let lattice = horizon.lattice_of_totals(model);
        let kept = horizon.goal_mask(model)?;
        let horizon = settings.totals_until.as_ref().unwrap_or(horizon);
        let goal = horizon.goal_mask(model)?;
        Ok(Self { model, horizon, strategy, settings, goal, kept, lattice, future })
    }

    /// The runs with `target` from one start, or from one of several that is drawn.
    pub(super) fn runs<'b>(&'b self, starts: &'b [StateId], target: f64) -> Runs<'b> {
        let refined = self.lattice.and_then(|lattice| lattice.with([target]));
        let lattice = refined.or(self.lattice);
        let unit = lattice.map_or(1.0, Lattice::unit);
        let aim = if refined.is_some() { (target / unit).round() } else { target / unit };
        let account =
            Account { lattice, unit, aim, earned: 0.0, turnover: 0.0, remaining: aim, weight: 1.0 };
        Runs { world: self, starts, account }
    }
}

/// The runs from one start with one target.
pub(super) struct Runs<'a> {
    world: &'a World<'a>,
    starts: &'a [StateId],
    account: Account,
}

impl Runs<'_> {
    /// Draws one run, unless a limit stops it.
    pub(super) fn run(&self, random: &mut ChaCha8Rng) -> Result<Run, Limit> {
        let World { model, horizon, strategy, settings, ref goal, future, .. } = *self.world;
        let plan = &strategy.parts()[pick(strategy.parts().iter().map(|part| part.0), random)].1;
        let last_step = horizon.steps().map_or(u64::MAX, u64::from);
        let weights = settings.start_weights.iter().copied();
        let start = self.starts[if self.starts.len() > 1 { pick(weights, random) } else { 0 }];
        let (mut state, mut account, mut step) = (start, self.account, 0);
        let goes_on = |state: StateId| !goal[state.index()] && model.choices(state).len() > 0;
        let mut next_search = if horizon.must_arrive() { FIRST_SEARCH } else { u64::MAX };
        loop {
            let arrived = goal[state.index()];
            if arrived || step == last_step || model.choices(state).len() == 0 {
                return Ok(if horizon.must_arrive() && !arrived {
                    stranded(step)
                } else {
                    let run = account.close(model.terminal_reward(state), step);
                    let is_overrun = arrived && !self.world.kept[state.index()];
                    let verdict = if is_overrun { Verdict::Missed } else { run.verdict };
                    Run { verdict, is_cut_off: goes_on(state), ..run }
                });
            }
            if let Some(run) = future.and_then(|future| account.faded(future, step)) {
                return Ok(run);
            }
            if step == next_search {
                next_search *= 4;
                if self.is_trapped(plan, state, &account, step) {
                    return Ok(stranded(step));
                }
            }
            if step == settings.max_steps {
                return Ok(Run { verdict: Verdict::Unfinished, ..account.close(0.0, step) });
            }
            let choice = (plan.rule(step as usize).choice(state, account.remaining()))
                .expect("the strategy was checked to cover every state that a run can reach");
            let Outcome { next, reward, .. } = outcome(model, choice, random);
            account.earn(reward, horizon.discount());
            (state, step) = (next, step + 1);
            let fate = if horizon.continuation() < 1.0 { random.random() } else { 0.0 };
            if fate >= horizon.continuation() {
                let lapsed = 1.0 - fate <= horizon.lapsing();
                let run =
                    account.close(if lapsed { 0.0 } else { model.terminal_reward(state) }, step);
                return Ok(Run { is_cut_off: goes_on(state), ..run });
            }
            if step % POLL_STEPS == 0 {
                settings.control.check()?;
            }
        }
    }

    /// Searches, for a fraction of the work that the run has taken so far.
    fn is_trapped(&self, plan: &Plan, state: StateId, account: &Account, step: u64) -> bool {
        let World { model, horizon, ref goal, .. } = *self.world;
        let ahead = if horizon.discount() == 1.0 {
            Bounds::exact(account.remaining())
        } else {
            Bounds::new(f64::NEG_INFINITY, f64::INFINITY)
        };
        step as usize + 1 >= plan.rules().len()
            && trap::never_arrives(model, plan.rule(step as usize), goal, state, ahead, step / 4)
    }
}

fn stranded(steps: u64) -> Run {
    Run {
        verdict: Verdict::Stranded,
        total: f64::NEG_INFINITY,
        doubt: 0.0,
        steps,
        is_cut_off: false,
    }
}

/// The position of one of `weights`, which sum to 1, drawn with its weight.
#[inline]
fn pick(weights: impl ExactSizeIterator<Item = f64>, random: &mut ChaCha8Rng) -> usize {
    let last = weights.len() - 1;
    if last == 0 {
        return 0;
    }
    let mut rest: f64 = random.random();
    let passes = |weight| {
        rest -= weight;
        rest < 0.0
    };
    weights.take(last).position(passes).unwrap_or(last)
}

#[inline]
fn outcome(model: &Model, choice: ChoiceId, random: &mut ChaCha8Rng) -> Outcome {
    let (next, probabilities) = model.successors(model.row(choice));
    let drawn = pick(probabilities.iter().copied(), random);
    let reward = match model.rewards(choice) {
        Rewards::Same(reward) => reward,
        Rewards::Each(rewards) => rewards[drawn],
    };
    Outcome { probability: probabilities[drawn], next: next[drawn], reward }
}

/// What a run has earned and still needs, in units of the lattice where there is one.
#[derive(Clone, Copy)]
struct Account {
    lattice: Option<Lattice>,
    unit: f64,
    /// The target.
    aim: f64,
    earned: f64,
    /// The sum of the magnitudes that went into `earned`.
    turnover: f64,
    remaining: f64,
    /// α^t.
    weight: f64,
}

impl Account {
    #[inline]
    fn earn(&mut self, reward: f64, discount: f64) {
        if self.lattice.is_some() {
            self.earned += (reward / self.unit).round();
            self.remaining = self.aim - self.earned;
            return;
        }
        self.earned += self.weight * reward;
        self.turnover += self.weight * reward.abs();
        let left = self.remaining - reward;
        self.remaining =
            if left.abs() <= INPUT_NOISE * reward.abs() { 0.0 } else { left / discount };
        self.weight = if self.weight < 1e-300 { 0.0 } else { self.weight * discount };
    }

    #[inline]
    fn in_rewards(&self, units: f64) -> f64 {
        self.lattice.map_or(units, |lattice| lattice.point(units))
    }

    #[inline]
    fn remaining(&self) -> f64 {
        self.in_rewards(self.remaining)
    }

    /// The verdict if `more` is still to come.
    fn verdict(&self, more: f64) -> Verdict {
        let met = self.earned + more + INPUT_NOISE * self.turnover >= self.aim;
        if met { Verdict::Met } else { Verdict::Missed }
    }

    /// The run, if it ends now with `terminal`.
    fn close(mut self, terminal: f64, steps: u64) -> Run {
        self.earn(terminal, 1.0);
        Run {
            verdict: self.verdict(0.0),
            total: self.in_rewards(self.earned),
            doubt: 0.0,
            steps,
            is_cut_off: false,
        }
    }

    /// The run, if no total in `future` can make a difference to it.
    #[inline]
    fn faded(&self, future: Bounds, steps: u64) -> Option<Run> {
        if self.weight > FADED {
            return None;
        }
        let rest = future.scaled(self.weight);
        let verdict = self.verdict(rest.lower);
        let doubt = rest.upper.max(-rest.lower);
        (verdict == self.verdict(rest.upper)).then_some(Run {
            verdict,
            total: self.earned,
            doubt,
            steps,
            is_cut_off: false,
        })
    }
}
