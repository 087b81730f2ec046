//! The Bellman operator of the product, applied to whole lines of levels with vector instructions.
//!
//! `arrivals` turns W into G, `operator` sums G over the outcomes of a choice, and `sweeper` keeps the
//! least sum. `greedy` also says which choices attain it, and carries their expected total along.

mod arrivals;
pub(crate) mod greedy;
mod operator;
mod sweeper;

pub(crate) use arrivals::{cells, ended};
pub(crate) use operator::{BLOCK, Operator, Order};
pub(crate) use sweeper::{Change, Sweeper, Update, Write};
