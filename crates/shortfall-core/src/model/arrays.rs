//! Models from dense arrays and from state-action pairs.
