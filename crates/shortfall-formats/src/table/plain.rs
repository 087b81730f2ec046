//! The fast lane for rows as programs write them, which are split where they lie in the buffer.
//!
//! A row is plain if it is one line with as many cells as the header, and has quotes only around whole
//! cells. Any other row is left to [`Table::advance`], so this lane decides nothing and reports no fault.
//! It exists beside `record` for its speed alone, which docs/performance.md gives.

use std::ops::Range;

use super::cell::{trimmed, unprotected};
use super::stops::Stops;
use super::{DELIMITERS, Table};
use crate::Error;
use crate::memo::Memo;

/// Wider tables do without this lane.
const WIDTH: usize = 16;

/// A plain row. Points in its numbers are decimal points.
pub(crate) struct PlainRow<'a> {
    text: &'a str,
    positions: [u8; WIDTH],
    /// Where the text of each cell begins and ends, without its quotes and spaces.
    cells: [(usize, usize); WIDTH],
    /// Whether the first two columns are known to be as in the row that was taken just before.
    pub(crate) repeats: bool,
}

/// How the rows of a table are written.
#[derive(Clone, Copy)]
struct Layout {
    delimiter: u8,
    width: usize,
    /// Where each column is. One that is absent is past the end of every row.
    positions: [u8; WIDTH],
}

impl Table<'_> {
    /// The line on which the next plain row would be.
    pub(crate) fn next_line(&self) -> u64 {
        self.rest.as_ref().map_or(0, |(lines, _)| lines.number() + 1)
    }

    /// Takes up to `most` of the coming rows, for as long as they are plain and `accept` gives something.
    #[inline]
    pub(crate) fn take_plain_rows(
        &mut self,
        mut most: usize,
        mut accept: impl FnMut(&PlainRow) -> Option<()>,
    ) -> Result<(), Error> {
        let (width, Some((lines, delimiter))) = (self.header.len(), &mut self.rest) else {
            return Ok(());
        };
        let usable = self.ahead.is_empty() && self.marks.point_is_decimal();
        if !usable || width >= WIDTH || !DELIMITERS.contains(delimiter) {
            return Ok(());
        }
        let position =
            |column| self.positions.get(column).map_or(width, |&at: &usize| at.min(width)) as u8;
        let layout =
            Layout { delimiter: *delimiter, width, positions: std::array::from_fn(position) };
        loop {
            let (length, count) = layout.take(lines.ahead(), most, &mut accept);
            lines.skip_to(length, lines.number() + count as u64);
            most -= count;
            if most == 0 || lines.ahead().contains('\n') || !lines.fetch()? {
                return Ok(());
            }
        }
    }
}

impl Layout {
    /// The length and the number of the rows that are taken from the start of `text`.
    #[inline(always)]
    fn take(
        self,
        text: &str,
        most: usize,
        mut accept: impl FnMut(&PlainRow) -> Option<()>,
    ) -> (usize, usize) {
        let Self { delimiter, width, positions } = self;
        let in_front = positions[0] + positions[1] == 1 && width > 2;
        let mut stops = Stops::new(text.as_bytes(), delimiter);
        let mut row = PlainRow { text, positions, cells: [(0, 0); WIDTH], repeats: false };
        // The first two cells of the row before with their delimiters, which most rows repeat.
        let mut front = 0..0;
        let mut take = |start: usize| {
            let mut begin = start;
            row.repeats = is_repeated(text.as_bytes(), front.start, start, front.len());
            if row.repeats {
                begin += front.len();
                stops.skip_to(begin);
            } else if in_front {
                (row.cells[0], begin) = cell(text, delimiter, &mut stops, begin, delimiter)?;
                (row.cells[1], begin) = cell(text, delimiter, &mut stops, begin, delimiter)?;
                front = start..begin;
            }
            for place in &mut row.cells[if in_front { 2 } else { 0 }..width - 1] {
                (*place, begin) = cell(text, delimiter, &mut stops, begin, delimiter)?;
            }
            (row.cells[width - 1], begin) = cell(text, delimiter, &mut stops, begin, b'\n')?;
            accept(&row).map(|()| begin)
        };
        let (mut length, mut count) = (0, 0);
        while count < most
            && let Some(after) = take(length)
        {
            (length, count) = (after, count + 1);
        }
        (length, count)
    }
}

/// Where the text of the cell from `begin` to the byte `closing` is, and where the next cell begins.
#[inline(always)]
fn cell(
    text: &str,
    delimiter: u8,
    stops: &mut Stops,
    begin: usize,
    closing: u8,
) -> Option<((usize, usize), usize)> {
    let (bytes, mut end) = (text.as_bytes(), stops.next()?);
    if bytes[end] == closing {
        return Some(((begin, end), end + 1));
    }
    while bytes[end] != delimiter && bytes[end] != b'\n' {
        end = stops.next()?;
    }
    Some((content(text, begin, end).filter(|_| bytes[end] == closing)?, end + 1))
}

/// Whether `text` has the same bytes at `first` and at `second`, for a `length` above 0.
#[inline(always)]
fn is_repeated(text: &[u8], first: usize, second: usize, length: usize) -> bool {
    let word = |at: usize| Some(u64::from_le_bytes(*text.get(at..)?.first_chunk()?));
    let (mut done, mut difference) = (0, 0);
    while done < length && difference == 0 {
        let Some((a, b)) = word(first + done).zip(word(second + done)) else { return false };
        difference = (a ^ b) << (8 * (done + 8).saturating_sub(length));
        done += 8;
    }
    length > 0 && difference == 0
}

/// Where the text of the cell from `begin` to `end` is, unless it has a stray quote or could begin a comment.
#[inline(never)]
fn content(text: &str, begin: usize, end: usize) -> Option<(usize, usize)> {
    let cell = text.get(begin..end)?;
    let cell =
        trimmed(cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell));
    if cell.starts_with('#') || cell.bytes().any(|byte| byte == b'"') {
        return None;
    }
    let cell = unprotected(cell);
    let begin = cell.as_ptr().addr() - text.as_ptr().addr();
    Some((begin, begin + cell.len()))
}

impl<'a> PlainRow<'a> {
    #[inline(always)]
    fn place(&self, column: usize) -> Range<usize> {
        let (begin, end) = self.cells[usize::from(self.positions[column]) % WIDTH];
        begin..end
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self, column: usize) -> bool {
        self.place(column).is_empty()
    }

    /// The text in `column`, unless there is none.
    #[inline(always)]
    pub(crate) fn name(&self, column: usize) -> Option<&'a str> {
        self.text.get(self.place(column)).filter(|name| !name.is_empty())
    }

    /// The number in `column`, if it is plain or a fraction.
    #[inline(always)]
    pub(crate) fn number(&self, column: usize, numbers: &mut Memo) -> Option<f64> {
        numbers.read(self.text, self.place(column))
    }
}
