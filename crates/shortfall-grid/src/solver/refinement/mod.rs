//! One solve of one discretization: `bounds` on the loss at every state and level, found `by_pass`,
//! `by_iteration` or `by_induction`.

mod bounds;
mod by_induction;
mod by_iteration;
mod by_pass;

pub(super) use bounds::Refinement;
pub(super) use bounds::{FIRST_GUESS, apriori};
