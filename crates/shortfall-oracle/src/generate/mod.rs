//! proptest strategies for cases.
//!
//! Each strategy draws a plain description, of small numbers and short lists, and builds the case from
//! it, so that a failing case shrinks to a simpler one of its family. The seed picks the family, the
//! pattern of signs and the kind of horizon in turn, so that a short run covers them all.

mod families;
mod frame;
mod graph;
mod regressions;
mod slow;
mod twists;

pub use families::{dyadic, exact, hard, hard_for_totals, ordinary, ordinary_with};
pub use frame::{End, Signs};
pub use proptest::strategy::{BoxedStrategy, Strategy};
pub use regressions::regressions;
