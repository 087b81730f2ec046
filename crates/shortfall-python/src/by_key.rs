//! A table of numbers by key, in which close keys share a line of the cache.

use foldhash::HashMap;

/// The consecutive keys whose numbers are stored together.
const BLOCK: usize = 8;
/// In a block, for a key without a number.
const VACANT: u32 = u32::MAX;

/// The next states of a state mostly have keys that are close.
#[derive(Default)]
pub(crate) struct ByKey(HashMap<u64, [u32; BLOCK]>);

impl ByKey {
    #[inline(always)]
    pub(crate) fn get(&self, key: u64) -> Option<usize> {
        let number = self.0.get(&(key / BLOCK as u64))?[key as usize % BLOCK];
        (number != VACANT).then_some(number as usize)
    }

    pub(crate) fn insert(&mut self, key: u64, number: usize) {
        let block = self.0.entry(key / BLOCK as u64).or_insert([VACANT; BLOCK]);
        block[key as usize % BLOCK] = number as u32;
    }
}
