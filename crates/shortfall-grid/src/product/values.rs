//! Computed losses, and how they extend beyond their window.

use shortfall_core::StateId;

use super::rounded::Product;
use super::scale::Side;
use super::spans::{Span, count};
use crate::buffer::Buffer;

/// W(s, j) for some states and a span of levels, one line a state.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// The states that have a line, in order; empty if all do.
    states: Vec<StateId>,
    pub(crate) levels: Span,
    pub(crate) values: Buffer,
}

impl Table {
    pub(crate) fn of_all(state_count: usize, levels: Span) -> Self {
        Self { states: Vec::new(), values: Buffer::new(state_count * count(&levels)), levels }
    }

    /// A table for `states`, which are in order and not empty.
    pub(crate) fn of_some(states: Vec<StateId>, levels: Span) -> Self {
        Self { values: Self::of_all(states.len(), levels.clone()).values, states, levels }
    }

    pub(crate) fn has_every_state(&self) -> bool {
        self.states.is_empty()
    }

    #[inline]
    pub(crate) fn width(&self) -> usize {
        count(&self.levels)
    }

    fn position(&self, state: StateId) -> Option<usize> {
        if self.has_every_state() {
            Some(state.index())
        } else {
            self.states.binary_search(&state).ok()
        }
    }

    #[inline]
    pub(crate) fn line(&self, state: StateId) -> Option<&[f64]> {
        self.position(state).map(|line| &self.values[line * self.width()..][..self.width()])
    }

    #[inline]
    pub(crate) fn line_mut(&mut self, state: StateId) -> Option<&mut [f64]> {
        let width = self.width();
        self.position(state).map(|line| &mut self.values[line * width..][..width])
    }

    /// The value of `state` at `level`, in a table of all states.
    #[inline]
    pub(crate) fn at_mut(&mut self, state: StateId, level: i64) -> &mut f64 {
        let place = state.index() * self.width() + (level - self.levels.start) as usize;
        &mut self.values[place]
    }

    pub(crate) fn lines_mut(&mut self) -> impl Iterator<Item = (StateId, &mut [f64])> {
        let (width, states) = (self.width(), &self.states);
        let state = |line: usize| states.get(line).copied().unwrap_or(StateId::new(line));
        self.values.chunks_mut(width).enumerate().map(move |(line, values)| (state(line), values))
    }
}

/// What lies beyond one end of a window.
#[derive(Clone, Debug)]
pub(crate) enum Beyond {
    /// Decided levels with these losses, by state, at the first of them.
    Known(Vec<f64>),
    /// The end itself is a decided level, so its losses hold beyond it.
    Flat,
    /// Only the a-priori bound is known, and that a least loss rises with the target.
    Open,
}

/// One bound on the loss, at every level.
#[derive(Clone, Debug)]
pub(crate) struct ValueFunction {
    pub(crate) table: Table,
    /// The levels of the table that hold values; not empty.
    pub(crate) window: Span,
    pub(crate) below: Beyond,
    pub(crate) above: Beyond,
}

impl ValueFunction {
    /// Writes the a-priori bounds of `state` into its `line`, which begins at level `first`.
    pub(crate) fn fill_apriori(product: &Product, state: StateId, first: i64, line: &mut [f64]) {
        let bound = |level| product.apriori_bound(state, level);
        fill_rising(line, first, &bound, &|_, _| product.apriori.is_stepped());
    }

    /// The bound of `product` on the cell at `level` of `state`.
    pub(crate) fn get(&self, product: &Product, state: StateId, level: i64) -> f64 {
        let apriori = || product.apriori_bound(state, level);
        let nearest = level.clamp(self.window.start, self.window.end - 1);
        let above = level > nearest;
        let beyond = (level != nearest).then_some(if above { &self.above } else { &self.below });
        let rise = |from: i64| if above { product.slope() * (level - from) as f64 } else { 0.0 };
        let value =
            self.table.line(state).map(|line| line[(nearest - self.table.levels.start) as usize]);
        match (beyond, value) {
            (Some(Beyond::Known(values)), _) => values[state.index()] + rise(self.window.end),
            (_, None) => apriori(),
            (None, Some(value)) => value,
            (Some(Beyond::Flat), Some(value)) => value + rise(nearest),
            (Some(Beyond::Open), Some(value)) => match product.side {
                Side::Lower if product.is_monotone() && above && !product.objective.linear => {
                    apriori().max(value)
                }
                Side::Upper if product.is_monotone() && !above => value,
                _ => apriori(),
            },
        }
    }
}

/// Fills `out` with `value` from level `first` on. A stretch that `rises` and has equal ends is filled at once.
pub(crate) fn fill_rising(
    out: &mut [f64],
    first: i64,
    value: &impl Fn(i64) -> f64,
    rises: &impl Fn(i64, i64) -> bool,
) {
    let last = first + out.len() as i64 - 1;
    if out.len() <= 4 {
        out.iter_mut().zip(first..).for_each(|(out, level)| *out = value(level));
    } else if rises(first, last) && value(first) == value(last) {
        out.fill(value(first));
    } else {
        let (low, high) = out.split_at_mut(out.len() / 2);
        fill_rising(high, first + low.len() as i64, value, rises);
        fill_rising(low, first, value, rises);
    }
}
