//! Families that mix slowly: slow loops, ladders and near ties.
//!
//! Their last two states are a bad end and a good one, which is the goal if the horizon has one.

use proptest::collection::vec;
use proptest::prelude::{BoxedStrategy, Strategy};
use proptest::sample::select;
use proptest::{bool, option};

use super::frame::{Choices, Frame, Pay, pay, rarity, surely, with_rare};
use crate::case::{Case, Outcome};
use crate::number::{Q, ratio, ten_to};

#[derive(Clone, Debug)]
struct Ends {
    /// The rewards for entering the bad end and the good one.
    pays: [Pay; 2],
    /// The reward of a step from the bad end to the good one. Without it the bad end is a dead end.
    detour: Option<Pay>,
    /// Whether the steps of the loop have rewards.
    paid: bool,
}

fn ends() -> impl Strategy<Value = Ends> {
    ([pay(), pay()], option::of(pay()), bool::weighted(0.4)).prop_map(|(pays, detour, paid)| Ends {
        pays,
        detour,
        paid,
    })
}

/// The parts of a model with `inner` states before its two ends.
struct Kit {
    frame: Frame,
    ends: Ends,
    inner: usize,
}

impl Kit {
    fn exit(&self, good: bool, probability: Q) -> Outcome {
        let reward = self.frame.reward(self.ends.pays[usize::from(good)]);
        Outcome { probability, next: self.inner + usize::from(good), reward }
    }

    /// Leaves at once, for the good end in so many `tenths` of the runs.
    fn give_up(&self, tenths: i64) -> Vec<Outcome> {
        let outcomes =
            [self.exit(true, ratio(tenths, 10)), self.exit(false, ratio(10 - tenths, 10))];
        outcomes.into_iter().filter(|outcome| !outcome.probability.is_zero()).collect()
    }

    fn loop_reward(&self, pay: Pay) -> Q {
        if self.ends.paid { self.frame.reward(pay) } else { Q::ZERO }
    }

    fn case(&self, mut choices: Choices) -> Case {
        let detour = self.ends.detour.map(|pay| surely(self.inner + 1, self.frame.reward(pay)));
        choices.extend([detour.into_iter().collect(), Vec::new()]);
        self.frame.case(choices)
    }
}

/// A step of a slow loop: its reward, and how many rare exits lead to the bad end and to the good one.
type Step = (Pay, [i64; 2]);

/// A ring of up to ten states with rare exits. A state may also offer a short cut with other exits,
/// which may close an end component, and a way to give up.
pub(super) fn slow_loop(frames: BoxedStrategy<Frame>) -> BoxedStrategy<Case> {
    let step = || (pay(), select(vec![[0, 0], [0, 0], [0, 1], [1, 0], [1, 1], [1, 2], [2, 1]]));
    let state =
        (step(), option::weighted(0.4, (step(), 0..10usize)), option::weighted(0.2, 0..=10i64));
    let build = |(frame, ends, rarity, mut ring): (Frame, Ends, isize, Vec<(Step, _, _)>)| {
        let kit = Kit { frame, ends, inner: ring.len() };
        ring[0].0.1[1] = ring[0].0.1[1].max(1);
        let action = |(pay, exits): Step, next: usize| {
            let exits = [false, true].into_iter().zip(exits).filter(|&(_, count)| count > 0);
            let exits = exits.map(|(good, count)| kit.exit(good, ratio(count, 1) * ten_to(rarity)));
            with_rare(surely(next % kit.inner, kit.loop_reward(pay)), exits.collect())
        };
        let states = ring.into_iter().zip(1..).map(|((step, short_cut, give_up), next)| {
            let short_cut = Option::map(short_cut, |(step, next)| action(step, next));
            let give_up = Option::map(give_up, |tenths| kit.give_up(tenths));
            [Some(action(step, next)), short_cut, give_up].into_iter().flatten().collect()
        });
        kit.case(states.collect())
    };
    (frames, ends(), rarity(), vec(state, 1..=10)).prop_map(build).boxed()
}

