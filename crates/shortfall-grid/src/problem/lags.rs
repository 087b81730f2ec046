//! Whether the remaining target only ever moves one way.
//!
//! With rewards of one sign it does. It also does where only the cycles have one sign, as with a
//! cost for each step and a prize at the goal: counting each state's levels from its own origin, its
//! lag, turns a shift m from s to s' into m + lag(s') − lag(s), and suitable lags give all one sign.

use super::{Scale, Task};

/// The rounds of Bellman-Ford after which the cycles are taken to have both signs.
const ROUNDS: usize = 40;
/// Greater lags would widen the window by more than the single pass saves.
const GREATEST_LAG: i64 = 1 << 20;

/// The direction in which levels depend on each other.
#[derive(Clone, Debug)]
pub(crate) struct Drift {
    /// 1 if a level depends only on lower ones (gains), −1 if only on higher ones (losses).
    pub(crate) sign: i64,
    /// By state; empty if all are zero.
    pub(crate) lags: Vec<i64>,
}

impl Drift {
    /// The drift of `task` on `scale`, if it has one.
    pub(crate) fn find(task: &Task, scale: Scale) -> Option<Self> {
        match task.model.reward_range() {
            (least, _) if least >= 0.0 => Some(Self { sign: 1, lags: Vec::new() }),
            (_, most) if most <= 0.0 => Some(Self { sign: -1, lags: Vec::new() }),
            _ if scale.exact => {
                Self::with_lags(task, scale, -1).or_else(|| Self::with_lags(task, scale, 1))
            }
            _ => None,
        }
    }

    fn with_lags(task: &Task, scale: Scale, sign: i64) -> Option<Self> {
        let mut lead = vec![0i64; task.model.state_count()];
        for _ in 0..ROUNDS {
            let mut settled = true;
            for state in task.model.states() {
                for outcome in task.choices(state).flat_map(|choice| task.model.outcomes(choice)) {
                    let needed = lead[state.index()] - sign * scale.floor(outcome.reward);
                    if needed > lead[outcome.next.index()] {
                        if needed > GREATEST_LAG || outcome.next == state {
                            return None;
                        }
                        (lead[outcome.next.index()], settled) = (needed, false);
                    }
                }
            }
            if settled {
                return Some(Self {
                    sign,
                    lags: lead.into_iter().map(|lead| sign * lead).collect(),
                });
            }
            if task.control.stop().is_some() {
                break;
            }
        }
        None
    }
}
