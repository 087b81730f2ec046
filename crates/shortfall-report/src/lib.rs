//! Figures and self-contained HTML reports for Shortfall, from plain data.
