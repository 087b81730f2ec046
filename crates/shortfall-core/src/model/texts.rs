//! A list of texts in one piece of memory.

/// Texts, numbered in the order of their arrival.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    /// How many there are.
    #[expect(clippy::len_without_is_empty, reason = "nothing asks")]
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The text at `index`.
    #[inline]
    pub fn get(&self, index: usize) -> &str {
        &self.joined[if index == 0 { 0 } else { self.ends[index - 1] }..self.ends[index]]
    }

    /// Every text, in order.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        let mut begin = 0;
        self.ends.iter().map(move |&end| &self.joined[std::mem::replace(&mut begin, end)..end])
    }

    /// Adds `text` at the end.
    #[inline(always)]
    pub fn push(&mut self, text: &str) {
        self.push_with(|joined| joined.push_str(text));
    }

    /// Adds what `spell` appends.
    #[inline(always)]
    pub fn push_with(&mut self, spell: impl FnOnce(&mut String)) {
        spell(&mut self.joined);
        self.ends.push(self.joined.len());
    }

    /// Removes all, and keeps the memory.
    pub fn clear(&mut self) {
        self.joined.clear();
        self.ends.clear();
    }
}
