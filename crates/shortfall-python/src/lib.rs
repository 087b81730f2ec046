//! The compiled module `shortfall_mdp._native`. The Python source beside it is the public interface.

mod arrays;
mod by_key;
mod commands;
mod errors;
mod experiments;
mod function;
mod interner;
mod keys;
mod keywords;
mod model;
mod pickle;
mod plain;
mod policy;
mod progress;
mod recorder;
mod requests;
mod spelling;
mod worker;

#[pyo3::pymodule(name = "_native")]
mod native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::arrays::{from_dense, from_pairs, from_sparse_pairs};
    #[pymodule_export]
    use crate::commands::{draw_curve, execute, flags, main};
    #[pymodule_export]
    use crate::errors::NoAnswerError;
    #[pymodule_export]
    use crate::experiments::{config_jobs, run, write_example};
    #[pymodule_export]
    use crate::function::explore;
    #[pymodule_export]
    use crate::model::{Model, build_inventory, parse_table, read_model};
    #[pymodule_export]
    use crate::policy::{Policy, read_policy};
    #[pymodule_export]
    use crate::worker::Stop;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
