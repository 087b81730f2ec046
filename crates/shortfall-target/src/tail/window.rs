//! The search for the range of targets over which the least risk rises.
//!
//! It begins around the best expected total and doubles the range on each side that falls short.

use shortfall_core::{Bounds, Control, Error, Horizon, Limit, Model, StateId, expected};
use shortfall_grid::{Curve, Entry, Loss};

use super::{NOISE, reward_scale};
use crate::Question;
use crate::question::{expected_under, options_under};

/// A drawn curve leaves out this share of the rise at the safe end, and twice as much at the other.
const UNDRAWN: f64 = 0.005;
/// The most starts whose risks shape the range of a drawn curve.
const DRAWN_STARTS: usize = 32;
/// The most solves spent on the range of a drawn curve.
const DRAWN_ROUNDS: usize = 8;

/// A search for a target met with little risk and one missed with much, from each start.
pub(super) struct Search<'a> {
    pub model: &'a Model,
    pub horizon: &'a Horizon,
    pub starts: &'a [StateId],
    /// For each start, the most risk at the low end, and a risk to exceed at the high end.
    pub risks: Vec<(f64, f64)>,
    /// How narrow the bounds on the risk need be.
    pub tolerance: f64,
    pub control: &'a Control,
}

/// What a [`Search`] found.
pub(super) struct Window {
    /// For each start, the last target proven safe enough and the first proven too risky. An end that
    /// was not found is infinite.
    pub brackets: Vec<Bounds>,
    /// The targets that were looked at.
    pub searched: (f64, f64),
    /// Why an end was not found.
    pub limit: Option<Limit>,
}

impl Window {
    /// The range of all brackets, with the end of the search in place of an end that was not found.
    pub(super) fn hull(&self) -> (f64, f64) {
        let (least, most) = self.searched;
        let ends = self.brackets.iter().flat_map(|bracket| [bracket.lower, bracket.upper]);
        hull(ends.map(|end| if end.is_finite() { end } else { end.clamp(least, most) }))
    }
}

impl Search<'_> {
    pub(super) fn run(&self, mut rounds: usize) -> Result<Window, Error> {
        let Self { model, horizon, starts, control, .. } = *self;
        let mut options = options_under(control);
        let unknown = Bounds::new(f64::NEG_INFINITY, f64::INFINITY);
        let (mut range, mut brackets) = (self.first_range()?, vec![unknown; starts.len()]);
        let (mut earlier, mut level_rounds) = (Vec::new(), 0);
        loop {
            // A risk that seems not to move is looked at more closely.
            options.tolerance = Some(self.tolerance / 8f64.powi(level_rounds));
            options.curve = Some(range);
            let ends = [range.0, range.1];
            let found =
                shortfall_grid::optimize(model, horizon, Loss::Miss, starts, &ends, &options)?;
            for (known, (curve, &risks)) in
                brackets.iter_mut().zip(found.curves.iter().zip(&self.risks))
            {
                let new = bracket(curve, risks, found.resolution.exact);
                *known = Bounds::new(known.lower.max(new.lower), known.upper.min(new.upper));
            }
            let low_open = brackets.iter().any(|bracket| bracket.lower.is_infinite());
            let high_open = brackets.iter().any(|bracket| bracket.upper.is_infinite());
            let level = self.levels_off(range, &earlier, &found.entries);
            (level_rounds, rounds) = (if level { level_rounds + 1 } else { 0 }, rounds - 1);
            let limit = (control.stop())
                .or((level_rounds > 2).then_some(Limit::Precision))
                .or((rounds == 0).then(|| found.limit.unwrap_or(Limit::Iterations)));
            if !(low_open || high_open) || limit.is_some() {
                let limit = limit.filter(|_| low_open || high_open);
                return Ok(Window { brackets, searched: range, limit });
            }
            let width = range.1 - range.0;
            range.0 -= if low_open { width } else { 0.0 };
            range.1 += if high_open { width } else { 0.0 };
            earlier = found.entries;
        }
    }

    /// From zero to twice the best expected totals, and a step's reward further.
    fn first_range(&self) -> Result<(f64, f64), Error> {
        let scale = reward_scale(self.model);
        let mut settings = expected_under(self.control);
        settings.tolerance = Some(scale / 4.0);
        let values = expected::solve(self.model, self.horizon, &settings)?.values;
        let means = self.starts.iter().map(|state| values[state.index()].middle());
        let (least, most) = hull(means.filter(|mean| mean.is_finite()).chain([0.0]));
        // The odd share keeps the ends off the atoms of the total, where rounded bounds never meet.
        let margin = scale * std::f64::consts::FRAC_PI_3;
        Ok((2.0 * least - margin, 2.0 * most + margin))
    }

    /// Whether the risk has stopped moving at both ends of a range longer than any path without a
    /// cycle. Until a goal, it need never reach 0 or 1.
    fn levels_off(&self, (least, most): (f64, f64), earlier: &[Entry], now: &[Entry]) -> bool {
        let longest = reward_scale(self.model) * self.model.state_count() as f64;
        self.horizon.must_arrive()
            && most - least > 4.0 * longest
            && !earlier.is_empty()
            && earlier.iter().zip(now).all(|(old, new)| (old.value - new.value).holds(0.0, NOISE))
    }
}

