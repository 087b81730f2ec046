//! Interval iteration: the lower bound rises from below, and the upper one falls from above.
//!
//! Each iterate is a bound because the one before was, so iteration may stop anywhere. That it stands
//! still proves nothing: it only ends the work, and what gap is left is reported. Only the band of levels
//! where the bounds still differ is swept, and of a large grid only what the starts feel.

use shortfall_core::refinement::STALLED;
use shortfall_core::{Limit, StateId};

use super::focus::{self, Felt};
use super::rounds::{Iteration, most_rounds};
use super::trend::{TileTrial, Trend};
use crate::bellman::Sweeper;
use crate::product::{Product, Span, Status, ValueFunction, count, hull, overlap, places};

/// Where a finer grid follows, levels whose gap is below this share of the tolerance are not swept.
const SETTLED: f64 = 1.0 / 32.0;

/// The share of the tolerance that is given up for sweeping only the levels which the starts feel.
const UNFELT: f64 = 0.2;

/// The felt levels are swept again if they have grown by one in so many.
const NEW_LEVELS: usize = 8;

/// Halving the step should halve the gap. If more than this share is left, something else keeps it open.
const LAGGING: f64 = 0.65;

/// From this excess on, much finer grids are to follow, and sweeping all levels of this one costs little beside them.
const FAR_OFF: f64 = 16.0;

/// So many values do not stay in the cache from one sweep to the next.
const UNCACHED: usize = 250_000;

/// When iteration has done its part.
#[derive(Clone, Copy)]
pub(crate) struct Aim<'a> {
    /// The gap that is wanted.
    pub(crate) gap: f64,
    /// Whether a finer grid follows, so that iteration may stop once rounding is the main cause of the gap.
    pub(crate) rough: bool,
    /// Whether every level counts, and not only the targets.
    pub(crate) everywhere: bool,
    /// The states and levels where runs begin, if they can be followed.
    pub(crate) sources: Option<&'a [(StateId, i64)]>,
    /// Whether the levels that they hardly reach may keep the bounds they have.
    pub(crate) focuses: bool,
    /// The live states, if some order of them makes for fewer rounds.
    pub(crate) order: Option<&'a [StateId]>,
    /// The most rounds, if fewer than the work allows.
    pub(crate) rounds: u64,
    /// What the upper bound is raised by at each step.
    pub(crate) surcharge: (f64, f64),
}

/// The iterations of both sides.
struct Sides<'a> {
    lower: Iteration<'a>,
    upper: Iteration<'a>,
    aim: Aim<'a>,
}

