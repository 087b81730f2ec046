//! The Bellman operator of the product, applied to whole lines of levels with vector instructions.
//!
//! `arrivals` turns W into G, `operator` sums G over the outcomes of a choice as `layout` places them, and
//! `sweeper` keeps the least sum.
//! `greedy` also says which choices attain it, and carries their expected total along.

mod arrivals;
pub(crate) mod greedy;
mod layout;
mod operator;
mod sweeper;

pub(crate) use arrivals::{Onward, cells, ended};
pub(crate) use layout::{BLOCK, Order, is_shared, padded};
pub(crate) use sweeper::{Change, Sweeper, Update, Write};
