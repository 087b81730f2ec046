//! The quantile at q, or value at risk: the largest x with Φ(s, x) ≤ q.
//!
//! Φ rises with x. So the quantile is at least every x whose upper bound is at most q, and below
//! every x whose lower bound is above q. A risk within 1e-12 of q, relative, counts as q: three
//! outcomes of probability 0.1 do not exceed 0.3.

use shortfall_core::numerics::{INPUT_NOISE, LAST_DIGITS, ROUNDED_TOLERANCE};
use shortfall_core::{Bounds, Error, Horizon, Model, StateId};
use shortfall_grid::Loss;

use super::asymptotes::{risk_ceilings, risk_floors};
use super::refine::{Outset, Reading};
use super::share::{Promise, Tail};
use super::window::{Search, Window, bracket};
use crate::Settings;

/// The most doublings of the range of targets.
const MOST_ROUNDS: usize = 48;

/// The highest target that some policy misses with probability at most `risk`, from each start.
///
/// At risk 0 it is the total that can be guaranteed. There is no answer at risk 1, where every target
/// will do, nor where every policy fails to arrive in the goal more often than `risk` allows. That is
/// [`Error::NoAnswer`] if it holds for all starts.
pub fn quantile(
    model: &Model,
    horizon: &Horizon,
    starts: &[StateId],
    risk: f64,
    settings: &Settings,
) -> Result<Promise, Error> {
    let tail = Tail::new(model, horizon, risk, settings);
    tail.check(starts)?;
    if risk == 1.0 {
        return Err(Error::NoAnswer(
            "at risk 1 every target will do, so none is the best; give a risk below 1".into(),
        ));
    }
    let floors = risk_floors(model, horizon, &settings.control)?;
    let floor = |state: StateId| floors[state.index()];
    let hopeless = |state| floor(state).lower > risk + INPUT_NOISE * risk;
    // At risk 0 a policy must also bound what it loses on its way, which only the guarantee can tell.
    let ceilings = if risk > 0.0 {
        risk_ceilings(model, horizon, &settings.control, |state| floor(state).upper)
    } else {
        Vec::new()
    };
    let known = |state: StateId| {
        let is_unbounded = ceilings.get(state.index()).is_some_and(|&most| most < risk);
        let infinite = if is_unbounded {
            Some(f64::INFINITY)
        } else {
            hopeless(state).then_some(f64::NEG_INFINITY)
        };
        tail.total_at_once(state).or(infinite)
    };
    let promise = tail.beside_known(starts, known, |starts| {
        if risk == 0.0 { tail.guarantee(starts) } else { tail.quantile(starts, &floors) }
    })?;
    tail.conclude(promise, |row| match row.value.lower {
        _ if hopeless(row.state) => format!(
            "every policy fails to arrive in the goal with probability {:?} or more, and so misses \
             every target; give a risk of at least that",
            format!("{:.11e}", floor(row.state).middle()).parse().unwrap_or(1.0)
        ),
        _ => super::guarantee::why_infinite(row),
    })
}

impl Tail<'_> {
    /// Brackets the quantile of each start, roughly, and gives the tolerance that it took.
    pub(super) fn quantile_window(
        &self,
        starts: &[StateId],
        floor: f64,
    ) -> Result<(Window, f64), Error> {
        let Self { model, horizon, risk, settings, .. } = *self;
        let room = if risk - floor > 1e-9 * risk { risk - floor } else { risk };
        let tolerance = (room.min(1.0 - risk) / 4.0).max(LAST_DIGITS * risk);
        let (risks, control) = (vec![(risk, risk); starts.len()], &settings.control);
        let search =
            Search { model, horizon, starts, risks, tolerance, rounds: MOST_ROUNDS, control };
        Ok((search.run()?, tolerance))
    }

    fn quantile(&self, starts: &[StateId], floors: &[Bounds]) -> Result<Promise, Error> {
        let floor = starts.iter().map(|state| floors[state.index()].upper).fold(0.0, f64::max);
        let (window, tolerance) = self.quantile_window(starts, floor)?;
        let ceilings = window.brackets.iter().map(|bracket| bracket.upper).collect();
        // A bracket's width is about proportional to the tolerance on the risk, which tells the tolerance to use next.
        let relative = self.settings.tolerance.unwrap_or(ROUNDED_TOLERANCE);
        let share = |bracket: &Bounds| relative * bracket.middle().abs() / bracket.width();
        let share = window.brackets.iter().map(share).fold(1.0, f64::min).max(relative);
        let on_lattice = window.is_rough.then_some(share * tolerance / 2.0);
        let outset =
            Outset { loss: Loss::Miss, range: window.hull(), ceilings, tolerance, on_lattice };
        let risk = self.risk;
        let mut promise = self.refine(starts, outset, move |curve, grid| {
            let value = bracket(curve, (risk, risk), grid.exact);
            let first = curve.points.first().map_or(0.0, |&(target, _)| target);
            Reading { value, target: value.lower.max(first), open: (value.lower, value.upper) }
        })?;
        promise.limit = promise.limit.map(|limit| window.limit.unwrap_or(limit));
        Ok(promise)
    }
}
