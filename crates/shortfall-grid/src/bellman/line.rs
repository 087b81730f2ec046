//! A function of the level, stored only on the band where it varies.

use crate::product::{Span, count, hull};
use crate::simd::vectorised;

/// The number of levels that are computed at once.
pub(crate) const BLOCK: usize = 32;
/// The narrow block, for stretches so short that a wide one would be mostly waste.
pub(super) const NARROW: usize = 8;

/// A function that is constant below its band, and rises by a fixed slope above it.
///
/// A block of that continuation is stored on each side, so reading a block never tests for an edge.
#[derive(Clone, Debug, Default)]
pub(crate) struct Line {
    /// The level of the first stored value, a block before the band.
    origin: i64,
    values: Vec<f64>,
}

impl Line {
    /// The line with `values` from level `first` on, without the ends that its continuation gives anyway.
    pub(crate) fn of(first: i64, values: &[f64], slope: f64) -> Self {
        let mut line = Self::default();
        line.begin(first);
        line.extend(values, 0.0);
        line.finish(slope, 0.0);
        line
    }

    /// Starts anew at level `first`. The line can be read again after [`finish`](Self::finish).
    pub(crate) fn begin(&mut self, first: i64) {
        self.origin = first - BLOCK as i64;
        self.values.clear();
        self.values.resize(BLOCK, 0.0);
    }

    /// Appends `values`. The band begins only once they leave the first by more than `cutoff`.
    #[inline]
    pub(crate) fn extend(&mut self, mut values: &[f64], cutoff: f64) {
        if self.values.len() == BLOCK {
            self.values.extend(values.split_off_first());
        }
        if let [first] = self.values[BLOCK..] {
            let flat = values.iter().take_while(|&&value| is_near(value, first, cutoff)).count();
            self.origin += flat as i64;
            values = &values[flat..];
        }
        self.values.extend_from_slice(values);
    }

    /// Ends the band where the rest follows `slope` to within `cutoff`.
    pub(crate) fn finish(&mut self, slope: f64, cutoff: f64) {
        let last = self.values[self.values.len() - 1];
        let earlier = self.values[BLOCK..].iter().rev().enumerate().skip(1);
        let follows =
            |&(back, &value): &(usize, &f64)| is_near(value, last - slope * back as f64, cutoff);
        // The first value stands for all below it too, and is never replaced.
        let spare =
            earlier.take_while(follows).count().min((self.values.len() - BLOCK).saturating_sub(2));
        self.values.truncate(self.values.len() - spare - 1);
        self.values.push(last - slope * spare as f64);
        self.values.resize(self.values.len() + BLOCK, 0.0);
        self.continue_ends(slope);
    }

    /// Makes `band` the band, and gives its values to be written. [`continue_ends`](Self::continue_ends) follows.
    pub(crate) fn reset(&mut self, band: &Span) -> &mut [f64] {
        self.origin = band.start - BLOCK as i64;
        self.values.resize(count(band) + 2 * BLOCK, 0.0);
        self.values_mut()
    }

    /// Makes this line 0 up to `level`.
    pub(crate) fn zero_up_to(&mut self, level: i64, slope: f64) {
        let band = self.band();
        if (band.start..band.end - 1).contains(&level) {
            return self.values[..=(level - self.origin) as usize].fill(0.0);
        }
        let above = (level + 1..band.end.max(level + 2)).map(|level| self.at(level, slope));
        *self = Self::of(level, &[0.0].into_iter().chain(above).collect::<Vec<_>>(), slope);
    }

    /// Adds `amount` at every level.
    pub(crate) fn shift(&mut self, amount: f64) {
        self.values.iter_mut().for_each(|value| *value += amount);
    }

    /// Takes `amount` off the last value of the band and all above it, unless the line is constant. It has no slope.
    pub(crate) fn lower_top(&mut self, amount: f64) {
        if let [_, .., last] = self.values_mut() {
            *last -= amount;
            self.continue_ends(0.0);
        }
    }

