//! The comments in which a DRN file holds what the format itself has no place for.

/// What each of them begins with.
pub(super) const NOTE: &str = "// shortfall ";
/// In the header: the numbers are costs.
pub(super) const COSTS: &str = "costs";
/// Before a state or an action, and followed by its name.
pub(super) const NAME: &str = "name ";
/// Before a loop that only stands in for a state without actions, which Storm does not allow.
pub(super) const END: &str = "end";
/// What Storm calls an action without a name.
pub(super) const NO_NAME: &str = "__NOLABEL__";
