//! The sums of choices that may be taken only at some levels.

use std::sync::LazyLock;

use shortfall_core::numerics::{greatest, least};

use super::line::{BLOCK, NARROW};
use super::operator::Sum;
use super::sums::Sums;
use crate::product::{Product, Span, Spans, count, places};
use crate::simd::vectorised;

/// Each of `choices` with the parts of `levels` at which `product` allows it.
#[inline(always)]
pub(super) fn taken<'a>(
    product: &'a Product,
    choices: &'a [Sum],
    levels: &'a Span,
) -> impl Iterator<Item = (&'a Sum, Span)> {
    choices.iter().flat_map(|sum| {
        let spans = product.mask.map_or(&*EVERYWHERE, |mask| mask.spans(sum.choice));
        spans.within(levels.clone()).map(move |span| (sum, span))
    })
}

static EVERYWHERE: LazyLock<Spans> =
    LazyLock::new(|| Spans::of(std::iter::once(i64::MIN..i64::MAX)));

impl Sums<'_> {
    /// Sets `losses`, which are those of `levels`, to the least of the `taken` sums, or to the greatest if
    /// `worst`. Each sum comes with levels at which it is taken. There must be room for a block more.
    #[inline]
    pub(crate) fn follow<'s>(
        &self,
        taken: impl Iterator<Item = (&'s Sum, Span)>,
        levels: &Span,
        worst: bool,
        losses: &mut [f64],
    ) {
        let barred = if worst { f64::NEG_INFINITY } else { f64::INFINITY };
        losses[places(levels, levels.start)].fill(barred);
        taken.filter(|(_, span)| !span.is_empty()).for_each(|(sum, span)| {
            // A short end is not worth a wide block.
            let end = count(&span) % BLOCK;
            let middle = span.end - if end <= 2 * NARROW { end as i64 } else { 0 };
            let (wide, narrow) = (span.start..middle, middle..span.end);
            self.keep::<BLOCK>(sum, &wide, worst, &mut losses[places(&wide, levels.start).start..]);
            self.keep::<NARROW>(
                sum,
                &narrow,
                worst,
                &mut losses[places(&narrow, levels.start).start..],
            );
        });
    }

    /// Lowers `kept`, which begins at `span`, to the losses of `sum` there; or raises it if `worst`.
    #[inline]
    fn keep<const WIDTH: usize>(&self, sum: &Sum, span: &Span, worst: bool, kept: &mut [f64]) {
        if span.is_empty() {
            return;
        }
        let kept = &mut kept.as_chunks_mut::<WIDTH>().0[..count(span).div_ceil(WIDTH)];
        vectorised(
            #[inline(always)]
            || {
                for (kept, first) in kept.iter_mut().zip(span.clone().step_by(WIDTH)) {
                    // Passing through memory keeps the compiler from splitting the block unevenly.
                    let own = std::hint::black_box(self.block::<WIDTH>(sum, first));
                    let length = (span.end - first) as usize;
                    for lane in 0..WIDTH {
                        let better = if worst {
                            greatest(own[lane], kept[lane])
                        } else {
                            least(own[lane], kept[lane])
                        };
                        kept[lane] = if lane < length { better } else { kept[lane] };
                    }
                }
            },
        );
    }

    /// Lowers `losses` on `span` to those of `sum`, wherever that gains more than a share of their size plus
    /// an amount, and notes `mark` there. Both begin at the span, and have room for a block more.
    pub(crate) fn improve(
        &self,
        (sum, mark): (&Sum, u64),
        span: &Span,
        (share, amount): (f64, f64),
        losses: &mut [f64],
        marks: &mut [u64],
    ) {
        let blocks = count(span).div_ceil(BLOCK);
        let (losses, marks) = (
            &mut losses.as_chunks_mut::<BLOCK>().0[..blocks],
            &mut marks.as_chunks_mut::<BLOCK>().0[..blocks],
        );
        vectorised(
            #[inline(always)]
            || {
                for block in 0..blocks {
                    let first = span.start + (block * BLOCK) as i64;
                    let own =
                        until(self.block::<BLOCK>(sum, first), span.end - first, f64::INFINITY);
                    let (kept, marked) = (&mut losses[block], &mut marks[block]);
                    for lane in 0..BLOCK {
                        let (loss, before) = (own[lane], (kept[lane], marked[lane]));
                        let gains = loss + share * loss.abs() + amount < before.0;
                        (kept[lane], marked[lane]) = if gains { (loss, mark) } else { before };
                    }
                }
            },
        );
    }
}

/// The first `length` of `losses`, and `barred` after them.
#[inline(always)]
fn until<const WIDTH: usize>(mut losses: [f64; WIDTH], length: i64, barred: f64) -> [f64; WIDTH] {
    // Knowing that the first lane is always kept, the compiler would split the block unevenly.
    let length = std::hint::black_box(length);
    for (lane, loss) in losses.iter_mut().enumerate() {
        *loss = if (lane as i64) < length { *loss } else { barred };
    }
    losses
}
