//! From W to G: discounting the remaining target, and adding the runs that end.

use shortfall_core::StateId;
use shortfall_core::numerics::{greatest, least};

use super::line::Line;
use crate::product::{
    Beyond, Ending, Endings, Product, Span, ValueFunction, fill_rising, overlap, pieces, places,
};
use crate::simd::vectorised;

/// The levels that the lines of G hold for `window`, given the range of the shifts. A shift that is longer
/// than the window reads a nearer level outside it, where each side's bound is constant or only weaker.
pub(crate) fn padded(window: &Span, (least, most): (i64, i64)) -> Span {
    let longest = window.end - window.start + 1;
    window.start - most.min(longest)..window.end + (-least).min(longest).max(1)
}

/// The first and the last cell of W that the cell `level` of G can lead to.
pub(crate) fn cells(product: &Product, level: i64) -> (i64, i64) {
    (product.discounted(level - i64::from(product.straddles)).0, product.discounted(level).1)
}

/// The loss of the runs that end, which rises with the level: at the low or the high end of what a cell covers.
pub(crate) fn ended(product: &Product, ending: &Ending, level: i64) -> f64 {
    ending.at(level - product.side.pick(i64::from(product.straddles), 0))
}

/// All that G is made of.
#[derive(Clone, Copy)]
pub(crate) struct Onward<'a> {
    pub(crate) product: &'a Product<'a>,
    pub(crate) endings: &'a Endings,
    pub(crate) values: &'a ValueFunction,
}

impl Onward<'_> {
    /// G of `state` at `level`.
    pub(super) fn arrival(self, state: StateId, level: i64) -> f64 {
        let (Self { product, values, .. }, ending) = (self, self.endings.of(state));
        if ending.go == 0.0 {
            return ended(product, ending, level);
        }
        let (first, last) = cells(product, level);
        let get = |level| values.get(product, state, level);
        let onward = if product.is_monotone() {
            get(product.side.pick(first, last))
        } else {
            // Beyond the window a bound only tightens with the distance, so the nearest level stands for the rest.
            let near = overlap(&(first..last), &(values.window.start - 1..values.window.end + 1));
            near.chain([first]).map(get).fold(get(last), product.side.looser())
        };
        ended(product, ending, level) + ending.onward(onward)
    }
}

/// Computes the lines of G of a state. Where cells straddle, a second one serves the rewards that are on a level.
pub(super) struct Arrivals(Vec<Mapping>);

impl Arrivals {
    pub(super) fn new(product: &Product, levels: Span) -> Self {
        let mapping = |copy| Mapping::new(&for_line(product, copy), levels.clone());
        Self((0..product.lines_per_state()).map(mapping).collect())
    }

    /// The levels of G that depend on the cells `changed`. Those beyond the window depend on its ends.
    pub(super) fn affected(&self, window: &Span, changed: &Span) -> Span {
        self.0[0].affected(window, changed)
    }

    /// Writes G of `state` on `levels` into its `lines`.
    #[inline]
    pub(super) fn fill(&self, onward: Onward, state: StateId, levels: Span, lines: &mut [Line]) {
        for (copy, (mapping, line)) in self.0.iter().zip(lines).enumerate() {
            let (product, levels) =
                (&for_line(onward.product, copy), overlap(&levels, &mapping.levels));
            if levels.is_empty() {
                continue;
            }
            let values = line.reset(&mapping.levels);
            mapping.fill(Onward { product, ..onward }, state, levels.clone(), values);
            if levels.end == mapping.levels.end {
                values[values.len() - 1] += product.rounding_of_slope();
            }
            if levels.start == mapping.levels.start || levels.end == mapping.levels.end {
                line.continue_ends(product.slope());
            }
        }
    }
}

/// The product as line `copy` of a state sees it: only the first line straddles.
fn for_line<'a>(product: &Product<'a>, copy: usize) -> Product<'a> {
    Product { straddles: product.straddles && copy == 0, ..*product }
}

/// The cells of W that the levels of one line of G lead to.
struct Mapping {
    levels: Span,
    /// [`cells`] for each level; empty without a discount, where each leads to itself and to so many below.
    cells: Vec<(i64, i64)>,
    straddle: i64,
}

