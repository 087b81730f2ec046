//! The dissertation's grids and the methods that solve them (§3.4 and §4.2).
