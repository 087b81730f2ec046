//! Vector instructions, chosen at run time.
//!
//! The kernels are plain loops over fixed-size arrays, compiled once for each instruction set. They
//! multiply and add separately and in a fixed order, so every set gives the same bits.

use pulp::{Arch, Simd, WithSimd};

/// A kernel. `run`, and all that it calls in its inner loops, must be inlined.
pub(crate) trait Kernel {
    type Output;

    fn run(self) -> Self::Output;
}

struct Dispatched<K>(K);

impl<K: Kernel> WithSimd for Dispatched<K> {
    type Output = K::Output;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> K::Output {
        self.0.run()
    }
}

/// Runs `kernel` with the widest instructions that the processor has.
#[inline]
pub(crate) fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    let arch = Arch::new();
    #[cfg(debug_assertions)]
    let arch = if crate::switches::PORTABLE.get() { Arch::Scalar } else { arch };
    arch.dispatch(Dispatched(kernel))
}

impl<T, F: FnOnce() -> T> Kernel for F {
    type Output = T;

    #[inline(always)]
    fn run(self) -> T {
        self()
    }
}

/// Runs a closure as a kernel. It must be marked to be inlined.
#[inline]
pub(crate) fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    dispatch(kernel)
}

/// `start + Σ weight · source[place..][..WIDTH]`, over the places and their weights.
#[inline(always)]
pub(crate) fn weighted_sum<const WIDTH: usize>(
    start: f64,
    places: &[u32],
    weights: &[f64],
    source: &[f64],
) -> [f64; WIDTH] {
    let mut sum = [start; WIDTH];
    for (&place, &weight) in places.iter().zip(weights) {
        let values = &source[place as usize..place as usize + WIDTH];
        for lane in 0..WIDTH {
            sum[lane] += weight * values[lane];
        }
    }
    sum
}

/// Lowers each of `kept` to that of `other`.
#[inline(always)]
pub(crate) fn lower<const WIDTH: usize>(kept: &mut [f64; WIDTH], other: &[f64; WIDTH]) {
    for lane in 0..WIDTH {
        kept[lane] = shortfall_core::numerics::least(other[lane], kept[lane]);
    }
}

/// Asks the processor to bring `source[place]` into the cache.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(source: &[T], place: usize) {
    let address = source.as_ptr().wrapping_add(place);
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address, and every x86-64
    // processor has the instruction. The language has no safe form of it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
