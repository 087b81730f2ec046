//! The models that the benchmarks solve.
