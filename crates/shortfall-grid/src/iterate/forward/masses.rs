//! The probability of each level of one state.

use crate::bellman::BLOCK;
use crate::product::{Span, clamped, count, hull, overlap, places};
use crate::simd::vectorised;

#[derive(Clone, Default)]
pub(super) struct Masses {
    /// The levels that have any mass.
    pub(super) levels: Span,
    /// The level of the first stored value.
    origin: i64,
    values: Vec<f64>,
}

impl Masses {
    /// All mass at one `level`.
    pub(super) fn at(level: i64) -> Self {
        Self { levels: level..level + 1, origin: level, values: vec![1.0] }
    }

    /// Makes `span` part of the levels. [`zero`](Self::zero) follows.
    pub(super) fn cover(&mut self, span: Span) {
        self.levels = hull([self.levels.clone(), span]);
    }

    /// Gives each of the levels a mass of 0.
    pub(super) fn zero(&mut self) {
        self.origin = self.levels.start;
        // Growing would copy what is no longer needed.
        if self.values.capacity() < count(&self.levels) {
            self.values = Vec::new();
            self.values.reserve_exact(2 * count(&self.levels));
        }
        self.values.clear();
        self.values.resize(count(&self.levels), 0.0);
    }

    #[inline(always)]
    pub(super) fn on(&self, span: &Span) -> &[f64] {
        &self.values[places(span, self.origin)]
    }

    /// Adds `weight` times the `masses` to the levels from `first` on.
    #[inline(always)]
    pub(super) fn add(&mut self, first: i64, weight: f64, masses: &[f64]) {
        let values = &mut self.values[(first - self.origin) as usize..][..masses.len()];
        // Writing across two cache lines is slow, so a long stretch is first brought to the beginning of one.
        let head =
            if masses.len() >= 4 * BLOCK { values.as_ptr().align_offset(64).min(8) } else { 0 };
        let (values, masses) = (values.split_at_mut(head), masses.split_at(head));
        for (values, masses) in [(values.0, masses.0), (values.1, masses.1)] {
            for (value, mass) in values.iter_mut().zip(masses) {
                *value += weight * mass;
            }
        }
    }

    /// The mass of the levels of `span`.
    pub(super) fn total(&self, span: &Span) -> f64 {
        let span = overlap(span, &self.levels);
        let (blocks, rest) = if span.is_empty() { &[] } else { self.on(&span) }.as_chunks::<8>();
        if blocks.is_empty() {
            return rest.iter().sum();
        }
        let mut sums = [0.0; 8];
        vectorised(
            #[inline(always)]
            || {
                for block in blocks {
                    for lane in 0..8 {
                        sums[lane] += block[lane];
                    }
                }
            },
        );
        sums.iter().chain(rest).sum()
    }

    pub(super) fn scale(&mut self, factor: f64) {
        self.values[places(&self.levels, self.origin)].iter_mut().for_each(|mass| *mass *= factor);
    }

    /// Moves the mass outside `window` to the nearest level inside.
    pub(super) fn fold_into(&mut self, window: &Span) {
        let (inside, levels) = (clamped(&self.levels, window), self.levels.clone());
        if overlap(&levels, window).is_empty() {
            *self = Self { values: vec![self.total(&levels)], ..Self::at(inside.start) };
            return;
        }
        let below = self.total(&(levels.start..inside.start));
        let above = self.total(&(inside.end..levels.end));
        self.add(inside.start, 1.0, &[below]);
        self.add(inside.end - 1, 1.0, &[above]);
        self.levels = inside;
    }

    /// Drops a mass of at most `allowance` from each end.
    pub(super) fn trim(&mut self, allowance: f64) {
        for is_top in [false, true] {
            let mut left = allowance;
            for size in [BLOCK as i64, 1] {
                while self.levels.end - self.levels.start >= size {
                    let Span { start, end } = self.levels;
                    let (tail, rest) = match is_top {
                        true => (end - size..end, start..end - size),
                        false => (start..start + size, start + size..end),
                    };
                    let mass = self.total(&tail);
                    if mass > left {
                        break;
                    }
                    (left, self.levels) = (left - mass, rest);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Masses;

    #[test]
    fn folding_keeps_all_mass_and_trimming_all_but_its_allowance() {
        let mut masses = Masses::default();
        masses.cover(-50..50);
        masses.zero();
        masses.add(-50, 0.25, &[1.0; 100]);
        masses.fold_into(&(-45..1000));
        assert_eq!((masses.on(&(-45..-43)), masses.total(&(-99..99))), (&[1.5, 0.25][..], 25.0));
        masses.trim(10.0);
        assert_eq!(masses.levels, -10..10);
        masses.fold_into(&(70..80));
        assert_eq!((masses.on(&masses.levels), masses.levels.start), (&[5.0][..], 70));
    }
}
