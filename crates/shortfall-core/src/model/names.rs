//! Names, stored once and found fast.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

/// Names that are numbers below this are found by position, without hashing.
const NUMBERED: usize = 1 << 24;
const ABSENT: u32 = u32::MAX;

/// Distinct names, numbered in the order of their arrival.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    text: String,
    ends: Vec<usize>,
    by_number: Vec<u32>,
    by_hash: HashTable<u32>,
}

impl Names {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, index: u32) -> &str {
        slice(&self.text, &self.ends, index)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len() as u32).map(|index| self.get(index))
    }

    #[inline]
    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        match number(name) {
            Some(number) => self.by_number.get(number).copied().filter(|&index| index != ABSENT),
            None => self.find_by_hash(name),
        }
    }

    /// Kept apart, so that finding by position is small enough to be inlined.
    #[inline(never)]
    fn find_by_hash(&self, name: &str) -> Option<u32> {
        self.by_hash.find(hash(name), |&index| self.get(index) == name).copied()
    }

    #[inline]
    pub(crate) fn intern(&mut self, name: &str) -> u32 {
        self.find(name).unwrap_or_else(|| self.push(name))
    }

    fn push(&mut self, name: &str) -> u32 {
        let index = self.len() as u32;
        self.text.push_str(name);
        self.ends.push(self.text.len());
        if let Some(number) = number(name) {
            if self.by_number.len() <= number {
                self.by_number.resize(number + 1, ABSENT);
            }
            self.by_number[number] = index;
        } else {
            self.by_hash.insert_unique(hash(name), index, |&other| {
                hash(slice(&self.text, &self.ends, other))
            });
        }
        index
    }
}

fn slice<'a>(text: &'a str, ends: &[usize], index: u32) -> &'a str {
    let index = index as usize;
    &text[if index == 0 { 0 } else { ends[index - 1] }..ends[index]]
}

fn hash(name: &str) -> u64 {
    FixedState::default().hash_one(name)
}

/// The small number that `name` spells without a sign or a leading zero.
#[inline]
fn number(name: &str) -> Option<usize> {
    let digits = name.as_bytes();
    if digits.is_empty() || digits.len() > 8 || (digits[0] == b'0' && digits.len() > 1) {
        return None;
    }
    let value = digits
        .iter()
        .try_fold(0, |sum, d| d.is_ascii_digit().then(|| sum * 10 + usize::from(d - b'0')))?;
    (value < NUMBERED).then_some(value)
}

/// Help for someone who gave `name` where one of `known` was needed.
pub(crate) fn hint<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    let wanted = name.trim().to_lowercase();
    let nearest = known
        .clone()
        .take(100_000)
        .filter(|other| other.len().abs_diff(name.len()) <= 8 && other.len() <= 200)
        .map(|other| {
            (strsim::normalized_damerau_levenshtein(&wanted, &other.to_lowercase()), other)
        })
        .max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((_, other)) = nearest.filter(|&(likeness, _)| likeness > 0.7) {
        return format!("did you mean {other:?}?");
    }
    let mut some: Vec<String> = known.take(9).map(|other| format!("{other:?}")).collect();
    if some.len() == 9 {
        some[8] = "...".into();
    }
    format!("it has {}", some.join(", "))
}