impl Sides<'_> {
    fn values(&self) -> [&ValueFunction; 2] {
        [&self.lower.sweeper.values, &self.upper.sweeper.values]
    }

    fn sweepers(&self) -> [&Sweeper<'_>; 2] {
        [&self.lower.sweeper, &self.upper.sweeper]
    }

    /// Where the runs from `sources` go under the bounds as they stand.
    fn follow(&self, sources: &[(StateId, i64)]) -> Option<[Felt; 2]> {
        focus::follow(self.sweepers(), sources, UNFELT * self.aim.gap)
    }

    /// Whether the runs that leave the window cause much of the widest gap of a source; unknown if they are long.
    fn blames_window(&self) -> Option<bool> {
        let gap = |&(state, level): &(StateId, i64)| focus::gap(self.sweepers(), state, level);
        let widest = *self.aim.sources?.iter().max_by(|a, b| gap(a).total_cmp(&gap(b)))?;
        let much = (gap(&widest) / 3.0).max(self.aim.gap / 2.0);
        Some(
            self.follow(&[widest])?
                .iter()
                .any(|felt| felt.gaps_from_outside(self.sweepers()).iter().sum::<f64>() > much),
        )
    }

    /// For each live state, its `felt` levels between the first and the last whose gap counts; and the sum of the gaps.
    fn bands(&self, felt: Option<&[Felt; 2]>) -> (Vec<Span>, f64) {
        let (process, [lower, upper]) = (self.upper.sweeper.product.process, self.values());
        let (least, mut total) = (if self.aim.rough { SETTLED * self.aim.gap } else { 0.0 }, 0.0);
        let band = |state: StateId| {
            let levels = felt.map(|both| focus::levels(both, state));
            let levels = overlap(&lower.window, levels.as_ref().unwrap_or(&lower.window));
            let lines = lower.table.line(state).zip(upper.table.line(state));
            let (below, above) =
                lines.filter(|_| process.status(state) == Status::Live && !levels.is_empty())?;
            let own = places(&levels, lower.window.start);
            let gaps =
                below[own.clone()].iter().zip(&above[own]).map(|(below, above)| above - below);
            let (first, last) = (
                gaps.clone().position(|gap| gap > least)?,
                gaps.clone().rposition(|gap| gap > least)?,
            );
            total += gaps.take(last + 1).skip(first).sum::<f64>();
            Some(levels.start + first as i64..levels.start + last as i64 + 1)
        };
        (process.model.states().map(band).map(Option::unwrap_or_default).collect(), total)
    }

    /// Iterates on the `felt` levels. Where the lower bound has risen, other choices seem best, and they may lead
    /// to levels that were left out. So the runs are followed again, for as long as they come to many new ones.
    fn iterate_in_focus(
        &mut self,
        felt: &[Felt; 2],
        excess: impl Fn([&ValueFunction; 2]) -> f64,
    ) -> Option<Limit> {
        let states = self.upper.sweeper.product.process.model.states();
        let mut swept: Vec<Span> = states.map(|state| focus::levels(felt, state)).collect();
        let mut limit = self.iterate(Some(felt), &excess);
        while limit.is_none() && excess(self.values()) > 1.0 {
            let Some(felt) = self.aim.sources.and_then(|sources| self.follow(sources)) else {
                break;
            };
            let before: usize = swept.iter().map(count).sum();
            for (state, own) in swept.iter_mut().enumerate() {
                *own = hull([own.clone(), focus::levels(&felt, StateId::new(state))]);
            }
            if swept.iter().map(count).sum::<usize>() <= before + before / NEW_LEVELS {
                break;
            }
            limit = self.iterate(Some(&felt), &excess);
        }
        limit
    }

    /// Iterates on the `felt` levels, or else on all, until the aim is met or nothing more is gained.
    fn iterate(
        &mut self,
        felt: Option<&[Felt; 2]>,
        excess: impl Fn([&ValueFunction; 2]) -> f64,
    ) -> Option<Limit> {
        let (product, aim) = (self.upper.sweeper.product, self.aim);
        let (process, (bands, mut gap)) = (product.process, self.bands(felt));
        let contraction = process.horizon.continuation() * process.horizon.discount();
        let still = aim.gap * (1.0 - contraction).max(1e-4) / 16.0;
        let (work, first_gap) = (self.upper.work_of_round(&bands), gap);
        // The changes of all values together, and those of the excess at the targets.
        let (mut changes, mut gains, mut last_excess) =
            (Trend::UNKNOWN, Trend::UNKNOWN, f64::INFINITY);
        let cells: usize = bands.iter().map(count).sum();
        let mut trial =
            (!aim.rough && cells > UNCACHED && !process.may_linger()).then(TileTrial::default);
        // Whether the gap at the targets must have stopped shrinking too: no finer grid follows, rounds cost little
        // beside one, or a change may be slow to come.
        let is_patient = product.scale().exact || felt.is_some() || process.may_mix_slowly();
        for round in 1..=most_rounds(work).min(aim.rounds) {
            let Self { lower, upper, .. } = self;
            let both = if work > 1e5 {
                rayon::join(|| lower.round(&bands), || upper.round(&bands))
            } else {
                (lower.round(&bands), upper.round(&bands))
            };
            let change = match (both, process.control.stop()) {
                ((Ok(lower), Ok(upper)), None) => lower.and(upper),
                ((Err(stop), _) | (_, Err(stop)), _) | (_, Some(stop)) => return Some(stop),
            };
            gap -= change.total;
            process.control.report("narrowing the bounds", 1.0 - gap / first_gap);
            let now = excess(self.values());
            (changes, gains) =
                (changes.after(change.total), gains.after((last_excess - now).abs()));
            let slowest = if is_patient && now > 1.0 {
                changes.ratio.max(gains.ratio)
            } else {
                changes.ratio
            };
            // The first rounds mostly smooth the values taken over from the coarser grid, so their ratio is no guide.
            let has_levelled_off = round > 2
                && changes.is_spent(changes.ratio, gap)
                && gains.is_spent(slowest, now.max(1.0))
                && !gains.creeps(now.max(1.0));
            if change.greatest <= still
                || (aim.rough && has_levelled_off)
                || (now <= 1.0 && !aim.everywhere)
            {
                log::debug!("interval iteration took {round} rounds, on {cells} values");
                return None;
            }
            let is_long = trial.as_mut().is_some_and(|trial| trial.goes_on(round, changes.ratio));
            (self.lower.sweeper.has_long_tiles, self.upper.sweeper.has_long_tiles) =
                (is_long, is_long);
            last_excess = now;
        }
        Some(Limit::Iterations)
    }
}

