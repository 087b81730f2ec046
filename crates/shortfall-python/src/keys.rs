//! Keys of 64 bits for small values, and a table by such keys.
//!
//! Hashing a tuple takes Python longer than making it. So a tuple's key has a field of bits for each part: a whole
//! number's own, or the number of any other part.

use foldhash::HashMap;
use pyo3::PyTypeInfo;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyInt, PyTuple};

/// The bits of a key that hold fields. The others hold their count.
const BITS: u32 = 60;
/// The most parts of a tuple that has a key.
const LONGEST: usize = 15;
/// The most parts that are numbered.
const MOST_PARTS: usize = 4096;
/// The consecutive keys whose numbers are stored together.
const BLOCK: usize = 8;
/// In a block, for a key without a number.
const VACANT: u32 = u32::MAX;

/// As `cast_exact`, without the cost of making an error.
#[inline(always)]
pub(crate) fn exactly<'a, 'py, T: PyTypeInfo>(
    value: &'a Bound<'py, PyAny>,
) -> Option<&'a Bound<'py, T>> {
    if value.is_exact_instance_of::<T>() { value.cast_exact().ok() } else { None }
}

#[inline(always)]
pub(crate) fn whole(value: &Bound<'_, PyAny>) -> Option<i64> {
    if value.is_exact_instance_of::<PyInt>() { value.extract().ok() } else { None }
}

/// Makes keys that only equal values share.
pub(crate) struct Keys<'py> {
    /// Of the parts that are no whole numbers.
    numbers: Bound<'py, PyDict>,
    /// The same by the addresses of the dict's keys, which it keeps alive.
    by_address: HashMap<usize, u64>,
}

impl<'py> Keys<'py> {
    pub(crate) fn new(py: Python<'py>) -> Self {
        Self { numbers: PyDict::new(py), by_address: HashMap::default() }
    }

    #[inline(always)]
    pub(crate) fn key(&mut self, value: &Bound<'py, PyAny>) -> Option<u64> {
        let Some(tuple) = exactly::<PyTuple>(value) else { return self.field(value, BITS) };
        let parts = tuple.iter_borrowed();
        let (count, mut key) = (parts.len(), 0);
        let width = (1..=LONGEST).contains(&count).then(|| BITS / count as u32)?;
        for part in parts {
            key = key << width | self.field(&part, width)?;
        }
        Some((count as u64) << BITS | key)
    }

    /// Of the values of so many bits, the first eighth are for negative numbers and the last for other parts.
    #[inline(always)]
    fn field(&mut self, part: &Bound<'py, PyAny>, width: u32) -> Option<u64> {
        let eighth = 1u64 << (width - 3);
        if let Some(number) =
            whole(part).or_else(|| Some(exactly::<PyBool>(part)?.is_true().into()))
        {
            return Some(eighth.wrapping_add_signed(number)).filter(|&own| own < 7 * eighth);
        }
        let number =
            self.by_address.get(&part.as_ptr().addr()).copied().or_else(|| self.number(part))?;
        (number < eighth).then_some(7 * eighth + number)
    }

    #[inline(never)]
    fn number(&mut self, part: &Bound<'py, PyAny>) -> Option<u64> {
        let fresh = Some(self.by_address.len()).filter(|&count| count < MOST_PARTS)? as u64;
        if let Some(number) = self.numbers.get_item(part).ok()? {
            return number.extract().ok();
        }
        self.numbers.set_item(part, fresh).ok()?;
        self.by_address.insert(part.as_ptr().addr(), fresh);
        Some(fresh)
    }
}

/// Numbers by key. The next states of a state mostly have keys that are close, so those share a line of the cache.
#[derive(Default)]
pub(crate) struct ByKey {
    places: HashMap<u64, u32>,
    blocks: Vec<[u32; BLOCK]>,
}

impl ByKey {
    #[inline(always)]
    pub(crate) fn get(&self, key: u64) -> Option<usize> {
        let place = *self.places.get(&(key / BLOCK as u64))?;
        let number = self.blocks[place as usize][key as usize % BLOCK];
        (number != VACANT).then_some(number as usize)
    }

    pub(crate) fn insert(&mut self, key: u64, number: usize) {
        let place = *self.places.entry(key / BLOCK as u64).or_insert_with(|| {
            self.blocks.push([VACANT; BLOCK]);
            self.blocks.len() as u32 - 1
        });
        self.blocks[place as usize][key as usize % BLOCK] = number as u32;
    }
}
