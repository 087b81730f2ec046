//! The Bellman operator of the product, applied to whole lines of levels with vector instructions.
//!
//! G of each state is a `line`, and the `operator` makes each choice a weighted sum of shifted lines, which `sums` evaluates.
//! `search` finds the least of a state's sums and the choices that attain it, one `stretch` of levels at a time, and `masked` follows given
//! choices. A `sweeper` keeps the lines of a stationary problem, which `arrivals` fills from W; `greedy`
//! reads its best choices, and `select` picks one of them. `chords` serves bounds that are straight
//! between the levels. W and G are defined in [`crate::product`].

mod arrivals;
pub(crate) mod chords;
pub(crate) mod greedy;
mod line;
mod masked;
mod operator;
mod search;
pub(crate) mod select;
mod shared;
mod stretch;
mod sums;
mod sweeper;
mod tolerance;

pub(crate) use arrivals::{Onward, cells, ended, padded};
pub(crate) use line::{BLOCK, Line};
pub(crate) use operator::{Operator, Order, Sum, TILE, is_shared, task_size, tiles};
pub(crate) use search::{Favourite, Search};
pub(crate) use sums::Sums;
pub(crate) use sweeper::{Change, Sweeper};
pub(crate) use tolerance::Tolerance;
