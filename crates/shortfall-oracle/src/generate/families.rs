//! The strategy of each seed.

use proptest::collection::vec;
use proptest::prelude::{BoxedStrategy, Strategy};
use proptest::sample::select;
use proptest::{array, bool};

use super::frame::End::{Fixed, FixedOrGoal, Geometric, GeometricOrGoal, Goal, Never};
use super::frame::{End, Frame, Signs, Style, frame};
use super::graph::{ANY_SPLIT, graph};
use super::slow::{Edge, ladders, near_tie, slow_loop};
use super::twists::{far_target, on_atoms, outsized, rare_events};
use crate::case::{Case, Outcome};
use crate::number::ratio;

const SIGNS: [Signs; 7] = [
    Signs::Positive,
    Signs::Negative,
    Signs::Mixed,
    Signs::PositiveOrZero,
    Signs::NegativeOrZero,
    Signs::MixedOrZero,
    Signs::Zero,
];
const ENDS: [End; 11] = [
    Geometric,
    Goal,
    Fixed,
    Geometric,
    Goal,
    Never,
    GeometricOrGoal,
    Fixed,
    Goal,
    FixedOrGoal,
    Geometric,
];
/// Loops are slowest where nothing but the goal ends them.
const HARD_ENDS: [End; 11] = [
    Goal,
    Geometric,
    Goal,
    Fixed,
    Goal,
    Never,
    Goal,
    GeometricOrGoal,
    Goal,
    FixedOrGoal,
    Geometric,
];

const ORDINARY: Style = Style { irrational: 0.2, discounted: 0.3, long: false, parts: 7 };
const TWISTED: Style = Style { irrational: 0.0, discounted: 0.3, long: false, parts: 101 };
const SLOW: Style = Style { discounted: 0.2, long: true, ..TWISTED };

/// Up to three states with actions, and probabilities of at least 0.1. Any 77 seeds in a row give every
/// pattern of signs with every kind of horizon.
pub fn ordinary(seed: u64) -> BoxedStrategy<Case> {
    ordinary_with(SIGNS[seed as usize % 7], ENDS[seed as usize % 11])
}

/// An ordinary case with the given signs and kind of horizon.
pub fn ordinary_with(signs: Signs, end: End) -> BoxedStrategy<Case> {
    let parts = (frame(signs, end, ORDINARY), graph(3, ANY_SPLIT));
    parts.prop_map(|(frame, graph)| frame.case(graph.choices(&frame, false))).boxed()
}

/// An ordinary case that is exact on a lattice.
pub fn exact(seed: u64) -> BoxedStrategy<Case> {
    ordinary(seed).prop_filter("not exact", Case::is_exact).boxed()
}

fn hard_frames(seed: u64, style: Style) -> BoxedStrategy<Frame> {
    let (family, turn) = (seed as usize % 7, seed as usize / 7);
    frame(SIGNS[(turn + family) % 7], HARD_ENDS[(turn + 2 * family) % 11], style).boxed()
}

/// By the seed modulo 7: a slow loop, ladders, a near tie, rare events, an outsized reward, targets on
/// atoms, or a far target. In 77 seeds each family meets every pattern of signs and every kind of
/// horizon, and in 539 every pair of them.
pub fn hard(seed: u64) -> BoxedStrategy<Case> {
    let frames = |style| hard_frames(seed, style);
    match seed % 7 {
        0 => slow_loop(frames(SLOW)),
        1 => ladders(frames(SLOW)),
        2 => near_tie(frames(SLOW), &[Edge::Good, Edge::Bad, Edge::Bonus]),
        3 => rare_events(frames(SLOW)),
        4 => outsized(frames(TWISTED)),
        5 => on_atoms(frames(Style { discounted: 0.6, ..TWISTED })),
        _ => far_target(frames(TWISTED)),
    }
}

/// As [`hard`], for questions without a target. Near ties in the rewards and more slow loops take the
/// place of the awkward targets.
pub fn hard_for_totals(seed: u64) -> BoxedStrategy<Case> {
    match seed % 7 {
        5 => near_tie(hard_frames(seed, SLOW), &[Edge::Reward]),
        6 => slow_loop(hard_frames(seed, SLOW)),
        _ => hard(seed),
    }
}

/// Two to five states with any pattern of signs, and many free steps, sure steps and dead ends, under
/// the horizon of `horizon`. Floats hold every number exactly, so that a tie is a tie.
pub fn dyadic(horizon: &Case) -> BoxedStrategy<Case> {
    // In halves.
    const REWARDS: &[&[i64]] =
        &[&[0, 2, 5], &[0, -2, -6], &[0, 0, 0, 2, -2], &[2, -2], &[4, -6, -3, 1]];
    // In quarters.
    const SPLITS: &[&[i64]] = &[&[4], &[4], &[2, 2], &[1, 3], &[1, 1, 2]];
    let action = (select(SPLITS), array::uniform3((0..60usize, 0..60usize)));
    let state = (select(vec![0, 1, 1, 2, 2, 2, 2, 3]), array::uniform3(action), -4..=4i64);
    let horizon = horizon.clone();
    let parts = (select(REWARDS), vec(state, 2..=5), bool::ANY, 0..2520usize);
    let cases = parts.prop_map(move |(rewards, states, ends_pay, variant)| {
        let outcome = |(&quarters, &(next, reward)): (&i64, &(usize, usize))| Outcome {
            probability: ratio(quarters, 4),
            next: next % states.len(),
            reward: ratio(rewards[reward % rewards.len()], 2),
        };
        let choices = states.iter().map(|(count, actions, _)| {
            let actions = actions.iter().take(*count);
            actions.map(|(split, draws)| split.iter().zip(draws).map(outcome).collect()).collect()
        });
        let terminal = states.iter().map(|state| ratio(state.2 * i64::from(ends_pay), 1));
        Case {
            choices: choices.collect(),
            terminal: terminal.collect(),
            variant,
            ..horizon.clone()
        }
    });
    cases.boxed()
}
