//! Whether the remaining target only ever moves one way.
//!
//! With rewards of one sign it does. It also does where only the cycles have one sign, as with a
//! cost for each step and a prize at the goal: counting each state's levels from its own origin, its
//! potential, turns a shift m from s to s' into m + potential(s') − potential(s), and suitable potentials give all one sign.

use super::process::Process;
use super::scale::Scale;

/// The rounds of Bellman-Ford after which the cycles are taken to have both signs.
const ROUNDS: usize = 40;
/// Greater potentials would widen the window by more than the single pass saves.
const GREATEST_POTENTIAL: i64 = 1 << 20;
/// With this delay, a pass computes its widest blocks of levels at once.
const WIDE_DELAY: i64 = 32;

/// The direction in which levels depend on each other.
#[derive(Clone, Debug)]
pub(crate) struct Drift {
    /// 1 if a level depends only on lower ones (gains), −1 if only on higher ones (losses).
    pub(crate) sign: i64,
    /// By state; empty if all are zero.
    pub(crate) potentials: Vec<i64>,
}

impl Drift {
    /// The drift of `process` on `scale`, if it has one.
    pub(crate) fn find(process: &Process, scale: Scale) -> Option<Self> {
        match process.rewards {
            (least, _) if least >= 0.0 => Some(Self { sign: 1, potentials: Vec::new() }),
            (_, most) if most <= 0.0 => Some(Self { sign: -1, potentials: Vec::new() }),
            _ if scale.exact => [-1, 1].into_iter().find_map(|sign| {
                let least = Self::with_potentials(process, scale, sign, 0)?;
                // The least potentials leave many outcomes without delay, and a pass takes those level by level.
                let delay = (scale.floor(process.scale().typical) / 16).min(WIDE_DELAY);
                let wider = (delay > 0).then(|| Self::with_potentials(process, scale, sign, delay));
                Some(wider.flatten().unwrap_or(least))
            }),
            _ => None,
        }
    }

    /// Potentials under which each shift has this `sign`, and at least the size `delay`.
    fn with_potentials(process: &Process, scale: Scale, sign: i64, delay: i64) -> Option<Self> {
        let mut height = vec![0i64; process.model.state_count()];
        for _ in (0..ROUNDS).take_while(|&round| round == 0 || process.control.stop().is_none()) {
            let mut settled = true;
            for state in process.model.states() {
                let choices = process.choices(state);
                for outcome in choices.flat_map(|choice| process.model.outcomes(choice)) {
                    let needed = height[state.index()] - sign * scale.floor(outcome.reward) + delay;
                    if needed > height[outcome.next.index()] {
                        if needed > GREATEST_POTENTIAL || outcome.next == state {
                            return None;
                        }
                        (height[outcome.next.index()], settled) = (needed, false);
                    }
                }
            }
            if settled {
                let potentials = height.into_iter().map(|height| sign * height).collect();
                return Some(Self { sign, potentials });
            }
        }
        None
    }
}
