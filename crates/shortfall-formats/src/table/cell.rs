//! Keeping text in a cell from becoming a formula, in a way that can be undone.
//!
//! | Text | Cell |
//! |---|---|
//! | `=1+1`, `@home`, `-x` | `'=1+1`, `'@home`, `'-x` |
//! | `'=1+1` | `''=1+1` |
//! | `-4`, `'x`, `s'` | unchanged |
//! | text with space at either end | in apostrophes, since cells are trimmed |

use std::borrow::Cow;

use crate::number;

/// `cell` without the spaces, visible or not, at its ends.
#[inline]
pub(super) fn trimmed(cell: &str) -> &str {
    match cell.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        [only] if only.is_ascii_graphic() => cell,
        _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200B}' || c == '\u{FEFF}'),
    }
}

/// Whether a row that begins with `cell` is a comment, whatever else it holds.
pub(super) fn is_comment(cell: &str) -> bool {
    cell.starts_with("# ")
}

/// Whether `text` would be taken for a formula or a comment.
fn is_special(text: &str) -> bool {
    text.starts_with(['=', '+', '-', '@']) || is_comment(text)
}

/// The cell that holds `text`.
pub(crate) fn protected(text: &str) -> Cow<'_, str> {
    let holds = |cell: &str| unprotected(trimmed(cell)) == text;
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if is_plain || (holds(text) && (!is_special(text) || number::plain(text).is_some())) {
        return text.into();
    }
    let marked = format!("'{text}");
    if holds(&marked) { marked.into() } else { format!("'{text}'").into() }
}

/// The text that the trimmed `cell` holds.
#[inline]
pub(super) fn unprotected(cell: &str) -> &str {
    match cell.as_bytes().first() {
        Some(b'\'') => without_apostrophes(cell),
        // Exporters write `="007"` to keep a spreadsheet from making a number of it.
        Some(b'=') => (cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')))
            .filter(|inner| !inner.contains('"'))
            .unwrap_or(cell),
        _ => cell,
    }
}

fn without_apostrophes(cell: &str) -> &str {
    match cell[1..].strip_suffix('\'') {
        Some(inner) if trimmed(inner) != inner || inner.ends_with('\'') => inner,
        _ if is_special(cell.trim_start_matches('\'')) => &cell[1..],
        _ => cell,
    }
}
