//! The grids and solution methods of chapters 3 and 4 of the dissertation (L. N. Moritz, *Target
//! Value Criterion in Markov Decision Processes*, KIT, 2014).
//!
//! The remaining target x is held on [`Levels`] X, which include ±∞. For the loss k·P(R < x) − w·E\[R\]
//! (the risk has k = 1 and w = 0, a penalty has w = 1) the two rounded operators (3.12) are
//!
//! U^± v(s, x) = min_a Σ p · [ c(x, r, s′) + β · v(s′, \[(x − r)/α\]^±) ],
//!
//! where c is the loss of this step and \[·\]^± rounds up or down to X. Their fixed points enclose the
//! least loss (Theorem 8). Every method ends with one application of the operator, whose residual
//! bounds the distance to the fixed point, so the bounds hold wherever the method stopped.
//!
//! The operators must contract, so the horizon must be geometric. It may be cut short by a goal, and
//! the risk may be discounted.
//!
//! ```
//! use shortfall_core::{Horizon, ModelBuilder};
//! use shortfall_grid::Loss;
//! use shortfall_grid::classic::{Enclosure, Levels, Prior, Settings};
//!
//! let mut builder = ModelBuilder::new();
//! builder.add("shop", "sell", "shop", 1.0, 1.0);
//! let (model, horizon) = (builder.build()?, Horizon::geometric(0.5)?);
//! let levels = Levels::geometric(&Prior::new(&model, &horizon)?, 100)?;
//! let risk = Enclosure::solve(&model, &horizon, Loss::Miss, &levels, &Settings::default())?;
//! // Three steps are needed, and three runs in four end sooner.
//! assert!(risk.bounds(model.state("shop")?, 2.5).holds(0.75, 1e-12));
//! # Ok::<(), shortfall_core::Error>(())
//! ```

mod answer;
mod decomposition;
mod enclosure;
mod levels;
mod linear;
mod methods;
mod operator;
mod parametric;
mod policy;
mod prior;
mod solver;

pub use answer::optimize;
pub use decomposition::Decomposition;
pub use enclosure::Enclosure;
pub use levels::{Grid, Levels, Rounding};
pub use parametric::{Stability, StabilityInterval, parametric};
pub use prior::Prior;
pub use solver::{Settings, Stop, Work};
