//! The grids and solution methods of the dissertation.

mod grid;

pub use grid::Grid;
