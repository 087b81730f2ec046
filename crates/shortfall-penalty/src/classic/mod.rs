//! The penalty approach on the dissertation's grids (§4.2 and §4.3).
