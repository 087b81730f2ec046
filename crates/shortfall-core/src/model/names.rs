//! Names, stored once and found fast.
//!
//! Names that differ only in how Unicode composes their accents look alike, and are one name.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{BuildHasher, Hasher};
use std::sync::OnceLock;

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use unicode_normalization::UnicodeNormalization;

use super::texts::Texts;

/// Names that are numbers below this are found by position, without hashing.
const NUMBERED: usize = 1 << 24;
const ABSENT: u32 = u32::MAX;

/// Distinct names, numbered in the order of their arrival.
#[derive(Clone, Debug, Default)]
pub struct Names {
    texts: Texts,
    by_number: Vec<u32>,
    by_hash: HashTable<u32>,
    /// Made on first use, once all names are there. `None` where two names spell one number.
    by_value: OnceLock<HashMap<i64, Option<u32>>>,
}

impl Names {
    /// How many there are.
    #[expect(clippy::len_without_is_empty, reason = "nothing asks")]
    pub fn len(&self) -> usize {
        self.texts.len()
    }

    /// The name with the number `index`.
    #[inline]
    pub fn get(&self, index: u32) -> &str {
        self.texts.get(index as usize)
    }

    /// Every name, in order.
    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.texts.iter()
    }

    #[inline]
    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        self.find_by(Key::of(name), name)
    }

    #[inline]
    fn find_by(&self, key: Key, name: &str) -> Option<u32> {
        match key {
            Key::Number(number) => {
                self.by_number.get(number).copied().filter(|&index| index != ABSENT)
            }
            Key::Hash(hash) => self.find_by_hash(hash, name),
        }
    }

    /// Kept apart, so that finding by position is small enough to be inlined.
    #[inline(never)]
    fn find_by_hash(&self, hash: u64, name: &str) -> Option<u32> {
        let same =
            |&index: &u32| self.get(index) == name || composed(self.get(index)) == composed(name);
        self.by_hash.find(hash, same).copied()
    }

    /// The number of `name`, or else of the only name that spells the same whole number, since spreadsheets and
    /// data frames make `7` of `007`, and `7.0` of `7`.
    pub fn find_alike(&self, name: &str) -> Option<u32> {
        self.find(name).or_else(|| {
            let wanted = whole_value(name)?;
            let by_value = self.by_value.get_or_init(|| {
                let mut by_value = HashMap::new();
                for (value, index) in self
                    .iter()
                    .zip(0..)
                    .filter_map(|(name, index)| Some((whole_value(name)?, index)))
                {
                    by_value.entry(value).and_modify(|only| *only = None).or_insert(Some(index));
                }
                by_value
            });
            *by_value.get(&wanted)?
        })
    }

    /// The number of `name`, which is added if it is new.
    #[inline]
    pub fn intern(&mut self, name: &str) -> u32 {
        self.intern_by(Key::of(name), name)
    }

    /// Interns each of `names`. With their keys made beforehand, the look-ups follow each other so
    /// closely that the processor waits for the memory of many at once.
    pub(crate) fn intern_all<'a>(
        &mut self,
        names: impl Iterator<Item = &'a str>,
    ) -> impl Iterator<Item = u32> {
        let keyed: Vec<(Key, &str)> = names.map(|name| (Key::of(name), name)).collect();
        keyed.into_iter().map(|(key, name)| self.intern_by(key, name))
    }

    #[inline]
    fn intern_by(&mut self, key: Key, name: &str) -> u32 {
        self.find_by(key, name).unwrap_or_else(|| self.push(key, name))
    }

    /// These names in `order`, where name `i` goes to `place[i]`.
    pub(crate) fn reordered(mut self, order: &[u32], place: &[u32]) -> Self {
        let mut texts = Texts::default();
        order.iter().for_each(|&index| texts.push(self.get(index)));
        let numbered = self.by_number.iter_mut().filter(|index| **index != ABSENT);
        numbered.chain(&mut self.by_hash).for_each(|index| *index = place[*index as usize]);
        Self { texts, by_value: OnceLock::new(), ..self }
    }

    #[inline(never)]
    fn push(&mut self, key: Key, name: &str) -> u32 {
        let index = self.len() as u32;
        self.texts.push(name);
        match key {
            Key::Number(number) => {
                if self.by_number.len() <= number {
                    self.by_number.resize((number + 1).next_multiple_of(1024), ABSENT);
                }
                self.by_number[number] = index;
            }
            Key::Hash(own) => {
                let rehash = |&other: &u32| hash(self.texts.get(other as usize));
                self.by_hash.insert_unique(own, index, rehash);
            }
        }
        index
    }
}

/// What a name is found by.
#[derive(Clone, Copy)]
enum Key {
    Number(usize),
    Hash(u64),
}

impl Key {
    #[inline]
    fn of(name: &str) -> Self {
        number(name).map_or_else(|| Self::Hash(hash(name)), Self::Number)
    }
}

#[inline(never)]
fn hash(name: &str) -> u64 {
    let of = |name: &str| {
        let mut hasher = FixedState::default().build_hasher();
        hasher.write(name.as_bytes());
        hasher.finish()
    };
    if name.is_ascii() { of(name) } else { of(&composed(name)) }
}

fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() || unicode_normalization::is_nfc(name) {
        name.into()
    } else {
        name.nfc().collect()
    }
}

fn whole_value(name: &str) -> Option<i64> {
    let value: f64 = name.parse().ok()?;
    (value.fract() == 0.0 && value.abs() < 1e15).then_some(value as i64)
}

/// The small number that `name` spells without a sign or a leading zero.
#[inline]
fn number(name: &str) -> Option<usize> {
    let digits = name.as_bytes();
    if digits.is_empty() || digits.len() > 8 || (digits[0] == b'0' && digits.len() > 1) {
        return None;
    }
    let mut value = 0;
    for digit in digits.iter().map(|byte| byte.wrapping_sub(b'0')) {
        if digit > 9 {
            return None;
        }
        value = value * 10 + usize::from(digit);
    }
    (value < NUMBERED).then_some(value)
}

/// Help for someone who gave `name` where one of `known` was needed.
pub fn hint<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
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
    format!("it has {}", some_of(known))
}

/// The first few of `names`, in quotes.
pub fn some_of<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut some: Vec<String> = names.take(9).map(|name| format!("{name:?}")).collect();
    match some.len() {
        0 => return "none".into(),
        9 => some[8] = "...".into(),
        _ => {}
    }
    some.join(", ")
}
