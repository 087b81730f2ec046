//! The search for the range of targets over which the least risk rises.
//!
//! It begins around the best expected total and doubles the range on each side that falls short.

use shortfall_core::numerics::{INPUT_NOISE, enclose, range_of};
use shortfall_core::refinement::{Refine, refine};
use shortfall_core::scale::RewardScale;
use shortfall_core::{Bounds, Control, Error, Horizon, Limit, Model, StateId, expected};
use shortfall_grid::{Curve, Entry, Loss};

use super::asymptotes::{risk_ceilings, risk_floors};
use crate::question::{Question, expected_under, options_under};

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
    /// The most solves.
    pub rounds: usize,
    pub control: &'a Control,
}

/// What a [`Search`] found.
pub(super) struct Window {
    /// For each start, the last target proven safe enough and the first proven too risky. An end that
    /// was not found is infinite.
    pub brackets: Vec<Bounds>,
    /// The targets that were looked at.
    pub searched: (f64, f64),
    /// Whether the lattice is one on which all digits would take long.
    pub is_rough: bool,
    /// Why an end was not found.
    pub limit: Option<Limit>,
}

impl Window {
    /// The range of all brackets, with the end of the search in place of an end that was not found.
    pub(super) fn hull(&self) -> (f64, f64) {
        let (least, most) = self.searched;
        let ends = self.brackets.iter().flat_map(|bracket| [bracket.lower, bracket.upper]);
        range_of(ends.map(|end| if end.is_finite() { end } else { end.clamp(least, most) }))
    }
}

impl Search<'_> {
    /// Begins from zero to twice the best expected totals, and a step's reward further.
    pub(super) fn run(self) -> Result<Window, Error> {
        let (scale, control) = (RewardScale::new(self.model, 0.0).largest, self.control);
        let mut settings = expected_under(control);
        (settings.tolerance, settings.first_rule_only) = (Some(scale / 4.0), true);
        let values = expected::solve(self.model, self.horizon, &settings)?.values;
        let means = self.starts.iter().map(|state| values[state.index()].middle());
        // A mean beyond this is due to outsized rewards, which the quantile may well not share.
        let means =
            means.filter(|mean| mean.is_finite()).map(|mean| mean.clamp(-1e4 * scale, 1e4 * scale));
        let (least, most) = range_of(means.chain([0.0]));
        // An irrational factor near 1 keeps the ends off the atoms of the total, where rounded bounds never meet.
        let margin = scale * std::f64::consts::FRAC_PI_3;
        let searched = (2.0 * least - margin, 2.0 * most + margin);
        let window = Window {
            brackets: vec![Bounds::OPEN; self.starts.len()],
            searched,
            is_rough: false,
            limit: None,
        };
        let mut doubling =
            Doubling { search: self, window, scale, ends: Vec::new(), level_rounds: 0 };
        let limit = doubling.look()?;
        let limit = refine(&mut doubling, limit, control)?;
        Ok(Window { limit, ..doubling.window })
    }
}

/// A search under way.
struct Doubling<'a> {
    search: Search<'a>,
    window: Window,
    /// The size of a reward.
    scale: f64,
    /// The risks at the ends of the range, and for how many doublings in a row they have not moved.
    ends: Vec<Entry>,
    level_rounds: usize,
}

impl Doubling<'_> {
    /// Narrows the brackets by the curves over the range.
    fn look(&mut self) -> Result<Option<Limit>, Error> {
        let (&Search { model, horizon, starts, control, .. }, (least, most)) =
            (&self.search, self.window.searched);
        let mut options = options_under(control);
        // A risk that seems not to move is looked at more closely.
        options.tolerance = Some(self.search.tolerance / 8f64.powi(self.level_rounds as i32));
        options.curve = Some((least, most));
        options.relative = relative(self.search.tolerance, self.search.risks[0].1)
            / 8f64.powi(self.level_rounds as i32);
        let found =
            shortfall_grid::optimize(model, horizon, Loss::Miss, starts, &[least, most], &options)?;
        for (known, (curve, &risks)) in
            self.window.brackets.iter_mut().zip(found.curves.iter().zip(&self.search.risks))
        {
            let new = bracket(curve, risks, found.resolution.exact);
            *known = enclose(known.lower.max(new.lower), known.upper.min(new.upper), self.scale)?;
        }
        self.window.is_rough = found.resolution.is_rough;
        // Until a goal the risk need never reach 0 or 1, once the range is longer than any path without a cycle.
        let stands = |(old, new): (&Entry, &Entry)| {
            (old.value - new.value).holds(0.0, INPUT_NOISE * new.value.upper)
        };
        let is_level = horizon.must_arrive()
            && most - least > 4.0 * self.scale * model.state_count() as f64
            && !self.ends.is_empty()
            && self.ends.iter().zip(&found.entries).all(stands);
        (self.level_rounds, self.ends) =
            (if is_level { self.level_rounds + 1 } else { 0 }, found.entries);
        self.search.rounds -= 1;
        Ok((self.search.rounds == 0).then(|| found.limit.unwrap_or(Limit::Iterations)))
    }
}

