//! The target value criterion on the grids of chapter 3 of the dissertation.
//!
//! [`solve`](crate::solve) takes a [`Grid`] and a method, and answers for given targets. This module
//! gives the whole of both bounds, the work they took, and the error integral.

use shortfall_core::{Error, Horizon, Model};
use shortfall_grid::Loss;
pub use shortfall_grid::classic::{
    Decomposition, Enclosure, Grid, Levels, Prior, Rounding, Settings, Stop, Work,
};

/// Φ⁻ and Φ⁺ on `levels`: bounds on the least risk for every state and target (Theorem 8).
///
/// ```
/// use shortfall_core::{Horizon, ModelBuilder};
/// use shortfall_target::classic::{Levels, Prior, Settings, enclose};
///
/// let mut builder = ModelBuilder::new();
/// builder.add("shop", "sell", "shop", 0.5, 1.0).add("shop", "sell", "shop", 0.5, 3.0);
/// let (model, horizon) = (builder.build()?, Horizon::geometric(0.9)?);
/// let prior = Prior::new(&model, &horizon)?;
/// let coarse = enclose(&model, &horizon, &Levels::geometric(&prior, 10)?, &Settings::default())?;
/// let fine = enclose(&model, &horizon, &Levels::geometric(&prior, 1000)?, &Settings::default())?;
/// let shop = model.state("shop")?;
/// assert!(fine.error_integral(shop) < coarse.error_integral(shop) / 10.0);
/// # Ok::<(), shortfall_core::Error>(())
/// ```
pub fn enclose(
    model: &Model,
    horizon: &Horizon,
    levels: &Levels,
    settings: &Settings,
) -> Result<Enclosure, Error> {
    Enclosure::solve(model, horizon, Loss::Miss, levels, settings)
}