/// What an iteration has found.
pub(crate) struct Narrowed {
    pub(crate) values: [ValueFunction; 2],
    pub(crate) limit: Option<Limit>,
    /// If the runs were followed to their end, so that no slow loop holds them: whether those that leave the
    /// window keep the gap open.
    pub(crate) blames_window: Option<bool>,
}

/// Narrows both bounds until `aim` is met. `excess` is their gap at the targets over the allowed one.
/// It fails if a limit comes before the first round.
pub(crate) fn narrow(
    products: &[Product; 2],
    [lower, upper]: [ValueFunction; 2],
    aim: Aim,
    excess: impl Fn([&ValueFunction; 2]) -> f64,
) -> Result<Narrowed, Limit> {
    let (lower, upper) = rayon::join(
        || Iteration::new(&products[0], lower, aim.surcharge),
        || Iteration::new(&products[1], upper, aim.surcharge),
    );
    let mut sides = Sides { lower: lower?, upper: upper?, aim };
    if let Some(order) = aim.order {
        (sides.lower.states, sides.upper.states) = (order.to_vec(), order.to_vec());
    }
    let focus = aim.sources.filter(|_| aim.focuses).and_then(|sources| sides.follow(sources));
    // Runs that could be followed to their end do not linger.
    sides.aim.rough |= focus.is_some();
    let first = excess(sides.values());
    let mut limit = match &focus {
        Some(felt) => sides.iterate_in_focus(felt, &excess),
        None => sides.iterate(None, &excess),
    };
    let left = excess(sides.values());
    let lags = limit.is_none() && left > 1.0 && (focus.is_some() || left > LAGGING * first);
    let blames_window = lags.then(|| sides.blames_window()).flatten();
    // A finer grid or a wider window looks again at what the starts feel. But a lattice has the last word, and a
    // gap that has not moved may be due to haste: a level that was left out, or a change that is slow to come.
    let stalled = if left > FAR_OFF && focus.is_some() { LAGGING } else { STALLED };
    if lags && (left > stalled * first || products[0].scale().exact) {
        let may_have_skipped = focus.is_some() && blames_window != Some(true);
        let may_have_left_early =
            aim.rough && products[0].process.may_mix_slowly() && blames_window.is_none();
        if may_have_skipped || may_have_left_early {
            sides.aim.rough = aim.rough && !may_have_left_early;
            limit = sides.iterate(None, &excess);
        }
    }
    let values = [sides.lower.sweeper.values, sides.upper.sweeper.values];
    Ok(Narrowed { values, limit, blames_window })
}
