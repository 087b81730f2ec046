//! Finds the bytes at which a row must be looked at, 64 at a time and without a branch for each.
//!
//! They are the delimiter, and all that can be a line end, a quote, a space, or the mark of a comment or
//! a formula.

const BLOCK: usize = 64;

/// The positions of those bytes in a text, in order.
pub(super) struct Stops<'a> {
    text: &'a [u8],
    delimiter: u8,
    /// Where the current block begins, and a bit for each of its stops that is still to come.
    block: usize,
    bits: u64,
}

impl<'a> Stops<'a> {
    pub(super) fn new(text: &'a [u8], delimiter: u8) -> Self {
        Self { text, delimiter, block: 0, bits: find(text, delimiter) }
    }

    /// Passes over the stops before `position`.
    #[inline(always)]
    pub(super) fn skip_to(&mut self, position: usize) {
        if position >= self.block + BLOCK {
            (self.block, self.bits) = (position, find(&self.text[position..], self.delimiter));
        }
        self.bits &= u64::MAX << (position - self.block);
    }
}

impl Iterator for Stops<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.block += BLOCK;
            self.bits = find(self.text.get(self.block..)?, self.delimiter);
        }
        let position = self.block + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(position)
    }
}

/// A bit for each stop in the block that `text` begins with.
#[inline(never)]
fn find(text: &[u8], delimiter: u8) -> u64 {
    let block = text.first_chunk::<BLOCK>().copied().unwrap_or_else(|| {
        let mut padded = [b'0'; BLOCK];
        padded[..text.len()].copy_from_slice(text);
        padded
    });
    let mut flags = [0u8; BLOCK];
    for (flag, byte) in flags.iter_mut().zip(block) {
        *flag = u8::from(
            (byte == delimiter) | (byte == b'=') | (byte.cast_signed() < b'('.cast_signed()),
        );
    }
    // The product has the lowest bit of each of eight bytes in its top byte.
    let packed =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |bits, eight| bits << 8 | packed(eight))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::seq::IndexedRandom;

    use super::Stops;

    #[test]
    fn every_stop_is_found_in_texts_of_every_length() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for length in 0..300 {
            let text: Vec<u8> =
                (0..length).map(|_| *b";\n\" #'=\xBB,a0(-.".choose(&mut random).unwrap()).collect();
            let expected = (0..length).filter(|&at| b";\n\" #'=\xBB".contains(&text[at]));
            assert!(Stops::new(&text, b';').eq(expected), "{text:?}");
        }
    }
}