impl Mapping {
    fn new(product: &Product, levels: Span) -> Self {
        let moves = product.process.horizon.discount() < 1.0;
        let cells =
            levels.clone().take_while(|_| moves).map(|level| cells(product, level)).collect();
        Self { levels, cells, straddle: i64::from(product.straddles) }
    }

    /// The first level whose cells do not satisfy `before`.
    fn search(&self, before: impl Fn(&(i64, i64)) -> bool) -> i64 {
        self.levels.start + self.cells.partition_point(before) as i64
    }

    /// The levels that lead only to cells in `window`.
    fn inside(&self, window: &Span) -> Span {
        if self.cells.is_empty() {
            return window.start + self.straddle..window.end;
        }
        self.search(|cells| cells.0 < window.start)..self.search(|cells| cells.1 < window.end)
    }

    fn affected(&self, window: &Span, changed: &Span) -> Span {
        if changed.is_empty() {
            return 0..0;
        }
        let near = if self.cells.is_empty() {
            changed.start..changed.end + self.straddle
        } else {
            self.search(|cells| cells.1 < changed.start)..self.search(|cells| cells.0 < changed.end)
        };
        let start = if changed.start == window.start { self.levels.start } else { near.start };
        start..if changed.end == window.end { self.levels.end } else { near.end }
    }

    /// Writes G of `state` on `levels` into its `line`.
    #[inline]
    fn fill(&self, onward: Onward, state: StateId, levels: Span, line: &mut [f64]) {
        let (Onward { product, values, .. }, ending) = (onward, onward.endings.of(state));

        let mut inside = overlap(&levels, &self.inside(&values.window));
        if inside.is_empty() || ending.go == 0.0 {
            inside = levels.end..levels.end;
        }
        let place = |levels: &Span| places(levels, self.levels.start);
        // G cannot fall on levels that read only one side of the window, unless nothing is known there.
        let read = |level: i64| {
            self.cells
                .get(place(&(level..level)).start)
                .copied()
                .unwrap_or((level - self.straddle, level))
        };
        let is_known = |beyond: &Beyond| product.is_monotone() || !matches!(beyond, Beyond::Open);
        let rises = |first, last| {
            ending.go == 0.0
                || (read(last).1 < values.window.start && is_known(&values.below))
                || (read(first).0 >= values.window.end && is_known(&values.above))
        };
        for outside in [levels.start..inside.start, inside.end..levels.end] {
            let arrival = |level| onward.arrival(state, level);
            fill_rising(&mut line[place(&outside)], outside.start, &arrival, &rises);
        }
        let Some(losses) = values.table.line(state) else { return };
        let origin = values.table.levels.start;
        let at = |cell: i64| (cell - origin) as usize;
        for piece in pieces(inside, 512) {
            let out = &mut line[place(&piece)];
            let flat = ending.flat(piece.start - 1..piece.end);
            let arrival = |loss| flat.unwrap_or(0.0) + ending.onward(loss);
            let cells = self.cells.get(place(&piece)).unwrap_or_default();
            if self.cells.is_empty() {
                let [before, own] =
                    [self.straddle, 0].map(|back| &losses[at(piece.start - back)..][..out.len()]);
                let (ending, flat, side) = (*ending, flat.unwrap_or(0.0), product.side);
                vectorised(
                    #[inline(always)]
                    || {
                        for ((out, &before), &own) in out.iter_mut().zip(before).zip(own) {
                            *out = flat
                                + ending
                                    .onward(side.pick(least(before, own), greatest(before, own)));
                        }
                    },
                );
            } else if product.is_monotone() {
                for (out, &(first, last)) in out.iter_mut().zip(cells) {
                    *out = arrival(losses[at(product.side.pick(first, last))]);
                }
            } else {
                for (out, &(first, last)) in out.iter_mut().zip(cells) {
                    let others = losses[at(first)..at(last)].iter().copied();
                    *out = arrival(others.fold(losses[at(last)], product.side.looser()));
                }
            }
            if flat.is_none() {
                out.iter_mut()
                    .zip(piece)
                    .for_each(|(g, level)| *g += ended(product, ending, level));
            }
        }
    }
}
