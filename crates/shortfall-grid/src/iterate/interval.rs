//! Interval iteration: the lower bound rises from below, and the upper one falls from above.
//!
//! Each iterate is a bound because the one before was, so iteration may stop anywhere. That it stands
//! still proves nothing: it only ends the work, and what gap is left is reported. Only the band of levels
//! where the bounds still differ is swept: with gains and losses by Gauss-Seidel sweeps in alternating
//! directions, and with a discount by Jacobi sweeps.

use shortfall_core::refinement::STALLED;
use shortfall_core::{Limit, StateId};

use super::focus::{self, Felt};
use super::outside;
use crate::bellman::{Change, Sweeper};
use crate::product::{Endings, Product, Span, Status, ValueFunction, count, hull, overlap, places};

/// The most outcomes that one iteration may evaluate: about a minute of work.
const MOST_WORK: f64 = 5e11;

/// Where a finer grid follows, levels whose gap is below this share of the tolerance are not swept.
const SETTLED: f64 = 1.0 / 32.0;

/// The share of the tolerance that is given up for sweeping only the levels which the starts feel.
const UNFELT: f64 = 0.2;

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
    /// The states and levels where runs begin, if the levels that they hardly reach may keep the bounds they have.
    pub(crate) sources: Option<&'a [(StateId, i64)]>,
    /// The most rounds, if fewer than the work allows.
    pub(crate) rounds: u64,
    /// What the upper bound is raised by at each step.
    pub(crate) surcharge: (f64, f64),
}

/// One side's iteration.
pub(crate) struct Iteration<'a> {
    sweeper: Sweeper<'a>,
}

impl<'a> Iteration<'a> {
    pub(crate) fn new(
        product: &Product<'a>,
        mut values: ValueFunction,
        surcharge: (f64, f64),
    ) -> Self {
        if product.process.encloses_outside() {
            outside::enclose(product, &Endings::new(product), &mut values);
        }
        let mut sweeper = Sweeper::new(product, values, product.process.horizon.discount() == 1.0);
        sweeper.surcharge = surcharge;
        Self { sweeper }
    }

    /// Two sweeps over `bands`: one in each direction, where that matters.
    fn round(&mut self, bands: &[Span]) -> Result<Change, Limit> {
        let (process, sweeper) = (self.sweeper.product.process, &mut self.sweeper);
        if process.horizon.discount() < 1.0 {
            return Ok(sweeper.jacobi(bands)?.and(sweeper.jacobi(bands)?));
        }
        let mut change =
            sweeper.gauss_seidel(bands, true)?.and(sweeper.gauss_seidel(bands, false)?);
        if process.encloses_outside() {
            let moved = outside::enclose(&sweeper.product, &sweeper.endings, &mut sweeper.values);
            change.greatest = change.greatest.max(moved);
            sweeper.fill_outside();
        }
        Ok(change)
    }

    fn work_of_round(&self, bands: &[Span]) -> f64 {
        let outcomes = self.sweeper.product.process.model.transition_count() + 64;
        2.0 * (count(&hull(bands.iter().cloned())) + 64) as f64 * outcomes as f64
    }

    /// Iterates over the whole window until no value moves by more than `still`, or a limit is reached.
    pub(crate) fn come_to_rest(mut self, still: f64) -> ValueFunction {
        let (process, window) = (self.sweeper.product.process, &self.sweeper.values.window);
        let band =
            |state| if process.status(state) == Status::Live { window.clone() } else { 0..0 };
        let bands: Vec<Span> = process.model.states().map(band).collect();
        for _ in 0..most_rounds(self.work_of_round(&bands)) {
            let moves = self.round(&bands).is_ok_and(|change| change.greatest > still);
            if !moves || process.control.stop().is_some() {
                break;
            }
        }
        self.sweeper.values
    }
}

/// How many rounds an iteration may take, if each costs `work`.
fn most_rounds(work: f64) -> u64 {
    (MOST_WORK / work).clamp(1e3, 1e6) as u64
}

/// Tries long tiles where short ones converge slowly anyway, and keeps them unless they take far more rounds.
#[derive(Default)]
struct TileTrial {
    /// What a round of short tiles left of the change, if long ones are in use.
    short_ratio: Option<f64>,
}

impl TileTrial {
    /// Whether to take long tiles after a `round` whose change was `ratio` times that of the one before.
    fn goes_on(&mut self, round: u64, ratio: f64) -> bool {
        self.short_ratio = match round {
            4 => Some(ratio).filter(|&ratio| ratio > 0.4),
            8 => self.short_ratio.filter(|short| ratio < short.powf(0.4)),
            _ => self.short_ratio,
        };
        self.short_ratio.is_some()
    }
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

    /// Whether a change may take very many rounds to reach the starts.
    fn may_be_slow(&self) -> bool {
        let process = self.upper.sweeper.product.process;
        process.may_linger() && process.horizon.discount() == 1.0
    }