impl Refine for Doubling<'_> {
    fn excess(&self) -> f64 {
        if self.window.brackets.iter().all(|bracket| bracket.width().is_finite()) {
            0.0
        } else {
            f64::MAX
        }
    }

    fn is_hopeless(&self, _: usize) -> bool {
        self.level_rounds > 2
    }

    fn narrow(&mut self, _: f64, _: usize) -> Result<Option<Limit>, Error> {
        let Window { brackets, searched: (least, most), .. } = &mut self.window;
        let width = *most - *least;
        *least -=
            if brackets.iter().any(|bracket| bracket.lower.is_infinite()) { width } else { 0.0 };
        *most +=
            if brackets.iter().any(|bracket| bracket.upper.is_infinite()) { width } else { 0.0 };
        self.look()
    }
}

/// The share of a loss that may be open, where one of the size of a small `risk` is to be known within
/// `tolerance`. Losses far above that decide nothing, and no grid could give them so many digits.
pub(super) fn relative(tolerance: f64, risk: f64) -> f64 {
    if risk < 0.01 { (tolerance / risk).min(0.25) } else { 0.0 }
}

/// The last target of `curve` whose risk is proven at most `low`, and one beyond which it is proven
/// above `high`.
pub(super) fn bracket(curve: &Curve, (low, high): (f64, f64), exact: bool) -> Bounds {
    let points = &curve.points;
    let met = points.iter().rfind(|(_, risk)| risk.upper <= low * (1.0 + INPUT_NOISE));
    let missed = points.iter().position(|(_, risk)| {
        risk.lower > high + INPUT_NOISE * high.min(1.0 - high) + f64::EPSILON * high
    });
    // On an exact lattice, a point's risk begins just past the point before it.
    let missed = missed.map(|position| points[position.saturating_sub(usize::from(exact))].0);
    let met = met.map_or(f64::NEG_INFINITY, |&(target, _)| target);
    Bounds { lower: met, upper: missed.unwrap_or(f64::INFINITY) }
}

/// The targets worth drawing: those asked about, and those over which the least risk rises.
pub(crate) fn curve_range(
    model: &Model,
    Question { horizon, starts, targets }: &Question,
    control: &Control,
) -> Result<(f64, f64), Error> {
    let floors = risk_floors(model, horizon, control)?;
    let floor = |state: &StateId| floors[state.index()].upper;
    let ceilings = risk_ceilings(model, horizon, control, |state| floor(&state));
    let rise = |state: &StateId| ceilings[state.index()].min(1.0) - floor(state);
    let starts: Vec<StateId> =
        starts.iter().copied().filter(|state| rise(state) > 0.01).take(DRAWN_STARTS).collect();
    let mut ends = targets.clone();
    if !starts.is_empty() {
        let at = |state, share: f64| floor(state) + share * rise(state);
        let risks = starts.iter().map(|state| (at(state, UNDRAWN), at(state, 1.0 - 2.0 * UNDRAWN)));
        let (risks, starts) = (risks.collect(), &starts);
        let search = Search {
            model,
            horizon,
            starts,
            risks,
            tolerance: 4.0 * UNDRAWN,
            rounds: DRAWN_ROUNDS,
            control,
        };
        let (least, most) = search.run()?.hull();
        ends.extend([least, most]);
    }
    let (least, most) = range_of(ends);
    let margin =
        if most > least { (most - least) / 20.0 } else { RewardScale::new(model, most).largest };
    Ok((least - margin, most + margin))
}
