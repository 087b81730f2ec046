//! The target value criterion on the dissertation's grids (§3.4).
