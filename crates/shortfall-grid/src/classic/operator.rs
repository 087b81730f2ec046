//! One rounded operator, U⁺ or U⁻ (3.12), laid out for repeated use.
//!
//! A table of values has one cell for each level and state, level by level.

use std::ops::Range;

use rayon::prelude::*;
use shortfall_core::{Control, Error, Horizon, Lattice, Limit, Model, StateId};

use super::prior::ended;
use super::{Levels, Rounding};
use crate::Loss;

/// A sweep is split into tasks of about this many outcomes, and may stop between them.
const OUTCOMES_PER_TASK: usize = 1 << 16;

/// The loss `miss`·P(R < x) − `reward`·E\[R\].
#[derive(Clone, Copy, Debug)]
pub(super) struct Weights {
    pub(super) miss: f64,
    pub(super) reward: f64,
}

impl Weights {
    pub(super) const RISK: Self = Self { miss: 1.0, reward: 0.0 };
    pub(super) const MEAN: Self = Self { miss: 0.0, reward: 1.0 };

    pub(super) fn of(loss: Loss, horizon: &Horizon) -> Result<Self, Error> {
        let problem = match loss {
            Loss::Miss => return Ok(Self::RISK),
            Loss::Penalty(penalty) if !(0.0..=1e100).contains(&penalty) => {
                format!("the penalty is {penalty}, but it must be from 0 to 1e100")
            }
            Loss::Penalty(miss) if horizon.discount() == 1.0 => {
                return Ok(Self { miss, reward: 1.0 });
            }
            Loss::Penalty(_) => {
                "with a discount the weight of a penalty changes from step to step, which a \
                chosen grid or method cannot follow; use the grid auto and the method auto, or \
                read the discount as stopping"
                    .into()
            }
            Loss::Shortfall => {
                "a chosen grid or method serves the risk and penalties, not CVaR; use \
                the grid auto and the method auto"
                    .into()
            }
        };
        Err(Error::Question(problem))
    }
}

/// One outcome of a choice.
#[derive(Clone, Copy, Debug)]
struct Branch {
    /// The probability of this outcome and of each thing that can follow it.
    goes_on: f64,
    stops: f64,
    lapses: f64,
    next: u32,
    /// The position among the distinct rewards.
    reward: u32,
    /// The first levels that are missed on stopping and on lapsing.
    stop_misses: u32,
    lapse_misses: u32,
}

#[derive(Debug)]
pub(super) struct Operator {
    pub(super) states: usize,
    pub(super) levels: usize,
    /// The modulus of contraction.
    pub(super) continuation: f64,
    /// Whether some run ends in a goal or a state without actions.
    pub(super) ends_early: bool,
    /// By state; empty where the run is over.
    choices: Vec<Range<usize>>,
    first_branch: Vec<usize>,
    branches: Vec<Branch>,
    /// By choice: the mean of the reward and of a terminal reward that follows at once.
    gains: Vec<f64>,
    distinct_rewards: usize,
    /// By level, then by rising reward: the level that follows.
    moves: Vec<u32>,
}

impl Operator {
    pub(super) fn new(
        model: &Model,
        horizon: &Horizon,
        levels: &Levels,
        rounding: Rounding,
        control: &Control,
    ) -> Result<Self, Error> {
        let (rewards, ended) = (distinct_rewards(model), ended(model, horizon)?);
        let count = levels.all().len();
        if count > Self::levels_that_fit(model, rewards.len(), control) {
            return Err(Error::TooLarge(format!(
                "{} states on {count} levels do not fit the memory limit of {} bytes; \
                 use fewer points, the grid auto, or a higher limit",
                model.state_count(),
                control.max_memory()
            )));
        }
        let (lattice, discount) = (model.lattice(), horizon.discount());
        let exact_rewards: Vec<f64> =
            rewards.iter().map(|&reward| Lattice::snap(lattice, reward)).collect();
        let after = |level: f64, reward: f64| {
            levels.round((level - reward) / discount, reward / discount, rounding) as u32
        };
        let moves = (0..count * rewards.len())
            .into_par_iter()
            .map(|cell| {
                after(levels.all()[cell / rewards.len()], exact_rewards[cell % rewards.len()])
            })
            .collect();
        let first_missed =
            |total: f64, size: f64| levels.round(total, size, Rounding::Down) as u32 + 1;
        let (mut first_branch, mut branches, mut gains) = (vec![0], Vec::new(), Vec::new());
        for choice in model.states().flat_map(|state| model.choices(state)) {
            let mut gain = 0.0;
            for outcome in model.outcomes(choice) {
                let position = rewards.partition_point(|&reward| reward < outcome.reward);
                let reward = exact_rewards[position];
                let terminal =
                    discount * Lattice::snap(lattice, model.terminal_reward(outcome.next));
                let goes_on =
                    if ended[outcome.next.index()] { 0.0 } else { horizon.continuation() };
                let stops = horizon.stopping() + (horizon.continuation() - goes_on);
                gain += outcome.probability * (reward + stops * terminal);
                branches.push(Branch {
                    goes_on: outcome.probability * goes_on,
                    stops: outcome.probability * stops,
                    lapses: outcome.probability * horizon.lapsing(),
                    next: outcome.next.index() as u32,
                    reward: position as u32,
                    stop_misses: first_missed(reward + terminal, reward),
                    lapse_misses: first_missed(reward, reward),
                });
            }
            first_branch.push(branches.len());
            gains.push(gain);
        }
        let choices = |state: StateId| {
            if ended[state.index()] { 0..0 } else { model.choice_range(state) }
        };
        Ok(Self {
            states: model.state_count(),
            levels: count,
            continuation: horizon.continuation(),
            ends_early: ended.contains(&true),
            choices: model.states().map(choices).collect(),
            first_branch,
            branches,
            gains,
            distinct_rewards: rewards.len(),
            moves,
        })
    }

