//! Inventory models with a budget, and the order rules that keep to it.
