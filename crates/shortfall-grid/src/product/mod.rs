//! The product of a model's states with levels of the remaining target: what every algorithm solves.
//!
//! Level j stands for the cell of remaining targets ((j − 1)δ, jδ]. With W(s, j) the least loss from
//! state s, and G(s', y) the loss on arriving in s' with y still to earn, the equation is
//!
//! ```text
//! W(s, j) = min over choices of  cost + Σ p · G(s', j − shift)
//! G(s', y) = ending(s', y) + go(s') · W(s', y/α)
//! ```
//!
//! A shift is a reward in levels. On a lattice it is exact. Otherwise the lower side rounds in the
//! planner's favour and the upper side against it, so that each bounds the whole cell (Theorem 8).

mod apriori;
mod decisions;
mod ending;
mod extremes;
mod goal_order;
mod heights;
mod levels;
mod lundberg;
mod margin;
mod mask;
mod objective;
mod potentials;
mod process;
mod query;
mod reach;
mod risk_neutral;
mod rounded;
mod ruinous;
mod scale;
mod schedule;
mod shifts;
mod spans;
mod values;
pub(crate) mod window;

pub(crate) use apriori::Apriori;
pub(crate) use decisions::{Decision, Decisions};
pub(crate) use ending::{Ending, Endings};
pub(crate) use goal_order::{GoalOrder, Reader, SMOOTHING_STEPS};
pub(crate) use heights::Heights;
pub(crate) use levels::AprioriLevels;
pub(crate) use mask::{Mask, NotedTies};
pub(crate) use objective::Objective;
pub(crate) use potentials::Drift;
pub(crate) use process::{Process, Status};
pub(crate) use query::Query;
pub(crate) use reach::Reach;
pub(crate) use risk_neutral::{RiskNeutral, total_after};
pub(crate) use rounded::Product;
pub(crate) use ruinous::drop_ruinous_choices;
pub(crate) use scale::{FAR, Scale, Side, is_counted};
pub(crate) use schedule::Schedule;
pub(crate) use shifts::{Shifts, Term};
pub(crate) use spans::{Span, Spans, clamped, contested, count, hull, overlap, pieces, places};
pub(crate) use values::{Beyond, Table, ValueFunction, fill_rising};
