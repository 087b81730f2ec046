//! From an answer to figures and the HTML report.
