//! The fast lane for rows as programs write them, which are split where they lie in the buffer.
//!
//! A row is plain if it has as many cells as the header, and nothing to unquote or trim. Any other
//! row is left to [`Table::advance`], so this lane decides nothing and reports no fault.

use super::Table;

/// Wider tables do without this lane.
const WIDTH: usize = 16;

/// For each byte, whether it stands for itself wherever it is in a cell.
const ORDINARY: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], b'!');
    while byte <= b'~' {
        table[byte as usize] = !matches!(byte, b',' | b';' | b'|' | b'"' | b'\'' | b'=' | b'#');
        byte += 1;
    }
    table
};

/// A plain row.
pub(crate) struct PlainRow<'a, const N: usize> {
    /// The first `N` columns. Points in them are decimal points.
    pub(crate) cells: [&'a str; N],
    /// Whether the first two are known to be as in the row that was taken just before.
    pub(crate) repeats: bool,
    pub(crate) line: u64,
}

impl Table<'_> {
    /// Offers `take` each coming row, for as long as the rows are plain and it returns true.
    #[inline]
    pub(crate) fn take_plain_rows<const N: usize>(
        &mut self,
        mut take: impl FnMut(PlainRow<N>) -> bool,
    ) {
        let (width, Some((lines, delimiter))) = (self.header.len(), &mut self.rest) else { return };
        let usable = self.ahead.is_empty() && self.marks.point_is_decimal();
        if !usable || width >= WIDTH || ORDINARY[usize::from(*delimiter)] {
            return;
        }
        let positions: [usize; N] =
            std::array::from_fn(|column| self.positions[column].min(WIDTH - 1));
        let in_front = positions[0] + positions[1] == 1 && width > 2;
        let (mut rest, mut line, mut cells) = (lines.ahead(), lines.number(), [""; WIDTH]);
        // The first two cells of the row before, with their delimiters.
        let mut front = None;
        loop {
            let tail = front.and_then(|front| rest.strip_prefix(front));
            let fresh = &mut cells[if tail.is_some() { 2 } else { 0 }..width];
            let Some(after) = split(tail.unwrap_or(rest), *delimiter, fresh) else { break };
            if in_front && tail.is_none() {
                front = rest.get(..cells[0].len() + cells[1].len() + 2);
            }
            let cells = std::array::from_fn(|column| cells[positions[column]]);
            if !take(PlainRow { cells, repeats: tail.is_some(), line: line + 1 }) {
                break;
            }
            (rest, line) = (after, line + 1);
        }
        lines.skip_to(lines.ahead().len() - rest.len(), line);
    }
}

/// Fills `cells` from the row that `text` begins with, and returns the text after it, if it is plain.
#[inline]
fn split<'a>(text: &'a str, delimiter: u8, cells: &mut [&'a str]) -> Option<&'a str> {
    let (last, mut rest) = (cells.len() - 1, text);
    for (position, cell) in cells.iter_mut().enumerate() {
        let end = rest.bytes().position(|byte| !ORDINARY[usize::from(byte)])?;
        if rest.as_bytes()[end] != if position == last { b'\n' } else { delimiter } {
            return None;
        }
        (*cell, rest) = (rest.get(..end)?, rest.get(end + 1..)?);
    }
    Some(rest)
}
