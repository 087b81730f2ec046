//! The choice of levels for the remaining target.

/// Which levels of the remaining target are computed on.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Grid {
    /// The solver picks the levels.
    #[default]
    Auto,
    /// The grid of §3.4.1, which is finest where the risk rises fastest.
    Geometric {
        /// k = 1/Δ: the number of levels on each side of 0 that the rewards reach.
        points: usize,
    },
    /// Even steps, with the ends and the number of levels of the geometric grid.
    Uniform {
        /// As for the geometric grid.
        points: usize,
    },
    /// These levels, in any order.
    Listed(Vec<f64>),
}
