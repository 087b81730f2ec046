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

impl Table<'_> {
    /// Offers `take` the first `N` columns and the line of each coming row, for as long as the rows
    /// are plain and it returns true. Points in them are decimal points.
    #[inline]
    pub(crate) fn take_plain_rows<const N: usize>(
        &mut self,
        mut take: impl FnMut([&str; N], u64) -> bool,
    ) {
        let (width, Some((lines, delimiter))) = (self.header.len(), &mut self.rest) else { return };
        let usable = self.ahead.is_empty() && self.marks.point_is_decimal();
        if !usable || width >= WIDTH || ORDINARY[usize::from(*delimiter)] {
            return;
        }
        let positions: [usize; N] =
            std::array::from_fn(|column| self.positions[column].min(WIDTH - 1));
        let (mut rest, mut line, mut cells) = (lines.ahead(), lines.number(), [""; WIDTH]);
        while let Some(after) = split(rest, *delimiter, &mut cells[..width]) {
            if !take(std::array::from_fn(|column| cells[positions[column]]), line + 1) {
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
    let (bytes, last, mut end) = (text.as_bytes(), cells.len() - 1, 0);
    for (position, cell) in cells.iter_mut().enumerate() {
        let begin = end;
        while ORDINARY[usize::from(*bytes.get(end)?)] {
            end += 1;
        }
        if bytes[end] != if position == last { b'\n' } else { delimiter } {
            return None;
        }
        *cell = text.get(begin..end)?;
        end += 1;
    }
    text.get(end..)
}
