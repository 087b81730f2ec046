//! Keys of 64 bits for small values, from which their names can be spelt again.
//!
//! Hashing a tuple takes Python longer than making it. So a tuple's key has a field of bits for each part: a whole
//! number's own, or the number of any other part. Of the values of a field, the first eighth are for negative
//! numbers and the last for other parts. A value that is no tuple has one field.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString, PyTuple};

use crate::plain::{exactly, parts, whole};
use crate::spelling::spell;

/// The bits of a key that hold fields. The others hold the count of a tuple's parts.
const BITS: u32 = 60;
/// By that count, the bits of a field. A longer tuple has no key.
const WIDTHS: [u32; 16] = [60, 60, 30, 20, 15, 12, 10, 8, 7, 6, 6, 5, 5, 4, 4, 4];
/// The most parts that are numbered.
const MOST_PARTS: usize = 4096;

#[derive(Clone, Copy, Default)]
pub(crate) struct Key {
    /// Only equal values share these.
    pub(crate) bits: u64,
    /// A bit for each field, set if its number was given as `True` or `False`.
    truths: u16,
}

impl Key {
    fn count(self) -> usize {
        (self.bits >> BITS) as usize
    }

    pub(crate) fn is_tuple(self) -> bool {
        self.count() > 0
    }

    /// Whether it is the key of a value that is neither a tuple nor a whole number.
    pub(crate) fn is_other(self) -> bool {
        self.bits >> (BITS - 3) == 7
    }
}

/// Makes the keys.
pub(crate) struct Keys<'py> {
    /// Of the parts that are no whole numbers.
    numbers: Bound<'py, PyDict>,
    /// The addresses of the dict's keys, which it keeps alive, with their numbers. One that finds its slot taken is
    /// left to the dict.
    by_address: Box<[(usize, u64); MOST_PARTS]>,
    pub(crate) speller: Speller,
    /// Whether each of those parts has a name in ASCII.
    pub(crate) can_spell: bool,
}

impl<'py> Keys<'py> {
    pub(crate) fn new(py: Python<'py>) -> Self {
        let (numbers, speller) = (PyDict::new(py), Speller::default());
        Self { numbers, by_address: Box::new([(0, 0); MOST_PARTS]), speller, can_spell: true }
    }

    #[inline(always)]
    pub(crate) fn key(&mut self, value: &Bound<'py, PyAny>) -> Option<Key> {
        let Some(tuple) = exactly::<PyTuple>(value) else {
            return self.with_field(Key::default(), value, BITS);
        };
        let (parts, mut key) = (parts(tuple), Key::default());
        let count = parts.len();
        let width = *WIDTHS.get(count).filter(|_| count > 0)?;
        for part in parts {
            key = self.with_field(key, &part, width)?;
        }
        Some(Key { bits: (count as u64) << BITS | key.bits, ..key })
    }

    /// `key` with a further field of so many bits, for `part`.
    #[inline(always)]
    fn with_field(&mut self, key: Key, part: &Bound<'py, PyAny>, width: u32) -> Option<Key> {
        let eighth = 1u64 << (width - 3);
        let (field, is_truth) = if let Some(number) = whole(part) {
            (Some(eighth.wrapping_add_signed(number)).filter(|&own| own < 7 * eighth)?, false)
        } else if let Some(truth) = exactly::<PyBool>(part) {
            (eighth + u64::from(truth.is_true()), true)
        } else {
            let (address, number) = *self.slot(part);
            let known = (address == part.as_ptr().addr()).then_some(number);
            (7 * eighth + known.or_else(|| self.number(part)).filter(|&own| own < eighth)?, false)
        };
        Some(Key { bits: key.bits << width | field, truths: key.truths << 1 | u16::from(is_truth) })
    }

    #[inline(always)]
    fn slot(&mut self, part: &Bound<'py, PyAny>) -> &mut (usize, u64) {
        // Python's objects begin at multiples of 16.
        &mut self.by_address[part.as_ptr().addr() / 16 % MOST_PARTS]
    }

    #[inline(never)]
    fn number(&mut self, part: &Bound<'py, PyAny>) -> Option<u64> {
        let fresh = Some(self.numbers.len()).filter(|&count| count < MOST_PARTS)? as u64;
        if let Some(number) = self.numbers.get_item(part).ok()? {
            return number.extract().ok();
        }
        self.numbers.set_item(part, fresh).ok()?;
        if let slot @ (0, _) = self.slot(part) {
            *slot = (part.as_ptr().addr(), fresh);
        }
        self.can_spell = self.can_spell && self.speller.add(part).is_some();
        Some(fresh)
    }
}

/// By number, the name of each part on its own and within a tuple.
#[derive(Default)]
pub(crate) struct Speller(Vec<[String; 2]>);

impl Speller {
    fn add(&mut self, part: &Bound<'_, PyAny>) -> Option<()> {
        let [mut alone, mut within] = [String::new(), String::new()];
        spell(part, true, &mut within).filter(|()| within.is_ascii())?;
        if part.is_exact_instance_of::<PyString>() {
            spell(part, false, &mut alone)?;
        }
        self.0.push([alone, within]);
        Some(())
    }

    /// Appends the name of the value that has `key`.
    pub(crate) fn spell(&self, key: Key, text: &mut String) {
        let (count, width) = (key.count(), WIDTHS[key.count()]);
        let eighth = 1 << (width - 3);
        text.push_str(if key.is_tuple() { "(" } else { "" });
        for place in (0..count.max(1) as u32).rev() {
            let field = (key.bits >> (place * width)) as i64 & (8 * eighth - 1);
            if field >= 7 * eighth {
                text.push_str(&self.0[(field - 7 * eighth) as usize][usize::from(key.is_tuple())]);
            } else if key.truths >> place & 1 == 1 {
                text.push_str(if field > eighth { "True" } else { "False" });
            } else {
                text.push_str(itoa::Buffer::new().format(field - eighth));
            }
            text.push_str(if place > 0 { ", " } else { "" });
        }
        text.push_str(["", ",)", ")"][count.min(2)]);
    }
}
