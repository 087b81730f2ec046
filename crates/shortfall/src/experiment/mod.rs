//! Experiments from TOML configs.
