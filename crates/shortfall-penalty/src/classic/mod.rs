//! The penalty criterion on the grids of chapter 4 of the dissertation.
//!
//! The objective is 𝒱(s, x) = max E\[R\] − k·P(R < x) (Theorem 9). [`solve`](crate::solve) takes a grid and
//! a method, and answers for given targets. This module gives the whole of both bounds, and the
//! policies for all penalties at once.

use shortfall_core::{Bounds, Error, Horizon, Model, StateId, expected};
use shortfall_grid::Loss;
pub use shortfall_grid::classic::{
    Enclosure, Levels, Prior, Settings, Stability, StabilityInterval, parametric,
};

/// Bounds on −𝒱 on `levels`, for every state and target. Negate them for the objective, which
/// rounding up therefore bounds from below.
pub fn enclose(
    model: &Model,
    horizon: &Horizon,
    penalty: f64,
    levels: &Levels,
    settings: &Settings,
) -> Result<Enclosure, Error> {
    Enclosure::solve(model, horizon, Loss::Penalty(penalty), levels, settings)
}

/// Proposition 6, corrected: V(s) − k·Ψ⁺(x) ≤ 𝒱(s, x) ≤ V(s) − k·Ψ⁻(x), with V the best expected total.
///
/// ```
/// use shortfall_core::{Horizon, ModelBuilder};
/// use shortfall_penalty::classic::prior_bounds;
///
/// let mut builder = ModelBuilder::new();
/// builder.add("shop", "rest", "shop", 1.0, 1.0).add("shop", "sell", "shop", 1.0, 2.0);
/// let (model, horizon) = (builder.build()?, Horizon::geometric(0.5)?);
/// // V is 4, and a total of 3 takes two or three steps.
/// let bounds = prior_bounds(&model, &horizon, 8.0, model.state("shop")?, 3.0)?;
/// assert!((bounds.lower + 2.0).abs() < 1e-5 && bounds.upper.abs() < 1e-5);
/// # Ok::<(), shortfall_core::Error>(())
/// ```
pub fn prior_bounds(
    model: &Model,
    horizon: &Horizon,
    penalty: f64,
    start: StateId,
    target: f64,
) -> Result<Bounds, Error> {
    model.check_state(start)?;
    if !(penalty >= 0.0 && penalty.is_finite() && target.is_finite()) {
        return Err(Error::Question(format!(
            "the penalty is {penalty} and the target {target}; both must be finite, and the penalty at least 0"
        )));
    }
    let prior = Prior::new(model, horizon)?;
    let is_over = horizon.goal().contains(&start) || model.choice_range(start).is_empty();
    let missed = Bounds::exact(f64::from(model.terminal_reward(start) < target));
    let risk = if is_over { missed } else { prior.risk(target) };
    let best =
        expected::solve(model, horizon, &expected::Settings::default())?.values[start.index()];
    Ok(best - risk.scaled(penalty))
}
