//! One row of a table, and how a line of text is split into one.
//!
//! This is RFC 4180 with the liberties that people take: spaces before an opening quote and after a
//! closing one, and quotes inside a bare cell. A quote that is never closed is an error. The `csv` crate
//! would keep the quotes of such a cell, and read an open one to the end of the file without a fault.

use std::ops::Range;

use super::cell::{is_comment, trimmed};
use crate::text::Lines;
use crate::{Error, limits};

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    cells: Vec<Range<usize>>,
    /// The cells that a workbook stores as numbers, whose text therefore has a decimal point.
    pub(super) typed: Vec<usize>,
    pub(super) line: u64,
}

impl Record {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The trimmed cell at `position`; empty past the end of the row.
    #[inline]
    pub(super) fn cell(&self, position: usize) -> &str {
        self.cells.get(position).map_or("", |range| trimmed(&self.text[range.clone()]))
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|position| self.cell(position))
    }

    pub(super) fn push(&mut self, cell: &str) {
        let begin = self.text.len();
        self.text.push_str(cell);
        self.cells.push(begin..self.text.len());
    }

    /// Whether the row is empty, or a comment: `#` and a space, or one cell that begins with `#`.
    #[inline]
    pub(super) fn is_blank(&self) -> bool {
        match self.text.as_bytes().first() {
            Some(byte) if byte.is_ascii_alphanumeric() => false,
            _ => {
                let first = self.cell(0);
                let alone = || self.cells().skip(1).all(str::is_empty);
                is_comment(first) || ((first.is_empty() || first.starts_with('#')) && alone())
            }
        }
    }

    /// Becomes the next row of `lines`, and returns whether there is one.
    #[inline]
    pub(super) fn read(&mut self, lines: &mut Lines, delimiter: u8) -> Result<bool, Error> {
        if !lines.advance()? {
            return Ok(false);
        }
        self.line = lines.number();
        let mut closed = self.split(lines.line(), delimiter);
        while !closed {
            if self.text.len() > limits::LINE_BYTES || !lines.advance()? {
                let problem = "a quote opens here and is never closed; close it, or delete it";
                return Err(Error::invalid(problem).at(self.line));
            }
            closed = self.go_on(lines.line(), delimiter);
        }
        Ok(true)
    }

    /// Becomes the row that begins with `line` and, inside quotes, may go on for a few lines `ahead`.
    /// Returns how many of them it takes, unless its quotes stay open.
    pub(super) fn split_wrapped(
        &mut self,
        line: &str,
        ahead: &str,
        delimiter: u8,
    ) -> Option<usize> {
        if self.split(line, delimiter) {
            return Some(0);
        }
        let last = ahead.lines().take(20).position(|line| self.go_on(line, delimiter))?;
        Some(last + 1)
    }

    /// Adds a `line` that begins inside quotes, and returns whether they are all closed then.
    fn go_on(&mut self, line: &str, delimiter: u8) -> bool {
        self.text.push('\n');
        self.split_quoted(line, delimiter.into(), true)
    }

    /// Becomes the cells of `line`, and returns whether its quotes are all closed.
    #[inline]
    fn split(&mut self, line: &str, delimiter: u8) -> bool {
        self.text.clear();
        self.cells.clear();
        let mut begin = 0;
        for (position, byte) in line.bytes().enumerate() {
            if byte == delimiter {
                self.cells.push(begin..position);
                begin = position + 1;
            } else if byte == b'"' {
                self.cells.clear();
                return self.split_quoted(line, delimiter.into(), false);
            }
        }
        self.cells.push(begin..line.len());
        self.text.push_str(line);
        true
    }

    /// Adds the cells of `rest`, which begins inside quotes if `open`.
    fn split_quoted(&mut self, mut rest: &str, delimiter: char, mut open: bool) -> bool {
        loop {
            let begin = self.cells.last().map_or(0, |cell| cell.end);
            if !open && let Some(quoted) = rest.trim_start_matches(' ').strip_prefix('"') {
                (rest, open) = (quoted, true);
            }
            while open {
                let Some((inside, after)) = rest.split_once('"') else {
                    self.text.push_str(rest);
                    return false;
                };
                self.text.push_str(inside);
                open = after.starts_with('"');
                self.text.push_str(&after[..usize::from(open)]);
                rest = &after[usize::from(open)..];
            }
            let split = rest.split_once(delimiter);
            self.text.push_str(split.map_or(rest, |(bare, _)| bare));
            self.cells.push(begin..self.text.len());
            let Some((_, after)) = split else { return true };
            rest = after;
        }
    }
}
