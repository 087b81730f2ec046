//! The manual in docs/ and the experiments in configs/. Those belong to the repository and not to this crate,
//! so its package leaves these tests out.

mod docs;
mod reproduction;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}