    /// For each live state, its `felt` levels between the first and the last whose gap counts; and the sum of the gaps.
    fn bands(&self, felt: Option<&[Felt; 2]>) -> (Vec<Span>, f64) {
        let (process, [lower, upper]) = (self.upper.sweeper.product.process, self.values());
        let (least, mut total) = (if self.aim.rough { SETTLED * self.aim.gap } else { 0.0 }, 0.0);
        let band = |state: StateId| {
            let levels =
                felt.map(|both| hull(both.iter().map(|own| own.levels[state.index()].clone())));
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
        let (mut before, mut last_excess, mut last_gain) =
            (f64::INFINITY, f64::INFINITY, f64::INFINITY);
        let cells: usize = bands.iter().map(count).sum();
        let mut trial =
            (!aim.rough && cells > UNCACHED && !process.may_linger()).then(TileTrial::default);
        // Whether the gap at the targets must have stopped shrinking too: no finer grid follows, rounds cost little
        // beside one, or a change may be slow to come.
        let is_patient = product.scale().exact || felt.is_some() || self.may_be_slow();
        for round in 1..=most_rounds(work).min(aim.rounds) {
            let Self { lower, upper, .. } = self;
            let changes = if work > 1e5 {
                rayon::join(|| lower.round(&bands), || upper.round(&bands))
            } else {
                (lower.round(&bands), upper.round(&bands))
            };
            let change = match (changes, process.control.stop()) {
                ((Ok(lower), Ok(upper)), None) => lower.and(upper),
                ((Err(stop), _) | (_, Err(stop)), _) | (_, Some(stop)) => return Some(stop),
            };
            gap -= change.total;
            process.control.report("narrowing the bounds", 1.0 - gap / first_gap);
            // The changes shrink about geometrically, which tells what all further ones would add up to.
            let (ratio, now) = (change.total / before, excess(self.values()));
            let is_minor = |change: f64, ratio: f64, gap: f64| {
                change == 0.0 || ratio < 1.0 && change * ratio / (1.0 - ratio) < 0.2 * gap
            };
            let gain = (last_excess - now).abs();
            let gain_ratio =
                if is_patient && now > 1.0 { ratio.max(gain / last_gain) } else { ratio };
            // The first rounds mostly smooth the values taken over from the coarser grid, so their ratio is no guide.
            let has_levelled_off = round > 2
                && is_minor(change.total, ratio, gap)
                && is_minor(gain, gain_ratio, now.max(1.0));
            if change.greatest <= still
                || (aim.rough && has_levelled_off)
                || (now <= 1.0 && !aim.everywhere)
            {
                log::debug!("interval iteration took {round} rounds, on {cells} values");
                return None;
            }
            let is_long = trial.as_mut().is_some_and(|trial| trial.goes_on(round, ratio));
            (self.lower.sweeper.has_long_tiles, self.upper.sweeper.has_long_tiles) =
                (is_long, is_long);
            (before, last_excess, last_gain) = (change.total, now, gain);
        }
        Some(Limit::Iterations)
    }
}

/// What an iteration has found.
pub(crate) struct Narrowed {
    pub(crate) values: [ValueFunction; 2],
    pub(crate) limit: Option<Limit>,
    /// If the runs were followed: whether those that leave the window keep the gap open.
    pub(crate) blames_window: Option<bool>,
}

/// Narrows both bounds until `aim` is met. `excess` is their gap at the targets over the allowed one.
pub(crate) fn narrow(
    products: &[Product; 2],
    [lower, upper]: [ValueFunction; 2],
    aim: Aim,
    excess: impl Fn([&ValueFunction; 2]) -> f64,
) -> Narrowed {
    let (lower, upper) = rayon::join(
        || Iteration::new(&products[0], lower, aim.surcharge),
        || Iteration::new(&products[1], upper, aim.surcharge),
    );
    let mut sides = Sides { lower, upper, aim };
    let felt =
        aim.sources.and_then(|sources| focus::follow(sides.sweepers(), sources, UNFELT * aim.gap));
    // Runs that could be followed to their end do not linger.
    sides.aim.rough |= felt.is_some();
    let first = excess(sides.values());
    let mut limit = sides.iterate(felt.as_ref(), &excess);
    let left = excess(sides.values());
    let is_wide =
        |felt: &Felt| felt.gap_from_outside(sides.sweepers()) > aim.gap * (left / 3.0).max(0.5);
    let mut blames_window = felt.as_ref().map(|both| both.iter().any(is_wide));
    // A finer grid or a wider window looks again at what the starts feel. But a lattice has the last word, and a
    // gap that has not moved may be due to a level that was left out, or to a change that is slow to come.
    let is_slow = sides.may_be_slow();
    let was_hasty = blames_window.map_or(aim.rough && is_slow, |blames| !blames || is_slow);
    let is_due = products[0].scale().exact || left > STALLED * first;
    if was_hasty && is_due && limit.is_none() && left > 1.0 {
        (sides.aim.rough, blames_window) = (aim.rough && !is_slow, None);
        limit = sides.iterate(None, &excess);
    }
    Narrowed {
        values: [sides.lower.sweeper.values, sides.upper.sweeper.values],
        limit,
        blames_window,
    }
}
