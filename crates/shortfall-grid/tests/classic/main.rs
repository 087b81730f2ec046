//! The dissertation's grids and methods, against a naive recursion and closed forms.

mod cases;
mod grids;
mod methods;
mod penalty;
