//! Policies in the names of states and actions.
