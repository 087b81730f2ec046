//! The values of an operator's sums on given lines, a block of levels at a time.

use super::line::{BLOCK, Line};
use super::operator::{Operator, Sum, Tap};
use crate::product::{Product, Span, hull};

/// The lines that the processor reads ahead well, at one time.
pub(super) const STREAMS: usize = 8;

/// An operator with the lines that it reads.
#[derive(Clone, Copy)]
pub(crate) struct Sums<'a> {
    pub(crate) operator: &'a Operator,
    lines: &'a [Line],
    /// The weight of the reward in the loss.
    reward: f64,
    /// What the lines gain with each level above their bands.
    pub(super) slope: f64,
}

impl Operator {
    /// The sums of `product` on its `lines`.
    pub(crate) fn on<'a>(&'a self, product: &Product, lines: &'a [Line]) -> Sums<'a> {
        Sums { operator: self, lines, reward: product.objective.reward, slope: product.slope() }
    }
}

impl Sums<'_> {
    /// The loss of `sum` from level `first` on.
    #[inline(always)]
    pub(crate) fn block<const WIDTH: usize>(&self, sum: &Sum, first: i64) -> [f64; WIDTH] {
        const { assert!(WIDTH <= BLOCK) };
        let taps = self.operator.taps(sum);
        self.added([self.cost(sum, taps, first); WIDTH], taps, first)
    }

    /// Writes the loss of `sum` into `blocks`, from level `first` on. Each pass over them reads only a few lines.
    #[inline(always)]
    pub(super) fn fill(&self, sum: &Sum, first: i64, blocks: &mut [[f64; BLOCK]]) {
        let (taps, firsts) = (self.operator.taps(sum), || (first..).step_by(BLOCK));
        for (block, first) in blocks.iter_mut().zip(firsts()) {
            *block = [self.cost(sum, taps, first); BLOCK];
        }
        for taps in taps.chunks(STREAMS) {
            for (block, first) in blocks.iter_mut().zip(firsts()) {
                *block = self.added(*block, taps, first);
            }
        }
    }

    /// What `sum`, which has these `taps`, loses from level `first` on, besides the blocks of its lines.
    #[inline(always)]
    fn cost(&self, sum: &Sum, taps: &[Tap], first: i64) -> f64 {
        let mut cost = sum.uncounted - self.reward * sum.reward;
        for tap in taps.iter().take_while(|_| self.slope > 0.0) {
            let beyond = self.lines[tap.line as usize].overshoot(first - tap.shift);
            cost += tap.weight * self.slope * beyond as f64;
        }
        cost
    }

    /// `losses`, plus the blocks that `taps` read from level `first` on.
    #[inline(always)]
    fn added<const WIDTH: usize>(
        &self,
        mut losses: [f64; WIDTH],
        taps: &[Tap],
        first: i64,
    ) -> [f64; WIDTH] {
        for tap in taps {
            let values = self.lines[tap.line as usize].block::<WIDTH>(first - tap.shift);
            for lane in 0..WIDTH {
                losses[lane] += tap.weight * values[lane];
            }
        }
        losses
    }

    /// Asks the processor for the block from level `first` on, of the first few lines that `sum` reads.
    #[inline(always)]
    pub(super) fn prefetch(&self, sum: &Sum, first: i64) {
        for tap in self.operator.taps(sum).iter().take(2) {
            for level in (first..first + BLOCK as i64).step_by(8) {
                self.lines[tap.line as usize].prefetch(level - tap.shift);
            }
        }
    }

    /// The loss of `sum` at one `level`.
    #[inline(always)]
    pub(crate) fn at(&self, sum: &Sum, level: i64) -> f64 {
        self.block::<1>(sum, level)[0]
    }

    /// The levels outside which `sum` continues as a line does; none if it is constant.
    pub(crate) fn band(&self, sum: &Sum) -> Span {
        hull(self.operator.taps(sum).iter().map(|tap| {
            let band = self.lines[tap.line as usize].band();
            let is_constant = band.end == band.start + 1 && self.slope == 0.0;
            if is_constant { 0..0 } else { band.start + tap.shift..band.end + tap.shift }
        }))
    }
}
