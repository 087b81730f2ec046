//! Reads and writes Markov decision processes and policies: CSV, XLSX, TOML, DRN, PRISM and Storm.