/// The last target of `curve` whose risk is proven at most `low`, and one beyond which it is proven
/// above `high`.
pub(super) fn bracket(curve: &Curve, (low, high): (f64, f64), exact: bool) -> Bounds {
    let points = &curve.points;
    let met = points.iter().rfind(|(_, risk)| risk.upper <= low * (1.0 + NOISE));
    let missed = points.iter().position(|(_, risk)| {
        risk.lower > high + NOISE * high.min(1.0 - high) + f64::EPSILON * high
    });
    // On an exact lattice, a point's risk begins just past the point before it.
    let missed = missed.map(|position| points[position.saturating_sub(usize::from(exact))].0);
    let met = met.map_or(f64::NEG_INFINITY, |&(target, _)| target);
    Bounds::new(met, missed.unwrap_or(f64::INFINITY).max(met))
}

/// The least and the greatest of `numbers`.
pub(super) fn hull(numbers: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    numbers.into_iter().fold(empty, |(least, most), number| (least.min(number), most.max(number)))
}

/// For each state, the risk that no target is low enough to remove: that of never arriving.
pub(super) fn risk_floors(
    model: &Model,
    horizon: &Horizon,
    control: &Control,
) -> Result<Vec<Bounds>, Error> {
    if !horizon.must_arrive() {
        return Ok(vec![Bounds::exact(0.0); model.state_count()]);
    }
    let arrival = expected::arrival(model, horizon, &expected_under(control))?.values;
    Ok(arrival.into_iter().map(|arrives| Bounds::exact(1.0) - arrives).collect())
}

/// The targets worth drawing: those asked about, and those over which the least risk rises.
pub(crate) fn curve_range(
    model: &Model,
    Question { horizon, starts, targets }: &Question,
    control: &Control,
) -> Result<(f64, f64), Error> {
    let floors = risk_floors(model, horizon, control)?;
    let floor = |state: &StateId| floors[state.index()].upper;
    let starts: Vec<StateId> =
        starts.iter().copied().filter(|state| floor(state) < 0.99).take(DRAWN_STARTS).collect();
    let mut ends = targets.clone();
    if !starts.is_empty() {
        let risks = starts.iter().map(floor).map(|floor| {
            let undrawn = UNDRAWN * (1.0 - floor);
            (floor + undrawn, 1.0 - 2.0 * undrawn)
        });
        let (risks, starts) = (risks.collect(), &starts);
        let search = Search { model, horizon, starts, risks, tolerance: 4.0 * UNDRAWN, control };
        let (least, most) = search.run(DRAWN_ROUNDS)?.hull();
        ends.extend([least, most]);
    }
    let (least, most) = hull(ends);
    let margin = if most > least { (most - least) / 20.0 } else { reward_scale(model) };
    Ok((least - margin, most + margin))
}
