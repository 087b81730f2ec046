//! Families that give a random model one twist: rare events, outsized rewards or awkward targets.

use proptest::array::uniform3;
use proptest::bool;
use proptest::collection::vec;
use proptest::prelude::{BoxedStrategy, Strategy};
use proptest::sample::select;

use super::frame::{Choices, Frame, pay, rarity, surely, with_rare};
use super::graph::{ANY_SPLIT, HALVES, graph};
use crate::case::{Case, Outcome};
use crate::number::{Q, ratio, ten_to};

/// A state and one of its actions, each modulo their number.
fn place() -> impl Strategy<Value = (usize, usize)> {
    (0..60usize, 0..6usize)
}

fn add_rare(choices: &mut Choices, state: usize, action: usize, rare: Outcome) {
    let count = choices[state].len();
    let outcomes = &mut choices[state][action % count];
    *outcomes = with_rare(std::mem::take(outcomes), vec![rare]);
}

/// Up to four outcomes of probability 1e-6 to 1e-18, which lead to the goal, a dead end or anywhere.
/// In half of the cases they are the only way out.
pub(super) fn rare_events(frames: BoxedStrategy<Frame>) -> BoxedStrategy<Case> {
    let events = vec((place(), rarity(), select(vec![0, 0, 0, 1, 1, 2, 3, 4]), pay()), 1..=4);
    let parts = (frames, graph(6, HALVES), bool::ANY, events);
    let cases = parts.prop_map(|(frame, mut graph, closed, events)| {
        graph.dead_end = true;
        let mut choices = graph.choices(&frame, closed);
        for ((state, action), rarity, from_last, pay) in events {
            let next = (choices.len() - 1).saturating_sub(from_last);
            let rare = Outcome { probability: ten_to(rarity), next, reward: frame.reward(pay) };
            add_rare(&mut choices, state % graph.active(), action, rare);
        }
        frame.case(choices)
    });
    cases.boxed()
}

#[derive(Clone, Copy, Debug)]
enum Outsized {
    /// A further action has the reward.
    Forbidden,
    /// A further action may lead to a pit: a state whose only action has the reward.
    Pit { for_ever: bool },
    /// An action has the reward as a rare outcome.
    Disaster,
}

/// A reward of −1e9 or −1e15 among rewards of 1 to 3.
pub(super) fn outsized(frames: BoxedStrategy<Frame>) -> BoxedStrategy<Case> {
    use Outsized::{Disaster, Forbidden, Pit};
    let kinds = [Forbidden, Forbidden, Pit { for_ever: false }, Pit { for_ever: true }];
    let kinds = select([&kinds[..], &[Disaster; 2]].concat());
    let twist = (kinds, select(vec![9, 15]), place(), 0..60usize, rarity());
    let cases = (frames, graph(4, ANY_SPLIT), twist).prop_map(|(mut frame, mut graph, twist)| {
        let (kind, size, (state, action), next, rarity) = twist;
        // With a finer unit, 1e15 would be on no lattice that floats can count.
        frame.unit = Some((1, 1));
        graph.dead_end &= !matches!(kind, Pit { .. });
        let mut choices = graph.choices(&frame, false);
        let (state, next, reward) = (state % graph.active(), next % choices.len(), -ten_to(size));
        match kind {
            Forbidden => choices[state].insert(0, surely(next, reward)),
            Disaster => {
                let rare = Outcome { probability: ten_to(rarity), next, reward };
                add_rare(&mut choices, state, action, rare);
            }
            Pit { for_ever } => {
                // The pit comes before the goal, which stays the last state.
                let pit = graph.active();
                let moved = |state: usize| state + usize::from(state >= pit);
                choices.iter_mut().flatten().flatten().for_each(|o| o.next = moved(o.next));
                choices.insert(pit, vec![surely(if for_ever { pit } else { moved(next) }, reward)]);
                let fall = Outcome { probability: ratio(1, 10), next: pit, reward: Q::ZERO };
                choices[state].push(with_rare(surely(moved(next), Q::ZERO), vec![fall]));
            }
        }
        frame.case(choices)
    });
    cases.boxed()
}

/// Each target is the total of some run, which may be one that never ends.
pub(super) fn on_atoms(frames: BoxedStrategy<Frame>) -> BoxedStrategy<Case> {
    let paths = uniform3(vec((0..6usize, 0..6usize), 1..=4));
    let cases = (frames, graph(4, ANY_SPLIT), paths).prop_map(|(frame, graph, paths)| {
        let mut case = frame.case(graph.choices(&frame, false));
        case.targets = paths.iter().map(|path| total_along(&case, path)).collect();
        case.targets.sort();
        case
    });
    cases.boxed()
}

/// The total of the run that takes the actions and outcomes of `path`, over and over if it must.
fn total_along(case: &Case, path: &[(usize, usize)]) -> Q {
    let (mut state, mut total, mut weight) = (0, Q::ZERO, Q::ONE);
    // The state, the total and the weight at the start of each pass along the path.
    let mut passes: Vec<(usize, Q, Q)> = Vec::new();
    for (step, &(action, outcome)) in path.iter().cycle().enumerate() {
        let stops = case.steps.is_none() && !case.is_open_ended() && step == path.len();
        if case.ends_in(state) || case.steps == Some(step as u32) || stops {
            break;
        }
        if case.is_open_ended() && step % path.len() == 0 {
            if let Some((_, before, then)) = passes.iter().find(|pass| pass.0 == state) {
                // The run repeats from here on, and its discounted rewards are a geometric series.
                let rest = Q::ONE - &weight / then;
                return if rest.is_zero() { total } else { before + (total - before) / rest };
            }
            passes.push((state, total.clone(), weight.clone()));
        }
        let outcomes = &case.choices[state][action % case.choices[state].len()];
        let Outcome { next, reward, .. } = &outcomes[outcome % outcomes.len()];
        total += &weight * reward;
        (state, weight) = (*next, weight * &case.discount);
    }
    total + weight * &case.terminal[state]
}

/// A further target 1e6 to 1e12 units away, which must not spoil the answers at the near ones.
pub(super) fn far_target(frames: BoxedStrategy<Frame>) -> BoxedStrategy<Case> {
    let parts = (frames, graph(4, ANY_SPLIT), select(vec![6, 9, 12]), select(vec![1, -1]));
    let cases = parts.prop_map(|(frame, graph, size, sign)| {
        let mut case = frame.case(graph.choices(&frame, false));
        case.targets.push(ratio(sign, 1) * ten_to(size) * frame.unit());
        case.targets.sort();
        case
    });
    cases.boxed()
}
