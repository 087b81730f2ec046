//! Sorts, merges and rescales the outcomes of each choice where they lie, on all threads.

use std::hash::{BuildHasher, Hasher};
use std::num::NonZeroU32;
use std::ops::Range;

use foldhash::fast::FixedState;
use rayon::prelude::*;

use super::runs::{Run, Runs};
use super::{Outcome, StateId};
use crate::numerics::{LARGEST_REWARD, check_probabilities};
use crate::{Control, Limit};

/// The outcomes of one thread's share.
const SHARE: u32 = 1 << 16;

/// What is left of a run, at the front of its room.
#[derive(Clone, Copy)]
pub(super) struct Tidied {
    pub(super) outcomes: u32,
    /// One, if the outcomes agree.
    pub(super) rewards: u32,
    /// Of its next states and probabilities.
    pub(super) hash: NonZeroU32,
}

/// Consecutive runs, once they are tidy.
#[derive(Default)]
pub(super) struct Share {
    pub(super) runs: Vec<Tidied>,
    /// Those that were divided by a sum which misses 1 by more than one of their probabilities: the first with
    /// its sum, and their count.
    pub(super) rescaled: Option<(Run, f64, usize)>,
}

pub(super) enum Fault {
    Stopped(Limit),
    /// A next state is none of the model.
    Stray,
    Outcome(Run, Outcome),
    Choice(Run, String),
}

/// The room of consecutive runs.
struct Room<'a> {
    next: &'a mut [StateId],
    probabilities: &'a mut [f64],
    rewards: &'a mut [f64],
}

impl Room<'_> {
    /// Splits off the room from the start of `first` to that of `after`, or all.
    #[inline]
    fn take(&mut self, first: &Run, after: Option<&Run>) -> Self {
        let outcomes = after.map_or(self.next.len(), |own| (own.first - first.first) as usize);
        let rewards = after
            .map_or(self.rewards.len(), |own| (own.first_reward - first.first_reward) as usize);
        Self {
            next: self.next.split_off_mut(..outcomes).unwrap_or_default(),
            probabilities: self.probabilities.split_off_mut(..outcomes).unwrap_or_default(),
            rewards: self.rewards.split_off_mut(..rewards).unwrap_or_default(),
        }
    }
}

/// Tidies `runs`, which has one run for each choice. The shares are in order, and so are their faults.
pub(super) fn tidy(
    runs: &mut Runs,
    states: usize,
    normalize: bool,
    control: &Control,
) -> Vec<Result<Share, Fault>> {
    let Runs { list, next, probabilities, rewards } = runs;
    let (mut rest, mut parts, mut begin) = (Room { next, probabilities, rewards }, Vec::new(), 0);
    while let Some(first) = list.get(begin) {
        let end = begin + list[begin..].partition_point(|run| run.first - first.first < SHARE);
        parts.push((begin..end, rest.take(first, list.get(end))));
        begin = end;
    }
    let share = |(own, room): (Range<usize>, Room)| {
        if list.len() > own.len() {
            control.check().map_err(Fault::Stopped)?;
        }
        if room.next.iter().map(|next| next.0).max().is_some_and(|last| last as usize >= states) {
            return Err(Fault::Stray);
        }
        tidy_share(&list[own], room, normalize)
    };
    match parts.len() {
        0 | 1 => parts.into_iter().map(share).collect(),
        _ => parts.into_par_iter().map(share).collect(),
    }
}

fn tidy_share(runs: &[Run], mut rest: Room, normalize: bool) -> Result<Share, Fault> {
    let (mut share, mut outcomes) =
        (Share { runs: Vec::with_capacity(runs.len()), rescaled: None }, Vec::new());
    for (position, run) in runs.iter().enumerate() {
        let Room { next, probabilities, rewards } = rest.take(run, runs.get(position + 1));
        let mut count = next.len();
        if !(is_tidy(next, probabilities) && rewards.iter().all(|own| own.abs() <= LARGEST_REWARD))
        {
            outcomes.clear();
            for (position, (&next, &probability)) in next.iter().zip(&*probabilities).enumerate() {
                outcomes.push(Outcome {
                    probability,
                    next,
                    reward: rewards[position.min(rewards.len() - 1)],
                });
            }
            if let Some(&unsound) = outcomes.iter().find(|own| !own.is_sound()) {
                return Err(Fault::Outcome(*run, unsound));
            }
            outcomes.retain(|own| own.probability > 0.0);
            let least = outcomes.iter().map(|own| own.probability).fold(f64::INFINITY, f64::min);
            merge(&mut outcomes);
            count = outcomes.len();
            for (position, outcome) in outcomes.iter().enumerate() {
                (next[position], probabilities[position]) = (outcome.next, outcome.probability);
                rewards[position.min(rewards.len() - 1)] = outcome.reward;
            }
            let sum = rescale(&mut probabilities[..count], normalize)
                .map_err(|problem| Fault::Choice(*run, problem))?;
            if least < (sum - 1.0).abs() {
                share.rescaled.get_or_insert((*run, sum, 0)).2 += 1;
            }
        }
        let mut hasher = FixedState::default().build_hasher();
        for (next, probability) in next[..count].iter().zip(&*probabilities) {
            hasher.write_u128(u128::from(probability.to_bits()) << 64 | u128::from(next.0));
        }
        let is_same = rewards[..count.min(rewards.len())].iter().all(|&own| own == rewards[0]);
        let (outcomes, hash) = (count as u32, NonZeroU32::MIN | hasher.finish() as u32);
        share.runs.push(Tidied { outcomes, rewards: if is_same { 1 } else { outcomes }, hash });
    }
    Ok(share)
}

#[inline]
fn is_tidy(next: &[StateId], probabilities: &[f64]) -> bool {
    match probabilities {
        [only] => *only == 1.0,
        _ => {
            next.is_sorted_by(|a, b| a < b)
                && probabilities.iter().all(|&own| own > 0.0)
                && (total(probabilities) - 1.0).abs() <= f64::EPSILON
        }
    }
}

/// Sorts by next state and reward, and merges the outcomes that agree in both.
#[inline]
fn merge(outcomes: &mut Vec<Outcome>) {
    outcomes.sort_by(|a, b| a.next.cmp(&b.next).then_with(|| a.reward.total_cmp(&b.reward)));
    outcomes.dedup_by(|later, kept| {
        let same = (later.next, later.reward) == (kept.next, kept.reward);
        if same {
            kept.probability += later.probability;
        }
        same
    });
}

/// Makes `probabilities` sum to 1 and gives what they were divided by, or says why they cannot.
#[inline]
fn rescale(probabilities: &mut [f64], normalize: bool) -> Result<f64, String> {
    let sum = total(probabilities);
    check_probabilities(sum, normalize)?;
    // Dividing cannot do better than the last bit, and would keep a model from reading back unchanged.
    if (sum - 1.0).abs() <= f64::EPSILON && probabilities.len() > 1 {
        return Ok(1.0);
    }
    probabilities.iter_mut().for_each(|probability| *probability /= sum);
    Ok(sum)
}

/// The sum to its last bit, however many terms there are (Knuth's two-sum).
#[inline]
fn total(probabilities: &[f64]) -> f64 {
    let (mut sum, mut lost) = (0.0f64, 0.0);
    for probability in probabilities {
        let new = sum + probability;
        let added = new - sum;
        (sum, lost) = (new, lost + ((sum - (new - added)) + (probability - added)));
    }
    if sum.is_finite() { sum + lost } else { sum }
}
