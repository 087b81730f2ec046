//! Backward induction: one sweep for each step, from the last to the first.
//!
//! It serves a fixed horizon, a policy that depends on the step, and a discount, under which late steps fade.
//! Each state has a line of its own, on the levels that it can have and that are not yet decided. `induction`
//! is the loop, `arrival` turns the lines of W into those of G, and `layer` solves one step.
//!
//! Two forms go back from state to state instead: `acyclic` once through a process without a cycle, and `to_goal`
//! by its `agenda`, until a goal.

mod acyclic;
mod agenda;
mod arrival;
mod induction;
mod layer;
mod to_goal;

pub(crate) use acyclic::Acyclic;
pub(crate) use induction::{Induced, Induction, Rules, objective_at};
pub(crate) use to_goal::{Cost, Swept, ToGoal};