/// The chain of Haddad and Monmege. From the middle a run enters one of two ladders, each of which
/// leads to an end, and from every rung it mostly falls back to the middle. The middle may offer
/// several splits between the ladders, and every rung a way to give up.
pub(super) fn ladders(frames: BoxedStrategy<Frame>) -> BoxedStrategy<Case> {
    // The number of rungs of each ladder, and one over the probability of climbing one.
    let shapes =
        select(vec![(2, 2), (3, 100), (4, 100), (5, 100), (2, 1000), (5, 1000), (3, 1_000_000)]);
    let parts = (frames, ends(), shapes, vec(1..10i64, 1..=3), option::of(0..=10i64));
    let cases = (parts, [pay(), pay()]).prop_map(|(parts, [enter, fall])| {
        let (frame, ends, (rungs, odds), splits, give_up) = parts;
        let kit = Kit { frame, ends, inner: 1 + 2 * rungs };
        let split = |tenths: i64| {
            let sides = [(10 - tenths, 1), (tenths, 1 + rungs)].into_iter();
            let side = |(tenths, next)| Outcome {
                probability: ratio(tenths, 10),
                next,
                reward: kit.loop_reward(enter),
            };
            sides.map(side).collect()
        };
        let mut choices: Choices = vec![splits.into_iter().map(split).collect()];
        for state in 1..kit.inner {
            let up = match state % rungs {
                0 => kit.exit(state > rungs, ratio(1, odds)),
                _ => Outcome { probability: ratio(1, odds), next: state + 1, reward: Q::ZERO },
            };
            let climb = with_rare(surely(0, kit.loop_reward(fall)), vec![up]);
            let give_up = give_up.map(|tenths| kit.give_up(tenths));
            choices.push([climb].into_iter().chain(give_up).collect());
        }
        kit.case(choices)
    });
    cases.boxed()
}

/// How the second of two actions differs from the first, by 1e-15 a step.
#[derive(Clone, Copy, Debug)]
pub(super) enum Edge {
    /// It leads more often to the good end.
    Good,
    /// It leads more often to the bad end.
    Bad,
    /// It has a rare reward.
    Bonus,
    /// Its reward is greater. No grid of remaining targets is that fine.
    Reward,
}

/// A slow ring whose states each have two actions that differ by one of `edges`.
pub(super) fn near_tie(
    frames: BoxedStrategy<Frame>,
    edges: &'static [Edge],
) -> BoxedStrategy<Case> {
    let states = vec((select(edges), pay(), bool::ANY), 1..=6);
    let build = |(frame, ends, rarity, ring): (Frame, Ends, isize, Vec<(Edge, Pay, bool)>)| {
        let kit = Kit { frame, ends, inner: ring.len() };
        let states = ring.into_iter().zip(1..).map(|((edge, pay, swapped), next)| {
            let (next, hair) = (next % kit.inner, ten_to(-15));
            let mut rare = vec![kit.exit(false, ten_to(rarity)), kit.exit(true, ten_to(rarity))];
            // A float has no room for the edge beside a reward.
            let mut reward = if let Edge::Reward = edge { Q::ZERO } else { kit.loop_reward(pay) };
            let first = with_rare(surely(next, reward.clone()), rare.clone());
            match edge {
                Edge::Good => rare.push(kit.exit(true, hair)),
                Edge::Bad => rare.push(kit.exit(false, hair)),
                Edge::Bonus => {
                    rare.push(Outcome { probability: hair, next, reward: kit.frame.reward(pay) });
                }
                Edge::Reward => reward = hair,
            }
            let second = with_rare(surely(next, reward), rare);
            if swapped { vec![second, first] } else { vec![first, second] }
        });
        kit.case(states.collect())
    };
    (frames, ends(), select(vec![-15, -15, -12, -18]), states).prop_map(build).boxed()
}
