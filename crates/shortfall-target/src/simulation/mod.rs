//! Seeded simulation of a policy.
