//! The sums of choices that may be taken only at some levels.

use std::sync::LazyLock;

use shortfall_core::numerics::greatest;

use super::line::BLOCK;
use super::operator::{Sum, Sums};
use crate::product::{Product, Span, Spans, count, places};
use crate::simd::{lower, vectorised};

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
    pub(crate) fn follow<'s, const WIDTH: usize>(
        &self,
        taken: impl Iterator<Item = (&'s Sum, Span)>,
        levels: &Span,
        worst: bool,
        losses: &mut [f64],
    ) {
        let barred = if worst { f64::NEG_INFINITY } else { f64::INFINITY };
        losses[places(levels, levels.start)].fill(barred);
        taken.for_each(|(sum, span)| {
            let kept = losses[places(&span, levels.start).start..].as_chunks_mut::<WIDTH>().0;
            vectorised(
                #[inline(always)]
                || {
                    for (block, kept) in kept[..count(&span).div_ceil(WIDTH)].iter_mut().enumerate()
                    {
                        let first = span.start + (block * WIDTH) as i64;
                        let own = until(self.block::<WIDTH>(sum, first), span.end - first, barred);
                        if worst {
                            for lane in 0..WIDTH {
                                kept[lane] = greatest(own[lane], kept[lane]);
                            }
                        } else {
                            lower(kept, &own);
                        }
                    }
                },
            );
        });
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
