//! The best expected total (chapter 2).
