//! The inventory planner.
