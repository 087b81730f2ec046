//! The values of short numbers that have been read before.
//!
//! A model has few distinct probabilities and rewards, and finding one here takes a fifth of the
//! instructions that parsing it does.

use std::ops::Range;

use crate::number;

const SLOTS: usize = 1 << 10;

/// Texts of up to eight bytes, each with its value. A slot holds the latest text that hashes to it.
pub(crate) struct Memo(Box<[(u64, f64); SLOTS]>);

impl Default for Memo {
    /// No text has the key 0, since a zero byte is not text.
    fn default() -> Self {
        Self(Box::new([(0, 0.0); SLOTS]))
    }
}

impl Memo {
    /// The plain number or the fraction at `place` in `text`.
    #[inline(always)]
    pub(crate) fn read(&mut self, text: &str, place: Range<usize>) -> Option<f64> {
        let word = text.as_bytes().get(place.start..).and_then(<[u8]>::first_chunk);
        let (Some(&word), length @ 1..=8) = (word, place.end - place.start) else {
            return parse(text, place);
        };
        let key = u64::from_le_bytes(word) << (64 - 8 * length);
        let hash = (key ^ key >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let slot = &mut self.0[(hash >> (64 - SLOTS.ilog2())) as usize];
        if slot.0 != key {
            *slot = (key, parse(text, place)?);
        }
        Some(slot.1)
    }
}

#[inline(never)]
fn parse(text: &str, place: Range<usize>) -> Option<f64> {
    number::plain_or_fraction(text.get(place)?)
}

#[cfg(test)]
mod tests {
    use super::Memo;

    #[test]
    fn a_number_is_never_taken_for_another() {
        let mut memo = Memo::default();
        for count in (0..30_000).map(|turn| turn * 7919 % 3000) {
            let value = f64::from(count * count - 99) / 100.0;
            let text = format!("{value},5,12345678");
            assert_eq!(memo.read(&text, 0..text.len() - 11), Some(value));
        }
        assert_eq!(
            [1..1, 0..2, 3..6].map(|place| memo.read("1x,1/4,12345678", place)),
            [None, None, Some(0.25)]
        );
    }
}
