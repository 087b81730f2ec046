//! The least of a state's sums, and the choices that attain it, by branch and bound over the levels.
//!
//! The loss of each choice rises with the level. So on a stretch of levels, a choice whose loss at the
//! first exceeds that of another after the last is nowhere best, and a least loss that is the same at both
//! ends is constant. Stretches are halved while that pays, and only the choices that are left are summed
//! at every level.

use shortfall_core::ChoiceId;
use shortfall_core::numerics::least;

use super::line::BLOCK;
use super::operator::Sum;
use super::select::{self, Selection};
use super::stretch::{Candidate, Room, Stretch};
use super::sums::Sums;
use super::tolerance::Tolerance;
use crate::product::{Side, Span, Spans, count, places};

/// A longer stretch is always halved: summing its middle level costs little beside summing all of it.
const LONG: usize = 16 * BLOCK;

/// The choice that ties go to. Where it is tied along a constant stretch, only its rivals are listed with it.
#[derive(Clone, Copy)]
pub(crate) struct Favourite<'a> {
    pub(crate) choice: ChoiceId,
    /// For the last level of such a stretch, which of the sums, by position, may earn more.
    pub(crate) rivals: &'a Rivals<'a>,
}

type Rivals<'a> = dyn Fn(i64, &mut dyn FnMut(usize)) + 'a;

/// The results of the latest search, and room for the next.
#[derive(Default)]
pub(crate) struct Search {
    /// The least losses, and a block more to write to.
    pub(crate) losses: Vec<f64>,
    /// By the position of a sum, the levels at which it is tied; only if they were asked for.
    pub(crate) ties: Vec<Spans>,
    /// Whether to sum every choice at every level. Probes wait for memory, where a sum reads ahead.
    pub(crate) skips_probes: bool,
    /// The levels that have been summed, once for each choice.
    pub(crate) summed: usize,
    /// The first choice that is tied at each level, while that is being searched for.
    selection: Selection,
    /// The candidates of each stretch that has been entered, and not yet left.
    stack: Vec<Candidate>,
    room: Room,
}

/// Which of the choices that attain the least loss are wanted.
#[derive(Clone, Copy)]
enum Wanted<'a> {
    None,
    /// The first, in the order of the candidates.
    First,
    All(Option<Favourite<'a>>),
}

/// What all stretches of one search have in common.
#[derive(Clone, Copy)]
struct Task<'a> {
    sums: Sums<'a>,
    choices: &'a [Sum],
    first: i64,
    side: Side,
    tolerance: Tolerance,
    wanted: Wanted<'a>,
}

impl Search {
    /// One `side` of the least of `choices` on `levels`. A lower bound need not rise for this to be one too.
    pub(crate) fn least(
        &mut self,
        sums: Sums,
        choices: &[Sum],
        levels: &Span,
        side: Side,
        cutoff: f64,
    ) -> &[f64] {
        let tolerance = Tolerance { tie: (0.0, 0.0), cutoff };
        let task =
            Task { sums, choices, first: levels.start, side, tolerance, wanted: Wanted::None };
        self.run(&task, 0..choices.len(), levels);
        if side == Side::Lower && sums.slope > 0.0 && count(levels) > BLOCK {
            // A line goes on from its last value with the slope. A choice that was ruled out is only known not to fall.
            let last = &mut self.losses[count(levels) - 1];
            *last = choices.iter().map(|sum| sums.at(sum, levels.end - 1)).fold(*last, least);
        }
        &self.losses[..count(levels)]
    }

    /// The same for an upper bound that rises, with the ties.
    pub(crate) fn best(
        &mut self,
        sums: Sums,
        choices: &[Sum],
        levels: &Span,
        tolerance: Tolerance,
        favourite: Option<Favourite>,
    ) {
        self.ties.resize_with(self.ties.len().max(choices.len()), Spans::default);
        self.ties[..choices.len()].iter_mut().for_each(Spans::clear);
        let (first, side, wanted) = (levels.start, Side::Upper, Wanted::All(favourite));
        self.run(&Task { sums, choices, first, side, tolerance, wanted }, 0..choices.len(), levels);
    }

    /// The same, but adds to `selection` only the first choice that is tied, in the order of the `ranked` positions.
    pub(crate) fn first_best(
        &mut self,
        sums: Sums,
        (choices, ranked): (&[Sum], impl Iterator<Item = usize>),
        levels: &Span,
        tolerance: Tolerance,
        selection: &mut Selection,
    ) {
        let (first, side, wanted) = (levels.start, Side::Upper, Wanted::First);
        std::mem::swap(&mut self.selection, selection);
        self.run(&Task { sums, choices, first, side, tolerance, wanted }, ranked, levels);
        std::mem::swap(&mut self.selection, selection);
    }

    fn run(&mut self, task: &Task, positions: impl Iterator<Item = usize>, levels: &Span) {
        self.losses.resize(self.losses.len().max(count(levels) + BLOCK), 0.0);
        // A single block is summed at once, since probing its two ends would add a third to the cost.
        let is_short = count(levels) <= BLOCK && matches!(task.wanted, Wanted::None);
        let is_whole = is_short || self.skips_probes;
        self.stack.clear();
        self.stack.extend(positions.map(|position| {
            let sum = &task.choices[position];
            let probe = |level| if is_whole { 0.0 } else { task.sums.at(sum, level) };
            Candidate { position, low: probe(levels.start), high: probe(levels.end) }
        }));
        if is_whole {
            self.sum_up(task, levels, 0, f64::INFINITY);
        } else {
            self.branch(task, levels, 0, f64::INFINITY);
        }
    }