    /// How many levels both operators and their tables may have within the memory limit.
    pub(super) fn levels_that_fit(model: &Model, rewards: usize, control: &Control) -> usize {
        let fixed = 2 * size_of::<Branch>() * model.transition_count();
        let per_level = 48 * model.state_count() + 8 * rewards + 64;
        (control.max_memory().saturating_sub(fixed as u64) / per_level as u64) as usize
    }

    pub(super) fn cells(&self, levels: &Range<usize>) -> Range<usize> {
        levels.start * self.states..levels.end * self.states
    }

    pub(super) fn choices(&self, state: usize) -> Range<usize> {
        self.choices[state].clone()
    }

    /// The lowest and the highest level that can follow `level`. Both rise with it.
    pub(super) fn reach(&self, level: usize) -> (usize, usize) {
        let moves = self.moves_from(level);
        let position = |end: Option<&u32>| end.map_or(level, |&next| next as usize);
        (position(moves.last()), position(moves.first()))
    }

    /// The levels at which some last step misses and some does not.
    pub(super) fn uncertain(&self) -> Range<usize> {
        let firsts = self.branches.iter().flat_map(|branch| {
            [(branch.stops, branch.stop_misses), (branch.lapses, branch.lapse_misses)]
        });
        let firsts = firsts.filter(|&(chance, _)| chance > 0.0).map(|(_, first)| first as usize);
        firsts.clone().min().unwrap_or(1)..firsts.max().unwrap_or(1)
    }

    fn moves_from(&self, level: usize) -> &[u32] {
        &self.moves[level * self.distinct_rewards..][..self.distinct_rewards]
    }

    fn branches(&self, choice: usize) -> &[Branch] {
        &self.branches[self.first_branch[choice]..self.first_branch[choice + 1]]
    }

    /// The cells that follow `choice` at `level`, each with the probability of going on there.
    pub(super) fn successors(
        &self,
        level: usize,
        choice: usize,
    ) -> impl Iterator<Item = (usize, f64)> {
        let moves = self.moves_from(level);
        self.branches(choice).iter().map(move |branch| {
            (
                moves[branch.reward as usize] as usize * self.states + branch.next as usize,
                branch.goes_on,
            )
        })
    }

    /// The loss of `choice` at `level`, with `values` after the step.
    #[inline]
    pub(super) fn value(
        &self,
        weights: Weights,
        values: &[f64],
        level: usize,
        choice: usize,
    ) -> f64 {
        let (moves, mut missed, mut later) = (self.moves_from(level), 0.0, 0.0);
        for branch in self.branches(choice) {
            missed += if level >= branch.stop_misses as usize { branch.stops } else { 0.0 };
            missed += if level >= branch.lapse_misses as usize { branch.lapses } else { 0.0 };
            let next = moves[branch.reward as usize] as usize * self.states + branch.next as usize;
            later += branch.goes_on * values[next];
        }
        weights.miss * missed - weights.reward * self.gains[choice] + later
    }

    /// The least loss of a choice in `state`. A state where the run is over gets 0, which is never read.
    #[inline]
    pub(super) fn least(
        &self,
        weights: Weights,
        values: &[f64],
        level: usize,
        state: usize,
    ) -> f64 {
        let losses = self.choices(state).map(|choice| self.value(weights, values, level, choice));
        losses.reduce(f64::min).unwrap_or(0.0)
    }

    /// Fills `out`, the cells of whole levels from `first_level` on, with `backup(level, state)`.
    pub(super) fn sweep<T: Send>(
        &self,
        first_level: usize,
        out: &mut [T],
        control: &Control,
        backup: impl Fn(usize, usize) -> T + Sync,
    ) -> Result<(), Limit> {
        let cells = (OUTCOMES_PER_TASK * self.states / self.branches.len().max(1)).max(1);
        let fill = |(task, out): (usize, &mut [T])| {
            let (mut level, mut state) =
                (first_level + task * cells / self.states, task * cells % self.states);
            for cell in out {
                *cell = backup(level, state);
                state += 1;
                if state == self.states {
                    (level, state) = (level + 1, 0);
                }
            }
            control.check()
        };
        if out.len() <= cells {
            fill((0, out))
        } else {
            out.par_chunks_mut(cells).enumerate().try_for_each(fill)
        }
    }
}

/// The rewards of `model` in rising order, each once.
pub(super) fn distinct_rewards(model: &Model) -> Vec<f64> {
    let choices = model.states().flat_map(|state| model.choices(state));
    let mut rewards: Vec<f64> =
        choices.flat_map(|choice| model.outcomes(choice)).map(|outcome| outcome.reward).collect();
    rewards.dedup();
    rewards.sort_unstable_by(f64::total_cmp);
    rewards.dedup();
    rewards
}
