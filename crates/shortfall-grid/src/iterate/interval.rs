//! Interval iteration: the lower bound rises from below, and the upper one falls from above.
//!
//! Each iterate is a bound because the one before was, so iteration may stop anywhere. That it stands
//! still proves nothing: it only ends the work, and what gap is left is reported. Only the band of levels
//! where the bounds still differ is swept: with gains and losses by Gauss-Seidel sweeps in alternating
//! directions, and with a discount by Jacobi sweeps.

use shortfall_core::{Limit, StateId};

use super::outside;
use crate::bellman::{Change, Sweeper};
use crate::product::{Endings, Product, Span, Status, ValueFunction, count, hull};

/// The most outcomes that one iteration may evaluate: about a minute of work.
const MOST_WORK: f64 = 5e11;

/// Where a finer grid follows, levels whose gap is below this share of the tolerance are not swept.
const SETTLED: f64 = 1.0 / 32.0;

/// When iteration has done its part.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// The gap that is wanted.
    pub(crate) gap: f64,
    /// Whether a finer grid follows, so that iteration may stop once rounding is the main cause of the gap.
    pub(crate) rough: bool,
    /// Whether every level counts, and not only the targets.
    pub(crate) everywhere: bool,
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

/// For each live state, the levels between the first and the last whose gap exceeds `least`; and the sum of the gaps.
fn bands(product: &Product, [lower, upper]: &[ValueFunction; 2], least: f64) -> (Vec<Span>, f64) {
    let mut total = 0.0;
    let band = |state: StateId| {
        let lines = lower.table.line(state).zip(upper.table.line(state));
        let (lower_line, upper_line) =
            lines.filter(|_| product.process.status(state) == Status::Live)?;
        let gaps = lower_line.iter().zip(upper_line).map(|(lower, upper)| upper - lower);
        let (first, last) =
            (gaps.clone().position(|gap| gap > least)?, gaps.clone().rposition(|gap| gap > least)?);
        total += gaps.take(last + 1).skip(first).sum::<f64>();
        Some(lower.window.start + first as i64..lower.window.start + last as i64 + 1)
    };
    (product.process.model.states().map(band).map(Option::unwrap_or_default).collect(), total)
}

/// Narrows both bounds until `aim` is met. `excess` is their gap at the targets over the allowed one.
pub(crate) fn narrow(
    products: &[Product; 2],
    values: [ValueFunction; 2],
    aim: Aim,
    excess: impl Fn([&ValueFunction; 2]) -> f64,
) -> ([ValueFunction; 2], Option<Limit>) {
    let process = products[0].process;
    let (bands, mut gap) =
        bands(&products[0], &values, if aim.rough { SETTLED * aim.gap } else { 0.0 });
    let [lower, upper] = values;
    let (mut lower, mut upper) = rayon::join(
        || Iteration::new(&products[0], lower, aim.surcharge),
        || Iteration::new(&products[1], upper, aim.surcharge),
    );
    let contraction = process.horizon.continuation() * process.horizon.discount();
    let still = aim.gap * (1.0 - contraction).max(1e-4) / 16.0;
    let (work, mut before, mut limit) =
        (upper.work_of_round(&bands), f64::INFINITY, Some(Limit::Iterations));
    let (first_gap, mut last_excess, mut last_gain, mut rounds) =
        (gap, f64::INFINITY, f64::INFINITY, 0);
    for _ in 0..most_rounds(work).min(aim.rounds) {
        let changes = if work > 1e5 {
            rayon::join(|| lower.round(&bands), || upper.round(&bands))
        } else {
            (lower.round(&bands), upper.round(&bands))
        };
        let change = match (changes, process.control.stop()) {
            ((Ok(lower), Ok(upper)), None) => lower.and(upper),
            ((Err(stop), _) | (_, Err(stop)), _) | (_, Some(stop)) => {
                limit = Some(stop);
                break;
            }
        };
        gap -= change.total;
        process.control.report("narrowing the bounds", 1.0 - gap / first_gap);
        // The changes shrink about geometrically, which tells what all further ones would add up to.
        let ratio = change.total / before;
        let now = excess([&lower.sweeper.values, &upper.sweeper.values]);
        rounds += 1;
        let is_minor = |change: f64, ratio: f64, gap: f64| {
            change == 0.0 || ratio < 1.0 && change * ratio / (1.0 - ratio) < 0.2 * gap
        };
        // On a lattice no finer grid follows, so the gap at the targets must have stopped shrinking too.
        let gain = (last_excess - now).abs();
        let gain_ratio =
            if products[0].scale().exact { ratio.max(gain / last_gain) } else { ratio };
        // The first rounds mostly smooth the values taken over from the coarser grid, so their ratio is no guide.
        let has_levelled_off = rounds > 2
            && is_minor(change.total, ratio, gap)
            && is_minor(gain, gain_ratio, now.max(1.0));
        if change.greatest <= still
            || (aim.rough && has_levelled_off)
            || (now <= 1.0 && !aim.everywhere)
        {
            limit = None;
            break;
        }
        (before, last_excess, last_gain) = (change.total, now, gain);
    }
    log::debug!("interval iteration took {rounds} rounds");
    ([lower.sweeper.values, upper.sweeper.values], limit)
}
