//! The loss of the runs that end on arriving in a state, and the weight of those that go on.

use foldhash::HashMap;
use shortfall_core::StateId;

use super::{Problem, Side, Span, Status};

/// G(y) = [`Ending::at`]\(y) + go · W(y/α), for the states of one kind.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ending {
    pub(crate) go: f64,
    constant: f64,
    /// Stopping and lapsing: the highest level that meets the target, and the probability.
    ways: [(i64, f64); 2],
    /// The loss one level short of the target, and what each further level adds.
    short: f64,
    slope: f64,
}

impl Ending {
    #[inline]
    pub(crate) fn at(&self, level: i64) -> f64 {
        let loss = |(met, weight): (i64, f64)| {
            if level > met {
                weight * (self.short + self.slope * (level - met - 1) as f64)
            } else {
                0.0
            }
        };
        self.constant + loss(self.ways[0]) + loss(self.ways[1])
    }

    /// The one value on all of `levels`, if there is one.
    #[inline]
    pub(crate) fn flat(&self, levels: Span) -> Option<f64> {
        let first = self.at(levels.start);
        (first == self.at(levels.end - 1)).then_some(first)
    }

    /// The highest levels that meet the target, for each way in which a run can end here.
    pub(crate) fn thresholds(&self) -> impl Iterator<Item = i64> + use<> {
        self.ways.into_iter().filter(|&(_, weight)| weight > 0.0).map(|(met, _)| met)
    }
}

/// The ending of every state. Most models have only a few kinds.
pub(crate) struct Endings {
    pub(crate) kinds: Vec<Ending>,
    pub(crate) kind_of: Vec<u32>,
}

impl Endings {
    pub(crate) fn new(problem: &Problem) -> Self {
        Self::build(problem, false)
    }

    /// The endings after the last step of a fixed horizon.
    pub(crate) fn last(problem: &Problem) -> Self {
        Self::build(problem, true)
    }

    fn build(problem: &Problem, last: bool) -> Self {
        let Problem { task, shifts, .. } = problem;
        let (mut kinds, mut known, mut previous) = (Vec::new(), HashMap::default(), None);
        let kind_of = task.model.states().map(|state| {
            let status = if last { Status::Ended } else { task.status(state) };
            let (reward, lag) = (task.model.terminal_reward(state), shifts.lag(state));
            let key = (status as u8, reward.to_bits(), lag);
            let kind = previous
                .filter(|&(seen, _)| seen == key)
                .map(|(_, kind)| kind)
                .unwrap_or_else(|| {
                    *known.entry(key).or_insert_with(|| {
                        kinds.push(ending(problem, status, reward, lag));
                        kinds.len() as u32 - 1
                    })
                });
            previous = Some((key, kind));
            kind
        });
        Self { kind_of: kind_of.collect(), kinds }
    }

    #[inline]
    pub(crate) fn of(&self, state: StateId) -> &Ending {
        &self.kinds[self.kind_of[state.index()] as usize]
    }
}

fn ending(problem: &Problem, status: Status, terminal_reward: f64, lag: i64) -> Ending {
    let (horizon, objective, slope) = (problem.task.horizon, problem.objective, problem.slope());
    let (go, stop) = match status {
        Status::Live => (horizon.continuation(), horizon.stopping()),
        Status::Ended => (0.0, horizon.continuation() + horizon.stopping()),
        Status::Lost => {
            return Ending {
                go: 0.0,
                constant: objective.lost,
                ways: [(0, 0.0); 2],
                short: 0.0,
                slope,
            };
        }
    };
    let reward = horizon.discount() * terminal_reward;
    // A loss in units of reward shrinks with the discount. A mixed one has its own weight at each step.
    let carry =
        if objective.miss == 0.0 && !objective.is_probability() { horizon.discount() } else { 1.0 };
    let cell_bottom = problem.side == Side::Lower && !problem.scale().exact;
    Ending {
        go: go * carry,
        constant: -stop * objective.reward * reward,
        ways: [
            (problem.scale().reward(reward, problem.side) - lag, stop),
            (-lag, horizon.lapsing()),
        ],
        short: objective.miss + if cell_bottom { 0.0 } else { slope },
        slope,
    }
}
