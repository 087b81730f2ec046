//! From the line of W at one step to those of G at the step before.

use crate::bellman::{Line, chords};
use crate::product::{Ending, Product, Schedule, Span, clamped, count, hull};
use crate::simd::vectorised;

/// What the states of one step have in common.
pub(super) struct Arrival<'a> {
    product: &'a Product<'a>,
    /// The levels of G outside which nothing reads it, or it is decided.
    levels: Span,
    /// For each of them, the first and the last cell of W that it leads to; empty where that is itself.
    cells: Vec<(i64, i64)>,
    /// What a level of W is, in levels of G, and how often the scale of chords is halved for that.
    ratio: f64,
    halvings: i32,
    /// Whether a risk must be kept from underflowing.
    guards: bool,
}

impl<'a> Arrival<'a> {
    pub(super) fn new(
        product: &'a Product<'a>,
        schedule: &Schedule,
        step: usize,
        guards: bool,
    ) -> Self {
        let (ratio, halvings) = (schedule.ratio(step), schedule.halvings(step));
        let levels = shrunk(&schedule.windows[step + 1], ratio);
        let moves = product.process.horizon.discount() < 1.0 && !product.has_chords;
        let cells = levels.clone().take_while(|_| moves).map(|level| product.discounted(level));
        Self { product, cells: cells.collect(), levels, ratio, halvings, guards }
    }

    /// Writes the `lines` of a state with this `ending`. Its line of `losses`, which holds on `reach`, is used up.
    pub(super) fn run(
        &self,
        ending: &Ending,
        (losses, reach): (&mut Line, &Span),
        lines: &mut [Line],
        room: &mut chords::Room,
    ) {
        let (product, slope) = (self.product, self.product.slope());
        let Some((line, loosened)) = lines.split_last_mut() else { return };
        // The slope of W, once it has the levels of G.
        let own = slope / product.process.horizon.discount();
        for halving in (1..=self.halvings).rev().filter(|_| ending.go > 0.0) {
            *losses = chords::coarsened(losses, product.side, own * 0.5f64.powi(halving));
        }
        if self.cells.is_empty() && ending.go > 0.0 && ending.thresholds().next().is_none() {
            std::mem::swap(line, losses);
            if ending.go < 1.0 || self.guards {
                let (values, ending) = (line.values_mut(), *ending);
                vectorised(
                    #[inline(always)]
                    || {
                        for loss in values {
                            *loss = ending.onward(*loss);
                        }
                    },
                );
            }
        } else {
            // The window may be far wider than a state's own levels, which can also lie far from the ending's.
            let levels = match reach.is_empty() {
                true => self.levels.clone(),
                false if product.has_chords => shrunk(reach, self.ratio),
                false => clamped(&shrunk(reach, self.ratio), &self.levels),
            };
            self.add_ending(
                ending,
                &levels,
                (losses, if self.cells.is_empty() { own } else { slope }),
                line,
            );
        }
        line.continue_ends(slope);
        match loosened {
            [out] if product.has_chords => chords::cover(line, product.side, slope, out, room),
            [out] => {
                let (band, values, looser) = (line.band(), line.around(1), product.side.looser());
                let pairs =
                    out.reset(&(band.start..band.end + 1)).iter_mut().zip(values.windows(2));
                pairs.for_each(|(out, pair)| *out = looser(pair[0], pair[1]));
                out.continue_ends(slope);
            }
            _ => {}
        }
    }

    /// Computes G level by level, within `levels`.
    fn add_ending(
        &self,
        ending: &Ending,
        levels: &Span,
        (losses, slope): (&Line, f64),
        line: &mut Line,
    ) {
        let product = self.product;
        // The band of a constant line can lie anywhere.
        let varies = ending.go > 0.0 && (slope > 0.0 || count(&losses.band()) > 1);
        let onward = varies.then(|| match self.cells.is_empty() {
            true => losses.band(),
            false => shrunk(&losses.band(), product.process.horizon.discount()),
        });
        let thresholds = ending.thresholds().filter(|_| ending.has_loss_for_missing());
        let band = hull(thresholds.map(|met| met..met + 2).chain(onward));
        let band = clamped(&band, levels);
        let loss = |level: i64| match self.cells.get((level - self.levels.start) as usize) {
            _ if ending.go == 0.0 => 0.0,
            None => losses.at(level, slope),
            Some(&(first, last)) if product.is_monotone() => {
                losses.at(product.side.pick(first, last), slope)
            }
            Some(&(first, last)) => {
                let band = losses.band();
                let inner = (first.max(band.start)..last.min(band.end)).chain([first]);
                inner
                    .map(|cell| losses.at(cell, slope))
                    .fold(losses.at(last, slope), product.side.looser())
            }
        };
        let values = line.reset(&band);
        values
            .iter_mut()
            .zip(band)
            .for_each(|(value, level)| *value = ending.arrival(level, loss(level)));
        if ending.go > 0.0 {
            values[values.len() - 1] += product.rounding_of_slope();
        }
    }
}

/// The levels that lead to those of `span` when they are divided by `ratio`, with some to spare.
fn shrunk(span: &Span, ratio: f64) -> Span {
    let [start, end] = [span.start, span.end].map(|level| match ratio {
        1.0 => level,
        _ => (level as f64 * ratio) as i64,
    });
    // A float cannot count the highest levels one by one.
    let spare = |level: i64| 3 + if ratio == 1.0 { 0 } else { level.abs() >> 48 };
    start - spare(start)..end + spare(end)
}
