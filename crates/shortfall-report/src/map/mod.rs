//! Figures with a row for each state, cut into coloured intervals.

mod heat;
mod policy;
mod rows;

pub use heat::HeatMap;
pub use policy::PolicyMap;