    /// Solves `levels` with the candidates from `begin` on, and takes them off the stack. No choice that was
    /// ruled out has a true loss below `cap`.
    fn branch(&mut self, task: &Task, levels: &Span, begin: usize, mut cap: f64) {
        let ends = self.stack[begin..].iter().map(|own| (own.low, own.high));
        let (low, high) =
            ends.fold((f64::INFINITY, f64::INFINITY), |a, b| (least(b.0, a.0), least(b.1, a.1)));
        let (limit, mut end) = (task.tolerance.limit(high.max(low)), begin);
        for index in begin..self.stack.len() {
            if self.stack[index].low > limit {
                cap = task.side.pick(cap.min(self.stack[index].low), cap);
            } else {
                self.stack[end] = self.stack[index];
                end += 1;
            }
        }
        self.stack.truncate(end);
        if low <= high && high <= low + task.tolerance.cutoff {
            self.losses[places(levels, task.first)].fill(task.side.pick(low.min(cap), high));
            self.list_constant_ties(task, levels, begin, task.tolerance.limit(low));
        } else if self.pays_to_halve(levels, begin, (low, high)) {
            let middle = levels.start + (count(levels) / 2).next_multiple_of(BLOCK) as i64;
            for index in begin..end {
                let own = self.stack[index];
                self.stack[index].low = task.sums.at(&task.choices[own.position], middle);
                self.stack.push(Candidate { high: self.stack[index].low, ..own });
            }
            self.branch(task, &(levels.start..middle), end, cap);
            self.branch(task, &(middle..levels.end), begin, cap);
        } else {
            self.sum_up(task, levels, begin, cap);
        }
        self.stack.truncate(begin);
    }

    /// Whether a third of the candidates lag behind by more than the least loss rises in two blocks.
    fn pays_to_halve(&self, levels: &Span, begin: usize, (low, high): (f64, f64)) -> bool {
        let rise = (high - low) * (2 * BLOCK) as f64 / count(levels) as f64;
        let lags = |own: &&Candidate| own.low > low + rise && own.high > high + rise;
        let candidates = &self.stack[begin..];
        count(levels) > LONG
            || (count(levels) > 2 * BLOCK
                && 3 * candidates.iter().filter(lags).count() >= candidates.len())
    }

    /// Lists the ties on `levels`, where a loss is tied up to one `limit`.
    fn list_constant_ties(&mut self, task: &Task, levels: &Span, begin: usize, limit: f64) {
        let (candidates, ties) = (&self.stack[begin..], &mut self.ties);
        let end_of_tie = |own: &Candidate| {
            let (mut tied, mut end) = (levels.start, levels.end);
            while own.high > limit && tied < end {
                let middle = tied + (end - tied) / 2;
                let is_tied = task.sums.at(&task.choices[own.position], middle) <= limit;
                (tied, end) = if is_tied { (middle + 1, end) } else { (tied, middle) };
            }
            end
        };
        let favourite = match task.wanted {
            Wanted::None => return,
            Wanted::First => {
                let mut covered = levels.start;
                for own in candidates {
                    let end = if covered < levels.end { end_of_tie(own) } else { covered };
                    if end > covered {
                        select::extend(&mut self.selection, end, task.choices[own.position].choice);
                        covered = end;
                    }
                }
                return;
            }
            Wanted::All(favourite) => favourite,
        };
        let mut list = |own: &Candidate| ties[own.position].push(levels.start..end_of_tie(own));
        let favoured = favourite.and_then(|favourite| {
            let own = candidates
                .iter()
                .find(|own| task.choices[own.position].choice == favourite.choice)?;
            (own.high <= limit).then_some((own, favourite.rivals))
        });
        let Some((own, rivals)) = favoured else { return candidates.iter().for_each(list) };
        list(own);
        rivals(levels.end - 1, &mut |position| {
            if let Ok(found) = candidates.binary_search_by_key(&position, |own| own.position) {
                list(&candidates[found]);
            }
        });
    }

    /// Sums the candidates from `begin` on at every one of `levels`.
    fn sum_up(&mut self, task: &Task, levels: &Span, begin: usize, cap: f64) {
        let (Task { sums, choices, tolerance, .. }, candidates) = (*task, &self.stack[begin..]);
        let stretch = Stretch { sums, choices, candidates, levels: levels.clone(), tolerance };
        let losses = &mut self.losses[places(levels, task.first).start..];
        self.summed += candidates.len() * count(levels);
        match (task.wanted, candidates) {
            (Wanted::None, _) => stretch.least(cap, losses),
            (Wanted::First, [only]) => {
                stretch.least(cap, losses);
                select::extend(&mut self.selection, levels.end, choices[only.position].choice);
            }
            (Wanted::All(_), [only]) => {
                stretch.least(cap, losses);
                self.ties[only.position].push(levels.clone());
            }
            (Wanted::First, _) => stretch.first_tied(losses, &mut self.selection, &mut self.room),
            (Wanted::All(_), _) => stretch.all_tied(losses, &mut self.ties, &mut self.room),
        }
    }
}
