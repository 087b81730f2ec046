//! The dense kernel of a pass: every state at every level, in blocks of levels.
//!
//! `delays` splits the choices by how far back they read, and `batch` lays them out for `push`, the inner
//! loop. That reads G from a `source` and lowers the coming values of W in the `tracks`; `transfer` turns
//! the final ones into G. A `chunk` of states is one thread's share of a `step`.

mod batch;
mod chunk;
mod delays;
mod free;
mod kernel;
mod push;
mod source;
mod step;
mod tracks;
mod transfer;

pub(super) use kernel::run;
