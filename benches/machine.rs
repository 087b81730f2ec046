//! What one core can do, to hold the kernels against: multiply-adds in registers, and on values that
//! are read a cache line at a time from random places, as the outcomes of `random` are.
#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pulp::{Arch, Simd, WithSimd};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const ROUNDS: usize = 1 << 20;
/// Enough sums that none has to wait for its last result.
const SUMS: usize = 48;
const LINE: usize = 8;

struct InRegisters;

impl WithSimd for InRegisters {
    type Output = [f64; SUMS];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let (mut sums, weight) = black_box(([1.0f64; SUMS], 0.5));
        for _ in 0..ROUNDS {
            sums.iter_mut().for_each(|sum| *sum = sum.mul_add(weight, weight));
        }
        sums
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([f64; LINE]);

struct Scattered<'a>(&'a [Line], &'a [u32]);

impl WithSimd for Scattered<'_> {
    type Output = [f64; LINE];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let mut sums = [0.0; LINE];
        for &place in self.1 {
            let Line(values) = &self.0[place as usize];
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += 0.1 * value);
        }
        sums
    }
}

fn machine(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("machine");
    group.sample_size(20).throughput(Throughput::Elements((SUMS * ROUNDS) as u64));
    group.bench_function("registers", |bench| bench.iter(|| Arch::new().dispatch(InRegisters)));
    group.throughput(Throughput::Elements((LINE * ROUNDS) as u64));
    for states in [10_000, 100_000, 1_000_000] {
        let (lines, mut random) = (vec![Line([1.0; LINE]); states], ChaCha8Rng::seed_from_u64(1));
        let places: Vec<_> = (0..ROUNDS).map(|_| random.random_range(0..states as u32)).collect();
        group.bench_function(format!("lines of {states} states"), |bench| {
            bench.iter(|| Arch::new().dispatch(Scattered(&lines, &places)));
        });
    }
    group.finish();
}

criterion_group!(benches, machine);
criterion_main!(benches);