    /// Gives this line without slope one `value` at `level` and beyond it: `above`, or below.
    pub(crate) fn end_at(&mut self, level: i64, value: f64, above: bool) {
        let own =
            |at: i64| if at == level || (at > level) == above { value } else { self.at(at, 0.0) };
        let levels = hull([self.band(), level - 1..level + 2]);
        *self = Self::of(levels.start, &levels.map(own).collect::<Vec<_>>(), 0.0);
    }

    /// The sum of this line less an `other`, over `levels`. Neither has a slope.
    pub(crate) fn area_above(&self, other: &Self, levels: &Span) -> f64 {
        let mut sums = [0.0; BLOCK];
        let rest = levels.end - (count(levels) % BLOCK) as i64;
        vectorised(
            #[inline(always)]
            || {
                for first in (levels.start..rest).step_by(BLOCK) {
                    let (own, other) = (self.block::<BLOCK>(first), other.block::<BLOCK>(first));
                    for lane in 0..BLOCK {
                        sums[lane] += own[lane] - other[lane];
                    }
                }
            },
        );
        let rest = (rest..levels.end).map(|level| self.at(level, 0.0) - other.at(level, 0.0));
        rest.chain(sums).sum()
    }

    /// Writes the continuation of the band's ends.
    pub(crate) fn continue_ends(&mut self, slope: f64) {
        let end = self.values.len() - BLOCK;
        let (first, last) = (self.values[BLOCK], self.values[end - 1]);
        self.values[..BLOCK].fill(first);
        for (value, past) in self.values[end..].iter_mut().zip(1..) {
            *value = last + slope * f64::from(past);
        }
    }

    #[inline(always)]
    pub(crate) fn band(&self) -> Span {
        self.origin + BLOCK as i64..self.origin + (self.values.len() - BLOCK) as i64
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f64] {
        let end = self.values.len() - BLOCK;
        &mut self.values[BLOCK..end]
    }

    /// The values of the band and of `more` levels on each side, which is at most a block.
    #[inline(always)]
    pub(crate) fn around(&self, more: usize) -> &[f64] {
        &self.values[BLOCK - more..self.values.len() - BLOCK + more]
    }

    /// Asks the processor for the value at `level`.
    #[inline(always)]
    pub(super) fn prefetch(&self, level: i64) {
        crate::simd::prefetch(&self.values, (level - self.origin) as usize);
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.values[..])
    }

    /// The values from level `first` on, but for the slope over [`overshoot`](Self::overshoot) levels.
    #[inline(always)]
    pub(super) fn block<const WIDTH: usize>(&self, first: i64) -> &[f64] {
        let place = ((first - self.origin).max(0) as usize).min(self.values.len() - BLOCK);
        &self.values[place..place + WIDTH]
    }

    /// How far `level` lies above the first level after the band.
    #[inline(always)]
    pub(super) fn overshoot(&self, level: i64) -> i64 {
        (level - self.band().end).max(0)
    }

    #[inline(always)]
    pub(crate) fn at(&self, level: i64, slope: f64) -> f64 {
        self.block::<1>(level)[0] + slope * self.overshoot(level) as f64
    }
}

#[inline(always)]
fn is_near(value: f64, other: f64, cutoff: f64) -> bool {
    value == other || (value - other).abs() <= cutoff
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_keeps_only_its_band_and_continues_it() {
        let line = Line::of(-3, &[1.0, 1.0, 1.0, 4.0, 5.0, 7.0, 9.0, 11.0], 2.0);
        assert_eq!(line.band(), -1..2);
        let values = [-1000, -1, 0, 1, 4, 1000].map(|level| line.at(level, 2.0));
        assert_eq!(values, [1.0, 1.0, 4.0, 5.0, 11.0, 2003.0]);
    }

    #[test]
    fn a_cutoff_moves_no_value_by_more() {
        let (values, mut line) = ([0.0, 0.05, 0.09, 0.15, 0.5, 0.92, 0.95, 1.0], Line::default());
        line.begin(0);
        values.chunks(2).for_each(|values| line.extend(values, 0.1));
        line.finish(0.0, 0.1);
        assert_eq!(line.band(), 2..6);
        assert!((0..).zip(values).all(|(level, value)| (line.at(level, 0.0) - value).abs() <= 0.1));
    }
}
