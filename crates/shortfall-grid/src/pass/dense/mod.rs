//! The dense kernel of a pass: every state at every level, in blocks of levels.
//!
//! `delays` splits the choices by how far back they read, and `batch` lays them out for `push`, the inner
//! loop. That reads G from a `source` and lowers the coming values of W in the `tracks`; `transfer` turns
//! the final ones into G. A `chunk` of states is one thread's share of a `step`. For a policy, it notes its `ties`.

mod batch;
mod chunk;
mod delays;
mod free;
mod kernel;
mod push;
mod source;
mod step;
mod ties;
mod tracks;
mod transfer;

pub(super) use kernel::run;
pub(crate) use ties::can_note_ties;
