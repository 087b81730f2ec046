//! Rewards in levels, with what choices have in common factored out.
//!
//! A choice is a base shift and a pattern: next states, probabilities and offsets from the base.
//! In inventory and queueing models many choices share a pattern, whose sum is then computed once.

use foldhash::HashMap;
use shortfall_core::{ChoiceId, Model, Rewards, RowId, StateId};

use super::potentials::Drift;
use super::process::Process;
use super::scale::{Scale, Side};

/// From this many transitions on, shared patterns are worth a second rounding.
const MANY_TRANSITIONS: usize = 20_000;

/// One outcome of a pattern or a choice.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub(crate) next: StateId,
    pub(crate) probability: f64,
    pub(crate) shift: i64,
}

/// The shifts of every choice that can be taken.
pub(crate) struct Shifts<'a> {
    pub(super) model: &'a Model,
    pub(crate) scale: Scale,
    potentials: Vec<i64>,
    base: Vec<i64>,
    /// The model's rows are the patterns without offsets; the others are numbered after them.
    pattern: Vec<u32>,
    uneven: Vec<(RowId, Box<[i64]>)>,
    /// How many choices have each pattern.
    pub(crate) uses: Vec<u32>,
    /// The outcomes of all patterns that are used.
    pub(crate) distinct_terms: usize,
    /// How many choices have a base of 0, and how many of those have offsets.
    pub(crate) free: (usize, usize),
    /// The least and the greatest shift, with 0 between them.
    pub(crate) range: (i64, i64),
    /// Whether any reward lies between two levels.
    pub(crate) rounded: bool,
}

impl<'a> Shifts<'a> {
    /// Only the scale, for chords, which do not round rewards.
    pub(crate) fn none(model: &'a Model, scale: Scale) -> Self {
        let (potentials, base, pattern, uneven, uses, distinct_terms, free, range, rounded) =
            Default::default();
        Self {
            model,
            scale,
            potentials,
            base,
            pattern,
            uneven,
            uses,
            distinct_terms,
            free,
            range,
            rounded,
        }
    }

    /// Offsets have the sign of the drift, and are not negative without one.
    pub(crate) fn new(
        process: &Process<'a>,
        scale: Scale,
        side: Side,
        drift: Option<&Drift>,
    ) -> Self {
        let model = process.model;

        let potentials = drift.map_or(Vec::new(), |drift| drift.potentials.clone());
        let (base, pattern) = (vec![0; model.choice_count()], vec![0; model.choice_count()]);
        let uses = vec![0; model.row_count()];
        let mut shifts = Self { potentials, base, pattern, uses, ..Self::none(model, scale) };
        // Rounded one by one, the rewards of choices with one pattern would give many.
        let rounds_apart = !scale.exact
            && process.plan.is_none()
            && !process.scale().has_outsized
            && (process.horizon.steps().is_some() || process.horizon.discount() < 1.0)
            && model.transition_count() > MANY_TRANSITIONS
            && model.choice_count() > 4 * model.row_count();
        let falling = drift.is_some_and(|drift| drift.sign < 0);
        let mut known: HashMap<(RowId, Box<[i64]>), u32> = HashMap::default();
        let mut each = Vec::new();
        for state in model.states() {
            for choice in process.choices(state) {
                let (row, rewards) = (model.row(choice), model.rewards(choice));
                let (least, most) = match rewards {
                    Rewards::Same(reward) if shifts.potentials.is_empty() => {
                        let shift = shifts.measure(reward, side);
                        (shift, shift)
                    }
                    _ => {
                        each.clear();
                        let first = model.outcomes(choice).take(usize::from(rounds_apart));
                        let common: f64 = first.map(|to| to.reward).sum();
                        let base = shifts.measure(common, side);
                        for to in model.outcomes(choice) {
                            let rise = shifts.potential(to.next) - shifts.potential(state);
                            each.push(base + shifts.measure(to.reward - common, side) + rise);
                        }
                        each.iter().fold((i64::MAX, i64::MIN), |(a, b), &shift| {
                            (a.min(shift), b.max(shift))
                        })
                    }
                };
                let base = if falling { most } else { least };
                shifts.range = (shifts.range.0.min(least), shifts.range.1.max(most));
                let pattern = if least == most {
                    row.index() as u32
                } else {
                    let fresh = (model.row_count() + known.len()) as u32;
                    let offsets = each.iter().map(|shift| shift - base).collect();
                    *known.entry((row, offsets)).or_insert(fresh)
                };
                shifts.record(choice, base, pattern);
            }
        }
        let mut uneven: Vec<_> = known.into_iter().collect();
        uneven.sort_unstable_by_key(|&(_, pattern)| pattern);
        Self { uneven: uneven.into_iter().map(|(key, _)| key).collect(), ..shifts }
    }

