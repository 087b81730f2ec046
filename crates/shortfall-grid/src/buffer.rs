//! Memory for the kernels' tables.
//!
//! The kernels read whole cache lines at scattered places. So a buffer begins on a cache line, and a
//! large one asks for huge pages, which spares most page faults and misses of the address cache.

use std::ops::{Deref, DerefMut, Range};

use memmap2::MmapMut;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

#[derive(Debug)]
enum Storage {
    Heap(Vec<f64>),
    Mapped(MmapMut),
}

impl Storage {
    #[inline]
    fn numbers(&self) -> &[f64] {
        match self {
            Self::Heap(numbers) => numbers,
            Self::Mapped(bytes) => bytemuck::cast_slice(bytes),
        }
    }
}

/// A fixed number of floats, zero at first.
#[derive(Debug)]
pub(crate) struct Buffer {
    storage: Storage,
    used: Range<usize>,
}

impl Buffer {
    pub(crate) fn new(length: usize) -> Self {
        let bytes = length * size_of::<f64>();
        let large = cfg!(target_os = "linux") && bytes >= HUGE_PAGE / 4;
        let mapped = large
            .then(|| MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE) + HUGE_PAGE).ok())
            .flatten();
        let (storage, alignment) = match mapped {
            Some(map) => {
                // It is only advice: without it the buffer is slower, and no less right.
                #[cfg(target_os = "linux")]
                map.advise(memmap2::Advice::HugePage).ok();
                (Storage::Mapped(map), HUGE_PAGE)
            }
            None => (Storage::Heap(vec![0.0; length + CACHE_LINE / size_of::<f64>()]), CACHE_LINE),
        };
        let address = storage.numbers().as_ptr().addr();
        let start = (address.next_multiple_of(alignment) - address) / size_of::<f64>();
        Self { storage, used: start..start + length }
    }
}

impl Default for Buffer {
    fn default() -> Self {
        Self { storage: Storage::Heap(Vec::new()), used: 0..0 }
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.storage.numbers()[self.used.clone()]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        let numbers = match &mut self.storage {
            Storage::Heap(numbers) => numbers,
            Storage::Mapped(bytes) => bytemuck::cast_slice_mut(bytes),
        };
        &mut numbers[self.used.clone()]
    }
}