    #[inline]
    fn record(&mut self, choice: ChoiceId, base: i64, pattern: u32) {
        (self.base[choice.index()], self.pattern[choice.index()]) = (base, pattern);
        if pattern as usize == self.uses.len() {
            self.uses.push(0);
        }
        if self.uses[pattern as usize] == 0 {
            self.distinct_terms += self.model.successors(self.model.row(choice)).0.len();
        }
        self.uses[pattern as usize] += 1;
        if base == 0 {
            self.free =
                (self.free.0 + 1, self.free.1 + usize::from(self.even_row(choice).is_none()));
        }
    }

    /// `reward` in levels.
    #[inline]
    fn measure(&mut self, reward: f64, side: Side) -> i64 {
        let scale = self.scale;
        self.rounded = self.rounded || !(scale.exact || scale.holds(reward));
        scale.reward(reward, side)
    }

    /// The true level of `state` is its level here plus this.
    #[inline]
    pub(crate) fn potential(&self, state: StateId) -> i64 {
        self.potentials.get(state.index()).copied().unwrap_or(0)
    }

    /// The level of `state` whose cell holds `target`.
    pub(crate) fn level(&self, state: StateId, target: f64) -> i64 {
        self.scale.ceil(target) - self.potential(state)
    }

    #[inline]
    pub(crate) fn base(&self, choice: ChoiceId) -> i64 {
        self.base[choice.index()]
    }

    #[inline]
    pub(crate) fn pattern(&self, choice: ChoiceId) -> u32 {
        self.pattern[choice.index()]
    }

    /// The row of `choice`, if all its outcomes have the same shift.
    #[inline]
    pub(crate) fn even_row(&self, choice: ChoiceId) -> Option<RowId> {
        let pattern = self.pattern(choice) as usize;
        (pattern < self.model.row_count()).then_some(RowId::new(pattern))
    }

    /// The greatest size of an offset.
    pub(crate) fn spread(&self) -> i64 {
        let offsets = self.uneven.iter().flat_map(|(_, offsets)| offsets);
        offsets.fold(0, |most, offset| offset.abs().max(most))
    }

    /// The outcomes of `pattern`, with their offsets as shifts.
    #[inline(always)]
    pub(crate) fn offsets(&self, pattern: u32) -> impl ExactSizeIterator<Item = Term> + Clone {
        let (row, offsets) = match (pattern as usize).checked_sub(self.model.row_count()) {
            Some(uneven) => (self.uneven[uneven].0, &*self.uneven[uneven].1),
            None => (RowId::new(pattern as usize), &[][..]),
        };
        let (next, probabilities) = self.model.successors(row);
        let terms = next.iter().zip(probabilities).enumerate();
        let offset = |at: usize| offsets.get(at).copied().unwrap_or(0);
        terms.map(move |(at, (&next, &probability))| Term { next, probability, shift: offset(at) })
    }

    /// The outcomes of `choice`.
    #[inline(always)]
    pub(crate) fn terms(&self, choice: ChoiceId) -> impl ExactSizeIterator<Item = Term> + Clone {
        let base = self.base(choice);
        self.offsets(self.pattern(choice))
            .map(move |term| Term { shift: term.shift + base, ..term })
    }
}
